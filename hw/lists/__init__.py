"""SSFE and LC-K-Best on K-Best's pipeline. The LLRs come from the last list alone."""

from amaranth.lib.data import StructLayout

from mimorx.design import Design
from mimorx.hw import layouts
from mimorx.hw.demapper import demap
from mimorx.hw.kbest import latch_problem, problem_layout
from mimorx.hw.kbest.expand import Expansion, Survivors
from mimorx.hw.kbest.select import keep_all
from mimorx.hw.lists.nearest import NearestChildren
from mimorx.hw.lists.on_demand import OnDemand
from mimorx.hw.lists.replay import replayed
from mimorx.hw.parts.pipeline import Pipeline
from mimorx.hw.parts.timeline import Held, Timeline, drive_arrays
from mimorx.hw.qrd import SortedQr


class ListDetector(Pipeline):
    """i: r, z, order, prior. o: llr, extrinsic."""

    preparation = SortedQr

    def __init__(self, design: Design) -> None:
        design.detector.require_integer_algorithm()
        self.design, interval = design, design.hardware.cycles_per_vector
        if design.detector.kind == "lc-kbest":  # whose rounds take a parent a cycle
            interval = max(interval, design.detector.k)
        super().__init__(
            problem_layout(design), StructLayout(layouts.llrs(design, "llr")), interval
        )

    def build(self, t: Timeline) -> int:
        design, root = self.design, Held(t, 0, 0, "root")
        problem, survivors = latch_problem(t, design, self.i.p), Survivors([root], [root], None)
        for level, (children, kept) in enumerate(design.detector.plan(design.link)):
            stage = t.section(f"level{level}")
            if children < 1 << design.link.axis_bits:
                nearest = NearestChildren(stage, design, level, problem, survivors, children)
                survivors = keep_all(stage, nearest.children())
            elif len(survivors.paths) * children > kept:
                survivors = OnDemand(stage, design, level, problem, survivors).survivors()
            else:
                expansion = Expansion(stage, design, level, problem, survivors)
                survivors = keep_all(stage, expansion.children())
        stage = t.section("demapper")
        llrs = demap(stage, design, replayed(stage, survivors), None, problem.order, problem.prior)
        return drive_arrays(t.m, self.o.p, llr=llrs)
