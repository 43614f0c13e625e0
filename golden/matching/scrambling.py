"""Between a frame and the vectors that carry it: padding, and the scrambler.

A mask has the shape (…, vectors, bits a vector), and is 1 where the scrambler inverts a bit.
"""

import numpy as np

from mimorx.golden.matching.rate_matching import KNOWN_ZERO


def scramble_bits(bits: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """Bits (frames, coded bits) to (frames, vectors, bits a vector), padded with zeros."""
    return _in_vectors(bits, mask, 0) ^ mask


def scramble(llr: np.ndarray, mask: np.ndarray, places: np.ndarray | None = None) -> np.ndarray:
    """LLRs (frames, coded bits) to (frames, vectors, bits a vector), padded with known zeros.

    With `places`, those are the coded bits' in the row of all vectors, and the rest are unknown.
    """
    if places is None:
        return _in_vectors(llr, mask, KNOWN_ZERO) * _signs(mask)
    rows = np.zeros((len(llr), *mask.shape[-2:]), llr.dtype)
    rows.reshape(len(llr), -1)[:, places] = llr
    return rows * _signs(mask)


def descramble(
    llr: np.ndarray, mask: np.ndarray, coded_bits: int, places: np.ndarray | None = None
) -> np.ndarray:
    """The inverse of `scramble`."""
    rows = (llr * _signs(mask)).reshape(len(llr), -1)
    return rows[:, :coded_bits] if places is None else rows.take(places, axis=1)


def _in_vectors(values: np.ndarray, mask: np.ndarray, padding: float) -> np.ndarray:
    vectors, bits = mask.shape[-2:]
    spare = vectors * bits - values.shape[1]
    padded = np.pad(values, ((0, 0), (0, spare)), constant_values=padding) if spare else values
    return padded.reshape(len(values), vectors, bits)


def _signs(mask: np.ndarray) -> np.ndarray:
    return 1 - 2 * mask.astype(np.int8)
