"""The packet radio in integers."""

from mimorx.design import Design
from mimorx.design.packets import packet_core, radio_formats
from mimorx.fixedpoint.frontend.conditioning import without_dc
from mimorx.fixedpoint.radios.wifi.decoding import FieldDecoder
from mimorx.fixedpoint.radios.wifi.demodulator import Constants, Demodulator
from mimorx.fixedpoint.radios.wifi.search import Search
from mimorx.frames.packets import Preamble
from mimorx.ofdm.conditioning import Read


class PacketReceiver:
    """A `mimorx.frames.packets.Layer` for one recording, whose codes are (samples, rx, 2).

    `antennas` builds it for so many, and as many streams, in place of the design's.
    """

    def __init__(
        self, design: Design, read: Read, length: int, antennas: int | None = None
    ) -> None:
        self.core = core = packet_core(design, antennas)
        self.formats, rx = radio_formats(design, core), core.link.rx
        self.streams, self.decode = core.link.streams, FieldDecoder(core).decode
        self.stbc_streams = core.hardware.stbc_streams
        # The search runs ahead by up to a packet, so each has a filter of its own.
        self._ahead, self._read = (
            without_dc(read, length, rx, self.formats.sample, follows_steps=True) for _ in "ab"
        )
        self._search, self._constants = Search(rx, self.formats), Constants.of(self.formats, rx)

    def search(self, first: int, stop: int) -> list[Preamble]:
        return self._search(self._ahead(first, stop), first)

    def demodulator(self, preamble: Preamble) -> Demodulator:
        return Demodulator(self.core, self._constants, self._read, preamble)
