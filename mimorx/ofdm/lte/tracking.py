"""The control software's loops: from a front end's reports to the next subframe's settings."""

import cmath
import functools
import math
from typing import NamedTuple

import numpy as np

from mimorx.ofdm.lte import front_end
from mimorx.ofdm.lte.cell import SYMBOLS, Cell
from mimorx.ofdm.lte.front_end import OFFSET_BITS, SHIFTS, Report, Settings
from mimorx.tables.lte_signals import PILOT_SPACING, pilot_symbols

#: The share of an error that a loop takes out in each subframe.
_TIMING_GAIN, _CARRIER_GAIN, _AVERAGING = 0.5, 0.25, 0.25
#: The FFT's peak, over its full scale: where the gain leaves it, and where it is taken to clip.
_LOW_PEAK, _USUAL_PEAK, _HIGH_PEAK, _CLIPPED_PEAK = 0.2, 0.5, 0.65, 0.95
_LEAST_DOPPLER_HZ = 30  # for what the loops leave of the carrier offset
_CAUTION = 1.5  # standard deviations by which a measurement must favour a wider filter
_ROUNDING = 2 / 12  # the mean square that a residual may lose, in codes
_LEAST_SHARE = 1e-6  # of the pilots' power, for the noise and for the channel


class _Gains(NamedTuple):
    """For each filter in frequency, means over a symbol's pilots."""

    own: np.ndarray  # a pilot's weight in its own estimate
    noise: np.ndarray  # the noise in the estimate, over a pilot's
    residual: np.ndarray  # and in the residual


@functools.lru_cache(maxsize=8)
def _gains(pilots: int) -> _Gains:
    taps, rows = front_end.frequency_taps(PILOT_SPACING * np.arange(pilots), pilots)
    weights = front_end.frequency_weights()[:, rows]
    own = weights[:, taps == np.arange(pilots)[:, None]].mean(axis=1)
    noise = (weights**2).sum(axis=2).mean(axis=1)
    return _Gains(own, noise, 1 - 2 * own + noise)


class Tracker:
    """Follows the timing, the carrier and the level, and chooses the estimator's filters.

    `lag` is in samples after a subframe's nominal start, and `offset` in cycles a sample.
    """

    def __init__(self, cell: Cell, antennas: int, full_scale: float) -> None:
        self.lag, self.offset, self.snr_db = 0.0, 0.0, math.nan
        self._cell, self._full_scale, self._shift = cell, full_scale, 0
        pilots, ports = cell.width // PILOT_SPACING, min(cell.ports, front_end.MEASURED_PORTS)
        self._gains, self._count = _gains(pilots), pilots * front_end.TIME_TAPS * ports * antennas
        # Means of the residuals and of the change over a slot, as shares of the pilots' power.
        self._residuals, self._change = np.zeros(len(self._gains.own)), 0.0
        self._filters, self._noise_gain = (0, 0), 1.0

    def settings(self, subframe: int, nominal_start: int) -> Settings:
        start, offset = nominal_start + round(self.lag), round(self.offset * 2**OFFSET_BITS)
        return Settings(subframe, start, offset, self._shift, *self._filters, self._noise_gain)

    def is_off_scale(self, report: Report) -> bool:
        """Whether the FFT clipped, or used so little of its range that rounding shows."""
        return not _LOW_PEAK / 8 < report.peak / self._full_scale < _CLIPPED_PEAK

    def update(self, report: Report, *, anew: bool = False) -> None:
        """Take in the report of the last `settings`. With `anew`, earlier ones are forgotten."""
        self._follow_level(report.peak / self._full_scale)
        if not report.power:
            return
        timing, carrier, share = (1, 1, 1) if anew else (_TIMING_GAIN, _CARRIER_GAIN, _AVERAGING)
        delay = -cmath.phase(report.across) / (2 * math.pi) * self._cell.fft / PILOT_SPACING
        self.lag += timing * (round(self.lag) + delay - self.lag)
        self.offset += carrier * cmath.phase(report.along) / (math.pi * self._cell.length)
        self._residuals += share * (np.array(report.residuals) / report.power - self._residuals)
        self._change += share * (1 - 2 * abs(report.along) / report.power - self._change)
        self._choose_filters(_ROUNDING * report.is_rounded * self._count / report.power)

    def _follow_level(self, peak: float) -> None:
        if peak and not _LOW_PEAK < peak < _HIGH_PEAK:
            step = -3 if peak >= _CLIPPED_PEAK else math.floor(math.log2(_USUAL_PEAK / peak))
            self._shift = min(max(self._shift + step, SHIFTS[0]), SHIFTS[-1])

    def _choose_filters(self, rounding: float) -> None:
        """Those with the least error: in frequency by Stein's (1981) estimate of it.

        The widest filter's residuals can all round to zero, which must not be taken for no noise.
        """
        gains, doubt = self._gains, _CAUTION / np.sqrt(self._count * self._gains.residual)
        noises = np.maximum((self._residuals + rounding) / gains.residual, _LEAST_SHARE)
        # A filter that is too narrow takes the channel for noise, so the least figure is truest.
        errors = self._residuals - (noises * (1 + doubt)).min() * (1 - 2 * gains.own)
        across = int(errors.argmin())
        noise = float(noises[: across + 1].min())
        channel = max(1 - noise, _LEAST_SHARE)

        # Over a slot of T, the correlation falls by (π·f·T)² at a Doppler shift of f.
        fall = max(self._change - noise * (1 + doubt[across]), 0) / channel
        doppler_hz = max(math.sqrt(min(fall, 1)) / (math.pi * 0.5e-3), _LEAST_DOPPLER_HZ)
        pilots, weights = np.array(pilot_symbols(0)), front_end.time_weights()[:, 0]
        known = channel * front_end.time_correlation(doppler_hz, pilots, pilots)
        known += noise * gains.noise[across] * np.eye(len(pilots))
        wanted = channel * front_end.time_correlation(doppler_hz, np.arange(SYMBOLS), pilots)
        errors = channel + ((weights @ known - 2 * wanted) * weights).sum(axis=2).mean(axis=1)
        self._filters = across, int(errors.argmin())
        # The front end adds a share of the channel's energy to the residuals that it measures.
        measured = self._residuals[across] + channel / 2**front_end.CEILING_SHIFT
        self._noise_gain = float((noise + errors.min()) / measured)
        self.snr_db = 10 * math.log10(channel / noise)
