"""Following a burst's phase on its data. `mimorx.ofdm.phase_loop` has the algorithm."""

from typing import NamedTuple

import numpy as np

from mimorx.design import Design
from mimorx.fixedpoint.frontend.arithmetic import (
    Pair,
    Words,
    conjugate,
    narrowed,
    pair,
    store,
    times,
)
from mimorx.fixedpoint.frontend.cordic import angle_of
from mimorx.fixedpoint.narrow import Word, words
from mimorx.lanes import inline, kernel
from mimorx.ofdm.front_end import PHASE_BITS, arctangents, rotation_table
from mimorx.ofdm.phase_loop import FILTERED, LEVEL_FWL, PRODUCT, THRESHOLD_FWL, PhaseLoop


class _Constants(NamedTuple):
    f: Words
    loop: PhaseLoop
    product: Word
    filtered: Word
    arctangents: np.ndarray
    rotations: np.ndarray


class PhaseFollower:
    def __init__(self, design: Design, loop: PhaseLoop) -> None:
        f = design.formats
        product, filtered = (Word(-1, own.fwl, own.low, own.high) for own in (PRODUCT, FILTERED))
        tables = np.array(arctangents(f)), rotation_table(f)
        self._constants = _Constants(words(Words, f), loop, product, filtered, *tables)

    def follow(self, h: np.ndarray, y: np.ndarray, n0: int) -> None:
        """Turn the data y (symbols, carriers, rx, 2) back to H (carriers, rx, streams, 2)."""
        _follow(h, y, n0, self._constants)


@kernel
def _follow(h: np.ndarray, y: np.ndarray, n0: int, c: _Constants) -> None:
    f, phase = c.f, 0
    noise = narrowed(n0, f.n0.fwl + c.loop.antenna_bits, c.product)
    for symbol in range(len(y)):
        rotation = pair(c.rotations[(phase >> (f.angle.fwl + 1 - PHASE_BITS)) % len(c.rotations)])
        power = error = 0
        for k in range(len(h)):
            own = y[symbol, k]
            for antenna in range(len(own)):
                store(
                    own[antenna], times(pair(own[antenna]), rotation), f.y.fwl + f.twiddle.fwl, f.y
                )
            for stream in range(h.shape[2]):
                terms = _terms(h[k], own, stream, noise, c)
                power, error = power + terms[0], error + terms[1]
        phase += angle_of(power << LEVEL_FWL, error, c.arctangents, f.angle.fwl)


@inline
def _terms(h: np.ndarray, y: np.ndarray, stream: int, noise: int, c: _Constants) -> Pair:
    """One stream's G_ss, and its Im conj(ŝ)·m."""
    column, fwl = h[:, stream], 2 * c.product.fwl
    m, gain = _inner(column, y, c.f.y.fwl, c), _inner(column, column, c.f.h.fwl, c)[0]
    z, d = (m[0] << c.product.fwl, m[1] << c.product.fwl), gain << c.product.fwl
    if h.shape[1] == 2:
        other = h[:, 1 - stream]
        loaded = narrowed(_inner(other, other, c.f.h.fwl, c)[0] + noise, c.product.fwl, c.product)
        cross = _inner(h[:, 0], h[:, 1], c.f.h.fwl, c)
        leak = times(conjugate(cross) if stream else cross, _inner(other, y, c.f.y.fwl, c))
        z = loaded * m[0] - leak[0], loaded * m[1] - leak[1]
        d = loaded * gain - cross[0] * cross[0] - cross[1] * cross[1]
    d = narrowed(d, fwl, c.filtered)
    real, imag = narrowed(z[0], fwl, c.filtered), narrowed(z[1], fwl, c.filtered)
    return gain, _decision(real, d, c) * m[1] - _decision(imag, d, c) * m[0]


@inline
def _inner(column: np.ndarray, vector: np.ndarray, fwl: int, c: _Constants) -> Pair:
    """Σ conj(column)·vector over the antennas, for a column of H and a vector with `fwl`."""
    real = imag = 0
    for antenna in range(len(column)):
        product = times(conjugate(pair(column[antenna])), pair(vector[antenna]))
        real, imag = real + product[0], imag + product[1]
    fwl += c.f.h.fwl + c.loop.antenna_bits
    return narrowed(real, fwl, c.product), narrowed(imag, fwl, c.product)


@inline
def _decision(z: int, d: int, c: _Constants) -> int:
    """The level nearest to z/d."""
    passed = 0
    for threshold in c.loop.thresholds:
        passed += abs(z) >= narrowed(d * threshold, c.filtered.fwl + THRESHOLD_FWL, c.filtered)
    return -c.loop.levels[passed] if z < 0 else c.loop.levels[passed]
