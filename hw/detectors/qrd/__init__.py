"""Sorted MMSE QR with Qᴴy, as the pivoted Cholesky factor of [HᴴH + N0·I, Hᴴy]."""

from typing import Any

from amaranth import Cat

from mimorx.design import Design
from mimorx.hw.detectors.qrd.cholesky import bring_weakest, eliminate, gram
from mimorx.hw.detectors.qrd.inverse_root import LATENCY, inverse_root
from mimorx.hw.detectors.qrd.rates import Matrix, Preparation, Rates
from mimorx.hw.interfaces import layouts
from mimorx.hw.parts.arithmetic import pick
from mimorx.hw.parts.modulation import Modulation, floored_noise
from mimorx.hw.parts.products import Dot, Term, dot_products
from mimorx.hw.parts.timeline import Held, Timeline, latch_array
from mimorx.kinds.detectors.cholesky import UNIT_FWL
from mimorx.kinds.detectors.embedding import shifted_unit_code

_GAIN_LATENCY = 4


class SortedQr(Preparation):
    """RᴴR = HᴴH + N0·I with the weakest stream first, and Qᴴy = R⁻ᴴ·Hᴴy.

    It takes a matrix every `hardware.cycles_per_matrix` cycles. Of each
    `hardware.vectors_per_matrix` vectors, only the first one's h and n0 are read. A packet radio
    has it keep each carrier's `matrices`, as `Preparation` describes.

    Members
    -------
    i : In(stream of h, y, n0). A flexible core adds `axis_bits`.
    o : Out(stream of r, z, order): r = R·unit/√N0 as `layouts.triangle_places`, z = Qᴴy/√N0, and
        the stream in each column. A diagonal entry has its sign bit set if its column of H is zero.
    """

    title = "qrd"

    def __init__(self, design: Design, matrices: int = 0) -> None:
        super().__init__(design, layouts.triangle(design), matrices)

    def build(self, t: Timeline) -> int:
        design, streams = self.design, self.design.link.streams
        rates = self.rates(t)
        h, y = rates.latch_h(self.i.p.h), latch_array(t, self.i.p.y, 0, "y")
        modulation = Modulation.of(rates.matrix, design, self.i.p)
        noise = floored_noise(rates.matrix, design, modulation, self.i.p.n0)

        matrix = gram(rates.section("gram"), design, h, y, noise)
        order = [Held(rates.matrix, stream, 0, "order") for stream in range(streams)]
        for i in range(streams):
            step = rates.section(f"column{i}")
            if i < streams - 1:
                matrix, order = bring_weakest(step, i, matrix, order)
            matrix = eliminate(step, design, i, matrix)
        r, z = self._scale(rates.section("scale"), matrix, noise, modulation, order)
        r = _marked(rates.matrix, r, order, h)

        values = rates.for_vectors([*r.values(), *z, *order])
        done = max(value.since for value in values)
        outputs = [*self.o.p.r, *(axis for entry in self.o.p.z for axis in entry), *self.o.p.order]
        t.m.d.comb += [
            out.eq(t.read(held, done)) for out, held in zip(outputs, values, strict=True)
        ]
        return done

    def _scale(
        self, rates: Rates, matrix: Matrix, noise: Held, modulation: Modulation, order: list[Held]
    ) -> tuple[Matrix, list[Held]]:
        design, f, t, streams = self.design, self.design.formats, rates.matrix, rates.streams
        # The gains are wider than N0, so they are made just in time for the first rows.
        wanted = max(entry.since for entry in matrix.values()) - t.interval
        distinct = 1 if modulation.is_fixed else streams
        start = max(noise.since, wanted - LATENCY - _GAIN_LATENCY - (distinct - 1))
        z_gain = inverse_root(t, design, noise, start, f.n0)
        time = max(z_gain.since - 2, *(held.since for held in order), 1)
        units = [
            modulation.held(
                modulation.by_pair(time + 1, bits.at(time + 1), shifted_unit_code), time + 1, "unit"
            )
            for bits in modulation.columns(order, time)[:distinct]
        ]
        gains = [Dot([Term(z_gain, unit)]) for unit in units]
        r_gains = dot_products(t, gains, f.inverse_root.fwl + UNIT_FWL, f.gain)
        places = layouts.triangle_places(streams)
        r = [Dot([Term(matrix[i, j, axis], r_gains[j % distinct])]) for i, j, axis in places]
        [z_gain] = rates.for_vectors([z_gain])
        z = [
            Dot([Term(matrix[i, streams, axis], z_gain)]) for i in range(streams) for axis in (0, 1)
        ]
        return (
            dict(zip(places, dot_products(t, r, f.factor.fwl + f.gain.fwl, f.r), strict=True)),
            dot_products(rates.vector, z, f.factor.fwl + f.inverse_root.fwl, f.z),
        )


def _marked(t: Timeline, r: Matrix, order: list[Held], h: list[Any]) -> Matrix:
    """Set the sign bit of the diagonal entry of each stream whose column of H is zero."""
    is_zero = [
        t.latch(~Cat(axis.at(1) for row in h for axis in row[stream]).any(), 1, f"erased{stream}")
        for stream in range(len(order))
    ]
    marked = dict(r)
    for column, stream in enumerate(order):
        entry = r[column, column, 0]
        time = entry.since - 1
        mark = t.latch(pick(stream.at(time), [held.at(time) for held in is_zero]), time, "mark")
        diagonal = Cat(entry.value[:-1], entry.value[-1] | mark.value).as_signed()
        marked[column, column, 0] = Held(t, diagonal, entry.since, entry.name)
    return marked
