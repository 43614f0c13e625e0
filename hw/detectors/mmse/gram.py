"""[HᴴH, Hᴴy], once a frame."""

from mimorx.design import Design
from mimorx.hw.detectors.qrd.cholesky import gram
from mimorx.hw.detectors.qrd.rates import Preparation
from mimorx.hw.interfaces import layouts
from mimorx.hw.parts.modulation import Modulation, floored_noise
from mimorx.hw.parts.timeline import Timeline, latch_array


class GramMatrix(Preparation):
    """The part of the MMSE filter that no prior changes.

    It takes a matrix every `hardware.cycles_per_matrix` cycles. Of each
    `hardware.vectors_per_matrix` vectors, only the first one's h and n0 are read. A packet radio
    has it keep each carrier's `matrices`, as `Preparation` describes.

    Members
    -------
    i : In(stream of h, y, n0). A flexible core adds `axis_bits`.
    o : Out(stream of gram, n0): [HᴴH, Hᴴy] as `layouts.gram_places`, and N0 raised to its floor.
    """

    title = "gram"

    def __init__(self, design: Design, matrices: int = 0) -> None:
        super().__init__(design, layouts.gram(design), matrices)

    def build(self, t: Timeline) -> int:
        design, rates = self.design, self.rates(t)
        h, y = rates.latch_h(self.i.p.h), latch_array(t, self.i.p.y, 0, "y")
        modulation = Modulation.of(rates.matrix, design, self.i.p)
        noise = floored_noise(rates.matrix, design, modulation, self.i.p.n0)
        matrix = gram(rates.section("products"), design, h, y, None)
        places = layouts.gram_places(rates.streams)
        values = rates.for_vectors([*(matrix[place] for place in places), noise])
        done, outputs = max(value.since for value in values), [*self.o.p.gram, self.o.p.n0]
        t.m.d.comb += [o.eq(t.read(v, done)) for o, v in zip(outputs, values, strict=True)]
        return done
