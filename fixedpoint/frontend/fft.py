"""A radix-2 FFT by decimation in frequency. Every second stage halves, which keeps the level."""

import functools

import numpy as np

from mimorx.fixedpoint.frontend.arithmetic import Words, narrowed, pair, store, times
from mimorx.fixedpoint.narrow import words
from mimorx.formats import Format
from mimorx.kinds.signals import Formats
from mimorx.lanes import inline, kernel
from mimorx.ofdm.front_end import twiddle_table


def fft(codes: np.ndarray, f: Formats) -> np.ndarray:
    """Codes (…, points, 2) of `spectrum` in the order of time, to bins in bit-reversed order."""
    bins, points = np.array(codes, np.int64, order="C"), codes.shape[-2]
    transform(bins.reshape(-1, points, 2), twiddle_tables(points, f.twiddle), words(Words, f))
    return bins


def bit_reversed(points: int) -> np.ndarray:
    """For each bin, its place in the output of `fft`."""
    return np.arange(points).reshape([2] * (points.bit_length() - 1)).T.ravel()


@functools.lru_cache(maxsize=8)
def twiddle_tables(points: int, format: Format) -> np.ndarray:
    """The tables of all the stages, one after another."""
    halves = [points >> stage for stage in range(1, points.bit_length())]
    return np.concatenate([twiddle_table(half, format) for half in halves])


@kernel
def transform(rows: np.ndarray, twiddles: np.ndarray, f: Words) -> None:
    """In place. A stage's butterflies join samples `half` apart."""
    points = rows.shape[1]
    for row in rows:
        half, is_halving = points // 2, True
        while half:
            table = twiddles[points - 2 * half :]
            for first in range(0, points, 2 * half):
                for k in range(half):
                    _butterfly(row[first + k], row[first + half + k], table[k], is_halving, f)
            half, is_halving = half // 2, not is_halving


@inline
def _butterfly(a: np.ndarray, b: np.ndarray, w: np.ndarray, is_halving: bool, f: Words) -> None:
    """a, b = a + b, (a − b)·w. The difference is narrowed both before and after its product."""
    fwl = f.spectrum.fwl + is_halving
    difference = narrowed(a[0] - b[0], fwl, f.spectrum), narrowed(a[1] - b[1], fwl, f.spectrum)
    store(a, (a[0] + b[0], a[1] + b[1]), fwl, f.spectrum)
    store(b, times(difference, pair(w)), f.spectrum.fwl + f.twiddle.fwl, f.spectrum)
