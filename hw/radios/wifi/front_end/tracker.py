# amaranth: UnusedElaboratable=no
"""The loops that follow the pilots' phase, and its slope across the carriers."""

from amaranth import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from mimorx.hw.frontend.cordic import Cordic
from mimorx.hw.interfaces.decoder import pulse
from mimorx.hw.interfaces.layouts import array
from mimorx.hw.parts.registers import count, delay_flag, register
from mimorx.hw.radios.wifi.front_end.spectra import FFT_BITS
from mimorx.kinds.signals import Formats
from mimorx.ofdm.front_end import arctangents
from mimorx.ofdm.packets.front_end import GAIN_SHIFTS, LARGEST_TILT, PHASE_FWL
from mimorx.tables import wifi

SAMPLE_BIT = PHASE_FWL - FFT_BITS  # of the slope that a delay of one sample brings


class Tracker(wiring.Component):
    """Two second-order loops: x += a·error and rate += b·error, and after each symbol x += rate.

    The phase's error is the angle of all four pilots, and the slope's that of the upper two less
    that of the lower two.

    Members
    -------
    clear, advance : In
        Pulses, before a field and after each symbol.
    i : In(stream of [real, imaginary]), never stalled
        The pilots from the lowest on, each matched with its channel.
    has_moved : Out
        A pulse once `phase` and `slope` hold the pilots' correction, some 35 cycles later.
    slip : Out
        The slope in whole samples, two cycles after `advance`.
    """

    def __init__(self, formats: Formats) -> None:
        self._formats = formats
        inputs = {"clear": In(1), "advance": In(1), "i": In(pulse(array(formats.y, 2)))}
        outputs = {"has_moved": Out(1), "phase": Out(PHASE_FWL), "slope": Out(PHASE_FWL)}
        super().__init__(inputs | outputs | {"slip": Out(signed(FFT_BITS))})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        lower, upper, error, is_known = self._angles(m)
        tilt, largest = (upper - lower)[:PHASE_FWL].as_signed(), round(LARGEST_TILT * 2**PHASE_FWL)
        tilt = register(m, tilt, "tilt")
        excess = tilt[largest.bit_length() - 1 :]
        tilt = Mux(excess.any() & ~excess.all(), Mux(tilt[-1], -largest, largest - 1), tilt)
        corrects = delay_flag(m, is_known, 1, "corrects")
        for value, change, (own, of_rate) in (
            (self.phase, error, GAIN_SHIFTS[:2]),
            (self.slope, tilt, GAIN_SHIFTS[2:]),
        ):
            rate = Signal(PHASE_FWL)
            with m.If(self.clear):
                m.d.sync += [value.eq(0), rate.eq(0)]
            with m.Elif(corrects | self.advance):
                m.d.sync += value.eq(value + Mux(corrects, change.shift_right(own), rate))
                m.d.sync += rate.eq(rate + Mux(corrects, change.shift_right(of_rate), 0))
        m.d.sync += self.has_moved.eq(corrects)
        m.d.sync += self.slip.eq(((1 << (SAMPLE_BIT - 1)) - self.slope)[SAMPLE_BIT:])
        return m

    def _angles(self, m: Module) -> tuple[Value, Value, Value, Value]:
        """Of the lower pilots, the upper ones and all, and a pulse when they are known."""
        f, i = self._formats, self.i
        number, is_last = count(m, i.valid, len(wifi.PILOTS), "pilot")
        width, start = f.y.width + 2, delay_flag(m, i.valid & is_last, 1, "start")
        angles = []
        for name, takes in (("lower", ~number[1]), ("upper", number[1]), ("all", 1)):
            sums = [Signal(signed(width), name=name) for _ in i.payload]
            for own, axis in zip(sums, i.payload, strict=True):
                with m.If(start):
                    m.d.sync += own.eq(0)
                with m.Elif(i.valid & takes):
                    m.d.sync += own.eq(own + axis)
            m.submodules[name] = cordic = Cordic(width, f.angle, arctangents(f))
            m.d.comb += [cordic.i.valid.eq(start), cordic.i.payload.eq(Cat(sums))]
            angles.append(cordic.o.payload.shift_left(PHASE_FWL - 1 - f.angle.fwl))
        return angles[0], angles[1], angles[2], cordic.o.valid
