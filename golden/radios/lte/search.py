"""Cell search on the synchronisation signals, and finding a subframe again by its pilots."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d
from scipy.special import gammainccinv

from mimorx.ofdm.conditioning import Read
from mimorx.ofdm.lte.cell import (
    FEWEST_BLOCKS,
    PRIMARY_SYMBOL,
    SECONDARY_SYMBOL,
    SYMBOLS,
    Cell,
    pilot_grid,
    pilot_places,
)
from mimorx.ofdm.lte.front_end import MEASURED_PORTS
from mimorx.tables import lte_signals
from mimorx.tables.lte_signals import PILOT_SPACING, SECTORS, SYNC_CARRIERS

#: The band of the synchronisation signals, at whose rate they are sought.
NARROW = Cell(n_prb=FEWEST_BLOCKS, ports=1)
REACH = 7  # carrier spacings of offset, either way
_STEPS = 3  # offsets that are tried in a spacing
_FINE_STEP = 1 / 72  # spacings
_PERIOD = 5 * NARROW.length
_PERIODS_AT_ONCE, _MOST_PIECES = 4, 50
_PEAKS, _CANDIDATES = 2, 6  # of each sector and offset; and of all, whose pilots are tried
_SMOOTHING = 9  # carriers, over which the primary signal gives the secondary's channel
_FALSE_ALARMS = 1e-4  # of a whole search for pilots
_SYNC_BINS = NARROW.carriers[NARROW.middle(SYNC_CARRIERS)]


class Lock(NamedTuple):
    """Where a subframe's pilots match best."""

    start: int  # the subframe's first sample, for the strongest path
    offset: float  # of the carrier, in spacings
    match: float  # over the most that noise would reach

    @property
    def is_found(self) -> bool:
        return self.match > 1


class Found(NamedTuple):
    cell: Cell
    subframe: int  # 0 or 5
    lock: Lock


class _Candidate(NamedTuple):
    score: float
    id: int
    duplex: str
    subframe: int
    start: int  # at the narrow rate
    offset: float


def find_cell(cell: Cell, read: Read, narrow: Read, length: int) -> Found | None:
    """The strongest cell that has the keys of `cell`, in the first second of a recording.

    `narrow` reads the same recording at the rate of `NARROW`.
    """
    ratio, piece = cell.fft // NARROW.fft, _PERIODS_AT_ONCE * _PERIOD
    for first in range(0, min(length // ratio, _MOST_PIECES * piece), piece):
        count = min(piece + NARROW.fft, length // ratio - first)
        found = []
        for own in sorted(_candidates(cell, narrow(first, first + count)))[-_CANDIDATES:]:
            named = replace(cell, id=own.id, duplex=own.duplex)
            lock = locate(named, read, own.subframe, (first + own.start) * ratio, own.offset, 0.5)
            found.append((own.score * lock.match, Found(named, own.subframe, lock)))
        if sure := [pair for pair in found if pair[1].lock.is_found]:
            return max(sure, key=lambda pair: pair[0])[1]
    return None


def _candidates(cell: Cell, samples: np.ndarray) -> Iterator[_Candidate]:
    """An offset moves a Zadoff-Chu sequence's peak, so only the secondary signal can decide."""
    count, points = samples.shape[1] - NARROW.fft, NARROW.fft
    if count <= 0 or not samples.any():
        return
    samples = (samples / abs(samples).max()).astype(np.complex64)
    sums = np.cumsum(np.pad((abs(samples) ** 2).sum(axis=0), (1, 0)), dtype=float)
    energy = np.maximum(sums[points:-1] - sums[:count], 1e-5)
    size = fft.next_fast_len(-(-samples.shape[1] // (_STEPS * points))) * _STEPS * points
    spectrum = fft.fft(samples, size)
    for sector in range(SECTORS) if cell.id is None else [cell.id % SECTORS]:
        bins = np.zeros(points, np.complex64)
        bins[_SYNC_BINS] = lte_signals.primary(sector)
        matched = fft.fft(fft.ifft(bins), size).conj()
        for step in range(-REACH * _STEPS, REACH * _STEPS + 1):
            output = fft.ifft(spectrum * np.roll(matched, step * size // (_STEPS * points)))
            match = (abs(output[:, :count]) ** 2).sum(axis=0) / energy
            folded = np.pad(match, (0, -count % _PERIOD)).reshape(-1, _PERIOD).sum(axis=0)
            for _ in range(_PEAKS):
                peak = int(folded.argmax())
                folded[max(peak - points // 8, 0) : peak + points // 8] = 0
                places = np.arange(peak, count, _PERIOD)
                yield from _identified(cell, samples, places, sector, step / _STEPS, match[places])


def _identified(
    cell: Cell,
    samples: np.ndarray,
    places: np.ndarray,
    sector: int,
    offset: float,
    matches: np.ndarray,
) -> Iterator[_Candidate]:
    """For each duplex, the best secondary signal before primary ones whose windows start here."""

    def bins(starts: np.ndarray) -> np.ndarray:
        times = np.maximum(starts, 0)[:, None] + np.arange(NARROW.fft)
        turned = samples[:, times] * np.exp(-2j * np.pi * offset * times / NARROW.fft)
        return fft.fft(turned)[..., _SYNC_BINS] * (starts >= 0)[:, None]

    def window(symbol: int) -> int:
        return symbol // SYMBOLS * NARROW.length + int(NARROW.windows[symbol % SYMBOLS])

    channel = uniform_filter1d(bins(places) * lte_signals.primary(sector).conj(), _SMOOTHING)
    groups = np.arange(lte_signals.GROUPS) if cell.id is None else np.array([cell.id // SECTORS])
    signals = lte_signals.secondary(sector)[:, groups]
    for duplex in [cell.duplex] if cell.duplex else PRIMARY_SYMBOL:
        starts = places - window(PRIMARY_SYMBOL[duplex])
        seen = (bins(starts + window(SECONDARY_SYMBOL[duplex])) * channel.conj()).sum(axis=0)
        seen /= np.linalg.norm(seen, axis=1, keepdims=True) + 1e-30
        scores = (signals @ seen.real.T) ** 2 + (signals @ seen.imag.T) ** 2
        scores[..., 1::2] = scores[::-1, :, 1::2].copy()  # subframes 0 and 5 take turns
        half, group = np.unravel_index(scores.sum(axis=2).argmax(), scores.shape[:2])
        is_whole = (starts >= 0) & (starts + NARROW.length <= samples.shape[1])
        best = int((matches * (1 + 3 * is_whole)).argmax())
        identity, subframe = SECTORS * int(groups[group]) + sector, 5 * int((half + best) % 2)
        score = float(scores[half, group].sum())
        yield _Candidate(score, identity, duplex, subframe, int(starts[best]), offset)


def locate(cell: Cell, read: Read, subframe: int, start: int, offset: float, reach: float) -> Lock:
    """Within 5.5 µs of `start`, and within about `reach` carrier spacings of `offset`.

    The match is the energy of the pilots of ports 0 and 1 that one path explains.
    """
    symbols = np.array(lte_signals.pilot_symbols(0))
    times = cell.windows[symbols, None] + (np.arange(cell.fft) + cell.advance) % cell.fft
    windows = read(start - cell.advance, start + cell.length)[:, times]
    windows /= abs(windows).max() or 1
    ports = range(min(cell.ports, MEASURED_PORTS))
    carriers = np.array([pilot_places(cell, port)[1] for port in ports])
    known = pilot_grid(cell, subframe)[symbols[:, None], carriers, np.array(ports)[:, None, None]]

    size = fft.next_fast_len(2 * carriers.shape[2])
    delays = fft.fftfreq(size) * cell.fft / PILOT_SPACING
    stagger = np.exp(2j * np.pi * carriers[..., :1] * delays / cell.fft)
    span, steps = min(reach, 0.5 / _STEPS), round(reach * _STEPS)
    fine = np.arange(-round(span / _FINE_STEP), round(span / _FINE_STEP) + 1) * _FINE_STEP
    spectra = [
        fft.fft(windows * np.exp(-2j * np.pi * (offset + part / _STEPS) * times / cell.fft))
        for part in range(_STEPS if steps else 1)
    ]
    best = Lock(start, offset, 0.0)
    for step in range(-steps, steps + 1):
        whole, part = divmod(step, _STEPS)
        bins = (cell.carriers[carriers] + whole) % cell.fft
        seen = spectra[part][:, np.arange(len(symbols))[:, None], bins] * known.conj()
        turns = np.exp(-2j * np.pi * np.outer(whole + fine, cell.windows[symbols]) / cell.fft)
        paths = turns @ (fft.ifft(seen, size, norm="forward") * stagger)
        match = (abs(paths) ** 2).sum(axis=(0, 1)) / (np.mean(abs(seen) ** 2) + 1e-30)
        row, column = np.unravel_index(match.argmax(), match.shape)
        if match[row, column] > best.match:
            found = offset + step / _STEPS + float(fine[row])
            best = Lock(start + round(delays[column]), found, float(match[row, column]))
    # Antennas may share their noise, as they do an interferer's, so they count as one.
    trials = (2 * steps + 1) * len(fine) * size
    noise = gammainccinv(len(ports), _FALSE_ALARMS / trials) * len(windows) * carriers[0].size
    return best._replace(match=best.match / noise)
