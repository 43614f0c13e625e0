"""Soft-input K-Best search: one pipelined stage a level, a parent or more a cycle.

Level l decides axis l mod 2 of column streams − 1 − l div 2. A path is its labels, level 0 lowest.
A child with the PAM level s has the distance

    its parent's + (z − Σ R·s)² + the label's bias + Σ |prior| over bits that the priors oppose,

where the bias takes back the s² that the QR's regularisation added.
"""

from amaranth.lib.data import StructLayout

from mimorx.design import Design
from mimorx.hw.detectors.demapper.list_llrs import Posterior, list_llrs, signed_llr
from mimorx.hw.detectors.kbest.expand import Expansion, Survivors
from mimorx.hw.detectors.kbest.problem import Problem, latch_problem, problem_layout
from mimorx.hw.detectors.kbest.select import keep_all, keep_best_by_number
from mimorx.hw.detectors.kbest.window import WindowExpansion
from mimorx.hw.detectors.sorting import sort_siblings
from mimorx.hw.interfaces import layouts
from mimorx.hw.parts.children import Children, Spread
from mimorx.hw.parts.pipeline import Pipeline
from mimorx.hw.parts.timeline import Held, Timeline, drive_arrays
from mimorx.kinds.detectors.kbest import KBest
from mimorx.kinds.detectors.windows import children_each, is_windowed


def search(t: Timeline, design: Design, problem: Problem) -> tuple[Children, list[Posterior]]:
    """The leaves, and the fallback: each bit's LLR on the last pruned level that opposed it.

    The fallback ends before the bits of the last level, whose children are all kept.
    """
    keys, link = KBest.of(design), design.link
    labels, siblings = children_each(link.axis_bits), keys.survivors_each(link)
    expansion = WindowExpansion if is_windowed(link.axis_bits) else Expansion
    last = 2 * link.streams - 1
    survivors = Survivors.root(t)
    fallback: list[Posterior] = []
    for level in range(last + 1):
        stage, parents = t.section(f"level{level}"), keys.parents(link, level)
        spread = Spread.narrowest(parents, labels, t.interval)
        if siblings < labels and level < last:  # To be ranked, siblings must share a beat.
            spread = spread._replace(siblings=labels)
        children = expansion(stage, design, level, problem, survivors, spread).children()
        if level == last:
            break
        if (kept := keys.parents(link, level + 1)) < parents * labels:
            select = stage.section("select")
            ordered = sort_siblings(select, children)
            nearest = ordered._replace(runs=[run[:siblings] for run in ordered.runs])
            survivors = keep_best_by_number(select, nearest, kept)
            fallback = list_llrs(stage.section("gaps"), design, ordered, fallback)
        else:
            survivors = keep_all(stage, children)
    return children, fallback


class KBestSearch(Pipeline):
    """The search alone. It takes a vector every `hardware.cycles_per_vector` cycles.

    Members
    -------
    i : In(stream of r, z, order, prior), as `problem_layout`.
    o : Out(stream of distances, paths, fallback), as `layouts.leaves`: the whole list at once.
    """

    def __init__(self, design: Design) -> None:
        self.design = design
        o = StructLayout(layouts.leaves(design))
        super().__init__(problem_layout(design), o, design.hardware.cycles_per_vector)

    def build(self, t: Timeline) -> int:
        problem = latch_problem(t, self.design, self.i.p, searches_unused=True)
        leaves, fallback = search(t, self.design, problem)
        kept = keep_all(t, leaves)
        llrs = [
            t.latch(signed_llr(self.design, gap.value, best_bit.value), gap.since, "fallback")
            for gap, best_bit, _ in fallback
        ]
        outputs = {
            "distances": [distance for family in self.o.p.distances for distance in family],
            "paths": self.o.p.paths,
            "fallback": list(self.o.p.fallback)[: len(llrs)],
        }
        paths = kept.paths[:: leaves.spread.labels]  # a port drops the label, which is on top
        fields = {"distances": kept.distances, "paths": paths, "fallback": llrs}
        if is_windowed(bits := self.design.link.axis_bits):
            outputs["labels"] = [label for family in self.o.p.labels for label in family]
            fields["labels"] = [Held(t, p.value[-bits:], p.since, "label") for p in kept.paths]
        return drive_arrays(t.m, outputs, **fields)
