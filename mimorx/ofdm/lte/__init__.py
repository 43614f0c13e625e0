"""The format of LTE's downlink, which all three implementations share."""
