"""Sorted MMSE QR, computed as the pivoted Cholesky factor of [HᴴH + N0·I, Hᴴy].

That gives the R and Qᴴy of Gram-Schmidt on [H; √N0·I] with half the multiplications, and Q is
never formed. Both leave divided by √N0, and R times the PAM unit, so the search works on odd
integers and never sees N0. A last axis of 2 is (real, imaginary).
"""

import functools
from typing import NamedTuple

import numpy as np

from mimorx.design import Design
from mimorx.design.kbest import UNIT_FWL, root_table, unit_code
from mimorx.design.signals import Formats
from mimorx.fixedpoint.narrow import Word, narrow, observe, words
from mimorx.fixedpoint.probe import Log, Probe, watched
from mimorx.lanes import (
    LaneArray,
    Lanes,
    gather,
    inline,
    kernel,
    map_frames,
    maximum,
    spread,
    to_int64,
    where,
)


class Triangle(NamedTuple):
    r: np.ndarray  # (frames, vectors, streams, streams, 2), upper triangular, real diagonal
    z: np.ndarray  # (frames, vectors, streams, 2)
    order: np.ndarray  # (frames, vectors, streams): the stream in each column, weakest first


class _Words(NamedTuple):
    h: Word
    y: Word
    n0: Word
    gram: Word
    mantissa: Word
    root: Word
    inverse_root: Word
    factor: Word
    gain: Word
    r: Word
    z: Word


class _Work(NamedTuple):
    f: _Words
    n0_floor: int
    pivot_floor: int
    unit: int
    roots: LaneArray
    columns: LaneArray  # (streams + 1, rx, 2): [H y]
    matrix: LaneArray  # (streams, streams + 1, 2): finished rows of [R z], then what remains


@functools.lru_cache(maxsize=8)
def _roots(formats: Formats) -> LaneArray:
    return LaneArray.constant(root_table(formats), np.int32)


def sorted_qr(
    design: Design, h: np.ndarray, y: np.ndarray, n0: np.ndarray, probe: Probe | None = None
) -> Triangle:
    """Codes H (…, rx, streams, 2), y (…, rx, 2) and N0 (…), where … is (frames, vectors)."""
    formats, link, floor = design.formats, design.widest_link, design.detector.n0_floor
    batch, streams = n0.shape, link.streams
    result = Triangle(
        np.empty((*batch, streams, streams, 2), np.int32),
        np.empty((*batch, streams, 2), np.int32),
        np.empty((*batch, streams), np.int8),
    )
    work = _Work(
        words(_Words, formats),
        formats.n0.code(design.n0_floor_for(design.link.axis_bits)),
        formats.gram.code(floor),
        unit_code(design.link.axis_bits),
        _roots(formats),
        LaneArray((streams + 1, link.rx, 2), np.int64),
        LaneArray((streams, streams + 1, 2), np.int64),
    )
    map_frames(watched(_factor, probe), work, read=[h, y, n0], write=result)
    return result


@kernel
def _factor(
    h: LaneArray,
    y: LaneArray,
    n0: LaneArray,
    r: LaneArray,
    z: LaneArray,
    order: LaneArray,
    w: _Work,
    log: Log | None,
) -> None:
    f = w.f
    vectors, streams = order.shape
    for v in range(vectors):
        noise = maximum(to_int64(n0[v]), w.n0_floor)
        _gram(h[v], y[v], noise, w, log)
        for i in range(streams):
            order[v, i] = i
        for i in range(streams):
            _bring_weakest(i, w.matrix, order[v])
            _eliminate(i, w, log)
        z_gain = _inverse_root(noise, f.n0, w, log)
        r_gain = narrow(z_gain * w.unit, f.inverse_root.fwl + UNIT_FWL, f.gain, log)
        for i in range(streams):
            for axis in range(2):
                for j in range(i + axis, streams):
                    scaled = w.matrix[i, j, axis] * r_gain
                    r[v, i, j, axis] = narrow(scaled, f.factor.fwl + f.gain.fwl, f.r, log)
                scaled = w.matrix[i, streams, axis] * z_gain
                z[v, i, axis] = narrow(scaled, f.factor.fwl + f.inverse_root.fwl, f.z, log)


@inline
def _set(matrix: LaneArray, j: int, k: int, real: Lanes, imag: Lanes) -> None:
    """Entry (j, k), and its mirror image if it is inside the Hermitian part."""
    matrix[j, k, 0], matrix[j, k, 1] = real, imag
    if k < matrix.shape[0]:
        matrix[k, j, 0], matrix[k, j, 1] = real, -imag


@inline
def _gram(h: LaneArray, y: LaneArray, noise: Lanes, w: _Work, log: Log | None) -> None:
    f, a = w.f, w.columns
    rx, streams, _ = h.shape
    for antenna in range(rx):
        for axis in range(2):
            a[streams, antenna, axis] = y[antenna, axis]
            for j in range(streams):
                a[j, antenna, axis] = h[antenna, j, axis]
    for j in range(streams):
        for k in range(j, streams + 1):
            real = imag = spread(0, noise)
            for n in range(rx):
                real += a[j, n, 0] * a[k, n, 0] + a[j, n, 1] * a[k, n, 1]
                imag += a[j, n, 0] * a[k, n, 1] - a[j, n, 1] * a[k, n, 0]
            fwl = f.h.fwl + (f.h.fwl if k < streams else f.y.fwl)
            if j == k:
                common = max(fwl, f.n0.fwl)
                real = (real << common - fwl) + (noise << common - f.n0.fwl)
                _set(w.matrix, j, j, narrow(real, common, f.gram, log), imag)
            else:
                _set(w.matrix, j, k, narrow(real, fwl, f.gram, log), narrow(imag, fwl, f.gram, log))


@inline
def _bring_weakest(i: int, matrix: LaneArray, order: LaneArray) -> None:
    """Exchange row and column i with those of the least remaining diagonal, the first if tied."""
    streams = order.shape[0]
    least, pivot = matrix[i, i, 0], spread(i, order[i])
    for j in range(i + 1, streams):
        weaker = matrix[j, j, 0] < least
        least, pivot = where(weaker, matrix[j, j, 0], least), where(weaker, j, pivot)
    for j in range(i + 1, streams):
        chosen = pivot == j
        order[i], order[j] = where(chosen, order[j], order[i]), where(chosen, order[i], order[j])
        for axis in range(2):
            for k in range(i, streams + 1):
                a, b = matrix[i, k, axis], matrix[j, k, axis]
                matrix[i, k, axis], matrix[j, k, axis] = where(chosen, b, a), where(chosen, a, b)
            for k in range(streams):
                a, b = matrix[k, i, axis], matrix[k, j, axis]
                matrix[k, i, axis], matrix[k, j, axis] = where(chosen, b, a), where(chosen, a, b)


@inline
def _eliminate(i: int, w: _Work, log: Log | None) -> None:
    """R_ij = G_ij/√G_ii, then G_jk −= conj(R_ij)·R_ik."""
    f, g = w.f, w.matrix
    streams = g.shape[0]
    # Rounding can take a singular channel's pivot below N0, or below zero.
    inverse = _inverse_root(maximum(g[i, i, 0], w.pivot_floor), f.gram, w, log)
    for axis in range(2):
        for j in range(i + axis, streams + 1):
            g[i, j, axis] = narrow(
                g[i, j, axis] * inverse, f.gram.fwl + f.inverse_root.fwl, f.factor, log
            )
    common = max(f.gram.fwl, 2 * f.factor.fwl)
    up, product_up = common - f.gram.fwl, common - 2 * f.factor.fwl
    for j in range(i + 1, streams):
        for k in range(j, streams + 1):
            real = g[i, j, 0] * g[i, k, 0] + g[i, j, 1] * g[i, k, 1]
            imag = g[i, j, 0] * g[i, k, 1] - g[i, j, 1] * g[i, k, 0]
            real = narrow((g[j, k, 0] << up) - (real << product_up), common, f.gram, log)
            if j != k:
                imag = narrow((g[j, k, 1] << up) - (imag << product_up), common, f.gram, log)
            _set(g, j, k, real, imag)


@inline
def _inverse_root(x: Lanes, word: Word, w: _Work, log: Log | None) -> Lanes:
    """1/√x for a positive code: x = m·4ᵉ, and a table gives 1/√m for the truncated m."""
    f = w.f
    odd = word.fwl % 2
    x = x << odd
    exponent, top = spread(0, x), 0
    while 4 << 2 * top <= word.high << odd:
        top += 1
        exponent += to_int64(x >= 1 << 2 * top)
    mantissa = x << f.mantissa.fwl >> exponent + exponent
    root = to_int64(gather(w.roots, mantissa))
    observe(mantissa, f.mantissa, log)
    observe(root, f.root, log)
    fwl = f.root.fwl + top - (word.fwl + odd) // 2
    return narrow(root << top - exponent, fwl, f.inverse_root, log)
