"""Mapping bits to symbols of unit mean energy: TS 36.211 §7.1."""

import numpy as np

from mimorx.tables import qam


def constellation(bits_per_symbol: int) -> np.ndarray:
    """The point of each label; bit i of the label is the standard's b(i)."""
    if bits_per_symbol == 1:
        return np.array([1 + 1j, -1 - 1j]) / np.sqrt(2)
    axis_bits = bits_per_symbol // 2
    bits = (np.arange(1 << bits_per_symbol)[:, None] >> np.arange(bits_per_symbol)) & 1
    levels = qam.pam_unit(axis_bits) * qam.pam_levels(axis_bits)
    weights = 1 << np.arange(axis_bits)
    return levels[bits[:, 0::2] @ weights] + 1j * levels[bits[:, 1::2] @ weights]


def modulate(bits: np.ndarray, bits_per_symbol: int) -> np.ndarray:
    """Bits (…, n·Q) to symbols (…, n)."""
    labels = np.zeros_like(bits[..., ::bits_per_symbol])
    for i in range(bits_per_symbol):
        labels += bits[..., i::bits_per_symbol] * (1 << i)
    return constellation(bits_per_symbol).astype(np.complex64).take(labels)


def evm_db(points: np.ndarray, bits_per_symbol: int) -> float:
    """The error vector magnitude: the mean square distance to the nearest point, in dB."""
    values, top = np.ravel(points).astype(complex), constellation(bits_per_symbol).real.max()
    if bits_per_symbol == 1:
        errors = values - np.where(values.real + values.imag < 0, -top, top) * (1 + 1j)
    else:
        axes, unit = values.view(float), qam.pam_unit(bits_per_symbol // 2)
        errors = axes - np.clip(unit * (2 * np.floor(axes / (2 * unit)) + 1), -top, top)
    return float(10 * np.log10(np.sum(abs(errors) ** 2) / len(values) + 1e-30))
