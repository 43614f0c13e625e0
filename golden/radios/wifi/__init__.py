"""Standard 802.11a/g and 802.11n packets at 20 MHz."""
