"""Finding bursts by the signs of their samples.

The *match* of a sample is Σ|Σ sign(x)·r*|² over the antennas and the references r that end with
it. A burst lies at the best match above a threshold; `mimorx.ofdm.front_end.Plan` has the timing.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mimorx.design import Design
from mimorx.lanes import inline, kernel
from mimorx.ofdm.conditioning import Read
from mimorx.ofdm.front_end import Plan

_CHUNK = 1 << 16  # samples that are read at a time
_BLOCK = 1 << 11  # samples whose sums stay in the processor's nearest cache
_BEST, _PEAK, _RESUME = range(3)  # the state of the search


class _Taps(NamedTuple):
    """The references' taps that are not zero, one reference after another."""

    ends: np.ndarray  # (references + 1): each reference's first tap
    offsets: np.ndarray  # in samples of the recording, from the oldest
    quarters: np.ndarray  # the tap is j to this power


class Correlator:
    """It keeps nothing between calls, so any stretch of a recording may be asked for."""

    def __init__(self, design: Design, plan: Plan) -> None:
        self.plan, step = plan, design.air.oversampling
        references, places = np.nonzero(plan.references)
        quarters = np.rint(np.angle(plan.references[references, places]) / (np.pi / 2))
        ends = np.searchsorted(references, np.arange(len(plan.references) + 1))
        self._taps = _Taps(ends, places * step, quarters.astype(int) % 4)
        self._history = (plan.references.shape[1] - 1) * step
        #: From a burst's first sample to its best match.
        self._lead = plan.peak_delay + (int(design.burst.windows[0]) - design.air.advance) * step

    def match(self, read: Read, first: int, stop: int) -> np.ndarray:
        """The match of each sample from `first` up to `stop`."""
        samples = np.require(read(first - self._history, stop), np.int64, ["C", "W"])
        planes, sums = np.empty((4, len(samples)), np.int16), np.empty((2, _BLOCK), np.int16)
        match = np.zeros(stop - first, np.int64)
        _correlate(samples, self._taps, planes, sums, match)
        return match

    def starts(self, read: Read, length: int) -> Iterator[int]:
        """The first sample of each burst in a recording of this length."""
        plan, peaks = self.plan, np.empty(_CHUNK, np.int64)
        state = np.array([plan.threshold, 0, plan.peak_delay])
        for first in range(0, length, _CHUNK):
            match = self.match(read, first, min(first + _CHUNK, length))
            limits = plan.threshold, plan.peak_window, plan.holdoff
            count = _find_peaks(match, first, *limits, state, peaks)
            yield from (peak - self._lead for peak in peaks[:count].tolist())
        if state[_BEST] > plan.threshold:
            yield int(state[_PEAK]) - self._lead


@kernel
def _correlate(
    samples: np.ndarray, taps: _Taps, planes: np.ndarray, sums: np.ndarray, match: np.ndarray
) -> None:
    """Add to `match`. `planes` holds the signs of I, Q, −I and −Q, of which a tap picks two."""
    for antenna in range(samples.shape[1]):
        for n in range(len(samples)):
            for axis in range(2):
                sign = -1 if samples[n, antenna, axis] < 0 else 1
                planes[axis, n], planes[2 + axis, n] = sign, -sign
        for reference in range(len(taps.ends) - 1):
            for first in range(0, len(match), sums.shape[1]):
                own = match[first : first + sums.shape[1]]
                for axis in range(2):
                    total = sums[axis, : len(own)]
                    total[:] = 0
                    for tap in range(taps.ends[reference], taps.ends[reference + 1]):
                        plane = (taps.quarters[tap] + axis) % 4
                        _accumulate(planes[plane, first + taps.offsets[tap] :], total)
                    for n in range(len(own)):
                        own[n] += np.int64(total[n]) * total[n]


@inline
def _accumulate(signs: np.ndarray, total: np.ndarray) -> None:
    for n in range(len(total)):
        total[n] += signs[n]


@kernel
def _find_peaks(
    match: np.ndarray,
    first: int,
    threshold: int,
    window: int,
    holdoff: int,
    state: np.ndarray,
    peaks: np.ndarray,
) -> int:
    """Write each peak that has stayed the best for `window` samples, and return their count."""
    best, peak, resume, count = state[_BEST], state[_PEAK], state[_RESUME], 0
    for place in range(first, first + len(match)):
        if best > threshold and place > peak + window:
            peaks[count] = peak
            best, resume, count = threshold, peak + window + holdoff + 1, count + 1
        if place >= resume and match[place - first] > best:
            best, peak = match[place - first], place
    state[_BEST], state[_PEAK], state[_RESUME] = best, peak, resume
    return count
