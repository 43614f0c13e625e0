"""Bringing a recording to the design's centre and sample rate, a piece at a time."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import scipy  # which loads scipy.signal, a second's work, only on use

from mimorx.errors import InputError, Notify
from mimorx.io.recordings import Recording
from mimorx.kinds.keys import number
from mimorx.ofdm.sections import Ofdm
from mimorx.radio.offsets import resting_dc

_SAME_RATE = 1e-3  # a rate as near as this is the design's own, as a clock that is off gives it
_FREQUENCY = number(-1e11, 1e11)
_MOST_RATIO = 1000
_MOST_TERM = 1 << 14  # of the ratio of the two rates, as a fraction
_DC_BLOCK = 1024
_STOP_DB = 70
_LEAST_TRANSITION = 0.04  # of the lower rate, for a signal that leaves no guard band
_PIECE = 1 << 17  # samples of the recording that are filtered at once


def tuned(
    ofdm: Ofdm,
    recording: Recording,
    offset_hz: float,
    notice: Notify,
    same_rate: float = _SAME_RATE,
) -> Recording:
    """The signal that lies `offset_hz` above the centre. It may be `recording` itself."""
    offset_hz, wanted = _FREQUENCY("the centre offset", offset_hz), ofdm.recording_rate
    rate = wanted if recording.sample_rate is None else recording.sample_rate
    is_same_rate = math.isclose(rate, wanted, rel_tol=same_rate)
    if is_same_rate and not offset_hz:
        return recording
    _require_band(ofdm, rate, offset_hz)
    if offset_hz:
        history = _PIECE + round(2 * ofdm.fft * rate / ofdm.sample_rate)
        recording = shifted(recording, offset_hz / rate, _DC_BLOCK, history)
    return recording if is_same_rate else _resampled(ofdm, recording, rate, notice)


def _band(ofdm: Ofdm) -> tuple[float, float]:
    """The edges of the carriers in use, in Hz."""
    spacing, carriers = ofdm.sample_rate / ofdm.fft, sorted(ofdm.carrier_list)
    return (carriers[0] - 0.5) * spacing, (carriers[-1] + 0.5) * spacing


def _require_band(ofdm: Ofdm, rate: float, offset_hz: float) -> None:
    low, high = (edge + offset_hz for edge in _band(ofdm))
    if not rate >= (needed := 2 * max(-low, high)):
        raise InputError(
            f"its sample rate is {rate:,.0f} Hz, which does not hold the design's carriers: they "
            f"lie from {low:,.0f} to {high:,.0f} Hz off its centre, and take {needed:,.0f} Hz"
        )
    if rate > _MOST_RATIO * ofdm.recording_rate:
        raise InputError(
            f"its sample rate is {rate:,.0f} Hz, over {_MOST_RATIO} times the design's "
            f"{ofdm.recording_rate:,.0f} Hz; check it, and ofdm.sample_rate"
        )


def without_dc(recording: Recording, block: int, history: int) -> Recording:
    """Behind the float model's DC remover, which has settled before the first sample."""
    from mimorx.golden.frontend import conditioning

    shape, dc = (recording.length, recording.antennas), resting_dc(recording, block)
    return replace(
        recording, piece=conditioning.without_dc(recording.read, *shape, block, history, dc)
    )


def shifted(recording: Recording, cycles: float, dc_block: int, history: int) -> Recording:
    """Down by so many cycles a sample. Its DC goes first, or it would become a tone in the band."""
    read = without_dc(recording, dc_block, history).read

    def piece(start: int, stop: int) -> np.ndarray:
        return read(start, stop) * np.exp(-2j * np.pi * (cycles * np.arange(start, stop) % 1))

    return replace(recording, piece=piece)


def _resampled(ofdm: Ofdm, recording: Recording, rate: float, notice: Notify) -> Recording:
    """Sample n of the result lies at n·down/up in the recording, since the filter has no delay."""
    wanted = ofdm.recording_rate
    smaller = Fraction(min(rate, wanted) / max(rate, wanted)).limit_denominator(_MOST_TERM)
    up, down = (smaller if wanted < rate else 1 / smaller).as_integer_ratio()
    ppm = 1e6 * (rate * up / down / wanted - 1)
    slip = f", to within {abs(ppm):.0f} ppm" * (abs(ppm) >= 1)
    notice(f"it was resampled from {rate:,.0f} to {wanted:,.0f} Hz{slip}")

    # Whatever lies as far beyond half the lower rate as the band ends before it would fold into it.
    lower, (low, high) = min(rate, ofdm.sample_rate), _band(ofdm)
    width = max(lower - 2 * max(-low, high), _LEAST_TRANSITION * lower)
    count, beta = scipy.signal.kaiserord(_STOP_DB, 2 * width / (rate * up))
    taps = scipy.signal.firwin(count | 1, lower / 2, window=("kaiser", beta), fs=rate * up)
    # A period is `down` samples in and `up` out.
    margin, most = len(taps) // (2 * up * down) + 1, max(_PIECE // down, 1)

    def periods(first: int, stop: int) -> np.ndarray:
        samples = recording.read((first - margin) * down, (stop + margin) * down)
        result = scipy.signal.resample_poly(samples, up, down, axis=1, window=taps)
        return result[:, margin * up : -margin * up]

    def piece(start: int, stop: int) -> np.ndarray:
        first, end = start // up, -(-stop // up)
        parts = [periods(n, min(n + most, end)) for n in range(first, end, most)]
        return np.hstack(parts)[:, start - first * up : stop - first * up]

    length = -(-recording.length * up // down)
    return replace(recording, length=length, piece=piece, sample_rate=wanted, step=down / up)
