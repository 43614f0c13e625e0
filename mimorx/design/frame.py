"""One frame's format, and how its bits lie in its vectors."""

import functools
import random
from dataclasses import dataclass

import numpy as np

from mimorx.design.sections import Schedule
from mimorx.kinds.code import Code
from mimorx.kinds.link import Link
from mimorx.tables import gold, nr_ldpc, qam


@dataclass(frozen=True, kw_only=True)
class FrameFormat:
    """A fixed core has one for ever. A flexible core is told it with every frame."""

    link: Link
    code: Code
    schedule: Schedule
    #: 802.11's labels are ours, inverted by the mask and reordered by the interleaver.
    has_wifi_labels: bool

    @property
    def vectors(self) -> int:
        """Vectors in a frame; the last is padded with known zeros."""
        return self.link.vectors_for(self.code.coded_bits)

    @property
    def block_bytes(self) -> int:
        """Bytes of a decoded frame; the last is padded with zeros."""
        return -(-self.code.block // 8)

    @functools.cached_property
    def mask(self) -> np.ndarray:
        """(vectors, bits a vector): 1 where a frame's bit is inverted on the air. Read-only."""
        link = self.link
        sequence = gold.gold_sequence(link.scrambling_seed, self.vectors * link.bits_per_vector)
        mask = (sequence * np.uint8(link.scrambling)) ^ np.uint8(self.has_wifi_labels)
        mask.flags.writeable = False
        return mask.reshape(self.vectors, -1)

    @functools.cached_property
    def interleaver(self) -> np.ndarray:
        """The codeword index of each sent bit."""
        if self.link.interleaver == "none":
            order = np.arange(self.code.coded_bits)
            if self.has_wifi_labels:
                bits = self.link.bits_per_symbol
                order = order.reshape(-1, bits)[:, qam.wifi_labels(bits)].ravel()
            return order
        if self.link.interleaver == "nr":
            return nr_ldpc.interleaver(self.code.coded_bits, self.link.bits_per_symbol)
        if self.link.interleaver == "priority":
            # Sign bits are the most reliable, then each amplitude bit in turn. Within each class
            # the rate matcher's order is kept, which spreads a vector's bits along the trellis.
            weakness = np.arange(self.code.coded_bits) % self.link.bits_per_symbol // 2
            order = np.empty_like(weakness)
            order[np.argsort(weakness, kind="stable")] = np.argsort(
                ~self.code.systematic, kind="stable"
            )
            return order
        draw = random.Random(0).random  # the one stream that Python promises never to change
        return np.argsort([draw() for _ in range(self.code.coded_bits)], kind="stable")

    @functools.cached_property
    def sent_bits(self) -> np.ndarray:
        """The mother-word index of each sent bit: rate matching, then the interleaver."""
        return self.code.selection[self.interleaver]

    def n0(self, ebn0_db: float) -> float:
        """N0 = 1/(R·Q·Eb/N0), with CRC bits counted as information: El Chall (2015), (3.45)."""
        rate = (self.code.block - self.code.filler) / self.code.coded_bits
        return 1 / (rate * self.link.bits_per_symbol * 10 ** (ebn0_db / 10))
