"""The K-Best detector: search and demapper, joined beat by beat."""

from amaranth.lib.data import StructLayout

from mimorx.design import Design
from mimorx.hw import layouts
from mimorx.hw.demapper import demap
from mimorx.hw.kbest import latch_problem, problem_layout, search
from mimorx.hw.parts.pipeline import Pipeline
from mimorx.hw.parts.timeline import Timeline, drive_arrays
from mimorx.hw.qrd import SortedQr


class KBestDetector(Pipeline):
    """i: r, z, order, prior. o: llr, extrinsic."""

    #: The block that turns an observation into the fields of `i` other than prior, once a frame.
    preparation = SortedQr

    def __init__(self, design: Design) -> None:
        self.design = design
        o = StructLayout(layouts.llrs(design, "llr"))
        super().__init__(problem_layout(design), o, design.hardware.cycles_per_vector)

    def build(self, t: Timeline) -> int:
        design = self.design
        problem = latch_problem(t, design, self.i.p)
        leaves, fallback = search(t.section("kbest"), design, problem)
        llrs = demap(t.section("demapper"), design, leaves, fallback, problem.order, problem.prior)
        return drive_arrays(t.m, self.o.p, llr=llrs)
