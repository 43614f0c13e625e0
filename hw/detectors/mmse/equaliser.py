"""Each stream's estimate and SINR, by eliminating the others with the QR's Cholesky step.

A symbol of mean ŝ and variance v adds c = N0/v to its pivot in [HᴴH, Hᴴy], and c·ŝ to its Hᴴy.
"""

from typing import Any, NamedTuple

from amaranth.lib.data import StructLayout

from mimorx.design import Design
from mimorx.formats import Format
from mimorx.hw.detectors.mmse.mapper import Symbols
from mimorx.hw.detectors.qrd.cholesky import eliminate
from mimorx.hw.detectors.qrd.inverse_root import LATENCY, inverse_root
from mimorx.hw.detectors.qrd.rates import Matrix, Rates
from mimorx.hw.interfaces import layouts
from mimorx.hw.parts.arithmetic import narrow, rescale, shape_of
from mimorx.hw.parts.modulation import Modulation, floored_noise
from mimorx.hw.parts.pipeline import Pipeline
from mimorx.hw.parts.products import Dot, Term, dot_products
from mimorx.hw.parts.tables import look_up
from mimorx.hw.parts.timeline import Held, Timeline, drive_arrays, latch_array
from mimorx.kinds.detectors.cholesky import UNIT_FWL
from mimorx.kinds.detectors.embedding import shifted_unit_code
from mimorx.kinds.detectors.mmse import Step, elimination, precision_table

_WEIGHT_LATENCY = 10


class Streams(NamedTuple):
    estimate: list[Any]  # [stream][axis]
    snr: list[Held]


class _Prior(NamedTuple):
    confidence: Held
    pull: list[Held]  # c·ŝ by axis; none in the linear filter


def equalise(
    t: Timeline, design: Design, modulation: Modulation, payload: Any, symbols: Symbols | None
) -> Streams:
    """From the fields `gram` and `n0` at time 0."""
    places = layouts.gram_places(design.link.streams)
    gram = dict(zip(places, latch_array(t, payload.gram, 0, "gram"), strict=True))
    noise = floored_noise(t, design, modulation, payload.n0)
    f, streams = design.formats, design.link.streams
    steps, ends = elimination(streams)
    priors, matrices = _priors(t, design, noise, symbols) if steps else [], [gram]
    for number, step in enumerate(steps):
        part = t.section(f"step{number}")
        matrices.append(_without(part, design, matrices[step.source], step, priors[step.stream]))

    t = t.section("scale")
    diagonal = [matrices[end][j, j, 0] for j, end in enumerate(ends)]
    matched = [matrices[end][j, streams, axis] for j, end in enumerate(ends) for axis in (0, 1)]
    by_unit, by_square = _weights(t, design, modulation, noise, min(held.since for held in matched))
    fwl = f.gram.fwl + f.weight.fwl
    dots = [Dot([Term(held, by_unit[n // 2])]) for n, held in enumerate(matched)]
    estimates = dot_products(t, dots, fwl, f.estimate)
    dots = [Dot([Term(*pair)]) for pair in zip(diagonal, by_square, strict=True)]
    snrs = dot_products(t, dots, fwl, f.snr)
    return Streams([estimates[n : n + 2] for n in range(0, len(estimates), 2)], snrs)


def _priors(t: Timeline, design: Design, noise: Held, symbols: Symbols | None) -> list[_Prior]:
    f = design.formats
    if symbols is None:
        confidence = narrow(noise.value, f.n0.fwl, f.confidence)
        return [_Prior(t.latch(confidence, noise.since, "confidence"), [])] * design.link.streams
    table = precision_table(f).tolist()
    precisions = look_up(t, symbols.variance, table, shape_of(f.precision), "precision")
    dots = [Dot([Term(noise, precision)]) for precision in precisions]
    confidences = dot_products(t, dots, f.n0.fwl + f.precision.fwl, f.confidence)
    dots = [
        Dot([Term(c, x)]) for c, own in zip(confidences, symbols.mean, strict=True) for x in own
    ]
    pulls = dot_products(t, dots, f.confidence.fwl + f.mean.fwl, f.gram)
    return [_Prior(c, pulls[2 * n : 2 * n + 2]) for n, c in enumerate(confidences)]


def _without(t: Timeline, design: Design, source: Matrix, step: Step, prior: _Prior) -> Matrix:
    """Lay the source out with the pivot first, add the pivot's prior, and eliminate it."""
    f, y = design.formats, design.link.streams
    order = [*sorted(step.streams, key=lambda stream: stream != step.stream), y]
    first = y - len(step.streams)
    places = {
        (first + j, first + k, axis): (order[j], order[k], axis)
        for j, k, axis in layouts.gram_places(len(step.streams))
    }

    def entry(j: int, k: int, axis: int) -> Held:
        held = source[min(j, k), max(j, k), axis]
        if j < k or axis == 0:
            return held
        time = max(held.since, prior.confidence.since)
        return t.latch((-held.at(time))[:-1].as_signed(), time, "conjugate")

    def add(place: tuple[int, int, int], held: Held, format: Format) -> None:
        time, fwl = max(matrix[place].since, held.since), max(f.gram.fwl, format.fwl)
        own = rescale(matrix[place].at(time), f.gram.fwl, fwl)
        total = own + rescale(held.at(time), format.fwl, fwl)
        matrix[place] = t.latch(narrow(total, fwl, f.gram), time, "with_prior")

    matrix = {place: entry(*original) for place, original in places.items()}
    add((first, first, 0), prior.confidence, f.confidence)
    for axis, pull in enumerate(prior.pull):
        add((first, y, axis), pull, f.gram)
    matrix = eliminate(Rates(t, t, y), design, first, matrix)
    return {original: matrix[place] for place, original in places.items() if place[0] > first}


def _weights(
    t: Timeline, design: Design, modulation: Modulation, noise: Held, wanted: int
) -> tuple[list[Held], list[Held]]:
    """Each stream's PAM unit and its square over N0. Wider than N0, they are made just in time."""
    f, copies = design.formats, design.link.streams if modulation.is_fixed else 1
    start = max(noise.since, wanted - LATENCY - _WEIGHT_LATENCY)
    inverse = inverse_root(t, design, noise, start, f.n0)
    time = inverse.since - 1
    units = [
        modulation.held(modulation.by_pair(time, bits.at(time), shifted_unit_code), time, "unit")
        for bits in modulation.streams[::copies]
    ]
    dots = [Dot([Term(inverse, unit)]) for unit in units]
    gains = dot_products(t, dots, f.inverse_root.fwl + UNIT_FWL, f.gain)
    dots = [Dot([Term(gain, inverse)]) for gain in gains]
    by_unit = dot_products(t, dots, f.gain.fwl + f.inverse_root.fwl, f.weight)
    by_square = dot_products(
        t, [Dot([Term(gain, gain)]) for gain in gains], 2 * f.gain.fwl, f.weight
    )
    return by_unit * copies, by_square * copies


class Equaliser(Pipeline):
    """Each stream's SINR ρ and unbiased estimate z, with the other streams' means cancelled.

    It takes a vector every `hardware.cycles_per_vector` cycles.

    Members
    -------
    i : In(stream of gram, n0). MMSE-IC adds `mean` and `variance`, and a flexible core `axis_bits`.
    o : Out(stream of estimate, snr), by stream: ρ·z·unit on two axes, and ρ·unit², where `unit` is
        the amplitude of PAM level 1.
    """

    def __init__(self, design: Design) -> None:
        design.detector.require_integer_algorithm()
        self.design = design
        symbols = layouts.symbols(design) if design.detector.feedback else {}
        i = StructLayout(layouts.gram(design) | symbols | layouts.modulation(design))
        o = StructLayout(layouts.equalised(design))
        super().__init__(i, o, design.hardware.cycles_per_vector)

    def build(self, t: Timeline) -> int:
        design, symbols = self.design, None
        if design.detector.feedback:
            symbols = Symbols(*(latch_array(t, self.i.p[n], 0, n) for n in Symbols._fields))
        streams = equalise(t, design, Modulation.of(t, design, self.i.p), self.i.p, symbols)
        return drive_arrays(t.m, self.o.p, estimate=streams.estimate, snr=streams.snr)
