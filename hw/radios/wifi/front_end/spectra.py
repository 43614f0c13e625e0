# amaranth: UnusedElaboratable=no
"""The latest samples, and the FFTs of windows of them."""

import enum
from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import stream, wiring
from amaranth.lib.data import ArrayLayout, StructLayout
from amaranth.lib.fifo import SyncFIFO
from amaranth.lib.wiring import In, Out

from mimorx.hw.frontend.complex import PRODUCT_CYCLES, TABLE_CYCLES, narrowed, product, table
from mimorx.hw.frontend.fft import Fft, FftConfig
from mimorx.hw.interfaces.decoder import pulse
from mimorx.hw.interfaces.layouts import array
from mimorx.hw.parts.arithmetic import shape_of
from mimorx.hw.parts.registers import Ram, count, register
from mimorx.hw.parts.timeline import Held, Timeline
from mimorx.hw.radios.wifi.front_end.search import PREAMBLE
from mimorx.kinds.signals import Formats
from mimorx.ofdm.front_end import PHASE_BITS, rotation_table
from mimorx.ofdm.packets.front_end import PHASE_FWL, SLIP_PERIOD
from mimorx.tables import wifi

RING = 4096  # samples, by which the demodulator may fall behind
FFT_BITS = 6
PACKET_BITS = 21  # of a time within a packet
#: The window of a symbol that slips must wait for the slope after the symbol so many before it.
_BUFFERS = SLIP_PERIOD // 2
_PHASE = PHASE_FWL + FFT_BITS


class Part(enum.IntEnum):
    """Of a packet. Bit 0 marks those that are tracked, and bit 1 those that the header steers."""

    LEGACY_TRAINING, SIGNALS, HT_TRAINING, DATA = range(4)


#: number : within its part, modulo `SLIP_PERIOD`.
#: slip : the samples by which its window lies late.
SYMBOL = StructLayout(
    {"part": 2, "number": range(SLIP_PERIOD), "first": 1, "last": 1, "slip": signed(FFT_BITS)}
)

#: time : of its first sample, from the packet's first.
WINDOW = StructLayout({"time": PACKET_BITS, "symbol": SYMBOL})


def phasor(m: Module, phase: Value, f: Formats) -> list[Value]:
    """e^(−j2π·phase), `TABLE_CYCLES` later. All of the phase's bits are fraction bits."""
    layout = ArrayLayout(shape_of(f.twiddle), 2)
    return list(table(m, "rotations", layout, rotation_table(f), phase[-PHASE_BITS:]))


class Spectra(wiring.Component):
    """X(k) = FFT of x(n)·e^(−j2π·offset·n), for each antenna at once, into one of four buffers.

    Members
    -------
    samples : In(stream of [antenna][real, imaginary]), never stalled
    preamble : In, steady while windows are on their way
    i : In(stream of `WINDOW`). Its samples must have come, and `has_room` be high.
    o : Out(stream of `SYMBOL`)
        The oldest whole buffer. Taking it frees the buffer.
    carrier, bins : In, Out
        That buffer's value at a carrier, `TABLE_CYCLES` later.
    """

    def __init__(self, antennas: int, formats: Formats) -> None:
        self._formats, f = formats, formats
        super().__init__(
            {
                "samples": In(pulse(array(f.sample, antennas, 2))),
                "preamble": In(PREAMBLE),
                "i": In(stream.Signature(WINDOW)),
                "has_room": Out(1),
                "o": Out(stream.Signature(SYMBOL)),
                "carrier": In(FFT_BITS),
                "bins": Out(array(f.spectrum, antennas, 2)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, f = Module(), self._formats
        t = Timeline.accepting(m, self.i, wifi.FFT)
        time = t.latch(self.i.p.time, 0, "time")
        phase = self._phase(t, time)
        now, turn = phase.since, phasor(m, phase.value, f)
        enters, ffts = t.during(now + TABLE_CYCLES + PRODUCT_CYCLES + 1, wifi.FFT - 1), []
        enters |= t.tick(now + TABLE_CYCLES + PRODUCT_CYCLES + wifi.FFT)
        for number, sample in enumerate(self._window(t, time, now)):
            fft = Fft(FftConfig(points=wifi.FFT, spectrum=f.spectrum, twiddle=f.twiddle))
            m.submodules[f"fft{number}"] = fft
            exact = product(m, list(sample), turn)
            turned = narrowed(m, exact, f.sample.fwl + f.twiddle.fwl, f.spectrum)
            m.d.comb += [fft.i.valid.eq(enters), fft.i.payload.eq(Cat(turned))]
            ffts.append(fft.o)
        self._buffer(m, t.tick(0), ffts[0].valid, Cat(fft.payload for fft in ffts))
        return m

    def _phase(self, t: Timeline, time: Held) -> Held:
        """offset·n for each sample of the window in turn. The first is a product of halves."""
        m, half = t.m, _PHASE // 2
        offset = Signal(_PHASE, reset_less=True)
        m.d.sync += offset.eq(self.preamble.offset)
        low, high = time.value[:half], time.value[half:]
        pairs = (offset[:half], low), (offset[half:], low), (offset[:half], high)
        lowest, *middle = (register(m, a * b, "part") for a, b in pairs)
        first = register(m, Cat(lowest[:half], lowest[half:] + sum(middle))[:_PHASE], "first")
        phase, now = Signal(_PHASE, reset_less=True), time.since + 2
        m.d.sync += phase.eq(Mux(t.tick(now), first, phase + offset))
        return Held(t, phase, now + 1, "phase")

    def _window(self, t: Timeline, time: Held, now: int) -> Any:
        """Its samples in turn, from `TABLE_CYCLES` after `now` on."""
        m, samples = t.m, self.samples
        ring, (newest, _) = (
            Ram(m, "ring", samples.p.shape(), RING),
            count(m, samples.valid, RING, "put"),
        )
        ring.write(newest, samples.payload, samples.valid)
        address, first = Signal(range(RING), reset_less=True), self.preamble.start + time.value
        m.d.sync += address.eq(Mux(t.tick(now - 1), first, address + 1))
        return register(m, ring.read(address), "sample")

    def _buffer(self, m: Module, is_new: Value, valid: Value, bins: Value) -> None:
        o, is_freed = self.o, self.o.valid & self.o.ready
        m.submodules.symbols = symbols = SyncFIFO(width=SYMBOL.size, depth=_BUFFERS)
        put, _ = count(m, valid, 2 * _BUFFERS * wifi.FFT, "written")
        get, _ = count(m, is_freed, 2 * _BUFFERS, "freed")
        buffers = Ram(m, "buffers", len(bins), _BUFFERS * wifi.FFT)
        buffers.write(put[:-1], bins, valid)
        m.d.comb += [
            symbols.w_en.eq(is_new),
            symbols.w_data.eq(self.i.p.symbol),
            symbols.r_en.eq(is_freed),
            self.has_room.eq(symbols.w_rdy),
            o.valid.eq(put[FFT_BITS:] != get),
            o.payload.eq(symbols.r_data),
            self.bins.eq(register(m, buffers.read(Cat(self.carrier[::-1], get[:-1])), "bins")),
        ]
