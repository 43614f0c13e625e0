"""Exact arithmetic on whole arrays of codes. A complex one has a last axis of 2."""

import functools

import numpy as np

from mimorx.formats import Format
from mimorx.kinds.detectors.cholesky import root_table
from mimorx.kinds.signals import Formats


def narrowed(values: np.ndarray, fwl: int | np.ndarray, format: Format) -> np.ndarray:
    """Values with `fwl` fraction bits: round to the nearest code, ties upward, and saturate."""
    gained, lost = np.maximum(format.fwl - fwl, 0), np.maximum(fwl - format.fwl, 0)
    return np.clip(((values << gained) + ((1 << lost) >> 1)) >> lost, format.low, format.high)


def conjugate(a: np.ndarray) -> np.ndarray:
    return a * [1, -1]


def products(subscripts: str, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """`numpy.einsum` of two complex arrays. The subscripts leave their last axis out."""
    rr, ri, ir, ii = (np.einsum(subscripts, a[..., i], b[..., j]) for i, j in np.ndindex(2, 2))
    return np.stack([rr - ii, ri + ir], axis=-1)


def bit_length(values: np.ndarray) -> np.ndarray:
    """Of codes from 0 to 2⁵³."""
    return np.frexp(values)[1].astype(np.int64)


_roots = functools.lru_cache(maxsize=8)(root_table)


def inverse_root(codes: np.ndarray, format: Format, floor: float, f: Formats) -> np.ndarray:
    """1/√max(x, `floor`) as `f.inverse_root`: x = m·4ᵉ, and a table has 1/√m for m, truncated."""
    odd = format.fwl % 2
    x = np.maximum(codes, format.code(floor)) << odd
    exponent = (bit_length(x) - 1) // 2
    root = _roots(f)[(x << f.mantissa.fwl) >> (2 * exponent)]
    return narrowed(root, f.root.fwl + exponent - (format.fwl + odd) // 2, f.inverse_root)
