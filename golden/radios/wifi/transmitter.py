"""HT-mixed packets, with direct mapping and the long prefix."""

import zlib
from collections.abc import Sequence

import numpy as np

from mimorx.golden import qam
from mimorx.golden.codes import convolutional
from mimorx.ofdm.packets import signals as fields
from mimorx.ofdm.packets.scheme import SERVICE, SIGNAL, Scheme
from mimorx.tables import wifi
from mimorx.tables.qam import wifi_labels

_SIX_MBPS = 13


def with_frame_check(body: bytes) -> bytes:
    """The bytes, followed by their frame check sequence."""
    return body + zlib.crc32(body).to_bytes(4, "little")


def coded_bits(packet: bytes, scheme: Scheme, scrambler_state: int) -> np.ndarray:
    """The data field: service bits, packet, tail and padding, scrambled and encoded."""
    bits = np.zeros(scheme.symbols(len(packet)) * scheme.data_bits, np.uint8)
    end = SERVICE + 8 * len(packet)
    bits[SERVICE:end] = np.unpackbits(np.frombuffer(packet, np.uint8), bitorder="little")
    bits ^= wifi.scrambler(scrambler_state, len(bits))
    bits[end : end + convolutional.TAIL] = 0
    return convolutional.encode(bits, scheme.rate)


def modulate(packet: bytes, mcs: int, scrambler_state: int = 93) -> np.ndarray:
    """Samples (streams, n), of unit power over all streams."""
    scheme = Scheme.of_mcs(mcs)
    streams, symbols = scheme.streams, scheme.symbols(len(packet))
    signs, legacy, ht = wifi.TRAINING_SIGNS[streams], wifi.LEGACY_SHIFTS[streams], wifi.HT_SHIFTS

    def samples(grid: np.ndarray, shifts: Sequence[int], prefix: int, length: int) -> np.ndarray:
        """A field's samples, from (symbols, `wifi.CARRIERS`, streams or 1), cyclically shifted."""
        spectrum = np.zeros((len(grid), wifi.FFT, streams), complex)
        delays = np.exp(2j * np.pi * np.outer(wifi.CARRIERS, shifts[:streams]) / wifi.FFT)
        spectrum[:, wifi.CARRIERS] = (
            grid * delays / np.sqrt(np.count_nonzero(grid[0, :, 0]) * streams)
        )
        waves = np.fft.ifft(spectrum, axis=1, norm="forward")
        return waves[:, np.arange(-prefix, length - prefix) % wifi.FFT].reshape(-1, streams)

    # An old receiver reads the rest of the packet as so many bytes at 6 Mb/s, and waits.
    legacy_bits = fields.legacy_signal(_SIX_MBPS, 3 * (3 + signs.shape[1] + symbols) - 3)
    parts = (legacy_bits, fields.HtSignal(mcs, 0, len(packet)).bits())
    signal = _grid(np.concatenate([convolutional.encode(p, SIGNAL.rate) for p in parts]), SIGNAL, 0)
    signal[1:, SIGNAL.carriers - wifi.CARRIERS[0]] *= 1j
    short = wifi.SHORT_TRAINING[None, :, None]
    data = _grid(coded_bits(packet, scheme, scrambler_state), scheme, len(signal))
    return np.vstack(
        [
            samples(short, legacy, 32, 160),
            samples(wifi.LONG_TRAINING[None, :, None], legacy, 32, 160),
            samples(signal, legacy, 16, 80),
            samples(short, ht, 16, 80),
            samples(wifi.HT_TRAINING[:, None] * signs.T[:, None], ht, 16, 80),
            samples(data, ht, 16, 80),
        ]
    ).T


def _grid(coded: np.ndarray, scheme: Scheme, first: int) -> np.ndarray:
    """(symbols, `wifi.CARRIERS`, streams), pilots included."""
    bits = coded.reshape(-1, scheme.placement.size)[:, scheme.placement]
    grid = np.zeros((len(bits), len(wifi.CARRIERS), scheme.streams), complex)
    if scheme.bits == 1:
        points = 2.0 * bits[..., 0] - 1
    else:
        points = qam.modulate(1 - bits[..., wifi_labels(scheme.bits)], scheme.bits)[..., 0]
    grid[:, scheme.carriers - wifi.CARRIERS[0]] = points
    pilots = wifi.pilots(scheme.streams, first, len(grid), shifting=scheme.is_ht)
    grid[:, np.array(wifi.PILOTS) - wifi.CARRIERS[0]] = pilots
    return grid
