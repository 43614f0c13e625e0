"""The constants of the packet front end. Times are in samples from a packet's first.

**Search.** Only the samples' phases are used, so neither the level nor a step in it matters. The
short training repeats after 16 samples, which arms the search and gives a coarse carrier offset.
With that offset taken off, both halves of the long training must match, and repeat after 64
samples, which gives the fine offset. The match is smoothed, so its peak is the middle of the paths.

**Tracking.** Two second-order loops follow the pilots: one the common phase, and one the phase's
slope across the carriers, which a sampling clock offset brings. The FFT's window follows the slope
in whole samples.

**STBC.** A doubled stream's senders have the columns a and b, and any other stream has b = 0. Then

    [early; late*] = G·[x₁*; x₀],  G = [−b a; a* b*]

and the later symbol has the same form, with the symbols exchanged and b negated. One stream needs
only Gᴴy, Alamouti's combiner. With several, each symbol takes the other's x as noise. The Cholesky
factor of [GᴴG + N0·I, Gᴴy] eliminates those first, and its last rows are the H and y that remain.
"""

import math
from typing import NamedTuple

import numpy as np

from mimorx.ofdm.packets.scheme import SIGNAL, Scheme
from mimorx.tables import wifi

SHORT_LAG, SHORT_TERMS = 16, 96
LONG_LAG, LONG_TERMS = 64, 80
#: The best repetition so far loses 2 to the minus this of itself with each sample.
DECAY_SHIFT = 7
ARMED_SAMPLES = 255  # after the best repetition
BOXES = (4, 6, 7)  # the moving sums that smooth the match
SMOOTHING_DELAY = sum(box - 1 for box in BOXES) // 2
PEAK = 319 + SMOOTHING_DELAY  # where the smoothed match peaks
#: A peak counts once none has been higher for so long; the training's prefix gives an earlier one.
PEAK_HOLD = 72
FOUND = PEAK + PEAK_HOLD
LEAST_MATCH = 1.9  # times that of noise
#: Correlations of a preamble that is *clear*. The data of another packet never reaches that, so a
#: clear preamble may cut that packet short.
CLEAR = 0.5
OVERLAP = 32  # by which any other preamble may seem to start before the last packet has ended

#: In fixed point, a phase is one of 16 sectors, and a unit phasor has this amplitude, at which
#: rounding moves no angle: 12 + 5j lies at 22.6°.
SECTORS, AMPLITUDE = 16, 13
MATCH_SHIFT = 4  # bits that the match loses before it is smoothed

ADVANCE = 4  # of each window, ahead of the middle of the paths
SIGNAL_SYMBOLS = 3  # L-SIG, and the two that may be HT-SIG
#: The tracker's phases, and the carrier offset over 64 samples, are in 2 to the minus this cycles.
PHASE_FWL = 24
#: The loops' gains, as shifts: for the phase and its rate, and then the slope and its rate.
GAIN_SHIFTS = (1, 4, 8, 12)
LARGEST_TILT = 1 / 16  # cycles between the upper and the lower pilots that count in one symbol
#: The window slips at the middle of each so many symbols, by the slope after the first of them.
SLIP_PERIOD = 8
LEAST_POWER, MOST_DOUBLINGS = 0.4, 9  # H is doubled until its entries have this mean power
NOISE_EXCESS = 1.375  # what the channel estimate's own error makes of the noise
ROOT_TWO, ROOT_TWO_FWL = 181, 7
SMOOTHING_FWL = 8

#: The long training's 64 samples, each rounded to a power of j.
_WAVE = np.fft.ifft(np.roll(np.pad(wifi.LONG_TRAINING, (4, 3)), wifi.FFT // 2))
REFERENCE = np.array([1, 1j, -1, -1j])[np.rint(np.angle(_WAVE) * 2 / np.pi + 1e-6).astype(int) % 4]


def least_correlation(antennas: int) -> float:
    """At both lags. Noise passes it at one time in some thousands."""
    return 0.3 / math.sqrt(antennas)


class Thresholds(NamedTuple):
    """Of the search, in the units of its sums."""

    short: float
    long: float
    clear_short: float
    clear_long: float
    match: float

    @classmethod
    def of(cls, antennas: int, amplitude: float, match_unit: float) -> "Thresholds":
        """A phasor has that `amplitude`, and the match of noise at one antenna is `match_unit`."""
        terms = [antennas * amplitude * count for count in (SHORT_TERMS, LONG_TERMS)]
        (short, long), least = terms, least_correlation(antennas)
        match = LEAST_MATCH * math.prod(BOXES) * antennas * match_unit
        return cls(least * short, least * long, CLEAR * short, CLEAR * long, match)

    @classmethod
    def in_codes(cls, antennas: int) -> "Thresholds":
        return cls(*map(round, cls.of(antennas, AMPLITUDE, 2 * wifi.FFT >> MATCH_SHIFT)))


#: For each sector, the (real, imaginary) codes of its phasor.
PHASORS = np.rint(
    (AMPLITUDE * np.exp(2j * np.pi * np.arange(SECTORS) / SECTORS)).view(float).reshape(-1, 2)
).astype(np.int64)


class Training(NamedTuple):
    """The long training of one part of a packet."""

    windows: np.ndarray  # (symbols)
    values: np.ndarray  # on `wifi.CARRIERS`
    signs: np.ndarray  # (senders, symbols)

    @classmethod
    def of(cls, scheme: Scheme) -> "Training":
        if not scheme.is_ht:
            return cls(np.array([192, 256]), wifi.LONG_TRAINING, np.ones((1, 2), int))
        signs = wifi.TRAINING_SIGNS[scheme.senders]
        return cls(656 + lateness(scheme) + 80 * np.arange(signs.shape[1]), wifi.HT_TRAINING, signs)

    @property
    def is_inner(self) -> np.ndarray:
        """The carriers that have both their neighbours, and so can be smoothed."""
        is_used = np.pad(self.values != 0, 1)
        return is_used[:-2] & is_used[1:-1] & is_used[2:]


def lateness(scheme: Scheme) -> int:
    """The cyclic shifts of several senders make the legacy preamble seem this much early."""
    return 2 * (scheme.senders > 1)


class Field(NamedTuple):
    """A run of symbols that the tracker follows."""

    scheme: Scheme
    start: int  # of its first prefix
    symbols: int
    earlier: int  # symbols since the legacy training, which set its pilots' signs

    @classmethod
    def of(cls, scheme: Scheme, length: int) -> "Field":
        """A packet's data."""
        if not scheme.is_ht:
            return cls(scheme, 400, scheme.symbols(length), 1)
        start = 640 + 80 * wifi.TRAINING_SIGNS[scheme.senders].shape[1]
        return cls(scheme, start, scheme.symbols(length), SIGNAL_SYMBOLS)

    @property
    def spacing(self) -> int:
        return wifi.FFT + self.scheme.prefix

    @property
    def first_window(self) -> int:
        return self.start + lateness(self.scheme) + self.scheme.prefix

    @property
    def stop(self) -> int:
        return self.start + self.symbols * self.spacing

    @property
    def pilots(self) -> np.ndarray:
        """(symbols, 4, senders)."""
        scheme = self.scheme
        return wifi.pilots(scheme.senders, self.earlier, self.symbols, shifting=scheme.is_ht)


SIGNALS = Field(SIGNAL, 320, SIGNAL_SYMBOLS, 0)


def neighbour_turns(senders: int) -> np.ndarray:
    """What each sender's cyclic shift multiplies its channel by, from one carrier to the next."""
    return np.exp(2j * np.pi * np.array(wifi.HT_SHIFTS[:senders]) / wifi.FFT)


def turn_codes(senders: int) -> np.ndarray:
    """`neighbour_turns` as (senders, 2), with `SMOOTHING_FWL` fraction bits."""
    turns = neighbour_turns(senders).view(float).reshape(-1, 2)
    return np.rint(turns * 2**SMOOTHING_FWL).astype(np.int64)


def combining_shift(antennas: int) -> int:
    """Halvings that keep a sum over the antennas and two senders in the range of its terms."""
    return (2 * antennas - 1).bit_length() + 1


def pair_shift(antennas: int) -> int:
    """Halvings that give a column of a pair's factor about the size of one entry of H."""
    return (2 * antennas - 1).bit_length() // 2


class Scaling(NamedTuple):
    """In codes of the FFT's format, which has `fwl` fraction bits."""

    least_power: int  # of all the estimate's entries for one sender
    #: N0 = Σ(difference of the two legacy trainings)² · noise_factor / 2^(noise_shift + 8).
    noise_shift: int
    noise_factor: int
    #: 16·log₂ of the estimate's power over the samples' mean square in their own codes.
    level_offset: int

    @classmethod
    def of(cls, antennas: int, fwl: int, sample_fwl: int) -> "Scaling":
        per_square = noise_per_square(antennas)
        shift = math.floor(-math.log2(per_square))
        return cls(
            round(least_power(antennas) * 4**fwl),
            shift,
            round(per_square * 2 ** (shift + 8)),
            round(16 * math.log2(wifi.FFT * antennas * 4.0 ** (fwl - sample_fwl))),
        )


def least_power(antennas: int) -> float:
    """For 54 carriers, which is between the legacy training's and HT's."""
    return LEAST_POWER * 54 * antennas


def noise_per_square(antennas: int) -> float:
    return NOISE_EXCESS / (2 * np.count_nonzero(wifi.LONG_TRAINING) * antennas)
