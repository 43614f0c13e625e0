# amaranth: UnusedElaboratable=no
"""Doing the work on H less often than that on y.

Vectors share a matrix in one of two ways. Neighbours do, with `hardware.vectors_per_matrix`, and
then find its results still in their registers. Or the same H comes back later, as a carrier's does
in each symbol of a packet, and its results are *kept* in memories.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

from amaranth import Cat, Module, Signal, Value
from amaranth.lib.data import StructLayout

from mimorx.design import Design
from mimorx.hw.interfaces import layouts
from mimorx.hw.parts.pipeline import Pipeline
from mimorx.hw.parts.products import Dot, Term, dot_products
from mimorx.hw.parts.registers import Ram, count
from mimorx.hw.parts.timeline import Held, Timeline, latch_array

#: (row, column, axis) on and above the diagonal; the column after the last stream's is y's.
Place = tuple[int, int, int]
Matrix = dict[Place, Held]


def kept_layout(matrices: int) -> StructLayout:
    """Which of the kept matrices a vector has, and whether that is to be worked out anew."""
    return StructLayout({"number": range(matrices), "is_new": 1})


def count_matrices(m: Module, taken: Value, ends_field: Value, last: Any, matrices: int) -> Any:
    """The `kept_layout` of the next vector, if matrices 0 to `last` come again and again."""
    kept = Signal(kept_layout(matrices), init={"is_new": 1})
    with m.If(ends_field):
        m.d.sync += [kept.number.eq(0), kept.is_new.eq(1)]
    with m.Elif(taken & (kept.number == last)):
        m.d.sync += [kept.number.eq(0), kept.is_new.eq(0)]
    with m.Elif(taken):
        m.d.sync += kept.number.eq(kept.number + 1)
    return kept


class _Kept:
    """Each vector's view of the values of its matrix, which may have come long before."""

    def __init__(self, matrix: Timeline, vector: Timeline, number: Held) -> None:
        self._matrix, self._vector, self._number = matrix, vector.section("kept"), number
        self.views: dict[Held, Held] = {}

    def keep(self, values: Iterable[Held]) -> None:
        """Give the matrix's own among these a memory. A vector has them three cycles later."""
        new = [
            held
            for held in dict.fromkeys(values)
            if held.timeline.tick(0) is self._matrix.tick(0) and held not in self.views
            if not isinstance(held.value, int)
        ]
        if not new:
            return
        t, time, number = self._vector, max(held.since for held in new), self._number
        layout = StructLayout({f"value{n}": held.value.shape() for n, held in enumerate(new)})
        name = f"kept{len(self.views)}"
        words = Ram(t.m, name, layout, 1 << len(number.value))
        words.write(number.at(time), Cat(held.at(time) for held in new), self._matrix.tick(time))
        word = words.read(number.at(time + 1))
        for held, field in zip(new, layout.members, strict=True):
            self.views[held] = t.latch(word[field], time + 2, held.name)


class Rates(NamedTuple):
    """The timelines of matrices and of vectors: the same one, unless a matrix serves many."""

    matrix: Timeline
    vector: Timeline
    streams: int
    kept: _Kept | None = None

    def section(self, name: str) -> "Rates":
        matrix = self.matrix.section(name)
        vector = matrix if self.vector is self.matrix else self.vector.section(f"{name}_y")
        return self._replace(matrix=matrix, vector=vector)

    def of(self, place: Place) -> Timeline:
        return self.vector if place[1] == self.streams else self.matrix

    def latch_h(self, h: Any) -> list[Any]:
        """H [antenna][stream][axis], at time 0. Every vector brings its own, so it is not kept."""
        own = latch_array(self.matrix, h, 0, "h")
        if self.kept:
            brought = latch_array(self.vector, h, 0, "h_of_y")
            self.kept.views |= zip(_flat(own), _flat(brought), strict=True)
        return own

    def for_vectors(self, values: Iterable[Held]) -> list[Held]:
        """These values, in the form in which the vectors' timeline can read them."""
        values = list(values)
        if not self.kept:
            return values
        self.kept.keep(values)
        return [self.kept.views.get(held, held) for held in values]

    def compute(self, dots: dict[Place, Dot], *args: Any, **options: Any) -> Matrix:
        """`dot_products`, each on the timeline of its place."""
        results: Matrix = {}
        for t in dict.fromkeys(map(self.of, dots)):
            places = [place for place in dots if self.of(place) is t]
            own = [dots[place] for place in places]
            own = self._of_vectors(own) if t is self.vector else own
            results |= zip(places, dot_products(t, own, *args, **options), strict=True)
        return results

    def _of_vectors(self, dots: list[Dot]) -> list[Dot]:
        operands = [held for dot in dots for held in dot.operands]
        seen = dict(zip(operands, self.for_vectors(operands), strict=True))
        return [
            Dot([Term(seen[a], seen[b], negative) for a, b, negative in dot.terms], dot.offset)
            for dot in dots
        ]


def _flat(h: list[Any]) -> list[Held]:
    return [axis for row in h for entry in row for axis in entry]


def preparation_interval(design: Design) -> int:
    return -(-design.hardware.cycles_per_matrix // design.hardware.vectors_per_matrix)


class Preparation(Pipeline):
    """A pipeline on h, y and n0 that takes a matrix every `hardware.cycles_per_matrix` cycles.

    Of each `hardware.vectors_per_matrix` vectors, only the first one's h and n0 are read.

    If it keeps so many `matrices` instead, `i.kept` says which of them a vector has. Only one that
    `is_new` takes a matrix's time, and the others take `hardware.cycles_per_vector` cycles if that
    is less. They must bring the same h, n0 and modulation as that one did.

    Members
    -------
    i : In(stream of h, y, n0). A flexible core adds `axis_bits`, and `matrices` adds `kept`.
    """

    def __init__(self, design: Design, o: layouts.Fields, matrices: int = 0) -> None:
        self.design, self._matrices = design, matrices
        i, interval = (
            layouts.observation(design) | layouts.modulation(design),
            preparation_interval(design),
        )
        self._is_free: Any = 1
        if matrices:
            i |= {"kept": kept_layout(matrices)}
            if design.hardware.cycles_per_vector < interval:
                interval, self._is_free = design.hardware.cycles_per_vector, Signal(init=1)
        super().__init__(StructLayout(i), StructLayout(o), interval, allow=self._is_free)

    def rates(self, t: Timeline) -> Rates:
        """A subclass's `build` starts with this."""
        hardware, streams = self.design.hardware, self.design.link.streams
        if self._matrices:
            starts = t.tick(0) & self.i.p.kept.is_new
            matrix = Timeline(t.m, starts, hardware.cycles_per_matrix)
            if matrix.interval > t.interval:
                self._wait_for(t.m, matrix)
            number = t.latch(self.i.p.kept.number, 0, "number")
            return Rates(matrix, t, streams, _Kept(matrix, t, number))
        if (reuse := hardware.vectors_per_matrix) > 1:
            vector, _ = count(t.m, t.tick(0), reuse, "vector")
            return Rates(Timeline(t.m, t.tick(0) & (vector == 0), reuse * t.interval), t, streams)
        return Rates(t, t, streams)

    def _wait_for(self, m: Module, matrix: Timeline) -> None:
        ends: Value = matrix.tick(matrix.interval - 1)
        m.d.sync += self._is_free.eq(ends | (self._is_free & ~matrix.tick(0)))
