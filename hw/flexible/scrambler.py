"""LTE's Gold sequence, a bit a step: TS 36.211 §7.2."""

import functools
import operator

from amaranth import Cat, Const, Module, Signal, Value

_DISCARDED = 1600
_LENGTH = 31
_TAPS = ((0, 3), (0, 1, 2, 3))  # of x1 and x2


def gold_bit(m: Module, seed: Value, restart: Value, step: Value) -> Value:
    """c(0) in the cycle after `restart`, and the next bit after each `step`."""
    bit = Const(0)
    for name, taps, start in zip(("x1", "x2"), _TAPS, (Const(1, _LENGTH), seed), strict=True):
        state = Signal(_LENGTH, name=name, reset_less=True)
        with m.If(restart):
            m.d.sync += state.eq(Cat((start & mask).xor() for mask in _after_discarding(taps)))
        with m.Elif(step):
            m.d.sync += state.eq(Cat(state[1:], Cat(state[tap] for tap in taps).xor()))
        bit ^= state[0]
    return bit


def _after_discarding(taps: tuple[int, ...]) -> list[int]:
    """For each bit of the state, the bits of the seed whose sum it is."""
    masks = [1 << place for place in range(_LENGTH)]
    for _ in range(_DISCARDED):
        masks = [*masks[1:], functools.reduce(operator.xor, (masks[tap] for tap in taps))]
    return masks
