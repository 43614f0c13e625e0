"""LMMSE and soft interference cancellation, by Cholesky elimination.

A symbol of mean ŝ and variance v adds c = N0/v to its pivot in [HᴴH, Hᴴy], and c·ŝ to its Hᴴy.
Eliminating all the others leaves a stream's N0·ρ and N0·ρ·z: what the one-inversion form gives,
but with no back-substitution, and without a stream's own prior ever entering its result.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mimorx.design import Design
from mimorx.fixedpoint.detectors.cholesky import (
    Elimination,
    eliminate,
    gram,
    inverse_root,
    require_columns,
    stream_gain,
)
from mimorx.fixedpoint.detectors.soft_symbols import SoftMapper, StreamDemapper, Streams, Symbols
from mimorx.fixedpoint.narrow import Word, narrow, observe, words
from mimorx.fixedpoint.probe import Log, Probe, watched
from mimorx.kinds.detectors.embedding import checked_axis_bits
from mimorx.kinds.detectors.mmse import elimination, precision_table
from mimorx.kinds.widths import USUAL_STREAMS
from mimorx.lanes import (
    LaneArray,
    gather,
    inline,
    kernel,
    map_frames,
    maximum,
    spread,
    to_int64,
)


class Gram(NamedTuple):
    matrix: np.ndarray  # (frames, vectors, streams, streams + 1, 2): [HᴴH, Hᴴy]
    n0: np.ndarray  # (frames, vectors), raised to its floor


class _Words(NamedTuple):
    confidence: Word
    weight: Word
    snr: Word
    estimate: Word


class _PriorWords(NamedTuple):
    mean: Word
    precision: Word


class _Work(NamedTuple):
    f: _Words
    prior: _PriorWords
    precisions: LaneArray
    sources: np.ndarray  # (steps): the matrix that each step starts from
    orders: np.ndarray  # (steps, streams): its streams with the pivot first, at the right end
    ends: np.ndarray  # (streams): the matrix in which each is alone
    matrices: LaneArray  # (1 + steps, streams, streams + 1, 2), each indexed by stream
    pulls: LaneArray  # (streams, 3): c·ŝ and c


class MmseDetector:
    """Takes and returns codes. In a flexible design, `axis_bits` gives each stream a modulation."""

    def __init__(
        self, design: Design, probe: Probe | None = None, axis_bits: Sequence[int] | None = None
    ) -> None:
        design.detector.require_integer_algorithm()
        self.design, self.probe = design, probe
        # The order of elimination, and so the rounding, is that of the streams up to the last used.
        # A core of more than four streams always has its own.
        axis_bits = np.trim_zeros(checked_axis_bits(design, axis_bits), "b")
        if (slots := design.widest_link.streams) > USUAL_STREAMS:
            axis_bits = (*axis_bits, *[0] * (slots - len(axis_bits)))
        f, streams = design.formats, len(axis_bits)
        steps, ends = elimination(streams)
        orders = np.full((len(steps), streams), -1)
        for order, step in zip(orders, steps, strict=True):
            order[-len(step.streams) :] = sorted(step.streams, key=lambda s: s != step.stream)
        # The linear filter's symbols have mean 0, and a variance whose code looks up exactly 1.
        prior, precisions = _PriorWords(Word(-1, 0, 0, 0), Word(-1, 0, 1, 1)), np.ones(1)
        self.mapper = SoftMapper(design, probe, axis_bits) if design.detector.feedback else None
        if self.mapper:
            prior, precisions = words(_PriorWords, f), precision_table(f)
        self.elimination = Elimination.allocate(design, axis_bits)
        self.demapper = StreamDemapper(design, probe, axis_bits)
        self.work = _Work(
            words(_Words, f),
            prior,
            LaneArray.constant(precisions, np.int32),
            np.array([step.source for step in steps], int),
            orders,
            np.array(ends),
            LaneArray((1 + len(steps), streams, streams + 1, 2), np.int64),
            LaneArray((streams, 3), np.int64),
        )

    def prepare(self, h: np.ndarray, y: np.ndarray, n0: np.ndarray) -> Gram:
        require_columns(h, self.elimination)
        matrix = np.empty((*n0.shape, *self.elimination.matrix.shape), np.int32)
        result = Gram(matrix, np.empty(n0.shape, np.int32))
        map_frames(watched(_prepare, self.probe), self.elimination, read=[h, y, n0], write=result)
        return result

    def detect(self, context: Gram, prior: np.ndarray) -> np.ndarray:
        """Extrinsic LLRs (frames, vectors, bits a vector) from a posteriori ones."""
        return self.demapper.llrs(self.equalise(context, self.symbols(prior)))

    def symbols(self, prior: np.ndarray) -> Symbols:
        if self.mapper:
            return self.mapper.symbols(prior)
        shape = (*prior.shape[:2], len(self.elimination.axis_bits))
        return Symbols(np.zeros((*shape, 2), np.int32), np.zeros(shape, np.int32))

    def equalise(self, context: Gram, symbols: Symbols) -> Streams:
        result = Streams(*map(np.empty_like, symbols))
        kernel = watched(_equalise, self.probe)
        map_frames(kernel, self.work, self.elimination, read=[*context, *symbols], write=result)
        return result


@kernel
def _prepare(
    h: LaneArray,
    y: LaneArray,
    n0: LaneArray,
    matrix: LaneArray,
    noise: LaneArray,
    e: Elimination,
    log: Log | None,
) -> None:
    vectors, streams, columns, _ = matrix.shape
    for v in range(vectors):
        noise[v] = maximum(n0[v], e.n0_floor)
        gram(h[v], y[v], spread(0, e.matrix[0, 0, 0]), e, log)
        for j in range(streams):
            for k in range(columns):
                matrix[v, j, k, 0], matrix[v, j, k, 1] = e.matrix[j, k, 0], e.matrix[j, k, 1]


@kernel
def _equalise(
    matrix: LaneArray,
    n0: LaneArray,
    mean: LaneArray,
    variance: LaneArray,
    estimate: LaneArray,
    snr: LaneArray,
    w: _Work,
    e: Elimination,
    log: Log | None,
) -> None:
    f, g = w.f, e.f.gram
    vectors, streams = snr.shape
    for v in range(vectors):
        noise = maximum(to_int64(n0[v]), e.n0_floor)
        for j in range(streams):
            for k in range(streams + 1):
                for axis in range(2):
                    w.matrices[0, j, k, axis] = matrix[v, j, k, axis]
            precision = to_int64(gather(w.precisions, variance[v, j]))
            observe(precision, w.prior.precision, log)
            fwl = e.f.n0.fwl + w.prior.precision.fwl
            w.pulls[j, 2] = narrow(noise * precision, fwl, f.confidence, log)
            for axis in range(2):
                pull = w.pulls[j, 2] * to_int64(mean[v, j, axis])
                w.pulls[j, axis] = narrow(pull, f.confidence.fwl + w.prior.mean.fwl, g, log)
        for step in range(len(w.sources)):
            _step(step, w, e, log)
        inverse = inverse_root(noise, e.f.n0, e, log)
        for j in range(streams):
            gain = stream_gain(inverse, spread(j, n0[v]), e, log)
            by_unit = narrow(gain * inverse, e.f.gain.fwl + e.f.inverse_root.fwl, f.weight, log)
            by_square = narrow(gain * gain, 2 * e.f.gain.fwl, f.weight, log)
            row, fwl = w.matrices[w.ends[j], j], g.fwl + f.weight.fwl
            snr[v, j] = narrow(row[j, 0] * by_square, fwl, f.snr, log)
            for axis in range(2):
                estimate[v, j, axis] = narrow(row[streams, axis] * by_unit, fwl, f.estimate, log)


@inline
def _step(step: int, w: _Work, e: Elimination, log: Log | None) -> None:
    """Lay the source out with the pivot first, add the pivot's prior, and eliminate it."""
    source, result, order = w.matrices[w.sources[step]], w.matrices[step + 1], w.orders[step]
    streams, g, first = len(order), e.f.gram, 0
    while order[first] < 0:
        first += 1
    for j in range(first, streams):
        for k in range(first, streams + 1):
            for axis in range(2):
                e.matrix[j, k, axis] = source[order[j], order[k] if k < streams else k, axis]
    pivot, pull = e.matrix[first], w.pulls[order[first]]
    fwl = max(g.fwl, w.f.confidence.fwl)
    total = (pivot[first, 0] << (fwl - g.fwl)) + (pull[2] << (fwl - w.f.confidence.fwl))
    pivot[first, 0] = narrow(total, fwl, g, log)
    for axis in range(2):
        pivot[streams, axis] = narrow(pivot[streams, axis] + pull[axis], g.fwl, g, log)
    eliminate(first, e, log)
    for j in range(first + 1, streams):
        for k in range(first + 1, streams + 1):
            for axis in range(2):
                result[order[j], order[k] if k < streams else k, axis] = e.matrix[j, k, axis]
