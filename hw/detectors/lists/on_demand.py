# amaranth: UnusedElaboratable=no
"""A level of LC-K-Best: rounds, in which each parent offers a child and the best few win.

All of a parent's children are computed at once. In a fixed pipeline that takes √M squarers, where
computing both heads of the enumeration anew in each round would take twice as many.
"""

import itertools
from collections.abc import Callable
from typing import Any

from amaranth import Cat, Const, Module, Mux, Value

from mimorx.design import Design
from mimorx.hw.detectors.kbest.expand import Expansion, Survivors
from mimorx.hw.detectors.kbest.problem import Problem
from mimorx.hw.detectors.kbest.select import keep_best
from mimorx.hw.detectors.lists.nearest import middles
from mimorx.hw.detectors.lists.replay import NO_LABEL
from mimorx.hw.detectors.sorting import sort_siblings
from mimorx.hw.parts.arithmetic import one_hot, pick
from mimorx.hw.parts.children import Children, Family, Spread
from mimorx.hw.parts.registers import delay, delay_line
from mimorx.hw.parts.timeline import Held, Timeline
from mimorx.kinds.detectors.lists import LcKBest

_OFFER_CYCLES = 3


class OnDemand(Expansion):
    """The parents go by, one a cycle, once for each round."""

    def __init__(
        self, t: Timeline, design: Design, level: int, problem: Problem, parents: Survivors
    ) -> None:
        labels = 1 << design.link.axis_bits
        spread = Spread(len(parents.paths), labels, 1, labels)
        super().__init__(t, design, level, problem, parents, spread)
        pairs = list(itertools.combinations(range(labels), 2))
        cheaper = Cat(self.costs[a] <= self.costs[b] for a, b in pairs)
        self._cheaper, self._pairs = t.latch(cheaper, self.start + 4, "cheaper"), pairs

    def _centre(self, path: Value) -> Value:
        centre = super()._centre(path)
        self._sides = delay(self.t.m, self.passed(centre, middles(self)), self.latency - 4, "sides")
        return centre

    def survivors(self) -> Survivors:
        children = self.children()
        time, [family] = children.start, children.families
        fields = [family.parent_path, self._sides, *family.distances]
        used: Value = Const(0, len(self.levels))
        distances: list[Held] = []
        paths: list[Held] = []
        for number in range(len(self.levels)):
            t = self.t.section(f"round{number}")
            label, winners = self._round(t, time, used, *fields)
            width = len(family.parent_path) + len(label)
            distances += winners.distances
            paths += [Held(t, held.value[:width], held.since, "path") for held in winners.paths]
            if number == len(self.levels) - 1:
                break
            later = winners.paths[0].since
            marked = delay(t.m, used, _OFFER_CYCLES, "used") | Const(0, len(used))
            used, label = _delayed(t.m, [marked, label], later - time - _OFFER_CYCLES)
            parent = t.beat(later, self.spread.beats)
            has_won = Cat(held.value[width:] == parent for held in winners.paths).any()
            used = t.register((used | (has_won << label))[: len(used)], "used")
            fields, time = _delayed(t.m, fields, later + 1 - time), later + 1
        return Survivors(distances, paths)

    def _round(
        self, t: Timeline, time: int, used: Value, path: Value, sides: Value, *children: Value
    ) -> tuple[Value, Survivors]:
        """Each parent's offered label, and the winners; a parent's number tops their paths."""
        cheaper = dict(zip(self._pairs, self._cheaper.onward(time), strict=True))

        def is_nearer(a: int, b: int) -> Value:
            side = sides[middles(self).index((self.levels[a] + self.levels[b]) // 2)]
            return side if self.levels[a] > self.levels[b] else ~side

        heads = [
            t.register(self._first(used, rule), "head")
            for rule in (is_nearer, lambda a, b: cheaper[a, b])
        ]
        late = [t.register(child, "child") for child in children]
        by_channel, by_prior = (t.register(pick(head, late), "head_distance") for head in heads)
        near, likely = (t.register(head, "head") for head in heads)
        is_likely = by_prior < by_channel
        label = t.register(Mux(is_likely, likely, near), "label")
        start, parents = time + _OFFER_CYCLES, self.spread.parents
        # Zero between vectors, or a word that was never written would stay in the sorter as X.
        distance = Mux(t.during(start - 1, parents), Mux(is_likely, by_prior, by_channel), 0)
        distance = t.register(distance, "offer")
        whole = Cat(delay(t.m, path, _OFFER_CYCLES, "path"), label, t.beat(start, parents))
        offers = Children(start, Spread(parents, 1, 1, 1), [Family(whole, NO_LABEL, [distance], 0)])
        best = keep_best(t, sort_siblings(t, offers), LcKBest.of(self.design).k // len(self.levels))
        distances, paths = (
            [t.latch(held.value, held.since, held.name) for held in own]
            for own in (best.distances, best.paths)
        )
        return label, Survivors(distances, paths)

    def _first(self, used: Value, is_before: Callable[[int, int], Value]) -> Value:
        """The unused label that comes before all others; `is_before` takes the lower first."""
        labels, width = range(len(self.levels)), self.design.link.axis_bits

        def leads(a: int) -> Value:
            beaten = (
                used[b] | (is_before(a, b) if a < b else ~is_before(b, a)) for b in labels if b != a
            )
            return Cat(~used[a], *beaten).all()

        return one_hot([(leads(label), Const(label, width)) for label in labels])[:width]


def _delayed(m: Module, values: list[Any], cycles: int) -> list[Value]:
    line = Module()
    m.submodules += line
    word, ends = delay_line(line, Cat(values), cycles), itertools.accumulate(map(len, values))
    return [word[end - len(value) : end] for value, end in zip(values, ends, strict=True)]
