"""The floating-point link: transmitter, channels and receiver, written beside their equations."""

from mimorx.frames.reception import Reception
from mimorx.golden import qam as qam
from mimorx.golden import transmitter as transmitter
from mimorx.golden.codes.segmentation import join_blocks, segment
from mimorx.golden.link.transmitter import Frames, add_crc, encode, make_frames
from mimorx.golden.loop import Receiver
from mimorx.ofdm.lte.segmentation import code_blocks, coded_lengths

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
