"""The floating-point link: transmitter, channels and receiver, written beside their equations."""

from mimorx.design.reception import Reception
from mimorx.golden.receiver import Receiver
from mimorx.golden.transmitter import Frames, add_crc, encode, make_frames

__all__ = ["Frames", "Receiver", "Reception", "add_crc", "encode", "make_frames"]
