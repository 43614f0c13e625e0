"""Quasi-cyclic LDPC codes, and the twelve of IEEE 802.11n-2009, Annex R.

A row of ldpc.csv is a row of a base matrix. Entry s stands for the identity with a cyclic shift of
s: its check i takes bit (i + s) mod z of that block column. An empty entry is a block of zeros.
"""

import csv
import functools
from collections.abc import Iterable
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import numpy as np

COLUMNS = 24
LENGTHS = (648, 1296, 1944)
RATES = tuple(map(Fraction, ("1/2", "2/3", "3/4", "5/6")))
#: The order in which decoders take the rows, where it is not the standard's. Layers that follow
#: each other then share few columns, so a pipeline seldom waits for its own results.
_LAYER_ORDERS = {
    (648, RATES[0]): (0, 2, 6, 8, 11, 4, 1, 3, 10, 7, 9, 5),
    (1296, RATES[0]): (0, 4, 2, 9, 6, 3, 7, 1, 11, 5, 10, 8),
    (1944, RATES[0]): (0, 2, 5, 3, 1, 10, 8, 6, 4, 7, 11, 9),
}

#: The (block column, shift) of each circulant in a row.
Row = tuple[tuple[int, int], ...]


class Matrix(NamedTuple):
    """A base matrix of so many block `columns`, lifted by `z`. Its information bits come first."""

    z: int
    columns: int
    information_bits: int
    rows: tuple[Row, ...]
    backwards: bool = False  # decoders take the last row first

    @property
    def length(self) -> int:
        return self.columns * self.z

    @property
    def layers(self) -> tuple[Row, ...]:
        return self.rows[::-1] if self.backwards else self.rows

    @property
    def largest_column(self) -> int:
        return _largest_column(self.rows)


class Code(NamedTuple):
    """One of 802.11n's. It has all that a `Matrix` has."""

    length: int
    rate: Fraction

    @property
    def columns(self) -> int:
        return COLUMNS

    @property
    def z(self) -> int:
        return self.length // COLUMNS

    @property
    def information_bits(self) -> int:
        return int(self.length * self.rate)

    @property
    def rows(self) -> list[Row]:
        return _base_matrices()[self]

    @property
    def layers(self) -> list[Row]:
        return [self.rows[row] for row in _LAYER_ORDERS.get(self, range(len(self.rows)))]

    @property
    def largest_column(self) -> int:
        return _largest_column(self.rows)


def _largest_column(rows: Iterable[Row]) -> int:
    """The most checks that any bit is in."""
    return int(np.bincount([column for row in rows for column, _ in row]).max())


Lifted = Matrix | Code

#: A control word names a code by its place here.
CODES = tuple(Code(length, rate) for length in LENGTHS for rate in RATES)


class Graph(NamedTuple):
    """The parity-check matrix, layer by layer: check c has the bits[ends[c]:ends[c + 1]]."""

    bits: np.ndarray
    ends: np.ndarray


@functools.lru_cache(maxsize=64)
def graph(code: Lifted) -> Graph:
    z, layers = code.z, [np.array(layer).T for layer in code.layers]
    bits = [columns * z + (np.arange(z)[:, None] + shifts) % z for columns, shifts in layers]
    degrees = np.repeat([len(layer) for layer in code.layers], z)
    return Graph(np.concatenate(bits, axis=None), np.concatenate([[0], degrees.cumsum()]))


@functools.cache
def _base_matrices() -> dict[Code, list[Row]]:
    matrices: dict[Code, list[Row]] = {code: [] for code in CODES}
    _, *lines = csv.reader(Path(__file__).with_suffix(".csv").read_text().splitlines())
    for length, rate, *shifts in lines:
        row = tuple((column, int(shift)) for column, shift in enumerate(shifts) if shift)
        matrices[Code(int(length), Fraction(rate))].append(row)
    return matrices
