"""A first pass over a recording: does it suit the design, and how large is it?"""

from typing import NamedTuple

import numpy as np

from mimorx.design import Design
from mimorx.errors import InputError, Notify
from mimorx.io.recordings import Recording
from mimorx.io.recordings.recording import antennas_in_words

_PIECE = 1 << 16
_CLIPPED_SHARE, _CLIPPED_LEAST = 2e-4, 8


class Survey(NamedTuple):
    peak: float  # of I or Q
    is_counts: bool  # every value is a whole number


def survey(design: Design, recording: Recording, notice: Notify) -> Survey:
    """`size_of` a recording, which is refused if it is empty or has the wrong antennas."""
    ofdm, link = design.air, design.link
    is_built_for_it = ofdm.packet_bytes or design.takes_grants
    if recording.antennas != link.rx and not is_built_for_it:
        layout = f" (it was read as {recording.layout})" * bool(recording.layout)
        raise InputError(
            f"it has {antennas_in_words(recording.antennas)}, but link.rx = {link.rx}; set that "
            f"key, or name a file for each antenna{layout}"
        )
    if not recording.length:
        raise InputError("it holds no samples")
    for text in recording.notices:
        notice(text)
    return size_of(recording, notice)


def size_of(recording: Recording, notice: Notify = lambda text: None) -> Survey:
    """Refuses a sample that is not finite, and tells of clipping."""
    extremes, is_counts = {1: (0.0, 0), -1: (0.0, 0)}, True  # each side's peak, and how often
    for first in range(0, recording.length, _PIECE):
        samples = recording.read(first, min(first + _PIECE, recording.length))
        if not np.isfinite(samples).all():
            place, antenna = np.argwhere(~np.isfinite(samples.T))[0]
            raise InputError(f"sample {first + place} of antenna {antenna} is not finite")
        values = samples.view(float)
        is_counts &= bool((values == np.rint(values)).all())
        for side, (peak, hits) in extremes.items():
            top = max(peak, (side * values).max())
            extremes[side] = top, hits * (top == peak) + int(np.sum(side * values == top))
    peak, hits = max(p for p, _ in extremes.values()), sum(n for p, n in extremes.values() if p)
    total = 2 * recording.antennas * recording.length
    if hits >= max(_CLIPPED_LEAST, _CLIPPED_SHARE * total):
        notice(f"it is clipped: {hits / total:.2%} of its values lie at ±{peak:g}; lower the gain")
    return Survey(peak, is_counts)
