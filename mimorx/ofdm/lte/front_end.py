"""What LTE's front ends share: a subframe's settings and report, the filters, and the formats.

A front end takes one subframe at a time, in these steps:

1. It takes the carrier offset off each symbol's window, and transforms it.
2. Least squares give the channel at each pilot. A filter in frequency spreads that to every
   carrier of the pilot's symbol, and a filter in time to every symbol.
3. What the first filter takes off the pilots is their *residual*. In each band its covariance gives
   a matrix W that whitens noise and interference, and that brings the channel's power and N0 to a
   sum of 1. Without whitening, W is one number for all antennas and carriers.
4. Each resource element of a grant gives a vector: W·H times the precoder, W·y, and N0.

Control software chooses the `Settings` from the `Report`s of earlier subframes.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy.special import j0

from mimorx.formats import Format, Sign
from mimorx.kinds.keys import refuse
from mimorx.kinds.signals import Formats
from mimorx.ofdm.lte.cell import BLOCK_CARRIERS, SPACING_HZ, SYMBOLS, Cell
from mimorx.ofdm.sections import Estimator
from mimorx.tables.lte_signals import PILOT_SPACING, pilot_symbols

#: Wiener filters for paths up to so many µs from their mean delay, at an SNR in dB.
FREQUENCY_FILTERS = ((0.4, 5), (0.8, 20), (1.6, 20), (2.6, 25), (4.6, 25))
#: Likewise for Jakes's spectrum of so many Hz.
TIME_FILTERS = ((30, 5), (70, 20), (150, 25), (300, 20), (300, 33), (600, 20))
FREQUENCY_TAPS, TIME_TAPS = 8, 4
MOST_ANTENNAS = 8
DC_BLOCK = 256  # samples, at any bandwidth
INTEGER_WHITENING = ("none", "full")
MEASURED_PORTS = 2  # the others have too few pilots to add much
OFFSET_BITS = 24
SHIFTS = range(-4, 12)
#: The covariance's diagonal gains its trace, and the channel's energy, times 2 to the minus these.
#: That bounds W where one interferer is all the noise, and where there is no noise.
LOADING_SHIFT, CEILING_SHIFT = 9, 18
#: Each estimate's energy gains 2 to the minus this, which bounds W in silence.
SILENCE_SHIFT = 10
FEWEST_BAND_BLOCKS = 5
EXPONENT_BITS = 2  # of a stored value
_SYMBOL_SECONDS = 1e-3 / SYMBOLS

_SYMMETRIC, _UNSIGNED = Sign.SYMMETRIC, Sign.UNSIGNED
#: The words that are not the design's.
WORDS = Formats(
    {
        "weight": Format(3, 12, _SYMMETRIC),  # of a filter, or an entry of a precoder
        "covariance": Format(1, 17, _SYMMETRIC),  # normalised; and its Cholesky factor
        "energy": Format(19, 6, _UNSIGNED),  # the channel's, normalised alike
        "inverse": Format(8, 12, _SYMMETRIC),  # of that factor
        "norm": Format(16, 2, _UNSIGNED),  # the inverse's squared Frobenius norm
        "total": Format(30, 6, _UNSIGNED),  # of the whitened channel and the noise
        "noise_gain": Format(12, 5, _UNSIGNED),
        "level": Format(9, 8, _UNSIGNED),
        "scale": Format(1, 21, _UNSIGNED),  # 1/√total
        "noise_scale": Format(7, 17, _UNSIGNED),  # that times the noise gain
        "level_scale": Format(9, 19, _UNSIGNED),  # and times the level
        "gain": Format(7, 15, _UNSIGNED),  # from the inverse to W
        "whitener": Format(7, 11, _SYMMETRIC),
        "noise": Format(1, 16, _UNSIGNED),
        "boost": Format(7, 10, _UNSIGNED),  # for the data's power; and its square
        "white": Format(5, 11, _SYMMETRIC),  # H and y after W
        "combined": Format(8, 12, _SYMMETRIC),  # Alamouti's sums
        "diversity_scale": Format(6, 11, _UNSIGNED),
    }
)


def require_integer_whitening(estimator: Estimator) -> None:
    if estimator.whitening not in INTEGER_WHITENING:
        legal = "only the float model has it; use none or full"
        refuse("estimator.whitening", estimator.whitening, legal)


class Storage(NamedTuple):
    """Block floating point for the grid and the estimates: two axes share an exponent.

    A complex value takes the least of the `shifts` after which both axes fit the `mantissa`. They
    are then rounded, and saturated.
    """

    mantissa: Format  # of whole numbers
    shifts: range

    @classmethod
    def of(cls, estimator: Estimator, spectrum: Format) -> "Storage | None":
        """None if whole words are stored."""
        most = spectrum.width - estimator.stored_bits
        if not estimator.stored_bits or most <= 0:
            return None
        shifts = range(most + 1)[-(1 << EXPONENT_BITS) :]
        return cls(Format(estimator.stored_bits, 0, _SYMMETRIC), shifts)


class Root(NamedTuple):
    """1/√max(x, `floor`) by a table, as the detectors have it."""

    x: Format
    floor: float
    formats: Formats  # `mantissa`, `root`, and the result's `inverse_root`

    @classmethod
    def of(cls, x: Format, floor: float, address_bits: int, result: Format) -> "Root":
        table = {
            "mantissa": Format(2, address_bits - 2, _UNSIGNED),
            "root": Format(1, 14, _UNSIGNED),
        }
        return cls(x, floor, Formats(table | {"inverse_root": result}))


def pivot_root(size: int) -> Root:
    """Later pivots are small differences, so a covariance that has any takes a finer table."""
    return Root.of(WORDS.covariance, 2.0**-13, 11 if size > 1 else 10, WORDS.inverse)


# These scale signal and noise alike, and need not be exact.
TOTAL_ROOT = Root.of(WORDS.total, 1.0, 7, WORDS.scale)
DIVERSITY_ROOT = Root.of(Format(11, 12, _UNSIGNED), 2.0**-10, 7, WORDS.diversity_scale)


class Settings(NamedTuple):
    """What control software tells the front end about a subframe."""

    subframe: int  # its number in the frame
    start: int  # its first sample, for the paths' mean delay
    offset: int  # of the carrier, in cycles a sample times 2^`OFFSET_BITS`
    shift: int  # doublings ahead of the FFT: one of `SHIFTS`
    frequency_filter: int
    time_filter: int
    #: N0, with the estimate's own error, over the residual's mean square.
    noise_gain: float


class Report(NamedTuple):
    """What the front end measures: sums over antennas and pilots of least squares' estimates a."""

    peak: float  # of any axis after the FFT
    power: float  # Σ|a|²
    across: complex  # Σ a·conj(the a before it in its symbol)
    along: complex  # Σ a·conj(the a one slot earlier)
    residuals: tuple[float, ...]  # Σ|residual|² of each filter in frequency
    is_rounded: bool = True  # the residuals were whole codes, and so are all these sums


class Bands(NamedTuple):
    """How a subframe's pilots are pooled to measure the noise."""

    carriers: int  # in a band
    size: int  # of a covariance: the antennas, or 1 if they are pooled too
    samples: int  # in each of its sums

    @classmethod
    def of(cls, estimator: Estimator, cell: Cell, antennas: int) -> "Bands":
        """Bands are equally wide, and as near to `estimator.band` as whole blocks allow."""
        blocks, size = cell.n_prb, 1
        if estimator.whitening != "none":
            widths = (n for n in range(FEWEST_BAND_BLOCKS, blocks + 1) if not cell.n_prb % n)
            blocks = min(widths, key=lambda n: abs(BLOCK_CARRIERS * n - estimator.band))
            size = antennas
        carriers = BLOCK_CARRIERS * blocks
        pilots = min(cell.ports, MEASURED_PORTS) * TIME_TAPS * carriers // PILOT_SPACING
        return cls(carriers, size, pilots * antennas // size)

    def noise_gain_code(self, settings: Settings) -> int:
        return WORDS.noise_gain.code(settings.noise_gain * self.size**2)

    @property
    def level_code(self) -> int:
        """In integers, least squares gives the channel over √2."""
        return WORDS.level.code(self.size * math.sqrt(self.samples / 2))


def _wiener(known: np.ndarray, wanted: np.ndarray, snr_db: float) -> np.ndarray:
    """Rows of weights from the correlations, scaled so that a constant passes unchanged."""
    weights = np.linalg.solve(known + 10 ** (-snr_db / 10) * np.eye(len(known)), wanted.T).T
    return weights / weights.sum(axis=1, keepdims=True)


@functools.cache
def frequency_weights() -> np.ndarray:
    """(filters, rows, taps). `frequency_taps` says which row a carrier takes."""
    pilots = PILOT_SPACING * np.arange(FREQUENCY_TAPS)
    carriers = np.arange(1 - PILOT_SPACING, PILOT_SPACING * FREQUENCY_TAPS)

    def weights(microseconds: float, snr_db: float) -> np.ndarray:
        lags = (np.subtract.outer(own, pilots) for own in (pilots, carriers))
        known, wanted = (np.sinc(2e-6 * microseconds * SPACING_HZ * own) for own in lags)
        return _wiener(known, wanted, snr_db)

    return np.array([weights(*keys) for keys in FREQUENCY_FILTERS])


def frequency_taps(offsets: np.ndarray, pilots: int) -> tuple[np.ndarray, np.ndarray]:
    """For carriers so far above a symbol's first pilot: the pilots (…, taps), and the row.

    The gap at DC is ignored, which turns a path 1 µs from the mean delay by 5°.
    """
    first = np.clip(
        offsets // PILOT_SPACING - (FREQUENCY_TAPS // 2 - 1), 0, pilots - FREQUENCY_TAPS
    )
    rows = offsets - PILOT_SPACING * first + PILOT_SPACING - 1
    return first[..., None] + np.arange(FREQUENCY_TAPS), rows


def time_correlation(doppler_hz: float, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Of a fading path, between two sets of symbols."""
    return j0(2 * np.pi * doppler_hz * _SYMBOL_SECONDS * np.subtract.outer(rows, columns))


@functools.cache
def time_weights() -> np.ndarray:
    """(filters, port // 2, symbols, taps). Ports 2 and 3 have only the first two taps."""
    weights = np.zeros((len(TIME_FILTERS), 2, SYMBOLS, TIME_TAPS))
    for own, (doppler_hz, snr_db) in zip(weights, TIME_FILTERS, strict=True):
        for pair in range(2):
            pilots = np.array(pilot_symbols(2 * pair))
            known, wanted = (
                time_correlation(doppler_hz, rows, pilots) for rows in (pilots, np.arange(SYMBOLS))
            )
            own[pair, :, : len(pilots)] = _wiener(known, wanted, snr_db)
    return weights


def _weight_codes(weights: np.ndarray) -> np.ndarray:
    return np.floor(weights / WORDS.weight.lsb + 0.5).astype(np.int64)


def frequency_codes() -> np.ndarray:
    return _weight_codes(frequency_weights())


def silence_code(fwl: int) -> int:
    """What each estimate's energy gains, if its axes have `fwl` fraction bits."""
    return (1 << (2 * fwl)) >> SILENCE_SHIFT


def boost_codes(boosts: np.ndarray) -> np.ndarray:
    """For each factor on y: its code, and that of its square, which is the factor on N0."""
    return np.array([[WORDS.boost.code(own), WORDS.boost.code(own**2)] for own in boosts])


def time_codes() -> np.ndarray:
    """They make up for the √2 that least squares leaves out in integers."""
    return _weight_codes(math.sqrt(2) * time_weights())
