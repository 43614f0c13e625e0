"""The LDPC codes of 5G NR and their rate matching: TS 38.212 §5.2.2, §5.3.2 and §5.4.2.

A line of nr_ldpc.csv is an edge of a base graph, with its shift for each set of lifting sizes. The
mother word is the whole codeword: the block, the filler bits, and then the parity. The circular
buffer begins after its first `PUNCTURED` block columns, which are never sent.
"""

import csv
import functools
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mimorx.tables.ldpc import Matrix

PUNCTURED = 2
#: The first rows make a code of their own, and each later row adds one column of parity.
CORE_ROWS = 4
#: Table 5.3.2-1: each lifting size, and the number of its set.
LIFTINGS = dict(
    sorted(
        (least << doublings, number)
        for number, least in enumerate((2, 3, 5, 7, 9, 11, 13, 15))
        for doublings in range(8)
        if least << doublings <= 384
    )
)


class BaseGraph(NamedTuple):
    rows: int
    information_columns: int
    #: Table 5.4.2.1-2: the block column of a whole buffer at which each redundancy version starts.
    starts: tuple[int, int, int, int]

    @property
    def columns(self) -> int:
        return self.information_columns + self.rows

    @property
    def largest_block(self) -> int:
        return self.information_columns * max(LIFTINGS)


GRAPHS = {1: BaseGraph(46, 22, (0, 17, 33, 56)), 2: BaseGraph(42, 10, (0, 13, 25, 43))}


def graph_for(payload_bits: int, rate: float) -> int:
    """The base graph of a transport block of that size without its CRC, at a target rate."""
    is_short = payload_bits <= 292 or (payload_bits <= 3824 and rate <= 0.67)
    return 2 if is_short or rate <= 0.25 else 1


def lifting_for(graph: int, block: int) -> int:
    """The least lifting size for a code block. A short block leaves some of graph 2 unused."""
    columns = GRAPHS[graph].information_columns
    if graph == 2 and block <= 640:
        columns = 9 if block > 560 else 8 if block > 192 else 6
    return next(z for z in LIFTINGS if columns * z >= block)


def largest_lifting(block: int) -> int:
    """The largest that `lifting_for` gives to any block up to this one."""
    block = min(block, GRAPHS[2].largest_block)
    return max(lifting_for(2, min(block, end)) for end in (192, 560, 640, block))


@functools.cache
def edges(graph: int) -> list[dict[int, list[int]]]:
    """For each row, the shifts of each of its block columns: one for each set of lifting sizes."""
    rows: list[dict[int, list[int]]] = [{} for _ in range(GRAPHS[graph].rows)]
    _, *lines = csv.reader(Path(__file__).with_suffix(".csv").read_text().splitlines())
    for own, row, column, *shifts in (map(int, line) for line in lines):
        if own == graph:
            rows[row][column] = shifts
    return rows


@functools.cache
def matrix(graph: int, z: int) -> Matrix:
    """Taking the short rows first gains 0.1 dB at rate 1/2 in ten iterations."""
    rows = tuple(
        tuple((column, shifts[LIFTINGS[z]] % z) for column, shifts in row.items())
        for row in edges(graph)
    )
    base = GRAPHS[graph]
    return Matrix(z, base.columns, base.information_columns * z, rows, backwards=True)


def whole_buffer(graph: int, z: int) -> int:
    return (GRAPHS[graph].columns - PUNCTURED) * z


def least_buffer(graph: int, z: int) -> int:
    """One that holds the information bits and the parity of the core."""
    return (GRAPHS[graph].information_columns - PUNCTURED + CORE_ROWS) * z


def start(graph: int, z: int, buffer: int, rv: int) -> int:
    """k0: the place in the circular buffer from which a redundancy version is read."""
    return GRAPHS[graph].starts[rv] * buffer // whole_buffer(graph, z) * z


def selection(graph: int, z: int, block: int, buffer: int, rv: int, coded_bits: int) -> np.ndarray:
    """The mother-word index of each bit of the codeword. Filler has its places, but is skipped."""
    places = np.roll(np.arange(buffer), -start(graph, z, buffer, rv)) + PUNCTURED * z
    is_filler = (places >= block) & (places < GRAPHS[graph].information_columns * z)
    return np.resize(places[~is_filler], coded_bits)


def interleaver(coded_bits: int, bits_per_symbol: int) -> np.ndarray:
    """The codeword index of each sent bit: written row by row, with a row for each label bit."""
    return np.arange(coded_bits).reshape(bits_per_symbol, -1).T.ravel()
