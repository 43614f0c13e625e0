"""The soft demapper: from the leaves of a search to extrinsic LLRs."""

from typing import Any

from amaranth import Const, Mux, Value
from amaranth.lib.data import StructLayout

from mimorx.design import Design
from mimorx.hw.detectors.demapper.list_llrs import Posterior, gap_fwl, list_llrs, signed_llr
from mimorx.hw.detectors.sorting import sort_siblings
from mimorx.hw.interfaces import layouts
from mimorx.hw.parts.arithmetic import half_step, one_hot, pick, rescale, saturate, times, total
from mimorx.hw.parts.children import Children, Family, Spread
from mimorx.hw.parts.pipeline import Pipeline
from mimorx.hw.parts.timeline import Held, Timeline, drive_arrays, latch_array
from mimorx.kinds.detectors.lists import Planned
from mimorx.kinds.detectors.windows import is_windowed
from mimorx.kinds.keys import SCALE_FWL


def demap(
    t: Timeline,
    design: Design,
    leaves: Children,
    fallback: list[Posterior] | None,
    order: list[Held],
    prior: list[Held],
    erased: list[Held],
) -> list[Held]:
    """scale·(posterior − prior), clipped, stream by stream.

    `erased` has a flag for each stream, or for each bit, that makes the LLR 0.
    With no `fallback`, ±`detector.unopposed` stands for the difference if a bit is unopposed.
    As few units as the interval allows each take a bit a cycle.
    """
    posteriors = list_llrs(t, design, sort_siblings(t, leaves), fallback or [])
    start, bits = max(own.gap.since for own in posteriors), design.link.bits_per_vector
    sources = _sources(t, design, order, start)
    fields = [[held.onward(start) for held in field] for field in zip(*posteriors, strict=True)]
    units = -(-bits // t.interval)
    llrs: dict[int, Held] = {}
    for unit in range(units):
        own = range(unit, bits, units)
        beat = t.beat(start, len(own))
        source = Value.cast(pick(beat, [sources[bit] for bit in own]))
        gap, best_bit, is_opposed = (t.register(pick(source, field), "bit") for field in fields)
        priors = [prior[bit].at(start + n) for n, bit in enumerate(own)]
        gain, fwl = _gain(design, gap, best_bit, t.register(pick(beat, priors), "prior"))
        if fallback is None:
            size = design.formats.posterior.code(Planned.of(design).unopposed)
            gain = Mux(is_opposed, gain, Mux(best_bit, -size, size))
        flags = [erased[(bit * len(erased)) // bits].at(start + n) for n, bit in enumerate(own)]
        is_erased = t.register(pick(beat, flags), "is_erased")
        llr = scaled_llr(t, design, t.register(Mux(is_erased, 0, gain), "gain"), fwl)
        llrs |= {bit: t.latch(llr, start + 3 + n, f"extrinsic{bit}") for n, bit in enumerate(own)}
    return [llrs[bit] for bit in range(bits)]


def _sources(t: Timeline, design: Design, order: list[Held], start: int) -> list[Any]:
    """Where each bit of the vector lies in a path, from `start` on."""
    link, sources = design.link, []
    width = (link.bits_per_vector - 1).bit_length()
    for stream in range(link.streams):
        depths = [
            (held.at(start - 1) == stream, link.streams - 1 - c) for c, held in enumerate(order)
        ]
        depth = Value.cast(t.latch(one_hot(depths), start - 1, f"depth{stream}").value)
        for place in range(link.bits_per_symbol):
            first = (place % 2) * link.axis_bits + place // 2
            bits = range(first, link.bits_per_vector, link.bits_per_symbol)
            sources.append(pick(depth, [Const(bit, width) for bit in bits]))
    return sources


def _gain(design: Design, gap: Value, best_bit: Value, prior: Value) -> tuple[Value, int]:
    """posterior − prior, and its fraction bits."""
    f = design.formats
    fwl = max(f.posterior.fwl, f.prior.fwl)
    posterior = rescale(signed_llr(design, gap, best_bit), f.posterior.fwl, fwl)
    return posterior - rescale(prior, f.prior.fwl, fwl), fwl


def scaled_llr(t: Timeline, design: Design, gain: Value, fwl: int) -> Value:
    """`detector.scale` times a value, narrowed to `llr` and clipped. One cycle long."""
    f, fwl = design.formats, fwl + SCALE_FWL
    scaled = total(
        [times(gain, round(design.detector.scale * 2**SCALE_FWL)), half_step(fwl, f.llr)]
    )
    llr = saturate(t.register(rescale(scaled, fwl, f.llr.fwl), "scaled"), f.llr)
    clip = f.llr.code(design.detector.clip)
    return llr if clip == f.llr.high else Mux(llr > clip, clip, Mux(llr < -clip, -clip, llr))


class SoftDemapper(Pipeline):
    """The demapper alone. It takes a list every `hardware.cycles_per_vector` cycles.

    Members
    -------
    i : In(stream of distances, paths, fallback, order, prior): the output of `KBestSearch`, and
        the order and priors that it was given.
    o : Out(stream of llr): the extrinsic LLRs, stream by stream.
    """

    def __init__(self, design: Design) -> None:
        self.design = design
        i = StructLayout(
            layouts.leaves(design) | layouts.order(design) | layouts.llrs(design, "prior")
        )
        super().__init__(
            i, StructLayout(layouts.llrs(design, "llr")), design.hardware.cycles_per_vector
        )

    def build(self, t: Timeline) -> int:
        link = self.design.link
        names = ("distances", "paths", "fallback", "order", "prior")
        distances, paths, fallback, order, prior = (
            latch_array(t, self.i.p[n], 0, n) for n in names
        )
        labels = latch_array(t, self.i.p.labels, 0, "labels") if is_windowed(link.axis_bits) else []
        spread = Spread.narrowest(len(paths), len(distances[0]), t.interval)
        families = [_replay(t, spread, n, distances, paths, labels) for n in range(spread.families)]
        inherited = [_posterior(t, self.design, llr) for llr in fallback[: -link.axis_bits]]
        erased = [Held(t, 0, 0, "erased")] * link.streams
        llrs = demap(t, self.design, Children(2, spread, families), inherited, order, prior, erased)
        return drive_arrays(t.m, self.o.p, llr=llrs)


def _posterior(t: Timeline, design: Design, llr: Held) -> Posterior:
    size = rescale(abs(llr.value), design.formats.posterior.fwl, gap_fwl(design))
    gap, best_bit = t.latch(size, llr.since, "gap"), t.latch(llr.value[-1], llr.since, "best_bit")
    return Posterior(gap, best_bit, is_opposed=Held(t, 1, 0, "is_opposed"))


def _replay(
    t: Timeline,
    spread: Spread,
    index: int,
    distances: list[Any],
    paths: list[Held],
    labels: list[Any],
) -> Family:
    """One family of a latched list, beat by beat from time 2, as the search would give it."""
    parents = spread.parent_by_beat(index)

    def by_beat(values: list[Any], name: str) -> Any:
        return t.register(pick(t.beat(1, spread.beats), values), name)

    def of_siblings(values: list[Any], name: str) -> list[Any]:
        places = (
            zip(parents, spread.label_by_beat(n), strict=True) for n in range(spread.siblings)
        )
        return [
            by_beat([None if p is None else values[p][child].value for p, child in own], name)
            for own in places
        ]

    return Family(
        by_beat([None if p is None else paths[p].value for p in parents], "path"),
        Const(0, 0) if labels else by_beat(spread.label_top_by_beat(), "label_top"),
        of_siblings(distances, "distance"),
        by_beat([int(p is None) for p in parents], "absent"),
        of_siblings(labels, "label") if labels else (),
    )
