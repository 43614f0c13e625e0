"""Constellation labels: TS 36.211 §7.1. Even bits of a symbol set I, odd bits Q."""

import numpy as np

BITS_PER_SYMBOL = {"bpsk": 1, "qpsk": 2, "16qam": 4, "64qam": 6, "256qam": 8}


def pam_levels(axis_bits: int) -> np.ndarray:
    """The odd integer that each label of one axis stands for; label bit 0 is the sign."""
    labels = np.arange(1 << axis_bits)
    level = np.zeros_like(labels)
    for place in range(axis_bits):
        bit = (labels >> (axis_bits - 1 - place)) & 1
        level = (1 - 2 * bit) * ((1 << place) - level)
    return level


def pam_unit(axis_bits: int) -> float:
    """The amplitude of level 1 that gives the constellation unit mean energy."""
    return float(2 * np.mean(pam_levels(axis_bits) ** 2)) ** -0.5


def wifi_labels(bits_per_symbol: int) -> np.ndarray:
    """For each bit of our label, the bit of 802.11's that is its opposite: I's come first there."""
    return np.arange(bits_per_symbol).reshape(min(2, bits_per_symbol), -1).T.ravel()
