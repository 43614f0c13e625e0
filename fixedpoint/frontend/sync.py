"""The synchroniser finds bursts, drops their prefixes, and corrects their carrier offset."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mimorx.design import Design
from mimorx.fixedpoint.frontend.arithmetic import Pair, Words, conjugate, pair, store, times
from mimorx.fixedpoint.frontend.cordic import angle_of
from mimorx.fixedpoint.frontend.correlator import Correlator
from mimorx.fixedpoint.narrow import words
from mimorx.lanes import inline, kernel
from mimorx.ofdm.conditioning import Read
from mimorx.ofdm.front_end import PHASE_BITS, Plan, arctangents, rotation_table


class _Constants(NamedTuple):
    f: Words
    windows: np.ndarray  # (symbols): the first sample after each prefix
    advance: int
    prefix_samples: int
    advanced_samples: int
    first_prefix: int
    cfo_origin: int
    cfo_symbols: int
    headroom: int
    phase_shift: int  # from an angle times a count of samples to an address of `rotations`
    arctangents: np.ndarray
    rotations: np.ndarray  # (2 ** PHASE_BITS, 2)


class Synchroniser:
    """From a recording's codes of `sample` to the FFT's input, a burst at a time."""

    def __init__(self, design: Design) -> None:
        self.design, self.plan = design, Plan.of(design)
        self.correlator = Correlator(design, self.plan)
        burst, f = design.burst, design.formats
        self._constants = _Constants(
            words(Words, f),
            burst.windows,
            design.air.advance,
            self.plan.prefix_samples,
            self.plan.advanced_samples,
            self.plan.first_prefix,
            self.plan.cfo_origin,
            self.plan.cfo_symbols,
            self.plan.headroom,
            f.angle.width + (burst.fft.bit_length() - 1) - PHASE_BITS,
            np.array(arctangents(f)),
            rotation_table(f),
        )

    def starts(self, read: Read, length: int) -> Iterator[int]:
        """The first sample of each burst in a recording of this length."""
        return self.correlator.starts(read, length)

    def windows(self, read: Read, start: int) -> tuple[np.ndarray, int]:
        """Codes (symbols, rx, fft, 2) for the FFT, and the last angle of the carrier offset.

        Each symbol is corrected by the offset that the symbols up to it show, and the first
        `plan.cfo_symbols` by the offset that they show together. A window starts `ofdm.advance`
        samples early, and a cyclic shift moves those samples to its end.
        """
        ofdm, burst = self.design.air, self.design.burst
        first = start - ofdm.advance * ofdm.oversampling
        samples = read(first, first + burst.length * ofdm.oversampling)[:: ofdm.oversampling]
        samples = np.require(samples, np.int64, ["C", "W"])
        angles = np.zeros(len(burst.windows), np.int64)
        windows = np.empty((len(angles), samples.shape[1], burst.fft, 2), np.int64)
        _measure_offset(samples, burst.fft, self._constants, angles)
        _correct_offset(samples, angles, self._constants, windows)
        return windows, int(angles[-1])


@kernel
def _measure_offset(samples: np.ndarray, points: int, c: _Constants, angles: np.ndarray) -> None:
    """For each symbol, the angle of Σ x*[n]·x[n + points] over the prefixes up to its own.

    The part of a prefix that lies in its window is repeated after it, and so counts a symbol later.
    """
    total = 0, 0
    for symbol in range(c.first_prefix, len(c.windows)):
        window = c.windows[symbol]
        total = _add_products(samples, window - c.prefix_samples, window, points, total)
        angles[symbol] = angle_of(total[0], total[1], c.arctangents, c.f.angle.fwl)
        if symbol + 1 < len(c.windows):
            total = _add_products(samples, window, window + c.advanced_samples, points, total)


@inline
def _add_products(samples: np.ndarray, first: int, stop: int, points: int, total: Pair) -> Pair:
    real, imag = total
    for n in range(first, stop):
        for antenna in range(samples.shape[1]):
            prefix, original = pair(samples[n, antenna]), pair(samples[n + points, antenna])
            product = times(conjugate(prefix), original)
            real, imag = real + product[0], imag + product[1]
    return real, imag


@kernel
def _correct_offset(
    samples: np.ndarray, angles: np.ndarray, c: _Constants, windows: np.ndarray
) -> None:
    """Rotate each sample back by its symbol's angle, times its age in FFT lengths."""
    symbols, antennas, points, _ = windows.shape
    fwl = c.f.sample.fwl + c.f.twiddle.fwl + c.headroom
    for symbol in range(symbols):
        angle = angles[max(symbol, c.cfo_symbols - 1)]
        for k in range(points):
            n = c.windows[symbol] + ((k + c.advance) & (points - 1))
            phase = ((angle * (n - c.windows[0] - c.cfo_origin)) >> c.phase_shift) & (
                len(c.rotations) - 1
            )
            for antenna in range(antennas):
                rotated = times(pair(samples[n, antenna]), pair(c.rotations[phase]))
                store(windows[symbol, antenna, k], rotated, fwl, c.f.spectrum)
