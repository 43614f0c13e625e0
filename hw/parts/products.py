"""Sums of products on as few multipliers as the interval allows."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from amaranth import Mux, Signal, signed

from mimorx.formats import Format
from mimorx.hw.parts.arithmetic import half_step, pick, rescale, saturate, total
from mimorx.hw.parts.registers import delay, unshared
from mimorx.hw.parts.timeline import Held, Timeline

_PRODUCT_CYCLES = 2  # a register before the multiplier, and one after it


class Term(NamedTuple):
    """±a·b."""

    a: Held
    b: Held
    negative: bool = False


class Dot(NamedTuple):
    """offset + Σ ±a·b."""

    terms: Sequence[Term]
    offset: Held | None = None

    @property
    def operands(self) -> list[Held]:
        factors = [factor for term in self.terms for factor in (term.a, term.b)]
        return [*factors, self.offset] if self.offset else factors


def complex_terms(
    a: Sequence[Held],
    b: Sequence[Held],
    axis: int,
    *,
    conjugate: bool = False,
    negative: bool = False,
) -> list[Term]:
    """The two terms of one axis of ±a·b, or with `conjugate` of ±ā·b."""
    return [
        Term(a[0], b[axis], negative),
        Term(a[1], b[1 - axis], negative != (bool(axis) == conjugate)),
    ]


def complex_sum(
    a: Iterable[Sequence[Held]], b: Iterable[Sequence[Held]], axis: int, **signs: bool
) -> list[Term]:
    """The `complex_terms` of two vectors' entries, pair by pair."""
    return [term for x, y in zip(a, b, strict=True) for term in complex_terms(x, y, axis, **signs)]


def squares(vector: Iterable[Sequence[Held]]) -> list[Term]:
    """The terms of a complex vector's squared norm."""
    return [Term(axis, axis) for entry in vector for axis in entry]


class _Plan(NamedTuple):
    """A *unit* is a few multipliers and an accumulator, which take their dot products in turn."""

    start: int  # the time at which a unit reads its first operands
    multipliers: int  # in a unit
    cycles: int  # that a unit spends on a dot product
    product_fwl: int
    offset_fwl: int
    format: Format


def dot_products(
    timeline: Timeline,
    dots: Sequence[Dot],
    product_fwl: int,
    format: Format,
    *,
    offset_fwl: int = 0,
) -> list[Held]:
    """Each dot product, computed exactly and narrowed to `format`. All have equally many terms.

    `product_fwl` and `offset_fwl` are the fraction bits of a·b and of the offset. The products are
    folded onto the fewest multipliers that can make them all in one interval, and each result's
    `since` says when it is known.
    """
    if not dots:
        return []
    terms = len(dots[0].terms)
    multipliers = math.ceil(terms / timeline.interval)
    cycles = math.ceil(terms / multipliers)
    units = math.ceil(len(dots) / (timeline.interval // cycles))
    share = math.ceil(len(dots) / units)
    results = []
    for first in range(0, len(dots), share):
        own = dots[first : first + share]
        start = max(
            operand.since - number * cycles
            for number, dot in enumerate(own)
            for operand in dot.operands
        )
        plan = _Plan(
            start=start,
            multipliers=multipliers,
            cycles=cycles,
            product_fwl=product_fwl,
            offset_fwl=offset_fwl,
            format=format,
        )
        results += _unit(timeline, own, plan)
    return results


def _unit(t: Timeline, dots: Sequence[Dot], plan: _Plan) -> list[Held]:
    """Multipliers and one accumulator, which take the dot products in order."""
    fwl = max(plan.product_fwl, plan.offset_fwl, plan.format.fwl)
    beats = len(dots) * plan.cycles
    products = [_multiplier(t, dots, plan, index, fwl) for index in range(plan.multipliers)]
    addend, ready = products[0], plan.start + _PRODUCT_CYCLES
    if len(products) > 1:
        addend, ready = t.register(total(products), "products"), ready + 1

    # A negative product is only inverted, so its missing 1 joins the rounding constant.
    constants = [sum(x.negative for x in d.terms) + half_step(fwl, plan.format) for d in dots]
    offsets = [
        rescale(t.read(dot.offset, plan.start + number * plan.cycles), plan.offset_fwl, fwl)
        if dot.offset
        else 0
        for number, dot in enumerate(dots)
    ]
    beat = t.beat(plan.start, beats)
    offset, constant = (
        t.register(pick(beat, _first_beats(values, plan.cycles)), name)
        for name, values in (("offset", offsets), ("constant", constants))
    )
    initial = delay(t.m, offset + constant, ready - plan.start - 1, "initial")

    width = max(len(addend) + (plan.cycles - 1).bit_length(), len(total([initial])) + 1) + 1
    accumulator = Signal(signed(width), reset_less=True)
    restart: Any = 1
    if plan.cycles > 1:
        firsts = [int(b % plan.cycles == 0) for b in range(beats)]
        restart = (
            t.tick(ready)
            if len(dots) == 1
            else delay(t.m, pick(beat, firsts), ready - plan.start, "restart")
        )
    t.m.d.sync += accumulator.eq(Mux(restart, initial, accumulator) + addend)
    result = saturate(rescale(accumulator, fwl, plan.format.fwl), plan.format)
    return [
        t.latch(result, ready + (number + 1) * plan.cycles, "result") for number in range(len(dots))
    ]


def _first_beats(values: Sequence[Any], cycles: int) -> list[Any]:
    """Each value in the first of its `cycles` beats, and don't-cares in the others."""
    return [slot for value in values for slot in [value] + [None] * (cycles - 1)]


def _multiplier(t: Timeline, dots: Sequence[Dot], plan: _Plan, index: int, fwl: int) -> Any:
    """One multiplier of a unit: for each beat a product, which is inverted if it is negative."""
    places = range(index * plan.cycles, (index + 1) * plan.cycles)
    terms = [
        dot.terms[place] if place < len(dot.terms) else None for dot in dots for place in places
    ]
    beat = t.beat(plan.start, len(terms))
    a = pick(beat, [t.read(term.a, plan.start + b) if term else 0 for b, term in enumerate(terms)])
    b = pick(
        beat, [t.read(term.b, plan.start + b) if term else None for b, term in enumerate(terms)]
    )
    negative = t.register(
        pick(beat, [int(bool(term and term.negative)) for term in terms]), "negative"
    )
    product = rescale(unshared(t.m, a, "a") * unshared(t.m, b, "b"), plan.product_fwl, fwl)
    return t.register(Mux(negative, ~product, product), "product")
