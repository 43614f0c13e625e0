"""Finding preambles by the phases of their samples: see `mimorx.ofdm.packets.front_end`."""

from typing import NamedTuple

import numpy as np

from mimorx.frames.packets import Preamble
from mimorx.lanes import inline, kernel
from mimorx.ofdm.packets.front_end import (
    ARMED_SAMPLES,
    BOXES,
    DECAY_SHIFT,
    FOUND,
    LONG_LAG,
    LONG_TERMS,
    PEAK_HOLD,
    REFERENCE,
    SHORT_LAG,
    SHORT_TERMS,
    SMOOTHING_DELAY,
    Thresholds,
)

_HISTORY = LONG_LAG + LONG_TERMS + SMOOTHING_DELAY
_TAPS = REFERENCE.conj()
_SMOOTHING = np.convolve(np.convolve(np.ones(BOXES[0]), np.ones(BOXES[1])), np.ones(BOXES[2]))
_BEST, _ARMED, _COARSE, _IS_STRONG, _PHASE, _TOP, _HELD, _OFFSET, _IS_CLEAR = range(9)


class _Chunk(NamedTuple):
    """Each array starts with the `_HISTORY` samples before the chunk."""

    phasors: np.ndarray  # (antennas, n)
    turned: np.ndarray  # the same, less the coarse carrier offset
    matches: np.ndarray  # (n)
    short: np.ndarray  # the two repetitions
    long: np.ndarray


class Search:
    """It takes a recording's samples (antennas, n) in successive chunks."""

    def __init__(self, antennas: int) -> None:
        self._thresholds, self._state = (
            Thresholds.of(antennas, 1, LONG_LAG),
            np.zeros(_IS_CLEAR + 1),
        )
        self._phasors, self._turned = np.zeros((2, antennas, _HISTORY), complex)
        self._matches = np.zeros(_HISTORY)

    def __call__(self, samples: np.ndarray, first: int) -> list[Preamble]:
        phasors = np.hstack([self._phasors, samples / np.maximum(abs(samples), 1e-300)])
        turned = np.hstack([self._turned, np.zeros(samples.shape, complex)])
        matches = np.concatenate([self._matches, np.zeros(samples.shape[1])])
        short = _repetition(phasors, SHORT_LAG, SHORT_TERMS)
        long = np.roll(_repetition(phasors, LONG_LAG, LONG_TERMS), SMOOTHING_DELAY)
        found = np.empty((samples.shape[1] // PEAK_HOLD + 1, 3))
        chunk = _Chunk(phasors, turned, matches, short, long)
        count = _search(chunk, self._thresholds, self._state, found)
        self._phasors, self._turned, self._matches = (a[..., -_HISTORY:] for a in chunk[:3])
        return [
            Preamble(first + int(place) - FOUND, offset, bool(is_clear))
            for place, offset, is_clear in found[:count].tolist()
        ]


def _repetition(phasors: np.ndarray, lag: int, terms: int) -> np.ndarray:
    """Σ x(n)·conj x(n − lag) over the antennas and the last so many samples."""
    sums = np.cumsum((phasors[:, lag:] * phasors[:, :-lag].conj()).sum(axis=0))
    return np.pad(sums - np.pad(sums[:-terms], (terms, 0)), (lag, 0))


@inline
def _match(turned: np.ndarray, now: int) -> float:
    match = 0.0
    for antenna in range(len(turned)):
        total = 0j
        for tap in range(LONG_LAG):
            total += turned[antenna, now + 1 - LONG_LAG + tap] * _TAPS[tap]
        match += total.real**2 + total.imag**2
    return match


@inline
def _smoothed(matches: np.ndarray, now: int) -> float:
    total = 0.0
    for age in range(len(_SMOOTHING)):
        total += _SMOOTHING[age] * matches[now - age]
    return total


@kernel
def _search(c: _Chunk, least: Thresholds, v: np.ndarray, found: np.ndarray) -> int:
    """Write each preamble's place in the chunk, offset and clearness, and return their count."""
    count = 0
    for now in range(_HISTORY, len(c.matches)):
        short, long = abs(c.short[now]), abs(c.long[now])
        v[_BEST], v[_ARMED] = v[_BEST] * (1 - 0.5**DECAY_SHIFT), max(v[_ARMED] - 1, 0)
        if short > max(least.short, v[_BEST]):
            v[_BEST], v[_ARMED], v[_IS_STRONG] = short, ARMED_SAMPLES, short > least.clear_short
            v[_COARSE] = np.angle(c.short[now]) / (2 * np.pi * SHORT_LAG)
        v[_PHASE] = (v[_PHASE] + v[_COARSE]) % 1
        if v[_ARMED]:  # otherwise no match can count for over a hundred samples
            turn = np.exp(-2j * np.pi * v[_PHASE])
            for antenna in range(len(c.turned)):
                c.turned[antenna, now] = c.phasors[antenna, now] * turn
            c.matches[now] = _match(c.turned, now)

        match = 0.0
        if v[_ARMED] and long > least.long:
            match = min(_smoothed(c.matches, now), _smoothed(c.matches, now - LONG_LAG))
        if match > max(least.match, v[_TOP]):
            rest = c.long[now] * np.exp(-2j * np.pi * v[_COARSE] * LONG_LAG)
            v[_TOP], v[_HELD] = match, PEAK_HOLD
            v[_OFFSET] = v[_COARSE] + np.angle(rest) / (2 * np.pi * LONG_LAG)
            v[_IS_CLEAR] = v[_IS_STRONG] * (long > least.clear_long)
        elif v[_HELD]:
            v[_HELD] -= 1
            if not v[_HELD]:
                found[count, 0], found[count, 1] = now - _HISTORY, v[_OFFSET]
                found[count, 2] = v[_IS_CLEAR]
                v[_TOP], count = 0, count + 1
    return count
