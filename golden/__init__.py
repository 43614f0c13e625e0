"""The floating-point link: transmitter, channels and receiver, written beside their equations."""

from mimorx.design.reception import Reception
from mimorx.golden.receiver import Receiver
from mimorx.golden.segmentation import code_blocks, coded_lengths, join_blocks, segment
from mimorx.golden.transmitter import Frames, add_crc, encode, make_frames

__all__ = [
    "Frames",
    "Receiver",
    "Reception",
    "add_crc",
    "code_blocks",
    "coded_lengths",
    "encode",
    "join_blocks",
    "make_frames",
    "segment",
]
