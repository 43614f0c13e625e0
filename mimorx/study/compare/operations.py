"""Real operations of a detector for one vector: El Chall (2015), Tables 4.5 to 4.14."""

from typing import NamedTuple

import numpy as np

from mimorx.design import Design


class Operations(NamedTuple):
    """Each is (multiplications, additions). The first pass includes what is done only once."""

    first: tuple[int, int]
    later: tuple[int, int]


def formula(design: Design) -> Operations | None:
    """None for a detector that the tables leave out. A filter's mapper and demapper are too."""
    t, r, q = design.link.streams, design.link.rx, design.link.bits_per_symbol
    kind = design.detector.kind
    if kind in ("map", "ml"):
        each = 2 ** (t * q) * np.array([4 * t * r + 2 * r, 4 * t * r + 2 * r - 1]) + [0, t * q]
        passes = each, each
    elif kind in ("kbest", "list-kbest", "lc-kbest"):
        first, later = search(kind, t, q, design.detector.k) + np.array([t * q, 2 * t * q])
        passes = first + sorted_qr(t, r), later
    elif kind in ("lmmse", "mmse", "mmse-ic", "mmse-ic1", "mmse-ic2"):
        passes = _filter("lmmse", t, r), _filter(kind, t, r)
    else:
        return None
    return Operations(*((round(products), round(sums)) for products, sums in passes))


def sorted_qr(t: int, r: int) -> np.ndarray:
    return np.array([2 * t * t - t, -4 * t]) + 8 * t * t * r + 4 * t * r


def search(kind: str, t: int, q: int, k: int) -> np.ndarray:
    """The first pass, and a later one."""
    m = 2 ** (q // 2)
    if kind != "lc-kbest":
        each = m * k * (2 * t * t + 3 * t - 2)
        return each + np.array([[2 * m, m], [2 * m, 2 * m + 2 * t * m * k]])
    shared = 2 * k * t * t + 4 * k * (t - 1) * (1 - 1 / m)
    first = shared + np.array([4 * m + m * m + 7 * k * (t - 1), m + 3 * m * m + 5 * k * (t - 1)])
    return np.array([first, first + 4 * k * (t - 1)])


def _inversion(n: int) -> np.ndarray:
    by_qr = np.array([0, -n * n]) + 4 * n**3 - 2 * n * n
    triangle = 2 * n**3 / 3 + np.array([1 - 5 * n / 3, 4 * n / 3 - 2 * n * n])
    return by_qr + triangle + 2 * n**3 + np.array([2 * n * n, 0])


def _filter(kind: str, t: int, r: int) -> np.ndarray:
    gain_and_variance = np.array([4 * r * t + 2 * t, 4 * r * t - t])
    if kind in ("lmmse", "mmse"):
        own = 8 * t * t * r + 4 * t * r + np.array([0, -2 * t * t - 2 * t * r - t])
        return own + _inversion(t) + gain_and_variance
    cancelling = 4 * r * t * t + 4 * r * t + 4 * t * t + np.array([0, -2 * t * t - 3 * t])
    weights = 4 * r * r * t + np.array([r * t, -2 * r * t])
    own = {
        "mmse-ic": 4 * r * r * t * t
        + np.array([2 * r * t * t, r * t - 2 * r * r * t])
        + t * _inversion(r)
        + weights,
        "mmse-ic1": 4 * r * r * t
        + np.array([2 * r * r + 6 * r * t + t, r - 2 * r * r + 4 * r * t - t])
        + _inversion(r)
        + weights,
        "mmse-ic2": np.array([4 * r * t + t, r * t]),
    }
    return own[kind] + cancelling + gain_and_variance
