"""Frames that go through a transmitter's samples, and through a model's own front end.

Frames fill bursts in turn, and bursts fill recordings. Each burst meets a channel of its own, and
a recording depends on the seed and its index alone.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mimorx.design import Design
from mimorx.errors import InputError
from mimorx.golden.radios.burst import make_burst, over_the_air
from mimorx.io.recordings import Recording
from mimorx.ofdm.sections import burst_cure
from mimorx.radio.receive import receive
from mimorx.radio.transmit import row_bits

_GAP = 400  # samples at the FFT's rate, before each burst and after the last
_MOST_BURSTS, _USUAL_SAMPLES = 16, 1 << 16  # of a recording


class Framing(NamedTuple):
    """What a sweep counts."""

    bits: int  # of a frame
    together: int = 1  # frames that share one channel, and so are not independent

    @classmethod
    def of(cls, design: Design, from_samples: bool) -> "Framing":
        if not from_samples:
            return cls(design.code.block)
        return cls(row_bits(design), 1 if design.air.packet_bytes else design.frames_per_burst)


class OnAir(NamedTuple):
    """One recording at the receiver's converter, and what it holds."""

    samples: np.ndarray  # (rx, n)
    starts: list[int]
    bits: list[np.ndarray]  # for each burst, (frames, bits)


def require_burst(design: Design) -> None:
    if design.ofdm is None:
        raise InputError(f"error rates from samples need a burst: {burst_cure(design.scenario)}")


def _bursts_per_recording(design: Design) -> int:
    if design.air.packet_bytes:
        return _MOST_BURSTS
    return min(max(_USUAL_SAMPLES // design.burst.length, 1), _MOST_BURSTS)


def recording_frames(design: Design) -> int:
    return _bursts_per_recording(design) * Framing.of(design, True).together


def on_air(design: Design, ebn0_db: float, index: int, seed: int) -> OnAir:
    """The recording of the frames from `index` times `recording_frames` on."""
    count, gap = _bursts_per_recording(design), _GAP * design.air.oversampling
    pieces, starts, bits, length = [], [], [], 0
    for number in range(count):
        random = np.random.default_rng([seed, index * count + number])
        sent = make_burst(design, random)
        # Half a gap follows each burst, so that its late paths are not cut off.
        before, after = (gap // 2 if own else gap for own in (number, count - 1 - number))
        padded = np.pad(sent.samples, ((0, 0), (before, after)))
        pieces.append(over_the_air(design, padded, ebn0_db, random))
        starts.append(length + before)
        bits.append(sent.bits)
        length += padded.shape[1]
    return OnAir(np.hstack(pieces), starts, bits)


def wrong_bits(design: Design, model: str, sent: OnAir) -> np.ndarray:
    """Of each frame. A guess at one that was missed, or has another length, is half wrong."""
    found = list(receive(design, Recording.of(sent.samples), model))
    reach, counts = _GAP * design.air.oversampling, []
    for start, bits in zip(sent.starts, sent.bits, strict=True):
        near = [b for b in found if abs(b.start - start) < reach and b.bits.shape == bits.shape]
        if near:
            burst = min(near, key=lambda own: abs(own.start - start))
            counts.append(np.count_nonzero(burst.bits != bits, axis=1))
        else:
            counts.append(np.full(len(bits), -(-bits.shape[1] // 2)))
    return np.concatenate(counts)


def wrong_bits_of(
    design: Design, model: str, ebn0_db: float, frames: Sequence[int], seed: int
) -> np.ndarray:
    """As `wrong_bits`, for any frames by their indices."""
    recordings, places = np.divmod(frames, recording_frames(design))
    wrong = np.zeros(len(places), int)
    for index in np.unique(recordings).tolist():
        own = recordings == index
        wrong[own] = wrong_bits(design, model, on_air(design, ebn0_db, index, seed))[places[own]]
    return wrong
