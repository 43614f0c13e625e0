"""What a whole recording shows before its bursts are sought: its DC, and a large carrier offset."""

import heapq
from dataclasses import replace

import numpy as np
from scipy.special import polygamma

from mimorx.design import Design
from mimorx.io.recordings import Recording
from mimorx.ofdm.front_end import dc_block

_PIECE = 1 << 16
_SURE = 4  # standard deviations
_STRETCHES, _MOST_SYMBOLS = 4, 32  # that an offset is measured on
_REACH = 0.4  # carrier spacings over the length of the training, that a front end is sure to find
_AGREEMENT = 0.2  # carrier spacings


def resting_dc(recording: Recording, block: int) -> np.ndarray:
    """Each antenna's DC near the start, from any silence there; zeros if it could be chance.

    A remover that started from its reset would take a burst at the very start for silence.
    """
    count = min(recording.length, max(_PIECE, 16 * block)) // block
    blocks = recording.read(0, count * block).reshape(recording.antennas, count, block)
    blocks, zeros = blocks[:, blocks.any(axis=(0, 2))], np.zeros(recording.antennas, complex)
    if blocks.shape[1] < 2:
        return zeros
    blocks = blocks / (peak := abs(blocks).max())
    powers = (abs(blocks - blocks.mean(axis=(1, 2), keepdims=True)) ** 2).mean(axis=(0, 2))
    if np.count_nonzero(is_quiet := powers < powers.mean() / 4) >= 2:
        blocks = blocks[:, is_quiet]
    means = blocks.mean(axis=2)
    scatter = max(means.var(axis=1, ddof=1).mean(), blocks.var(axis=(1, 2)).mean() / block)
    dc = means.mean(axis=1)
    return dc * peak if np.mean(abs(dc) ** 2) > _SURE**2 * scatter / means.shape[1] else zeros


def large_offset_hz(design: Design, recording: Recording) -> float:
    """The carrier offset of the strongest bursts if a front end might not find it, or else 0.

    Their prefixes give the fraction of a carrier spacing, and the empty carriers the whole
    spacings. It stands only if the bursts agree on it, and their training matches with it.
    """
    ofdm, given, dc = design.air, recording, resting_dc(recording, dc_block(design.air))[:, None]
    recording = replace(given, piece=lambda start, stop: given.piece(start, stop) - dc)
    stretches = _strongest(design, recording)
    aligned = [_aligned(design, recording.read(*stretch)) for stretch in stretches]
    if not aligned:
        return 0.0
    correlations = np.array([correlation for correlation, _ in aligned])
    if (abs(np.angle(correlations * correlations.sum().conj())) > 2 * np.pi * _AGREEMENT).any():
        return 0.0
    spacings = float(np.angle(correlations.sum())) / (2 * np.pi)
    windows = np.concatenate([own for _, own in aligned])
    windows *= np.exp(-2j * np.pi * spacings * np.arange(ofdm.fft) / ofdm.fft)
    spacings += _whole_spacings(design, abs(np.fft.fft(windows)) ** 2)
    # An offset moves the match of Zadoff-Chu training, but hardly lowers it.
    symbols = 1 if ofdm.training == "zadoff-chu" else max(design.burst.training, 1)
    if abs(spacings) <= _REACH / symbols:
        return 0.0
    hz = spacings * ofdm.sample_rate / ofdm.fft
    return hz if _matches(design, recording.read(*stretches[0]), hz) else 0.0


def _strongest(design: Design, recording: Recording) -> list[tuple[int, int]]:
    """Where prefixes repeat the most: stretches of three bursts' length, the best first."""
    length, lag = (n * design.air.oversampling for n in (design.burst.length, design.air.fft))
    size, best = max(_PIECE // length, 1) * length, list[tuple[float, int]]()
    for first in range(0, recording.length, size):
        samples = recording.read(first, first + size + lag)
        products = (samples[:, :size].conj() * samples[:, lag:]).sum(axis=0)
        sums = abs(products.reshape(-1, length).sum(axis=1)).tolist()
        places = range(first, first + size, length)
        best = heapq.nlargest(_STRETCHES, [*best, *zip(sums, places, strict=True)])
    found: list[int] = []
    for strength, place in best:  # neighbours may hold the same burst
        if strength > best[0][0] / 2 and all(abs(place - other) > length for other in found):
            found.append(place)
    return [(place - length, place + 2 * length) for place in found]


def _aligned(design: Design, samples: np.ndarray) -> tuple[complex, np.ndarray]:
    """Σ conj(prefix)·original where data symbols fit best, and their windows (n, fft)."""
    burst, samples = design.burst, samples[:, :: design.air.oversampling]
    data = slice(burst.training, burst.training + _MOST_SYMBOLS)
    windows, prefixes = burst.windows[data], burst.prefixes[data]
    products = (samples[:, : -burst.fft].conj() * samples[:, burst.fft :]).sum(axis=0)
    sums, count = np.append(0, products.cumsum()), samples.shape[1] - burst.length
    correlations = np.zeros(count, complex)
    for window, prefix in zip(windows, prefixes, strict=True):
        correlations += sums[window:][:count] - sums[window - prefix :][:count]
    start = int(abs(correlations).argmax())
    places = (start + windows - prefixes // 4)[:, None] + np.arange(burst.fft)
    return complex(correlations[start]), samples[:, places].reshape(-1, burst.fft)


def _whole_spacings(design: Design, powers: np.ndarray) -> int:
    """The shift that lays the design's carriers on the strongest bins, if it surely beats none."""
    points, carriers = design.air.fft, design.burst.carriers
    levels = np.log(powers.mean(axis=0) + 1e-6 * powers.mean() + 1e-300)
    # So that a neighbouring signal counts for no more than a carrier does.
    levels = np.minimum(levels, np.median(np.sort(levels)[-len(carriers) :]))
    shifts = np.arange(-points // 2, points // 2)
    scores = levels[(shifts[:, None] + carriers) % points].sum(axis=1)
    shift = int(shifts[scores.argmax()])
    changed = len(np.setxor1d(carriers % points, (carriers + shift) % points))
    deviation = np.sqrt(changed * polygamma(1, len(powers)))  # of a sum of such logarithms
    return shift if changed and scores.max() - scores[points // 2] > _SURE * deviation else 0


def _matches(design: Design, samples: np.ndarray, hz: float) -> bool:
    """Whether a burst is found with the offset taken off, about as clearly as with it or more."""
    from mimorx.golden.frontend.sync import Synchroniser

    search, count = Synchroniser(design), samples.shape[1]
    turns = np.exp(-2j * np.pi * hz / design.air.recording_rate * np.arange(count))
    before, after = (
        search.match(Recording.of(own).read, 0, count).max() for own in (samples, samples * turns)
    )
    return bool(after > max(search.threshold, 0.8 * before))
