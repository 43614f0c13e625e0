"""Legacy and HT-mixed packets, with direct mapping. Sections are those of IEEE 802.11n-2009."""

from collections.abc import Sequence

import numpy as np

from mimorx.golden import qam
from mimorx.golden.codes import convolutional
from mimorx.golden.codes.ldpc_encoder import mother_words
from mimorx.kinds.codes.ldpc import Ldpc
from mimorx.ofdm.packets.contents import bits_of
from mimorx.ofdm.packets.front_end import SIGNALS, Field
from mimorx.ofdm.packets.scheme import SERVICE, SIGNAL, TAIL, Scheme
from mimorx.ofdm.packets.signals import HtSignal, legacy_signal
from mimorx.tables import wifi
from mimorx.tables.qam import wifi_labels

_RATE_FIELDS = {scheme: field for field, scheme in wifi.LEGACY_SCHEMES.items()}
_LONGEST_LEGACY = 4095


def coded_bits(content: bytes, scheme: Scheme, scrambler_state: int) -> np.ndarray:
    """The data field, scrambled and encoded. Only the convolutional code has a tail and padding."""
    end = SERVICE + 8 * len(content)
    count = end if scheme.ldpc else scheme.symbols(len(content)) * scheme.data_bits
    bits = np.pad(bits_of(content), (SERVICE, count - end)) ^ wifi.scrambler(scrambler_state, count)
    if not scheme.ldpc:
        bits[end : end + TAIL] = 0
        return convolutional.encode(bits, scheme.rate)
    words, sent = scheme.codewords(len(content)), []
    blocks = np.split(bits, np.cumsum([word.block for word in words[:-1]], dtype=int))
    for (mother, block, length), own in zip(words, blocks, strict=True):
        code = Ldpc(block=block, rate=mother.rate, n=mother.length, coded_bits=length)
        sent.append(mother_words(code, own[None])[0, code.selection])
    return np.concatenate(sent)


def ht_signal(scheme: Scheme, length: int, is_aggregate: bool = False) -> HtSignal:
    return HtSignal(
        mcs=wifi.SCHEMES.index(scheme[:2]) + len(wifi.SCHEMES) * (scheme.streams - 1),
        wide=0,
        length=length,
        aggregation=int(is_aggregate),
        stbc=scheme.stbc,
        ldpc=int(scheme.ldpc),
        short_prefix=int(scheme.short_prefix),
    )


def modulate(
    content: bytes, scheme: Scheme, scrambler_state: int = 93, signal: HtSignal | None = None
) -> np.ndarray:
    """Samples (senders, n), of unit power over all. `signal` replaces the usual HT-SIG."""
    field, senders = Field.of(scheme, len(content)), scheme.senders
    legacy, ht = wifi.LEGACY_SHIFTS[senders], wifi.HT_SHIFTS[:senders]
    # An old receiver reads the rest of an HT packet as so many bytes at 6 Mb/s, and waits.
    length = 3 * -(-(field.stop - 400) // 80) - 3 if scheme.is_ht else len(content)
    rate_field = _RATE_FIELDS[(SIGNAL if scheme.is_ht else scheme)[:2]]
    signal_bits = [legacy_signal(rate_field, min(length, _LONGEST_LEGACY))]
    signal_bits += [(signal or ht_signal(scheme, len(content))).bits()] if scheme.is_ht else []
    coded = np.concatenate([convolutional.encode(bits, SIGNAL.rate) for bits in signal_bits])
    signals = _grid(coded, SIGNALS._replace(symbols=len(coded) // SIGNAL.coded_bits))
    signals[1:, SIGNAL.carriers - wifi.CARRIERS[0]] *= 1j
    short = wifi.SHORT_TRAINING[None, :, None]
    parts = [
        _samples(short, legacy, 32, 160),
        _samples(wifi.LONG_TRAINING[None, :, None], legacy, 32, 160),
        _samples(signals, legacy, 16, 80),
    ]
    if scheme.is_ht:
        training = wifi.HT_TRAINING[:, None] * wifi.TRAINING_SIGNS[senders].T[:, None]
        parts += [_samples(short, ht, 16, 80), _samples(training, ht, 16, 80)]
    data = _grid(coded_bits(content, scheme, scrambler_state), field)
    return np.vstack([*parts, _samples(data, ht, scheme.prefix, field.spacing)]).T


def _samples(grid: np.ndarray, shifts: Sequence[int], prefix: int, length: int) -> np.ndarray:
    """A field's samples, from (symbols, `wifi.CARRIERS`, senders or 1), cyclically shifted."""
    spectrum = np.zeros((len(grid), wifi.FFT, len(shifts)), complex)
    delays = np.exp(2j * np.pi * np.outer(wifi.CARRIERS, shifts) / wifi.FFT)
    spectrum[:, wifi.CARRIERS] = (
        grid * delays / np.sqrt(np.count_nonzero(grid[0, :, 0]) * len(shifts))
    )
    waves = np.fft.ifft(spectrum, axis=1, norm="forward")
    return waves[:, np.arange(-prefix, length - prefix) % wifi.FFT].reshape(-1, len(shifts))


def _grid(coded: np.ndarray, field: Field) -> np.ndarray:
    """(symbols, `wifi.CARRIERS`, senders), pilots included."""
    scheme = field.scheme
    bits = coded.reshape(-1, scheme.coded_bits)[:, scheme.placement]
    if scheme.bits == 1:
        points = 2.0 * bits[..., 0] - 1
    else:
        points = qam.modulate(1 - bits[..., wifi_labels(scheme.bits)], scheme.bits)[..., 0]
    grid = np.zeros((len(bits), len(wifi.CARRIERS), scheme.senders), complex)
    grid[:, scheme.carriers - wifi.CARRIERS[0]] = _space_time(points, scheme.stbc)
    grid[:, np.array(wifi.PILOTS) - wifi.CARRIERS[0]] = field.pilots
    return grid


def _space_time(points: np.ndarray, doubled: int) -> np.ndarray:
    """Each of the first so many streams gains a sender of −x₁* and then x₀*: §20.3.11.8.1."""
    senders = []
    for stream, own in enumerate(np.moveaxis(points, 2, 0)):
        senders.append(own)
        if stream < doubled:
            senders.append(np.stack([-own[1::2], own[0::2]], axis=1).reshape(own.shape).conj())
    return np.stack(senders, axis=2)
