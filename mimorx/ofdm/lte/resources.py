"""Where a grant's data lie in a subframe, and their precoding: TS 36.211 §6.3.4 and §6.3.5."""

import functools
from typing import NamedTuple

import numpy as np

from mimorx.ofdm.lte.cell import (
    BLOCK_CARRIERS,
    FEWEST_BLOCKS,
    PRIMARY_SYMBOL,
    SECONDARY_SYMBOL,
    SYMBOLS,
    Cell,
    pilot_places,
)
from mimorx.tables.lte_signals import pilot_symbols
from mimorx.tables.precoding import codebook

SCHEMES = ("port0", "diversity", "cdd", "closed_loop")
MIDDLE_CARRIERS = BLOCK_CARRIERS * FEWEST_BLOCKS  # of the synchronisation and broadcast signals
_BROADCAST_SYMBOLS = range(7, 11)
NARROW_BLOCKS = 10  # up to which the control region has a symbol more
_CYCLED = slice(12, 16)  # the entries that large-delay CDD takes in turn on four ports


class Allocation(NamedTuple):
    """What the resource demapper needs to know of a grant."""

    subframe: int
    cfi: int
    prb: tuple[int, ...]
    scheme: str
    layers: int  # transmit diversity counts as one
    codebook_index: int
    ratios_db: tuple[float, float]  # data to pilots: in symbols without pilots, and with

    @property
    def is_diversity(self) -> bool:
        return self.scheme == "diversity"


def control_symbols(cell: Cell, cfi: int) -> int:
    return cfi + (cell.n_prb <= NARROW_BLOCKS)


def reserved_symbols(cell: Cell, subframe: int) -> list[int]:
    """Those whose `MIDDLE_CARRIERS` belong to the synchronisation and broadcast signals."""
    assert cell.duplex
    places = (divmod(own[cell.duplex], SYMBOLS) for own in (PRIMARY_SYMBOL, SECONDARY_SYMBOL))
    symbols = [symbol for later, symbol in places if subframe % 5 == later]
    return [*symbols, *_BROADCAST_SYMBOLS] if subframe == 0 else symbols


def data_places(cell: Cell, allocation: Allocation) -> tuple[np.ndarray, np.ndarray]:
    """The symbol and the carrier of each resource element, in the order of mapping."""
    is_data = np.zeros((SYMBOLS, cell.width), bool)
    is_granted = np.isin(np.arange(cell.width) // BLOCK_CARRIERS, allocation.prb)
    is_data[control_symbols(cell, allocation.cfi) :] = is_granted
    for port in range(cell.ports):
        is_data[pilot_places(cell, port)] = False
    is_data[reserved_symbols(cell, allocation.subframe), cell.middle(MIDDLE_CARRIERS)] = False
    symbols, carriers = np.nonzero(is_data)
    return symbols, carriers


def codebook_indices(ports: int, layers: int) -> range:
    """For two layers on two ports, index 0 is kept for CDD."""
    first = int((ports, layers) == (2, 2))
    return range(first, first + len(codebook(ports, layers)))


def has_precoder(ports: int, scheme: str, layers: int, index: int) -> bool:
    """Whether `precoder_cycle` takes these. Only closed_loop has an index other than 0."""
    if (scheme == "port0") != (ports == 1) or layers > ports:
        return False
    if scheme == "closed_loop":
        return index in codebook_indices(ports, layers)
    return index == 0 and (layers > 1) == (scheme == "cdd")


@functools.cache
def precoder_cycle(ports: int, scheme: str, layers: int, index: int) -> np.ndarray:
    """Matrices (period, ports, columns) that successive elements take in turn. Read-only.

    Their columns have unit length. Transmit diversity has two of length 1/√2, which choose the
    ports of an Alamouti pair.
    """
    if scheme == "diversity":
        pairs = [np.eye(ports)[:, first :: ports // 2] for first in range(ports // 2)]
        cycle = np.repeat(pairs, 2, axis=0) / np.sqrt(2 + 0j)
    elif scheme == "cdd":
        delays = np.exp(-2j * np.pi * np.outer(range(layers), range(layers)) / layers)
        entries = np.eye(2)[None] if ports == 2 else codebook(ports, layers)[_CYCLED]
        cycle = np.array([w * d @ delays for w in entries for d in delays]) / np.sqrt(layers)
    else:
        cycle = codebook(ports, layers)[[index - codebook_indices(ports, layers)[0]]]
    cycle.flags.writeable = False
    return cycle


def precoders(cell: Cell, allocation: Allocation, count: int) -> np.ndarray:
    """The matrix of each of a grant's `count` elements."""
    keys = allocation.scheme, allocation.layers, allocation.codebook_index
    cycle = precoder_cycle(cell.ports, *keys)
    return cycle[np.arange(count) % len(cycle)]


def boost_pair(allocation: Allocation) -> np.ndarray:
    """The factors on y that give each layer unit power: in symbols without pilots, and with."""
    return np.sqrt(allocation.layers) * 10 ** (-np.array(allocation.ratios_db) / 20)


def holds_pilots(cell: Cell, symbols: np.ndarray) -> np.ndarray:
    """1 or 0 for each, as an index into a `boost_pair`."""
    own = [symbol for port in range(cell.ports) for symbol in pilot_symbols(port)]
    return np.isin(symbols, own).astype(int)
