"""The radio for standard 802.11n and 802.11a packets."""
