"""The QPP by additions alone, split into a bank and an offset."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value

from mimorx.design.turbo import Turbo
from mimorx.hw.parts.arithmetic import pick
from mimorx.tables import qpp


class QppWalk:
    """π(i), where i runs backward through each window in turn; windows of 1 make it run forward.

    All engines share the offset, since π(i + p·segment) ≡ π(i) modulo the segment.
    """

    def __init__(
        self, m: Module, code: Turbo, window: int, restart: Value, window_ends: Any
    ) -> None:
        self._code = code
        self._offset_bits = (code.segment - 1).bit_length()
        pi, curvature = self._pi, 2 * qpp.COEFFICIENTS[code.block][1]
        top = window - 1
        initial = {
            "here": pi(top),
            "step": pi(top - 1) - pi(top),
            "next_top": pi(top + window),
            "next_step": pi(top + window - 1) - pi(top + window),
            "jump": pi(top + 2 * window) - pi(top + window),
        }
        width = self._offset_bits + (code.segments - 1).bit_length()
        state = {name: Signal(width, name=name, reset_less=True) for name in initial}
        here, step, next_top, next_step, jump = state.values()
        with m.If(restart):
            m.d.sync += [state[name].eq(self._constant(value)) for name, value in initial.items()]
        with m.Elif(window_ends):
            m.d.sync += [
                here.eq(next_top),
                step.eq(next_step),
                next_top.eq(self._add(next_top, jump)),
                next_step.eq(self._add(next_step, self._constant(-curvature * window))),
                jump.eq(self._add(jump, self._constant(curvature * window**2))),
            ]
        with m.Else():
            m.d.sync += [
                here.eq(self._add(here, step)),
                step.eq(self._add(step, self._constant(curvature))),
            ]
        self.offset, self._bank = here[: self._offset_bits], here[self._offset_bits :]

    def bank(self, engine: int, position: Value) -> Value:
        """An engine's bank. With up to eight, it depends on i only through π(i) and i mod 2."""
        code = self._code
        ahead = [
            (self._pi(i + engine * code.segment) - self._pi(i)) // code.segment % code.segments
            for i in (0, 1)
        ]
        return (self._bank + pick(position, ahead))[: len(self._bank)]

    def _pi(self, i: int) -> int:
        f1, f2 = qpp.COEFFICIENTS[self._code.block]
        return f1 * i + f2 * i * i

    def _constant(self, value: int) -> Value:
        bank, offset = divmod(value % self._code.block, self._code.segment)
        return Value.cast(1 << self._offset_bits + 3 | bank << self._offset_bits | offset)[:-1]

    def _add(self, a: Value, b: Value) -> Value:
        """a + b modulo the block; the offset carries into the bank."""
        bits = self._offset_bits
        offset = a[:bits] + b[:bits]
        wrapped = offset - self._code.segment
        carry = ~wrapped[-1]
        return Cat(Mux(carry, wrapped, offset)[:bits], a[bits:] + b[bits:] + carry)
