"""Standard 802.11n and 802.11a packets at 20 MHz, with the convolutional code."""

from mimorx.golden.wifi.receiver import Packet, packets
from mimorx.golden.wifi.transmitter import modulate, with_frame_check

__all__ = ["Packet", "modulate", "packets", "with_frame_check"]
