"""The signals and constants of the OFDM front end in fixed point."""

import math
from typing import NamedTuple, Protocol

import numpy as np
from scipy.special import gammainccinv

from mimorx.formats import Format, Sign
from mimorx.kinds.keys import refuse
from mimorx.kinds.link import Link
from mimorx.kinds.signals import Formats, Signal
from mimorx.kinds.widths import USUAL_ANTENNAS, USUAL_STREAMS
from mimorx.ofdm.burst import Burst
from mimorx.ofdm.sections import Estimator, Ofdm

SIGNALS = {
    "sample": Signal(Sign.SIGNED, "converter sample, each axis; full scale is 1"),
    "angle": Signal(Sign.SIGNED, "carrier offset, as the phase over one FFT length, over π", 20),
    "twiddle": Signal(Sign.SYMMETRIC, "sine, cosine, and the weights of least squares", 18),
    "spectrum": Signal(Sign.SYMMETRIC, "every stage of the FFT, and the channel estimate", 24),
    "drift": Signal(Sign.SYMMETRIC, "a stream's gain since the training, as pilots follow it", 18),
}
FORMATS = {
    "sample": (1, 11),
    "angle": (1, 15),
    "twiddle": (2, 12),
    "spectrum": (3, 13),
    "drift": (2, 12),
}

FALSE_ALARMS = 1e-10  # a sample, by design
PHASE_BITS = 10  # address bits of the table that corrects the carrier frequency offset (CFO)
MOST_SHIFTS = 10  # doublings of a weak channel, from a gain of one half
TRACKING_ROUNDS = 2  # steps of gradient descent on each symbol's pilots
NOISE_FWL = 8  # of the constant that turns a sum of squares into N0
_MOST_TAPS = 512  # of a reference
_MOST_OVERSAMPLING = 4  # taps of a reference to each independent sample of its band
_LEAST_POWER = 0.4  # of H's entries, once scaled


class BurstDesign(Protocol):
    """The part of a `Design` that a front end is made from."""

    @property
    def link(self) -> Link: ...
    @property
    def formats(self) -> Formats: ...
    @property
    def air(self) -> Ofdm: ...
    @property
    def estimation(self) -> Estimator: ...
    @property
    def burst(self) -> Burst: ...


def check_formats(f: Formats) -> None:
    """Refuse formats that the front end's arithmetic cannot work with."""
    f.require("sample", f.sample.iwl == 1, "full scale is 1, so its iwl is 1")
    f.require("angle", f.angle.iwl == 1 and f.angle.fwl >= 9, "use an iwl of 1, and 9 or more")
    for name in ("twiddle", "spectrum", "drift"):
        f.require(name, f[name].iwl >= 2, "it reaches 1, so use an iwl of 2 or more")


def lacking(design: BurstDesign) -> tuple[str, object, str] | None:
    """The key, its value and the cure, if only the float model has this front end."""
    ofdm, settings, gap = design.air, design.estimation, int(design.burst.windows[0])
    link, most_advance = design.link, min(gap, min(ofdm.prefixes) - 2)
    rules = [
        ("ofdm.packet_bytes", ofdm.packet_bytes, not ofdm.packet_bytes, "0"),
        ("link.streams", link.streams, link.streams <= USUAL_STREAMS, f"up to {USUAL_STREAMS}"),
        ("link.rx", link.rx, link.rx <= USUAL_ANTENNAS, f"up to {USUAL_ANTENNAS}"),
        ("ofdm.pilots", ofdm.pilots, ofdm.pilots != "lte", "training symbols"),
        ("estimator.kind", settings.kind, settings.kind == "smooth", "smooth"),
        ("estimator.whitening", settings.whitening, settings.whitening == "none", "none"),
        ("ofdm.prefix", ofdm.prefix, most_advance >= 0, "2 or more"),
        ("ofdm.advance", ofdm.advance, ofdm.advance <= most_advance, f"up to {most_advance}"),
    ]
    return next(((name, value, cure) for name, value, holds, cure in rules if not holds), None)


class Plan(NamedTuple):
    """The constants that the bit-true front end and its RTL are both made from.

    The correlator's *match* peaks at the end of a burst's training. A peak counts once no greater
    one has followed it for a while, and the search then sleeps until the next burst's can come:

        │prefix│ training … │ data symbols …               │prefix│ training … │
               ├─peak_delay─┼─peak_window─┼─────────holdoff─────────┤
                            peak          burst found               search resumes

    Those three count samples at the recording's rate.
    """

    #: (references, length): the end of the training, as 0 or a power of j, oldest sample first.
    references: np.ndarray
    threshold: int  # that a peak must pass
    peak_delay: int
    peak_window: int
    holdoff: int
    #: The CFO is measured on so many samples of each cyclic prefix before the FFT's window, and so
    #: many in it. The prefix's ends are left out, since neighbouring symbols reach into them.
    prefix_samples: int
    advanced_samples: int
    first_prefix: int  # the first symbol whose prefix is used
    #: The middle of the training, from the first window's start. The CFO's correction is zero
    #: there, so that an error in it turns the channel estimate least.
    cfo_origin: int
    #: CFO correction of a burst starts once so many symbols are stored, the training included.
    cfo_symbols: int
    #: Halvings ahead of the FFT, which gathers all the power of a narrow burst in a few bins.
    headroom: int
    weights: np.ndarray  # (training symbols, carriers, streams): of least squares
    least_power: int  # the sum of squares of the estimate's codes below which it is doubled
    #: N0 = Σ(what smoothing takes off)² · noise_factor / 2^(noise_shift + NOISE_FWL).
    noise_shift: int
    noise_factor: int
    tracking_shift: int  # the tracker's step size is 2 to the minus this

    @classmethod
    def of(cls, design: BurstDesign) -> "Plan":
        if fault := lacking(design):
            name, value, cure = fault
            refuse(name, value, f"only the float front end has it; use {cure}")
        ofdm, burst, link = design.air, design.burst, design.link
        first, step = int(burst.windows[0]), ofdm.oversampling
        trained = int(burst.windows[burst.training - 1]) + burst.fft - first
        references = _references(burst, trained)
        weights = np.zeros((burst.training, len(burst.carriers), link.streams), complex)
        for pilots in burst.pilot_sets:
            weights[pilots.symbols, :, pilots.stream] = pilots.weights
        entries = len(burst.carriers) * link.rx * link.streams
        per_square = _noise_per_square(design) / entries
        noise_shift = math.floor(-math.log2(per_square))
        tracked = np.count_nonzero(burst.known[-1].any(axis=1)) * link.rx * link.streams
        return cls(
            references,
            threshold=_threshold(burst, references, link.rx),
            peak_delay=(trained - 1 + ofdm.advance) * step,
            peak_window=references.shape[1] * step,
            holdoff=max(0, (burst.length - first - references.shape[1]) * step - 1),
            prefix_samples=(min(ofdm.prefixes) - ofdm.advance) * 7 // 8,
            advanced_samples=max(0, min(ofdm.advance * 7 // 8, ofdm.advance - 2)),
            # The gaps in a user's own training need not be prefixes.
            first_prefix=1 if isinstance(ofdm.training, str) else burst.training,
            cfo_origin=trained // 2,
            cfo_symbols=burst.training + min(design.estimation.offset_symbols, ofdm.symbols),
            headroom=((burst.fft // len(burst.carriers)).bit_length() - 1) // 2,
            weights=weights,
            least_power=round(_LEAST_POWER * entries * 4 ** (design.formats.spectrum.fwl + 1)),
            noise_shift=noise_shift,
            noise_factor=round(per_square * 2 ** (noise_shift + NOISE_FWL)),
            tracking_shift=int(tracked - 1).bit_length(),
        )


def _references(burst: Burst, trained: int) -> np.ndarray:
    """The end of the training's `trained` samples, for each stream that sends for much of it.

    Neighbouring samples of a narrow burst are much alike, so its taps lie a stride apart and
    cover more of the training.
    """
    streams, band = burst.known.shape[2], int(np.ptp(burst.carriers)) + 1
    stride = math.ceil(min(burst.fft / (_MOST_OVERSAMPLING * band), trained / _MOST_TAPS))
    spectra = np.zeros((burst.training, burst.fft, streams), complex)
    spectra[:, burst.carriers] = burst.known[: burst.training]
    places = burst.windows[: burst.training, None] + np.arange(burst.fft)
    waves = np.zeros((places.max() + 1, streams), complex)
    waves[places] = np.fft.ifft(spectra, axis=1)
    waves = waves[-min(trained, _MOST_TAPS * stride) :].T
    is_tap = (abs(waves) > 1e-9) & (np.arange(waves.shape[1])[::-1] % stride == 0)
    quarters = np.rint(np.angle(waves) / (np.pi / 2) + 1e-6).astype(int)  # no tie is left to chance
    signs = np.array([1, 1j, -1, -1j])[quarters % 4] * is_tap
    counts = is_tap.sum(axis=1)
    return signs[2 * counts >= counts.max()]


def _threshold(burst: Burst, references: np.ndarray, antennas: int) -> int:
    """The match that neither white noise nor a Gaussian signal on the burst's carriers reaches.

    On few carriers such a signal can match as well as the training does. The threshold then stops
    at half of a clean burst's match, and keeps out white noise alone.
    """
    # The arcsine law gives the autocorrelation of that signal's signs: Van Vleck (1966).
    used = np.isin(np.arange(burst.fft), burst.carriers % burst.fft)
    rho = np.fft.ifft(used / used.mean())
    of_signs = (2 / np.pi) * np.arcsin(rho.view(float).clip(-1, 1)).view(complex)
    length = references.shape[1]
    of_references = np.fft.ifft(abs(np.fft.fft(references, 2 * length)) ** 2)
    lags = np.fft.fftfreq(2 * length, 1 / (2 * length)).round().astype(int)
    in_band = (of_references.conj() @ of_signs[lags % burst.fft]).real.max()
    taps = np.count_nonzero(references, axis=1)
    # The match is a sum of so many squares, and a sign ±1 ± j has a mean square of 2.
    factor = 2 * gammainccinv(len(references) * antennas, FALSE_ALARMS)
    clean = antennas * int((taps**2).sum())
    return round(max(factor * taps.max(), min(factor * in_band, clean / 2)))


def dc_block(ofdm: Ofdm) -> int:
    """Of a burst's DC remover. Its time constant is then 128 symbols, whatever their length."""
    return ofdm.fft // 4 << (ofdm.oversampling - 1).bit_length()


def dc_history(design: BurstDesign) -> int:
    """How far a search for bursts may read back: over what it takes at once, and two bursts."""
    return (1 << 16) + 2 * design.burst.length * design.air.oversampling


def snr_db(design: BurstDesign, raw: np.ndarray, smooth: np.ndarray, residual: float) -> float:
    """The SNR of a stream at an antenna, without the estimate's own error, as in the float model.

    The noise is what smoothing takes off the `raw` estimate's codes, unless the data show more:
    `residual` is their mean square error over the channel's power.
    """
    least = 1 / 12  # which rounding to codes leaves
    taken_off, power = (max(np.mean(own**2.0), least) for own in (raw - smooth, smooth))
    return -10 * math.log10(
        max(taken_off / power, residual / _noise_per_square(design)) / _smoothed_off(design)
    )


def _smoothed_off(design: BurstDesign) -> float:
    """The mean square that smoothing takes off an estimate, over the noise on a carrier."""
    weights, gain = design.estimation.triangle, design.burst.pilot_sets[0].noise_gain
    return gain * (1 - 2 * weights.max() + (weights**2).sum())


def _noise_per_square(design: BurstDesign) -> float:
    """N0, with the estimate's own error, over the mean square that smoothing takes off."""
    weights, gain = design.estimation.triangle, design.burst.pilot_sets[0].noise_gain
    return (1 + design.link.streams * gain * (weights**2).sum()) / _smoothed_off(design)


def codes_of(values: np.ndarray, format: Format) -> np.ndarray:
    """Complex constants as codes, with a last axis of (real, imaginary)."""
    axes = np.stack([values.real, values.imag], axis=-1)
    return np.clip(np.floor(axes / format.lsb + 0.5), format.low, format.high).astype(np.int64)


def rotation_table(formats: Formats) -> np.ndarray:
    """e^(−j2πx) in the middle of each step of x."""
    middles = (np.arange(1 << PHASE_BITS) + 0.5) / (1 << PHASE_BITS)
    return codes_of(np.exp(-2j * np.pi * middles), formats.twiddle)


def twiddle_table(half: int, format: Format) -> np.ndarray:
    """Of the butterflies that join samples `half` apart."""
    return codes_of(np.exp(-1j * np.pi * np.arange(half) / half), format)


def arctangents(formats: Formats) -> list[int]:
    """CORDIC's steps, in codes of an angle."""
    return [formats.angle.code(math.atan(2.0**-i) / math.pi) for i in range(formats.angle.fwl)]
