"""Samples that are read a piece at a time, whatever holds them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from mimorx.errors import InputError

MOST_ANTENNAS = 64


@dataclass(frozen=True)
class Recording:
    """`piece(start, stop)` gives samples (antennas, stop − start) that lie inside it."""

    antennas: int
    length: int
    piece: Callable[[int, int], np.ndarray]
    sample_rate: float | None = None  # if the file says
    notices: list[str] = field(default_factory=list)
    origin: int = 0  # the number of its first sample in a longer recording: SigMF's core:offset
    layout: str = ""  # how the file was taken to be laid out, in words
    files: tuple[Path, ...] = ()  # that hold its samples
    step: float = 1.0  # samples of the file to each of these, once it is resampled
    frequency: float | None = None  # of its centre in Hz, if the file says

    @classmethod
    def of(cls, samples: Any) -> "Recording":
        """From a complex array (antennas, n), (n, antennas) or (n)."""
        array = np.asarray(samples)
        if array.dtype.kind != "c" or array.ndim not in (1, 2) or not array.size:
            found = f"{array.dtype} of shape {array.shape}"
            raise InputError(f"the array is {found}, not complex (antennas, samples)")
        rows = np.atleast_2d(array)
        rows = rows if len(rows) <= rows.shape[1] else rows.T
        return cls(len(rows), rows.shape[1], lambda start, stop: rows[:, start:stop])

    def place(self, sample: int) -> int:
        """The number of one of these samples, as the file and its `origin` count."""
        return self.origin + round(sample * self.step)

    def read(self, start: int, stop: int) -> np.ndarray:
        """With zeros beyond the ends."""
        samples = np.zeros((self.antennas, stop - start), complex)
        first, last = max(start, 0), min(stop, self.length)
        if first < last:
            samples[:, first - start : last - start] = self.piece(first, last)
        return samples


def antennas_in_words(count: int) -> str:
    return f"{count} antenna{'s' * (count != 1)}"


def side_by_side(parts: Sequence[Recording]) -> Recording:
    """The antennas of several recordings, over the samples that all of them have."""
    if len(parts) == 1:
        return parts[0]
    rates = sorted({part.sample_rate for part in parts if part.sample_rate is not None})
    if rates and not math.isclose(rates[0], rates[-1], rel_tol=1e-9):
        raise InputError(f"its antennas differ in rate: {rates[0]:,.0f} and {rates[-1]:,.0f} Hz")
    origin = max(part.origin for part in parts)
    length = min(part.origin + part.length for part in parts) - origin
    if length <= 0:
        raise InputError("its antennas have no sample in common; see their lengths and core:offset")
    notices = [text for part in parts for text in part.notices]
    if (longest := max(part.length for part in parts)) > length:
        notices.append(f"only {length:,} of {longest:,} samples are in every file, and were read")

    def piece(start: int, stop: int) -> np.ndarray:
        shifts = ((part, origin - part.origin) for part in parts)
        return np.vstack([part.piece(start + shift, stop + shift) for part, shift in shifts])

    layouts = " and ".join(dict.fromkeys(part.layout for part in parts))
    return Recording(
        sum(part.antennas for part in parts),
        length,
        piece,
        rates[0] if rates else None,
        notices,
        origin,
        f"{len(parts)} files side by side, each {layouts}",
        tuple(file for part in parts for file in part.files),
        frequency=parts[0].frequency,
    )
