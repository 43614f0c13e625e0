"""A slot among samples and FFT bins: TS 38.211 §5.3.1 and §5.4, with the normal prefix."""

from dataclasses import dataclass, replace

import numpy as np

from mimorx.ofdm.sections import FFT_SIZES, Ofdm

SYMBOLS, BLOCK_CARRIERS, MOST_BLOCKS = 14, 12, 275
SPACINGS_KHZ = (15, 30, 60, 120)
_SUBFRAMES = 10  # in a frame
_STEP = 128  # an FFT of a multiple of this has prefixes of whole samples
_FULLEST = 0.85  # of the FFT that we choose


@dataclass(frozen=True, kw_only=True)
class Slot:
    """Times are in samples, from its first."""

    n_prb: int  # of the grid
    scs_khz: int
    fft: int
    number: int  # in its frame

    @classmethod
    def of(cls, n_prb: int, scs_khz: int, number: int, sample_rate: float | None = None) -> "Slot":
        """At `sample_rate`, if a whole FFT has that rate; otherwise at the usual one."""
        width = BLOCK_CARRIERS * n_prb
        fft = max(_STEP, 1 << int(width / _FULLEST).bit_length())
        points = (sample_rate or 0) / (1e3 * scs_khz)
        if width < points <= FFT_SIZES[-1] and abs(points - _STEP * round(points / _STEP)) < 0.01:
            fft = round(points)
        return cls(n_prb=n_prb, scs_khz=scs_khz, fft=fft, number=number)

    @property
    def sample_rate(self) -> float:
        return 1e3 * self.scs_khz * self.fft

    @property
    def carriers(self) -> np.ndarray:
        """Each one's bin. The one at DC is used like any other."""
        return np.arange(BLOCK_CARRIERS * self.n_prb) - BLOCK_CARRIERS * self.n_prb // 2

    @property
    def prefixes(self) -> np.ndarray:
        """The first of each half subframe is longer."""
        ratio, symbols = self.scs_khz // SPACINGS_KHZ[0], SYMBOLS * self.number + np.arange(SYMBOLS)
        return (9 + ratio * (symbols % (SYMBOLS // 2 * ratio) == 0)) * (self.fft // _STEP)

    @property
    def windows(self) -> np.ndarray:
        """The first sample after each prefix."""
        return np.cumsum(self.prefixes + self.fft) - self.fft

    @property
    def length(self) -> int:
        return int(self.windows[-1]) + self.fft

    @property
    def advance(self) -> int:
        """Of the FFT's window before the paths' mean delay: a third of a prefix."""
        return 3 * self.fft // _STEP

    def until(self, number: int) -> int:
        """From its start to that of the next slot with this number; 0 for its own."""
        count = (number - self.number) % slots_a_frame(self.scs_khz)
        return sum(replace(self, number=self.number + n).length for n in range(count))

    def phases(self, carrier_hz: float) -> np.ndarray:
        """The factor on each symbol, with which it begins in phase with the carrier."""
        first = replace(self, number=self.number - self.number % (self.scs_khz // SPACINGS_KHZ[0]))
        times = (first.until(self.number) + self.windows) / self.sample_rate  # in the subframe
        return np.exp(-2j * np.pi * (carrier_hz * times % 1))

    def air(self, ofdm: Ofdm) -> Ofdm:
        """A design's `[ofdm]` with this bandwidth."""
        carriers, prefix = tuple(self.carriers.tolist()), int(self.prefixes.min())
        rate = self.sample_rate
        return replace(ofdm, fft=self.fft, sample_rate=rate, carriers=carriers, prefix=prefix)


def slots_a_frame(scs_khz: int) -> int:
    return _SUBFRAMES * scs_khz // SPACINGS_KHZ[0]
