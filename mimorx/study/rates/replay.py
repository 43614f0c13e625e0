"""Running some stored frames again, to learn whether today's models would count the same."""

import numpy as np

from mimorx.design import Design
from mimorx.golden import make_frames
from mimorx.study.rates.samples import wrong_bits_of
from mimorx.study.rates.tally import Tally
from mimorx.study.rates.task import batch_frames, bit_errors


def first_change(
    design: Design,
    seed: int,
    model: str,
    ebn0_db: float,
    tally: Tally,
    frames: int,
    from_samples: bool,
) -> str | None:
    """The first frame whose wrong bits are not as many as stored, in words; None if all are.

    It runs up to `frames` of the failed frames, and as many others, spread over the whole tally.
    """
    failed, wrong = np.asarray(tally.failed), np.asarray(tally.bit_errors)
    indices = np.union1d(failed[_spread(len(failed), frames)], _spread(tally.frames, frames))
    stored = np.zeros(len(indices), int)
    _, rows, places = np.intersect1d(indices, failed, return_indices=True)
    stored[rows] = wrong[places]
    # A sweep ends at any frame on which the RTL and the bit-true model differ.
    stand_in, batch = "fixed" if model == "rtl" else model, batch_frames(design)
    for first in range(0, len(indices), batch):
        own, then = indices[first : first + batch].tolist(), stored[first : first + batch]
        if from_samples:
            now = wrong_bits_of(design, stand_in, ebn0_db, own, seed)
        else:
            now = bit_errors(design, stand_in, make_frames(design, ebn0_db, own, seed))
        for row in np.flatnonzero(now != then):
            place = f"frame {own[row]} at {ebn0_db:g} dB"
            return f"in the {model} model, {place} had {then[row]} wrong bits and has {now[row]}"
    return None


def _spread(count: int, most: int) -> np.ndarray:
    """Up to `most` evenly spaced indices below `count`, the first and the last among them."""
    taken = min(count, most)
    return np.array([n * (count - 1) // max(taken - 1, 1) for n in range(taken)], np.int64)
