"""Finding bursts, and their carrier offset."""

from collections.abc import Iterator

import numpy as np
from scipy import fft
from scipy.special import gammainccinv

from mimorx.design import Design
from mimorx.golden.frontend import modem
from mimorx.ofdm.burst import Burst
from mimorx.ofdm.conditioning import Read
from mimorx.tables.lte_signals import PILOT_SPACING

FALSE_ALARMS = 1e-11  # a sample, in Gaussian noise that fills the used carriers
_MOST_THRESHOLD = 0.5  # a clean burst on one path has a match of 1
_MOST_SYMBOLS = 6
_CHUNK = 1 << 16
_CLEARER = 2.5  # times a burst's match, for one that overlaps it to take its place
_FIRST_PATH = 0.25  # of the strongest path's power


class Synchroniser:
    """Correlates each antenna with each stream's known symbols, and adds the squares.

    The `match` of a sample is the mean share of a window's energy that one path explains if a burst
    starts there. In noise it has a gamma distribution at any level, which sets the `threshold`.
    On few carriers, noise in their band can match as well as a burst; only white noise is then
    kept out.
    """

    def __init__(self, design: Design, false_alarms: float = FALSE_ALARMS) -> None:
        self.burst = burst = design.burst
        self.step, self.prefix = design.air.oversampling, min(design.air.prefixes)
        known = np.concatenate([pilots.symbols for pilots in burst.pilot_sets])
        symbols = np.unique(known)[:_MOST_SYMBOLS]
        shapes = modem.waveforms(burst, burst.known[symbols])
        self.references = [
            (int(burst.windows[symbol]), shape / np.linalg.norm(shape))
            for symbol, by_stream in zip(symbols, shapes, strict=True)
            for shape in by_stream.T
            if shape.any()
        ]
        self.has_aliases = not burst.training
        self.span = self.references[-1][0] + burst.fft
        self.noise_match = 1 / len(burst.carriers)
        # Antennas may share their noise, as they do an interferer's, so they count as two at most.
        terms = len(self.references) * min(design.link.rx, 2)
        margin = gammainccinv(terms, false_alarms) / terms
        self.threshold = max(margin / burst.fft, min(margin * self.noise_match, _MOST_THRESHOLD))

    def match(self, read: Read, first: int, count: int) -> np.ndarray:
        """The match of `count` samples, from `first` on."""
        samples = read(first, first + (-(-count // self.step) + self.span) * self.step)
        phases = [self._match(samples[:, phase :: self.step]) for phase in range(self.step)]
        return np.stack(phases, axis=1).ravel()[:count]

    def _match(self, samples: np.ndarray) -> np.ndarray:
        count, size = samples.shape[1] - self.span, self.burst.fft
        samples = (samples / (abs(samples).max() or 1)).astype(np.complex64)
        sums = np.cumsum(np.pad(abs(samples) ** 2, ((0, 0), (1, 0))), axis=1, dtype=float)
        # The least energy keeps the FFT's rounding from counting as a match in silence.
        energy = np.maximum(sums[:, size:] - sums[:, :-size], 1e-7 * size)
        spectrum = fft.fft(samples, fft.next_fast_len(samples.shape[1]))
        total = np.zeros(count)
        for window, shape in self.references:
            filter = fft.fft(shape.astype(np.complex64), spectrum.shape[1]).conj()
            own = slice(window, window + count)
            total += (abs(fft.ifft(spectrum * filter)[:, own]) ** 2 / energy[:, own]).mean(axis=0)
        return total / len(self.references)

    def starts(self, read: Read, length: int) -> Iterator[int]:
        """The first sample of each burst whose known symbols are in a recording of this length."""
        first = -int(self.burst.windows[0]) * self.step
        while first < length:
            match = self.match(read, first, min(_CHUNK, length - first))
            chunk_start, first = first, first + len(match)
            done = chunk_start
            for crossing in (chunk_start + np.flatnonzero(match > self.threshold)).tolist():
                if crossing >= done:
                    start = self._first_path(read, crossing)
                    done = start + (self.burst.length - self.prefix) * self.step
                    yield start
            first = max(first, done)

    def _first_path(self, read: Read, crossing: int) -> int:
        """Part of a burst matches too, up to a span early; so look that far for the best.

        A preamble that the design does not describe may match earlier still, but far less well.
        """
        reach, width = self.prefix * self.step, (self.span - int(self.burst.windows[0])) * self.step
        match = self.match(read, crossing - reach, self.burst.length * self.step + reach)
        best = reach + int(match[reach : width + 2 * reach].argmax())
        if (clearer := np.flatnonzero(match[best:-reach] > _CLEARER * match[best])).size:
            return self._first_path(read, crossing - reach + best + int(clearer[0]))
        if shift := self._alias_shift(read, crossing - reach + best):
            crossing += best + shift - reach - reach // 4
            match = self.match(read, crossing - reach, 2 * reach)
            best = reach + int(match[reach : reach + reach // 2 + 1].argmax())
        level = max(_FIRST_PATH * match[best], (self.noise_match + self.threshold) / 2)
        earlier = range(best - reach * 3 // 4, best - 2 * self.step)
        peaks = (n for n in earlier if match[n] >= max(level, match[n - 1], match[n + 1]))
        return crossing - reach + next(peaks, best)

    def _alias_shift(self, read: Read, start: int) -> int:
        """From a peak to the true one, by the prefixes.

        Pilots on every sixth carrier repeat six times in a symbol, and so do their match's peaks.
        """
        if not self.has_aliases:
            return 0
        period, length = self.burst.fft * self.step / PILOT_SPACING, self.burst.length * self.step

        def likeness(shift: int) -> float:
            samples = read(start + shift, start + shift + length)[:, :: self.step]
            return abs(_prefix_correlation(self.burst, samples))

        return max((round(n * period) for n in (0, -1, 1, -2, 2)), key=likeness)


def carrier_offset(burst: Burst, samples: np.ndarray) -> float:
    """In cycles a sample, up to half a carrier spacing: from each prefix against its original."""
    return float(np.angle(_prefix_correlation(burst, samples))) / (2 * np.pi * burst.fft)


def _prefix_correlation(burst: Burst, samples: np.ndarray) -> complex:
    data = zip(burst.windows[burst.training :], burst.prefixes[burst.training :], strict=True)
    places = np.concatenate([window - 1 - np.arange(prefix) for window, prefix in data])
    return complex(np.vdot(samples[:, places], samples[:, places + burst.fft]))
