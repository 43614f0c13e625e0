"""The order of a parent's children, from where its centre lies; and a level of SSFE."""

from functools import partial

from amaranth import Cat, Const, Value

from mimorx.design import Design
from mimorx.hw.detectors.kbest.expand import Expansion, Survivors
from mimorx.hw.detectors.kbest.problem import Problem
from mimorx.hw.detectors.lists.replay import NO_LABEL
from mimorx.hw.parts.arithmetic import one_hot, pick
from mimorx.hw.parts.children import Family, Spread
from mimorx.hw.parts.registers import delay
from mimorx.hw.parts.timeline import Timeline
from mimorx.kinds.detectors.embedding import allowed_labels


def middles(expansion: Expansion) -> range:
    """Halfway between any two PAM levels."""
    return range(1 - max(expansion.levels), max(expansion.levels))


class NearestChildren(Expansion):
    """Only the nearest children of each parent are made. Each is a family of its own."""

    lead = 2

    def __init__(
        self,
        t: Timeline,
        design: Design,
        level: int,
        problem: Problem,
        parents: Survivors,
        children: int,
    ) -> None:
        self._children = children
        distances, paths = ([held for held in own for _ in range(children)] for own in parents[:2])
        spread = Spread.narrowest(len(paths), 1, t.interval)
        super().__init__(t, design, level, problem, Survivors(distances, paths), spread)

    def _family(self, index: int) -> Family:
        t, places = self.t, self.spread.parent_by_beat(index)
        path, so_far = self._parent(places)
        centre = self._centre(path)
        sides = self.passed(centre, middles(self))
        ranks = [None if place is None else place % self._children for place in places]
        bits = self.problem.column_bits[self.row].onward(self.start + 4)
        labels = {
            rank: self.problem.modulation.choose(bits, partial(self._label, sides, rank))
            for rank in ranks
            if rank is not None
        }
        label = t.register(self._by_beat(4, [labels.get(rank) for rank in ranks]), "label")  # type: ignore[arg-type]
        size = pick(label[1:], [self.diagonal[abs(level)] for level in self.levels[::2]])
        square = self._square(delay(t.m, centre, self.lead, "centre"), size, label[0])
        label = t.register(label, "label")
        distance = self._distance(square, so_far, pick(label, self.costs))
        whole = Cat(delay(t.m, path, self.latency - 1, "path"), delay(t.m, label, 2, "label"))
        absent = self._by_beat(self.latency - 1, [int(place is None) for place in places])
        return Family(whole, NO_LABEL, [distance], t.register(absent, "absent"))

    def _label(self, sides: Value, rank: int, axis_bits: int) -> Value:
        """Between two middles the order is fixed. Past the stream's last label, that repeats."""
        ends, choices, width = Cat(1, sides, 0), [], self.design.link.axis_bits
        allowed = allowed_labels(axis_bits, width)
        for region, centre in enumerate([middles(self)[0] - 1, *middles(self)]):
            order = sorted(allowed, key=lambda label: abs(self.levels[label] - centre - 0.5))
            label = Const(order[min(rank, len(order) - 1)], width)
            choices.append((ends[region] & ~ends[region + 1], label))
        return one_hot(choices)[:width]
