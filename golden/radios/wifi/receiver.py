"""Finding and decoding legacy and HT-mixed packets, with the linear filter."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from mimorx.golden import qam
from mimorx.golden.codes import convolutional
from mimorx.golden.detectors.soft_symbols import Pam
from mimorx.golden.frontend.sync import Read
from mimorx.golden.radios.wifi.transmitter import with_frame_check
from mimorx.ofdm.packets import signals as fields
from mimorx.ofdm.packets.scheme import SERVICE, SIGNAL, Scheme
from mimorx.tables import wifi
from mimorx.tables.qam import wifi_labels

_CHUNK = 1 << 16
_PERIOD, _PLATEAU = 16, 96  # of the short training, and how much of it is compared
_LONG, _SIGNAL, _SYMBOL = 192, 320, 80  # where the long training's windows and the signal start
_ADVANCE = 3  # samples by which the FFT's windows start early
_PILOTS = np.array(wifi.PILOTS) - wifi.CARRIERS[0]


class Packet(NamedTuple):
    """One packet of a recording. `start` and `stop` are its first sample and the one after it."""

    start: int
    stop: int
    content: bytes  # the frame check included; empty if it was not decoded
    ok: bool
    mcs: int | None  # None for a legacy packet
    carrier_offset_hz: float
    snr_db: float
    evm_db: float
    points: np.ndarray  # (vectors, streams)
    channel: np.ndarray  # (`wifi.CARRIERS`, rx, streams)
    unread: str | None = None  # what kept it from being decoded


def packets(read: Read, length: int) -> Iterator[Packet]:
    """Every packet whose signal fields hold, in order."""
    done = 0
    for first in range(0, length, _CHUNK):
        samples = read(first, min(first + _CHUNK, length) + _PLATEAU + _PERIOD).astype(complex)
        early, late = samples[:, :-_PERIOD], samples[:, _PERIOD:]
        correlation, energy = (
            uniform_filter1d(product.sum(axis=0), _PLATEAU, origin=-_PLATEAU // 2)[:-_PLATEAU]
            for product in (early.conj() * late, (abs(early) ** 2 + abs(late) ** 2) / 2)
        )
        repeats = abs(correlation) > 0.6 * energy + 1e-9 * energy.max()
        for place in np.flatnonzero(repeats).tolist():
            if first + place >= done:
                best = correlation[place + abs(correlation[place : place + _PLATEAU]).argmax()]
                packet = _packet(read, first + place, np.angle(best) / (2 * np.pi * _PERIOD))
                done = packet.stop - _PLATEAU // 2 if packet else first + place + _PLATEAU
                yield from [packet] if packet else []


class _Tuner:
    """A packet's symbols, with its carrier offset, in cycles a sample, taken off."""

    def __init__(self, read: Read, start: int, offset: float) -> None:
        self.read, self.start, self.offset = read, start, offset

    def samples(self, first: int, stop: int) -> np.ndarray:
        rotation = np.exp(-2j * np.pi * self.offset * np.arange(first, stop))
        return self.read(self.start + first, self.start + stop) * rotation

    def grid(self, window: int, count: int, spacing: int = _SYMBOL) -> np.ndarray:
        """The spectra (symbols, `wifi.CARRIERS`, rx) of `count` windows from sample `window` on."""
        samples = self.samples(window - _ADVANCE, window + count * spacing)
        windows = samples[:, spacing * np.arange(count)[:, None] + np.arange(wifi.FFT)]
        return np.fft.fft(windows)[..., wifi.CARRIERS].transpose(1, 2, 0)


def _synchronise(read: Read, near: int, offset: float) -> _Tuner | None:
    """The long training gives the timing, and the fine part of the offset."""
    spectrum = np.zeros(wifi.FFT, complex)
    spectrum[wifi.CARRIERS] = wifi.LONG_TRAINING
    shape = np.fft.ifft(spectrum, norm="ortho") / np.linalg.norm(spectrum)
    earliest = near - _PLATEAU
    samples = _Tuner(read, earliest, offset).samples(_LONG, _LONG + 3 * _PLATEAU + 2 * wifi.FFT)
    windows = np.lib.stride_tricks.sliding_window_view(samples, wifi.FFT, axis=1)
    match = (abs(windows @ shape.conj()) ** 2).sum(axis=0)
    both = np.minimum(match[: -wifi.FFT], match[wifi.FFT :])
    lag = int(both.argmax())
    one, two = windows[:, lag], windows[:, lag + wifi.FFT]
    if both[lag] <= 0.12 * np.vdot(one, one).real:
        return None
    return _Tuner(
        read, earliest + lag, offset + np.angle(np.vdot(one, two)) / (2 * np.pi * wifi.FFT)
    )


def _packet(read: Read, near: int, offset: float) -> Packet | None:
    """The packet whose short training is `near` that sample, if its signal fields hold."""
    if (tuner := _synchronise(read, near, offset)) is None:
        return None
    long = tuner.grid(_LONG, 2, wifi.FFT)[:, wifi.LONG_TRAINING != 0]
    power = np.mean(abs(long.mean(axis=0)) ** 2)
    n0 = max(np.mean(abs(long[0] - long[1]) ** 2) / 2, 1e-6 * power)
    h = (tuner.grid(_LONG, 2, wifi.FFT).mean(axis=0) * wifi.LONG_TRAINING[:, None])[..., None]
    signal, weights = _equalise(tuner.grid(_SIGNAL + wifi.PREFIX, 3), h, n0, SIGNAL, 0)
    if not (legacy := fields.parse_legacy_signal(_decode(signal[:1], weights, SIGNAL, 24))):
        return None
    (scheme, length), mcs, unread = legacy[:2], None, None
    first, prefix, header = _SIGNAL + _SYMBOL, wifi.PREFIX, 1
    stop = first + _SYMBOL * scheme.symbols(length)
    if scheme == SIGNAL and np.sum(weights * (signal[1:].imag ** 2 - signal[1:].real ** 2)) > 0:
        if not (ht := fields.HtSignal.parse(_decode(signal[1:] * -1j, weights, SIGNAL, 48))):
            return None
        mcs, length, header, unread = ht.mcs, ht.length, 3, _lacking(ht, h.shape[1])
        if not unread:
            scheme, prefix = Scheme.of_mcs(mcs), wifi.PREFIX >> ht.short_prefix
            signs = wifi.TRAINING_SIGNS[scheme.streams]
            training = tuner.grid(_SIGNAL + 4 * _SYMBOL + wifi.PREFIX, signs.shape[1])
            h = np.einsum("tkr,st,k->krs", training, signs, wifi.HT_TRAINING) / signs.shape[1]
            first = _SIGNAL + (4 + signs.shape[1]) * _SYMBOL
            stop = first + (wifi.FFT + prefix) * scheme.symbols(length)

    content, points, evm_db = b"", np.zeros((0, 1), complex), np.nan
    if not unread:
        grid = tuner.grid(first + prefix, scheme.symbols(length), wifi.FFT + prefix)
        points, weights = _equalise(grid, h, n0, scheme, header)
        bits = _decode(points, weights, scheme, SERVICE + 8 * length + convolutional.TAIL)
        # The service bits were zeros, so the first seven are the scrambler's state after them.
        plain = bits[7:] ^ wifi.scrambler(int(bits[:7] @ (64 >> np.arange(7))), len(bits) - 7)
        content = np.packbits(plain[SERVICE - 7 :][: 8 * length], bitorder="little").tobytes()
        points = points.reshape(-1, scheme.streams)
        evm_db = qam.evm_db(points * np.exp(0.25j * np.pi * (scheme.bits == 1)), scheme.bits)
    ok = len(content) > 4 and with_frame_check(content[:-4]) == content
    figures = tuner.offset * wifi.SAMPLE_RATE, float(10 * np.log10(power / n0)), evm_db
    return Packet(tuner.start, tuner.start + stop, content, ok, mcs, *figures, points, h, unread)


def _lacking(signal: fields.HtSignal, rx: int) -> str | None:
    """The first feature of the packet that this receiver cannot decode, if any."""
    features = {
        "40 MHz": signal.wide,
        "LDPC": signal.ldpc,
        "STBC": signal.stbc,
        "extension streams": signal.extension_streams,
        f"MCS {signal.mcs}": signal.mcs > 31,
        f"{signal.mcs // 8 + 1} streams for {rx} antennas": signal.mcs // 8 >= rx,
    }
    return next((name for name, is_used in features.items() if is_used), None)


def _equalise(
    grid: np.ndarray, h: np.ndarray, n0: float, scheme: Scheme, first: int
) -> tuple[np.ndarray, np.ndarray]:
    """Unbiased estimates (symbols, carriers, streams) of the data, and their SINRs."""
    pilots = wifi.pilots(scheme.streams, first, len(grid), shifting=scheme.is_ht)
    products = np.einsum("krs,tks,tkr->tk", h[_PILOTS].conj(), pilots, grid[:, _PILOTS])
    # A sampling clock offset puts a phase ramp across the carriers, steeper with every symbol.
    carriers, ages = np.array(wifi.PILOTS), np.arange(len(grid))[:, None] + 1.5
    ramp = 0.0
    for count in 2 ** np.arange(4, max(4, len(grid).bit_length()) + 1):  # so that it never wraps
        level = (products * np.exp(-1j * ramp * ages * carriers))[:count]
        slopes, weights = (ages * carriers)[:count], abs(level)
        angles = np.angle(level * level.sum(axis=1, keepdims=True).conj())
        ramp += np.sum(weights * slopes * angles) / (np.sum(weights * slopes**2) + 1e6 * n0)
    common = np.angle((products * np.exp(-1j * ramp * ages * carriers)).sum(axis=1, keepdims=True))
    grid = grid * np.exp(-1j * (common + ramp * ages * wifi.CARRIERS))[..., None]

    places = scheme.carriers - wifi.CARRIERS[0]
    adjoint = h[places].conj().swapaxes(1, 2) / n0
    inverse = np.linalg.inv(adjoint @ h[places] + np.eye(scheme.streams))
    error = np.diagonal(inverse, axis1=1, axis2=2).real
    filtered = np.einsum("ksr,tkr->tks", inverse @ adjoint, grid[:, places])
    return filtered / np.maximum(1 - error, 1e-9), 1 / error - 1


def _decode(points: np.ndarray, sinr: np.ndarray, scheme: Scheme, length: int) -> np.ndarray:
    """Demap, de-interleave and decode the first `length` bits of a field."""
    weighted = points * sinr
    if scheme.bits == 1:
        by_label = -4 * weighted.real[..., None]
    else:
        pam, axes = Pam(scheme.bits // 2), np.stack([weighted.real, weighted.imag], axis=-1)
        llr = pam.llrs(pam.channel_metrics(axes, sinr)).reshape(*points.shape, -1)
        by_label = -llr[..., np.argsort(wifi_labels(scheme.bits))]
    coded = np.empty((len(points), scheme.placement.size))
    coded[:, scheme.placement] = by_label
    return convolutional.decode(coded.ravel(), scheme.rate, length)
