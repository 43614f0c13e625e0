"""The channel estimator: least squares, smoothing, the noise estimate, and the gain of H and y.

H has the shape (carriers, rx, streams, 2), and y (symbols, carriers, rx, 2).
"""

from typing import NamedTuple

import numpy as np

from mimorx.design import Design
from mimorx.fixedpoint.frontend.arithmetic import Words, narrowed, pair, store, times
from mimorx.fixedpoint.frontend.fft import bit_reversed
from mimorx.fixedpoint.frontend.phase_loop import PhaseFollower
from mimorx.fixedpoint.frontend.tracker import track
from mimorx.fixedpoint.narrow import Word, words
from mimorx.lanes import inline, kernel
from mimorx.ofdm.front_end import MOST_SHIFTS, NOISE_FWL, Plan, codes_of
from mimorx.ofdm.phase_loop import PhaseLoop


class Vectors(NamedTuple):
    """Codes for the receiver. The first axis is the vectors that a burst's frames fill."""

    h: np.ndarray
    y: np.ndarray
    n0: np.ndarray


class Training(NamedTuple):
    """H (carriers, rx, streams, 2) as the training gave it."""

    raw: np.ndarray  # by least squares, in codes of `spectrum`
    smooth: np.ndarray  # the same, smoothed
    h: np.ndarray  # that, scaled to codes of `h`


class _Constants(NamedTuple):
    f: Words
    weights: np.ndarray  # (training symbols, carriers, streams, 2): of least squares
    reach: int
    triangle_fwl: int  # the triangle's weights sum to 2 to this power
    least_power: int
    noise_shift: int
    noise_factor: int


class Estimator:
    """From a burst's spectra to the codes of H, y and N0 for each of its vectors."""

    def __init__(self, design: Design, plan: Plan) -> None:
        self.design, self.plan, reach = design, plan, design.estimation.reach
        self._bins = bit_reversed(design.burst.fft)[design.burst.carriers]
        loop = PhaseLoop.of(design)
        self._follower = PhaseFollower(design, loop) if loop else None
        self._constants = _Constants(
            words(Words, design.formats),
            codes_of(plan.weights, design.formats.twiddle),
            reach,
            2 * reach.bit_length(),
            plan.least_power,
            plan.noise_shift,
            plan.noise_factor,
        )

    def estimate(self, spectra: np.ndarray) -> tuple[Vectors, Training]:
        """From the FFT's codes (symbols, rx, fft, 2)."""
        design = self.design
        y = np.ascontiguousarray(spectra[:, :, self._bins].swapaxes(1, 2), np.int64)
        trained = Training(*np.zeros((3, *y.shape[1:3], design.link.streams, 2), np.int64))
        n0 = _estimate(y, self._constants, *trained)
        if self._follower:
            self._follower.follow(trained.h, y[design.burst.training :], n0)
        h = track(design, self.plan, trained.h, y)
        places = tuple(place[: design.frame_places.size] for place in design.burst.data)
        return Vectors(h[places], y[places], np.full(design.frame_places.size, n0)), trained


@kernel
def _estimate(
    y: np.ndarray, c: _Constants, raw: np.ndarray, smooth: np.ndarray, h: np.ndarray
) -> int:
    """Fill in a `Training`, turn `y` from codes of `spectrum` into those of `y`, and return N0."""
    f = c.f
    _least_squares(y, c, raw)
    _smooth(raw, c, smooth)
    raw_codes, smooth_codes = raw.reshape(-1), smooth.reshape(-1)
    h_codes, y_codes = h.reshape(-1), y.reshape(-1)
    # The gain starts at one half. Doubling needs no rounding, and the receiver has room for it.
    fwl = f.spectrum.fwl + 1 - _doublings(smooth_codes, c.least_power)
    energy = _distance(raw_codes, smooth_codes, 2 * fwl + c.noise_shift, f.n0)
    for i in range(len(h_codes)):
        h_codes[i] = narrowed(smooth_codes[i], fwl, f.h)
    for i in range(len(y_codes)):
        y_codes[i] = narrowed(y_codes[i], fwl, f.y)
    return narrowed(energy * c.noise_factor, f.n0.fwl + NOISE_FWL, f.n0)


@inline
def _least_squares(y: np.ndarray, c: _Constants, raw: np.ndarray) -> None:
    """Add weights·y to `raw`, which is narrowed after each training symbol."""
    symbols, carriers, streams, _ = c.weights.shape
    up, spectrum = c.f.twiddle.fwl, c.f.spectrum
    for symbol in range(symbols):
        for k in range(carriers):
            for antenna in range(y.shape[2]):
                for stream in range(streams):
                    term = times(pair(y[symbol, k, antenna]), pair(c.weights[symbol, k, stream]))
                    entry = raw[k, antenna, stream]
                    total = (entry[0] << up) + term[0], (entry[1] << up) + term[1]
                    store(entry, total, spectrum.fwl + up, spectrum)


@inline
def _smooth(raw: np.ndarray, c: _Constants, smooth: np.ndarray) -> None:
    """A triangle across the carriers; beyond the band, its last carrier stands in."""
    carriers, antennas, streams, _ = raw.shape
    spectrum = c.f.spectrum
    for k in range(carriers):
        for antenna in range(antennas):
            for stream in range(streams):
                real = imag = 0
                for offset in range(-c.reach, c.reach + 1):
                    entry = raw[min(max(k + offset, 0), carriers - 1), antenna, stream]
                    weight = c.reach + 1 - abs(offset)
                    real, imag = real + weight * entry[0], imag + weight * entry[1]
                fwl = spectrum.fwl + c.triangle_fwl
                store(smooth[k, antenna, stream], (real, imag), fwl, spectrum)


@inline
def _doublings(codes: np.ndarray, least_power: int) -> int:
    """How often the codes must be doubled for the sum of their squares to reach `least_power`."""
    power = count = 0
    for code in codes:
        power = min(power + code * code, least_power)  # more says nothing, and could overflow
    while power < least_power and count < MOST_SHIFTS:
        power, count = 4 * power, count + 1
    return count


@inline
def _distance(a: np.ndarray, b: np.ndarray, fwl: int, word: Word) -> int:
    """Σ(a − b)², which has `fwl` fraction bits, narrowed to `word`.

    The exact sum can pass 64 bits, so the bits that rounding keeps and those that it drops are
    added up apart.
    """
    lost = max(fwl - word.fwl, 0)
    most = (word.high >> max(word.fwl - fwl, 0)) + 1  # which saturates
    kept, dropped = 0, (1 << lost) >> 1
    for i in range(len(a)):
        dropped += (a[i] - b[i]) * (a[i] - b[i])
        kept, dropped = min(kept + (dropped >> lost), most), dropped & ((1 << lost) - 1)
    return narrowed(kept, fwl - lost, word)
