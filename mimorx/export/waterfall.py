"""Finding the Eb/N0 range in which a design's frame error rate falls."""

import functools
import math

from mimorx import golden
from mimorx.design import Design

LOWEST_DB, HIGHEST_DB = -16.0, 48.0
_STEPS_DB = (0.05, 0.1, 0.15, 0.2, 0.25, 0.4, 0.5, 0.75, 1.0, 1.5, 2.0, 3.0, 4.0, 8.0)
_MOST_STEPS = 6
_BATCH = 32


def waterfall(design: Design, seed: int = 0) -> list[float]:
    """About seven evenly spaced values, from a float FER near 0.5 to one well below 0.01.

    A design that never gets there, because it is punctured too hard, say, gets a wide range.
    """
    receiver = golden.Receiver(design)

    @functools.cache
    def batch_errors(ebn0_db: float, first: int) -> int:
        sent = golden.make_frames(design, ebn0_db, range(first, first + _BATCH), seed)
        bits = receiver.receive(sent.h, sent.y, sent.n0, sent.mask).bits
        return int((bits != sent.bits).any(axis=1).sum())

    def exceeds(ebn0_db: float, errors: int, frames: int) -> bool:
        for first in range(0, frames, _BATCH):
            errors -= batch_errors(ebn0_db, first)
            if errors < 0:
                return True
        return False

    def crossing(errors: int, frames: int) -> float:
        low, high = LOWEST_DB, HIGHEST_DB
        while high - low > 0.1:
            middle = (low + high) / 2
            low, high = (middle, high) if exceeds(middle, errors, frames) else (low, middle)
        return high

    top, knee = crossing(32, 64), crossing(4, 256)
    if top == HIGHEST_DB:
        top = 0.0
    end = min(knee + max(0.5 * (knee - top), 0.1), HIGHEST_DB)
    step = next((s for s in _STEPS_DB if end - top <= s * _MOST_STEPS), _STEPS_DB[-1])
    return [round(n * step, 2) for n in range(math.floor(top / step), math.ceil(end / step) + 1)]
