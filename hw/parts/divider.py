# amaranth: UnusedElaboratable=no
"""Division of whole numbers, for control that has time."""

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out


class Divider(wiring.Component):
    """Restoring division, a bit of the quotient a cycle.

    Members
    -------
    start, dividend, divisor : In
        The operands are read in the cycle of `start`. The divisor must not be zero.
    done, quotient, remainder : Out
        `done` is high for one cycle, `latency` after `start`. The results stay until the next.
    """

    def __init__(self, dividend_bits: int, divisor_bits: int) -> None:
        self.latency = dividend_bits + 1
        operands = {"start": In(1), "dividend": In(dividend_bits), "divisor": In(divisor_bits)}
        results = {"done": Out(1), "quotient": Out(dividend_bits), "remainder": Out(divisor_bits)}
        super().__init__(operands | results)

    def elaborate(self, platform: object) -> Module:
        m, quotient, remainder = Module(), self.quotient, self.remainder
        divisor, steps = Signal.like(self.divisor, reset_less=True), Signal(range(self.latency))
        shifted = Cat(quotient[-1], remainder)
        less = shifted - divisor
        m.d.sync += self.done.eq(steps == 1)
        with m.If(self.start):
            m.d.sync += [quotient.eq(self.dividend), divisor.eq(self.divisor), remainder.eq(0)]
            m.d.sync += steps.eq(len(quotient))
        with m.Elif(steps != 0):
            m.d.sync += [quotient.eq(Cat(~less[-1], quotient)), steps.eq(steps - 1)]
            m.d.sync += remainder.eq(Mux(less[-1], shifted, less))
        return m
