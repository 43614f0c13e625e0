"""From a packet's samples to the receiver's vectors: see `mimorx.ofdm.packets.front_end`."""

import itertools

import numpy as np

from mimorx.frames.packets import Carriers, Preamble
from mimorx.lanes import kernel
from mimorx.ofdm.conditioning import Read
from mimorx.ofdm.packets import front_end as plan
from mimorx.ofdm.packets.front_end import (
    ADVANCE,
    GAIN_SHIFTS,
    LARGEST_TILT,
    SLIP_PERIOD,
    Field,
    Training,
)
from mimorx.tables import wifi

_PILOTS = np.array(wifi.PILOTS)
_PHASE, _PHASE_RATE, _SLOPE, _SLOPE_RATE = range(4)  # in cycles, a carrier, and a symbol
_TINY = 1e-300


class Demodulator:
    """A `mimorx.frames.packets.Demodulator`. H is (carriers, rx, senders), over `wifi.CARRIERS`."""

    def __init__(self, read: Read, preamble: Preamble) -> None:
        self._read, self._preamble = read, preamble
        self._legacy: tuple[float, float] | None = None  # its gain, and N0 after that

    def _spectra(self, windows: np.ndarray, ahead: int) -> np.ndarray:
        """(symbols, carriers, rx), from samples `ahead` of the windows, but in their own timing."""
        start, offset, _ = self._preamble
        times = np.arange(windows[0] - ahead, windows[-1] - ahead + wifi.FFT)
        samples = self._read(start + times[0], start + times[-1] + 1)
        samples = samples * np.exp(-2j * np.pi * offset * times)
        cut = samples[:, (windows - windows[0])[:, None] + np.arange(wifi.FFT)]
        bins = np.fft.fft(cut, norm="ortho")[..., wifi.CARRIERS]
        return (bins * np.exp(2j * np.pi * wifi.CARRIERS * ahead / wifi.FFT)).transpose(1, 2, 0)

    def train(self, training: Training, smooths: bool) -> None:
        y = self._spectra(training.windows, ADVANCE) * training.values[:, None]
        h = np.einsum("tkr,st->krs", y, training.signs) / len(y)
        if smooths:
            turns = plan.neighbour_turns(h.shape[2])
            smooth = (turns * np.roll(h, 1, 0) + 2 * h + turns.conj() * np.roll(h, -1, 0)) / 4
            h = np.where(training.is_inner[:, None, None], smooth, h)
        power, (_, rx, senders) = np.vdot(h, h).real + _TINY, h.shape
        self._gain = gain = np.sqrt(np.count_nonzero(training.values) * rx * senders / power)
        self._h = h * gain
        if not self._legacy:
            noise = np.sum(abs(y[0] - y[1]) ** 2) + 1e-9 * power
            self._legacy = gain, noise * plan.noise_per_square(rx) * gain**2
            self.level, self.snr_db = (
                power / (wifi.FFT * rx),
                float(10 * np.log10(2 * power / noise)),
            )
        # A step of over 6 dB since the legacy training is the radio's gain, which moves noise too.
        before, n0 = self._legacy
        self._n0 = n0 * np.clip(gain / before, 0.5, 2) ** 2

    def _tracked(self, field: Field, limit: int) -> np.ndarray:
        """The spectra, with the phase and the slope that the pilots show taken off."""
        windows = field.first_window + field.spacing * np.arange(field.symbols)
        expected = np.einsum("krs,tks->tkr", self._h[_PILOTS - wifi.CARRIERS[0]], field.pilots)
        edges = [0, *range(SLIP_PERIOD // 2, field.symbols, SLIP_PERIOD), field.symbols]
        state, slip, parts = np.zeros(4), 0, []
        for first, stop in itertools.pairwise(edges):
            y = self._spectra(windows[first:stop], ADVANCE - slip) * self._gain
            products = (expected[first:stop].conj() * y[:, _PILOTS - wifi.CARRIERS[0]]).sum(axis=2)
            phases, slopes, predicted = _track(np.ascontiguousarray(products), state)
            turns = phases[:, None] + slopes[:, None] * wifi.CARRIERS
            parts.append(y * np.exp(-2j * np.pi * turns)[..., None])
            if (
                late := np.flatnonzero(windows[first:stop] - ADVANCE + slip + wifi.FFT > limit)
            ).size:
                last = (first + late[0]) | bool(field.scheme.stbc)  # STBC takes whole pairs
                return np.concatenate(parts)[: last + 1]
            slip = round(-wifi.FFT * predicted[min(-first % SLIP_PERIOD, len(y) - 1)])
        return np.concatenate(parts)

    def demodulate(self, field: Field, limit: int) -> tuple[Carriers, np.ndarray]:
        scheme, places = field.scheme, field.scheme.carriers - wifi.CARRIERS[0]
        y, h = self._tracked(field, limit)[:, places], self._h[places]
        gain = np.sqrt(2) if scheme.bits == 1 else 1  # as QPSK, whose axes have 1/√2
        if field == plan.SIGNALS:
            y[1:] *= -1j
        matched = np.einsum("kr,tkr->tk", h[..., 0].conj(), y)
        is_turned = (abs(matched.real) - abs(matched.imag)).sum(axis=1) > 0
        n0 = np.full(len(places), self._n0)
        h = h * gain
        if scheme.bits == 1 and scheme.streams > 1:
            signs = np.ones((2, scheme.senders))
            signs[1, 1 : 2 * scheme.stbc : 2] = -1  # those send a conjugate
            y = y + 1j * np.einsum("krs,ts->tkr", h, signs)[np.arange(len(y)) % 2] / np.sqrt(2)
        if scheme.stbc and scheme.streams > 1:
            h, y, n0 = _separated(h, y, n0, scheme.stbc)
        elif scheme.stbc:
            h, y, n0 = _alamouti(h, y, n0)
        h, y = np.resize(h, (y.shape[0] * y.shape[1], *h.shape[-2:])), y.reshape(-1, y.shape[2])
        return Carriers(h, y, np.resize(n0, len(y))), is_turned


def _alamouti(h: np.ndarray, y: np.ndarray, n0: np.ndarray) -> tuple[np.ndarray, ...]:
    """One stream at the first antenna. The second sender sends −x₁* and then x₀*."""
    scale = 0.5 ** plan.combining_shift(h.shape[1])
    a, b, early, late = h[..., 0], h[..., 1], y[0::2], y[1::2]
    combined, channel = np.zeros_like(y), np.zeros_like(h[..., :1])
    combined[0::2, :, 0] = scale * (a.conj() * early + b * late.conj()).sum(axis=2)
    combined[1::2, :, 0] = scale * (a.conj() * late - b * early.conj()).sum(axis=2)
    channel[:, 0, 0] = gains = scale * (abs(h) ** 2).sum(axis=(1, 2))
    return channel, combined, n0 * gains * scale


def _separated(
    h: np.ndarray, y: np.ndarray, n0: np.ndarray, doubled: int
) -> tuple[np.ndarray, ...]:
    """H for the early and the late symbol of a pair, y and N0, with so many streams doubled."""
    (carriers, rx, senders), scale = h.shape, 0.5 ** plan.pair_shift(h.shape[1])
    streams, n0 = senders - doubled, n0 * scale**2
    a = np.concatenate([h[..., : 2 * doubled : 2], h[..., 2 * doubled :]], axis=2)
    b = np.pad(h[..., 1 : 2 * doubled : 2], [(0, 0), (0, 0), (0, streams - doubled)])
    g = scale * np.array([np.block([[-own, a], [a.conj(), own.conj()]]) for own in (b, -b)])
    adjoint = g.conj().swapaxes(2, 3)
    lower = np.linalg.cholesky(adjoint @ g + n0[:, None, None] * np.eye(2 * streams))
    weights = np.linalg.solve(lower, adjoint)[..., streams:, :]
    pairs = scale * np.concatenate([y, y[np.arange(len(y)) ^ 1].conj()], axis=2)
    channel, parted = np.zeros((2, carriers, rx, streams), complex), np.zeros_like(y)
    channel[:, :, :streams] = lower[..., streams:, streams:].conj().swapaxes(2, 3)
    for late in range(2):
        parted[late::2, :, :streams] = np.einsum("ksp,tkp->tks", weights[late], pairs[late::2])
    return channel, parted, n0


@kernel
def _track(products: np.ndarray, state: np.ndarray) -> object:
    """For each symbol's conj(expected)·y on the pilots: its phase and slope, and the next slope."""
    results = np.empty((3, len(products)))
    for symbol, own in enumerate(products):
        left = own * np.exp(-2j * np.pi * (state[_PHASE] + state[_SLOPE] * _PILOTS))
        lower, upper = left[0] + left[1], left[2] + left[3]
        error = np.angle(lower + upper) / (2 * np.pi)
        tilt = np.angle(upper * np.conj(lower)) / (2 * np.pi)
        tilt = min(max(tilt, -LARGEST_TILT), LARGEST_TILT)
        for place in range(len(state)):
            state[place] += (error if place < _SLOPE else tilt) / (1 << GAIN_SHIFTS[place])
        results[0, symbol], results[1, symbol] = state[_PHASE], state[_SLOPE]
        state[_PHASE] += state[_PHASE_RATE]
        state[_SLOPE] += state[_SLOPE_RATE]
        results[2, symbol] = state[_SLOPE]
    return results
