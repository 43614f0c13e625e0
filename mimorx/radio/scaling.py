"""A recording at the level that a model takes."""

import math
from dataclasses import replace

import numpy as np

from mimorx.errors import Notify
from mimorx.formats import Format
from mimorx.io.recordings import Recording
from mimorx.ofdm.conditioning import Read
from mimorx.radio.offsets import resting_dc
from mimorx.radio.survey import Survey


def at_unit_peak(recording: Recording, size: Survey) -> Recording:
    """So that squares neither overflow nor vanish."""
    gain = 1 / (size.peak or 1)
    return replace(recording, piece=lambda a, b: gain * recording.piece(a, b).astype(complex))


def in_codes(recording: Recording, size: Survey, sample: Format, notice: Notify) -> Read:
    """A converter's counts stay as they are; other values are scaled by a power of two."""
    gain = 1.0
    if size.peak and not (size.is_counts and size.peak <= -sample.low):
        gain = 2.0 ** math.floor(math.log2(sample.high / size.peak))
        notice(f"its peak is {size.peak:.4g}: it was scaled by {gain:g} to {sample.width} bits")

    def read(start: int, stop: int) -> np.ndarray:
        samples = recording.read(start, stop).T * gain
        axes = np.floor(np.stack([samples.real, samples.imag], axis=-1) + 0.5)
        return np.clip(axes, sample.low, sample.high).astype(np.int64)

    return read


def resting_dc_codes(recording: Recording, codes: Read, block: int) -> np.ndarray:
    """`resting_dc` (antennas, 2) of the recording, as `in_codes` gives it."""
    counts = replace(recording, piece=lambda start, stop: (codes(start, stop) @ [1, 1j]).T)
    return np.rint(resting_dc(counts, block)[:, None].view(float)).astype(np.int64)
