"""The bit-true radio for 802.11a/g and 802.11n packets."""
