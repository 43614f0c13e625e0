"""From a slot's samples to its grid, and from that to a grant's vectors."""

from typing import NamedTuple

import numpy as np

from mimorx.golden.frontend import modem
from mimorx.golden.radios.nr.estimator import estimate, mean_delay, sure_angle
from mimorx.ofdm.conditioning import Read
from mimorx.ofdm.nr.resources import Allocation
from mimorx.ofdm.nr.slot import SYMBOLS, Slot

_LARGEST_H = 3.5  # which the default formats hold


class Seen(NamedTuple):
    grid: np.ndarray  # (symbols, subcarriers, antennas)
    start: int  # of the slot, by the paths' mean delay
    offset_hz: float  # of the carrier, which was taken off


class Vectors(NamedTuple):
    """Scaled so that the entries of H have unit mean power."""

    h: np.ndarray  # (vectors, antennas, layers)
    y: np.ndarray  # (vectors, antennas)
    n0: np.ndarray  # (vectors)
    snr_db: float
    offset_hz: float  # that was left in the grid


def demodulate(slot: Slot, grant: Allocation, read: Read, start: int, carrier_hz: float) -> Seen:
    """`start` may be off by about a prefix, and the carrier by almost half a subcarrier."""
    seen = _demodulated(slot, grant, read, start, carrier_hz)
    if late := round(mean_delay(grant, seen.grid) * slot.fft):
        return _demodulated(slot, grant, read, start + late, carrier_hz)
    return seen


def _demodulated(slot: Slot, grant: Allocation, read: Read, start: int, carrier_hz: float) -> Seen:
    """Each prefix is compared with the end of its symbol: van de Beek et al. (1997)."""
    samples = read(start - slot.advance, start + slot.length)
    places = slot.advance + slot.windows[grant.symbols, None] - np.arange(slot.prefixes.min()) - 1
    cycles = sure_angle(samples[:, places + slot.fft] * samples[:, places].conj()) / (2 * np.pi)
    samples = samples * np.exp(-2j * np.pi * cycles / slot.fft * np.arange(samples.shape[1]))
    grid = modem.demodulate(slot, samples, slot.advance)
    return Seen(grid / slot.phases(carrier_hz)[:, None, None], start, 1e3 * slot.scs_khz * cycles)


def vectors(slot: Slot, grant: Allocation, grid: np.ndarray) -> Vectors:
    """The resource demapper. A grid of zeros gives H = 0, which erases the block."""
    found, (symbols, carriers) = estimate(grant, grid), grant.data_places()
    h = found.h[symbols, carriers]
    unit = max(np.sqrt(np.mean(abs(h) ** 2)), abs(h).max() / _LARGEST_H) or 1.0
    offset_hz = found.turn / (2 * np.pi) * SYMBOLS * slot.sample_rate / slot.length
    y, n0 = found.grid[symbols, carriers] / unit, found.n0[symbols] / unit**2
    return Vectors(h / unit, y, n0, found.snr_db, offset_hz)
