# amaranth: UnusedElaboratable=no
"""Angles by CORDIC in vectoring mode."""

from collections.abc import Sequence

from amaranth import Module, Mux, Signal, Value, signed
from amaranth.lib import stream, wiring
from amaranth.lib.data import ArrayLayout
from amaranth.lib.wiring import In, Out

from mimorx.formats import Format
from mimorx.hw.parts.arithmetic import pick, shape_of
from mimorx.hw.parts.registers import register


def cordic_cycles(arctangents: Sequence[int]) -> int:
    return 2 * len(arctangents) + 1


class Cordic(wiring.Component):
    """The angle of x + jy in units of π: step i rotates it towards the real axis by arctan 2⁻ⁱ.

    A step takes two cycles, of which one shifts and one adds. A point in the left half-plane is
    first negated, which starts the angle at π. The angle comes `latency` cycles after the point,
    and stays until the next point, which may not come before it.

    Members
    -------
    i : In(stream of [real, imaginary], each signed and `width` bits wide), never stalled
    o : Out(stream of a code of `angle`), never stalled
    """

    def __init__(self, width: int, angle: Format, arctangents: Sequence[int]) -> None:
        self._angle, self._arctangents = angle, arctangents
        self.latency = cordic_cycles(arctangents)
        i = stream.Signature(ArrayLayout(signed(width), 2), always_ready=True)
        o = stream.Signature(shape_of(angle), always_ready=True)
        super().__init__({"i": In(i), "o": Out(o)})

    def elaborate(self, platform: object) -> Module:
        m, (real, imaginary) = Module(), self.i.payload
        last_step = len(self._arctangents) - 1
        x, y = (Signal(signed(len(real) + 2), name=name, reset_less=True) for name in "xy")
        angle, step = Signal(shape_of(self._angle), reset_less=True), Signal(range(last_step + 1))
        busy, adding = Signal(), Signal()
        shifted_x, shifted_y = (register(m, axis >> step, "shifted") for axis in (x, y))
        arctangent = register(m, pick(step, self._arctangents), "arctangent")
        is_left, is_below = real[-1], register(m, y[-1], "is_below")

        m.d.comb += self.o.payload.eq(angle)
        m.d.sync += [adding.eq(busy & ~adding), self.o.valid.eq(adding & (step == last_step))]
        with m.If(self.i.valid):
            m.d.sync += [
                x.eq(abs(real)),
                y.eq(Mux(is_left, -imaginary, imaginary)),
                angle.eq(is_left << self._angle.fwl),
                step.eq(0),
                busy.eq(1),
            ]
        with m.Elif(adding):
            m.d.sync += [
                x.eq(_add_or_subtract(x, shifted_y, is_below)),
                y.eq(_add_or_subtract(y, shifted_x, ~is_below)),
                angle.eq(Mux(is_below, angle - arctangent, angle + arctangent)),
                step.eq(step + 1),
                busy.eq(step != last_step),
            ]
        return m


def _add_or_subtract(value: Value, term: Value, subtracts: Value) -> Value:
    """On one adder."""
    return value + Mux(subtracts, ~term, term) + subtracts
