"""The packet radio in floating point."""

from mimorx.design import Design
from mimorx.design.packets import packet_core
from mimorx.frames.packets import Preamble
from mimorx.golden.frontend.conditioning import without_dc
from mimorx.golden.radios.wifi.decoding import FieldDecoder
from mimorx.golden.radios.wifi.demodulator import Demodulator
from mimorx.golden.radios.wifi.search import Search
from mimorx.ofdm.conditioning import Read


class PacketReceiver:
    """A `mimorx.frames.packets.Layer` for one recording, whose samples are (rx, n).

    `antennas` builds it for so many, and as many streams, in place of the design's.
    """

    def __init__(
        self, design: Design, read: Read, length: int, antennas: int | None = None
    ) -> None:
        self.core = core = packet_core(design, antennas)
        self.streams, self.decode = core.link.streams, FieldDecoder(core).decode
        self.stbc_streams = core.hardware.stbc_streams
        # The search runs ahead by up to a packet, so each has a filter of its own.
        self._ahead, self._read = (
            without_dc(read, length, core.link.rx, follows_steps=True) for _ in "ab"
        )
        self._search = Search(core.link.rx)

    def search(self, first: int, stop: int) -> list[Preamble]:
        return self._search(self._ahead(first, stop), first)

    def demodulator(self, preamble: Preamble) -> Demodulator:
        return Demodulator(self._read, preamble)
