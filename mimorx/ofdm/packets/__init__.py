"""Standard 802.11a/g/n packets at 20 MHz: their formats, which all three layers share."""
