"""Extending each parent by every label: distance + (z − Σ R·s)² + the label's cost."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from amaranth import Cat, Const, Mux, Value

from mimorx.design import Design
from mimorx.hw.detectors.kbest.problem import Problem
from mimorx.hw.parts.arithmetic import (
    added,
    half_step,
    narrow,
    pick,
    rescale,
    rounded,
    saturate,
    times,
    total,
)
from mimorx.hw.parts.children import Children, Family, Spread
from mimorx.hw.parts.registers import delay
from mimorx.hw.parts.timeline import Held, Timeline
from mimorx.kinds.detectors.embedding import label_biases
from mimorx.tables import qam


class Survivors(NamedTuple):
    """The paths that leave a level, and are the next one's parents."""

    distances: list[Held]
    paths: list[Held]
    #: The distance that is still to be subtracted from the others, if any.
    best: Held | None = None
    #: If there are any, each of `paths` begins with a number among these, in place of that path.
    origins: tuple[Held, ...] = ()

    @classmethod
    def root(cls, t: Timeline) -> "Survivors":
        nothing = Held(t, 0, 0, "root")
        return cls([nothing], [nothing])


class Expansion:
    """One level of the tree, which takes `spread.families` parents a cycle from `start` on.

    Each of its stages is a cycle: the parent, the terms of R·s, their sum, the error, its square,
    and the distance. R's multiples and the labels' costs are made once for all the parents.
    """

    lead = 0  # cycles that a subclass puts between the sum and the error

    def __init__(
        self,
        t: Timeline,
        design: Design,
        level: int,
        problem: Problem,
        parents: Survivors,
        spread: Spread | None = None,
    ) -> None:
        link, self.latency = design.link, 6 + self.lead
        self.t, self.design, self.level = t, design, level
        self.problem, self.parents = problem, parents
        self.row, self.axis = link.streams - 1 - level // 2, level % 2
        self.levels = qam.pam_levels(link.axis_bits).tolist()
        self.fwl = max(design.formats.r.fwl, design.formats.z.fwl)
        spread = spread or Spread.narrowest(len(parents.paths), len(self.levels), t.interval)
        self.spread = spread
        self.start = max(
            max(parents.paths[parent].since - beat, 1)
            for family in range(spread.families)
            for beat, parent in enumerate(spread.parent_by_beat(family))
            if parent is not None
        )
        self.off_diagonal = {
            (column, axis): self._multiples(problem.r[self.row, column, axis], self.start + 1)
            for column in range(self.row + 1, link.streams)
            for axis in range(2)
        }
        self.diagonal = self._multiples(
            problem.r[self.row, self.row, 0], self.start + 3 + self.lead
        )
        self.costs = self._label_costs()

    def children(self) -> Children:
        families = [self._family(index) for index in range(self.spread.families)]
        return Children(self.start + self.latency, self.spread, families)

    def passed(self, centre: Value, edges: Iterable[int]) -> Value:
        """A cycle after the centre: for each of `edges`, in PAM levels, if it has reached that."""
        t, f, time = self.t, self.design.formats, self.start + 2
        diagonal = self.problem.r[self.row, self.row, 0].at(time)
        half = half_step(self.fwl, f.error)  # which the centre holds

        def threshold(edge: int) -> Any:
            if not edge:
                return half
            size = rescale(times(diagonal, abs(edge)), f.r.fwl, self.fwl)
            return t.latch(total([size if edge > 0 else -size, half]), time, "threshold").value

        return t.register(Cat(centre >= threshold(edge) for edge in edges), "passed")

    def _by_beat(self, stage: int, values: list[Any]) -> Any:
        return pick(self.t.beat(self.start + stage, self.spread.beats), values)

    def _multiples(self, entry: Held, time: int) -> dict[int, Value]:
        """The entry times each PAM magnitude, for an interval from `time` on."""
        return {
            size: self.t.latch(
                times(entry.at(time - 1), size), time - 1, f"{entry.name}x{size}"
            ).value
            for size in sorted({abs(level) for level in self.levels})
        }

    def _label_costs(self) -> list[Value]:
        """Each label's bias, plus |prior| for each of its bits that the prior speaks against."""
        t, f, link = self.t, self.design.formats, self.design.link
        time = self.start + 1 + self.lead
        owner = self.problem.order[self.row].at(time)
        penalties = []
        for place in range(link.axis_bits):
            priors = self.problem.prior[2 * place + self.axis :: link.bits_per_symbol]
            prior = t.register(pick(owner, [held.at(time) for held in priors]), "prior")
            against = (Mux(prior[-1], -prior, 0), Mux(prior[-1], 0, prior))  # a 0, and a 1
            sizes = (narrow(size[: len(prior) - 1], f.prior.fwl, f.distance) for size in against)
            penalties.append([t.register(size, "penalty") for size in sizes])

        def cost(label: int) -> Value:
            so_far = self.problem.modulation.choose(
                self.problem.column_bits[self.row].at(time + 2),
                lambda bits: label_biases(link, bits, f)[label],
            )
            # The sign's penalty comes last, so that opposite labels share the rest of the sum.
            for place in reversed(range(link.axis_bits)):
                so_far = total([so_far, penalties[place][(label >> place) & 1]])
            return t.latch(so_far, time + 2, f"cost{label}").value

        return [cost(label) for label in range(len(self.levels))]

    def _parent(self, by_beat: list[int | None]) -> tuple[Value, Any]:
        """Its path in time for the terms, and its distance in time for the square."""
        t, f = self.t, self.design.formats

        def of_parent(values: list[Held]) -> Any:
            now = [
                None if p is None else values[p].at(self.start + b) for b, p in enumerate(by_beat)
            ]
            return self._by_beat(0, now)

        path = of_parent(self.parents.paths) if self.level else Const(0, 0)
        if origins := [held.onward(self.start) for held in self.parents.origins]:
            width = (len(origins) - 1).bit_length()
            path = Cat(pick(path[:width], origins), path[width:])
        so_far = t.register(of_parent(self.parents.distances), "parent_distance")
        if self.parents.best:
            best = t.latch(self.parents.best.at(self.start), self.start, "best").value
            so_far = (so_far - best)[: f.distance.width]
        return t.register(path, "path"), delay(t.m, so_far, 3 + self.lead, "so_far")

    def _family(self, index: int) -> Family:
        t, spread, last = self.t, self.spread, self.latency - 1
        by_beat = spread.parent_by_beat(index)
        path, so_far = self._parent(by_beat)
        centre = self._centre(path)
        distances = [self._child(sibling, centre, so_far) for sibling in range(spread.siblings)]

        absent = self._by_beat(last, [int(parent is None) for parent in by_beat])
        return Family(
            delay(t.m, path, last, "path"),
            t.register(self._by_beat(last, spread.label_top_by_beat()), "label_top"),
            distances,
            t.register(absent, "absent"),
        )

    def _centre(self, path: Value) -> Value:
        """z − Σ R·s over the streams above, plus the half step that rounds the error.

        A negative term is only inverted. The 1 that it lacks is the carry into an adder.
        """
        t, f, link = self.t, self.design.formats, self.design.link
        time = self.start + 1
        z = rescale(self.problem.z[self.row][self.axis].at(time), f.z.fwl, self.fwl)
        sums = [t.latch(total([z, half_step(self.fwl, f.error)]), time, "target").value]
        carries = []
        for column in range(self.row + 1, link.streams):
            (a, a_carry), (b, b_carry) = (self._term(path, column, axis) for axis in range(2))
            sums.append(t.register(added(a, b, a_carry), "interference"))
            carries.append(t.register(b_carry, "carry"))
        for carry in carries:  # Each sum joins the end of the queue, which makes a balanced tree.
            sums = [*sums[2:], added(sums[0], sums[1], carry)]
        return t.register(sums[0], "centre")

    def _term(self, path: Value, column: int, axis: int) -> tuple[Value, Value]:
        """−R·s for one axis of an entry of R, less 1 if it is inverted; and whether it is."""
        link, r_fwl = self.design.link, self.design.formats.r.fwl
        first_level = 2 * (link.streams - 1 - column)
        label = path.word_select(first_level + (axis ^ self.axis), link.axis_bits)
        sizes = [self.off_diagonal[column, axis][abs(level)] for level in self.levels[::2]]
        size = rescale(pick(label[1:], sizes), r_fwl, self.fwl)
        # On the real axis the product of two imaginary parts changes sign.
        is_inverted = label[0] if axis == 1 and self.axis == 0 else ~label[0]
        return Mux(is_inverted, ~size, size), is_inverted

    def _child(self, sibling: int, centre: Value, so_far: Any) -> Value:
        labels = self.spread.label_by_beat(sibling)
        size = self._by_beat(3, [self.diagonal[abs(self.levels[label])] for label in labels])
        below = self._by_beat(3, [int(self.levels[label] < 0) for label in labels])
        square = self._square(centre, size, below)
        return self._distance(square, so_far, self._by_beat(4, [self.costs[n] for n in labels]))

    def _square(self, centre: Value, size: Value, below: Any) -> Value:
        """Two cycles long. `size` is the diagonal times the level's magnitude."""
        t, f = self.t, self.design.formats
        size = rescale(size, f.r.fwl, self.fwl)
        exact = Mux(below, centre + size, centre - size)
        error = t.register(saturate(rescale(exact, self.fwl, f.error.fwl), f.error), "error")
        return t.register((error * error)[: 2 * f.error.width - 1], "square")

    def _distance(self, square: Value, so_far: Any, cost: Value) -> Value:
        t, f = self.t, self.design.formats
        base = t.register(total([so_far, cost]), "base")
        return t.register(
            saturate(base + rounded(square, 2 * f.error.fwl, f.distance), f.distance), "distance"
        )
