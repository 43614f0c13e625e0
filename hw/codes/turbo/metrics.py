"""Trellis arithmetic on metrics that wrap: only their differences mean anything."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from amaranth import Cat, Module, Mux, Signal, Value

from mimorx.formats import Format
from mimorx.hw.parts.arithmetic import pick
from mimorx.kinds.codes.turbo import CORRECTION_STEP_FWL
from mimorx.tables.trellis import NEXT, PARITY, PREVIOUS, STATES


class Gammas(NamedTuple):
    """A branch with input u and parity p has the metric (1 − u)·Ls + (1 − p)·Lp."""

    both: Any
    systematic: Any
    parity: Any

    def of(self, u: int, p: int) -> Any:
        """That branch's metric, or None where it is zero."""
        return {(0, 0): self.both, (0, 1): self.systematic, (1, 0): self.parity}.get((u, p))


class Winner(NamedTuple):
    """The two terms of a max*."""

    larger: Any
    correction: Any


class Metrics:
    """Combinational add-compare-select, modulo the range of `metric`.

    max*(a, b) = max(a, b) + ln(1 + e^−|a − b|). `correction` holds the last term in codes of
    `metric`, for steps of |a − b| with `CORRECTION_STEP_FWL` fraction bits. Beyond it, it is zero.
    """

    def __init__(self, m: Module, metric: Format, correction: Sequence[int]) -> None:
        self._m, self.width = m, metric.width
        self._shift = metric.fwl - CORRECTION_STEP_FWL
        self._table = list(correction)

    def add(self, a: Value, b: Any) -> Value:
        return (a + b)[: self.width]

    def difference(self, a: Value, b: Value) -> Value:
        """It is exact, since `metric` is wide enough for twice the spread of the metrics."""
        return (a - b)[: self.width].as_signed()

    def compare(self, a: Value, b: Value) -> Winner:
        """max(a, b) and the correction, which is looked up by the signed difference."""
        difference = self.difference(a, b)
        larger = Mux(difference[-1], b, a)
        if not any(self._table):
            return Winner(larger, 0)
        steps, size_bits = difference[self._shift :], (len(self._table) - 1).bit_length()
        # The difference lies inside the table if every bit above the table's index equals the sign.
        # One LUT tests four of those bits. Neighbouring groups share a bit, so if each group is
        # uniform then all the bits are equal.
        groups = [steps[low : low + 4] for low in range(size_bits, len(steps) - 1, 3)]
        is_near = self._kept(Cat(group.all() | ~group.any() for group in groups)).all()
        # The index has the sign on top, so negative differences meet the table backward.
        correction = self._kept(Value.cast(pick(steps, self._table + self._table[::-1])))
        return Winner(larger, Mux(is_near, correction, 0))

    def _kept(self, value: Value) -> Value:
        """One level of LUTs. Left to itself, synthesis makes the recursion two levels deeper."""
        wire = Signal(len(value), name="lookup", attrs={"keep": "true"})
        self._m.d.comb += wire.eq(value)
        return wire

    def max_star(self, a: Value, b: Value) -> Value:
        return self.add(*self.compare(a, b))

    def settle(self, winners: list[Winner], load: Value, start: Any) -> Value:
        """The next metrics, or `start`. It enters before the last adder, off the critical path."""
        return Cat(
            self.add(Mux(load, first, larger), Mux(load, 0, correction))
            for (larger, correction), first in zip(winners, start, strict=True)
        )

    def _extend(self, metric: Value, state: int, u: int, gammas: Gammas) -> Value:
        """`metric` plus γ of the branch that leaves `state` with the input u."""
        gamma = gammas.of(u, int(PARITY[state, u]))
        return metric if gamma is None else self.add(metric, gamma)

    def backward(self, beta: Any, gammas: Gammas) -> list[Winner]:
        """The terms of each state's β before a step, from β after it."""
        return [
            self.compare(*(self._extend(beta[int(NEXT[s, u])], s, u, gammas) for u in (0, 1)))
            for s in range(STATES)
        ]

    def forward(self, alpha: Any, gammas: Gammas) -> list[Winner]:
        """The terms of each state's α after a step, from α before it."""
        return [
            self.compare(*(self._extend(alpha[s], s, u, gammas) for u, s in enumerate(sources)))
            for sources in PREVIOUS.tolist()
        ]
