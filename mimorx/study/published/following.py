"""Counting errors on a slowly fading channel, where a few deep fades decide the BER.

Every frame is decoded once, at an Eb/N0 where a few in a hundred fail. Only those are followed to
higher levels, since a frame keeps its channel and its noise there. A curve so costs about as much
as two points. The count misses a frame that decodes at the first level and fails at a higher one.
"""

import warnings
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from mimorx.design import Design
from mimorx.errors import Notice
from mimorx.golden import make_frames
from mimorx.lanes import WIDTH
from mimorx.study.rates.task import batch_frames, bit_errors
from mimorx.study.rates.workers import threads, usable_cores

#: The wrong bits of some frames, by their indices, at an Eb/N0.
Count = Callable[[float, Sequence[int]], np.ndarray]

_LOWEST_DB, _HIGHEST_DB, _FINEST_DB = -10.0, 40.0, 0.25
_PROBE_FRAMES, _PROBE_FAILURES = 48, 3  # the first level is the lowest with no more failures
_FLOOR_FRAMES = 256  # which show that a curve never falls


class Followed(NamedTuple):
    """The counts, in plain types."""

    target_ber: float
    frames: int
    block: int  # bits of a frame
    levels_db: list[float]  # rising
    failed: list[int]  # the frames that failed at the first level
    bit_errors: list[list[int]]  # of each of those, at each level


def follow_design(
    design: Design, model: str, ber: float, frames: int, errors: int, seed: int
) -> Followed:
    """At least `errors` frames are followed, or a twentieth of the `frames`."""
    size = batch_frames(design)
    # The followed frames are the deepest fades, which a receiver takes for input in another unit.
    with (
        warnings.catch_warnings(action="ignore", category=Notice),
        threads(usable_cores()) as workers,
    ):

        def count(ebn0_db: float, indices: Sequence[int]) -> np.ndarray:
            def wrong(first: int) -> np.ndarray:
                sent = make_frames(design, ebn0_db, indices[first : first + size], seed)
                return bit_errors(design, model, sent)

            return np.concatenate(list(workers.executor.map(wrong, range(0, len(indices), size))))

        return follow(count, design.code.block, ber, frames, errors)


def follow(count: Count, block: int, ber: float, frames: int, errors: int) -> Followed:
    """A frame is dropped when it has decoded at two levels in a row. The steps grow slowly."""
    start = _first_level(count)
    if start == _HIGHEST_DB:
        frames = min(frames, _FLOOR_FRAMES)
    first, fall = count(start, range(frames)), 2 * _FINEST_DB
    while start > _LOWEST_DB and (
        np.count_nonzero(first) < min(errors, frames // 20) or first.mean() < 4 * ber * block
    ):
        start, fall = start - fall, 2 * fall
        first = count(start, range(frames))
    failed = np.flatnonzero(first)
    levels, columns = [start], [first[failed]]
    while levels[-1] < _HIGHEST_DB and (kept := np.any(columns[-2:], axis=0)).any():
        step = max(_FINEST_DB, (levels[-1] - start) / 6)
        levels.append(round(min(levels[-1] + step, _HIGHEST_DB), 2))
        columns.append(np.zeros_like(failed))
        columns[-1][kept] = count(levels[-1], failed[kept].tolist())
    return Followed(ber, frames, block, levels, failed.tolist(), np.transpose(columns).tolist())


def _first_level(count: Count) -> float:
    def is_too_low(ebn0_db: float) -> bool:
        failures = 0
        for first in range(0, _PROBE_FRAMES, WIDTH):
            failures += int(np.count_nonzero(count(ebn0_db, range(first, first + WIDTH))))
            if failures > _PROBE_FAILURES:
                return True
        return False

    low, high = _LOWEST_DB, _HIGHEST_DB
    while high - low > 2 * _FINEST_DB:
        middle = round((low + high) / 2, 2)
        low, high = (middle, high) if is_too_low(middle) else (low, middle)
    return high
