"""Where a grant's data and DM-RS lie in a slot: TS 38.211 §6.4.1.1, §7.3.1.5 and §7.4.1.1.

Two ports share the subcarriers of a *CDM group*, and differ by a cover code over each pair of
them. With two DM-RS symbols in a row, a cover code over those tells two more ports apart.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mimorx.kinds.keys import choice, key, number, refuse, whole
from mimorx.ofdm.grants import list_of
from mimorx.ofdm.nr.blocks import MOST_LAYERS
from mimorx.ofdm.nr.slot import BLOCK_CARRIERS, MOST_BLOCKS, SYMBOLS
from mimorx.tables import gold

#: For each type of DM-RS, each CDM group's subcarriers in a resource block.
GROUPS = {
    1: [[0, 2, 4, 6, 8, 10], [1, 3, 5, 7, 9, 11]],
    2: [[0, 1, 6, 7], [2, 3, 8, 9], [4, 5, 10, 11]],
}
_MOST_OFFSET = 2199  # resource blocks from point A to a carrier: TS 38.331, offsetToCarrier


class Port(NamedTuple):
    group: int
    is_negated_across: bool  # on the second subcarrier of each pair
    is_negated_along: bool  # in the second of two symbols


@dataclass(frozen=True, kw_only=True)
class Allocation:
    """The keys of a grant that say where it lies."""

    n_prb_grid: int = key(whole(1, MOST_BLOCKS), "the resource blocks of the whole grid")
    prb_start: int = key(whole(0, MOST_BLOCKS - 1), "the grant's first resource block")
    n_prb: int = key(whole(1, MOST_BLOCKS), "how many resource blocks it has")
    symbol_start: int = key(whole(0, SYMBOLS - 1), "its first symbol")
    n_symbols: int = key(whole(1, SYMBOLS), "how many symbols it has")
    slot: int = key(whole(0, 79), "its number in the frame")
    n_id: int = key(whole(0, 1023), "the data's scrambling identity, or else the cell's")
    layers: int = key(whole(1, MOST_LAYERS), "of its one codeword", 1)
    dmrs_type: int = key(choice(*GROUPS), "the configuration type, 1 or 2", 1)
    dmrs_length: int = key(choice(1, 2), "DM-RS symbols in a row", 1)
    dmrs_symbols: tuple[int, ...] = key(
        list_of(whole(0, SYMBOLS - 1), 4), "a list of the slot's symbols that hold DM-RS"
    )
    dmrs_ports: tuple[int, ...] = key(list_of(whole(0, 11), MOST_LAYERS), "of each layer", ())
    dmrs_n_id: int | None = key(whole(0, 2**16 - 1), "n_id if left out", None)
    n_scid: int = key(choice(0, 1), "of the DM-RS sequence", 0)
    cdm_groups_without_data: int = key(whole(1, 3), "in a DM-RS symbol: 1 to 3")
    dmrs_reference_prb: int = key(
        whole(-_MOST_OFFSET, MOST_BLOCKS - 1), "where the DM-RS sequence begins", 0
    )
    dmrs_amplitude: float | None = key(number(0.1, 10), "over the data's", None)

    def check_places(self) -> None:
        """Refuse, by field, keys that contradict each other."""
        if self.prb_start + self.n_prb > self.n_prb_grid:
            legal = f"from prb_start = {self.prb_start} it leaves the grid of {self.n_prb_grid}"
            refuse("n_prb", self.n_prb, legal)
        if self.symbols.stop > SYMBOLS:
            legal = f"from symbol_start = {self.symbol_start} it leaves the slot of {SYMBOLS}"
            refuse("n_symbols", self.n_symbols, legal)
        if self.dmrs_reference_prb > self.prb_start:
            refuse("dmrs_reference_prb", self.dmrs_reference_prb, "it lies above prb_start")
        self._check_dmrs_symbols()
        self._check_ports()
        if not self.elements_a_block:
            refuse("n_symbols", self.n_symbols, "the DM-RS leaves no room for data")

    def _check_dmrs_symbols(self) -> None:
        listed = list(self.dmrs_symbols)
        if listed != sorted(set(listed) & set(self.symbols)):
            legal = f"list them in order, each once, from {self.symbols[0]} to {self.symbols[-1]}"
            refuse("dmrs_symbols", listed, legal)
        if self.dmrs_length == 2 and listed[1::2] != [first + 1 for first in listed[::2]]:
            refuse("dmrs_symbols", listed, "dmrs_length = 2 takes pairs, as in [2, 3, 10, 11]")

    def _check_ports(self) -> None:
        listed, groups = list(self.port_numbers), len(GROUPS[self.dmrs_type])
        if not len(listed) == len(set(listed)) == self.layers:
            refuse("dmrs_ports", listed, f"list another port for each of the {self.layers} layers")
        if max(listed) >= (count := 2 * groups * self.dmrs_length):
            legal = f"type {self.dmrs_type} of length {self.dmrs_length} has 0 to {count - 1}"
            refuse("dmrs_ports", listed, legal)
        used = 1 + max(port.group for port in self.ports)
        if not used <= self.cdm_groups_without_data <= groups:
            legal = f"these ports of type {self.dmrs_type} take {used} to {groups}"
            refuse("cdm_groups_without_data", self.cdm_groups_without_data, legal)

    @property
    def symbols(self) -> range:
        return range(self.symbol_start, self.symbol_start + self.n_symbols)

    @property
    def band(self) -> slice:
        """Its subcarriers, among the grid's."""
        first = BLOCK_CARRIERS * self.prb_start
        return slice(first, first + BLOCK_CARRIERS * self.n_prb)

    @property
    def port_numbers(self) -> tuple[int, ...]:
        return self.dmrs_ports or tuple(range(self.layers))

    @property
    def ports(self) -> list[Port]:
        """Of each layer."""
        groups = len(GROUPS[self.dmrs_type])
        return [Port(n // 2 % groups, n % 2 == 1, n >= 2 * groups) for n in self.port_numbers]

    @property
    def amplitude(self) -> float:
        """Of the DM-RS, which takes the power of the elements that it leaves empty."""
        return self.dmrs_amplitude or math.sqrt(self.cdm_groups_without_data)

    @property
    def elements_a_block(self) -> int:
        """That carry data."""
        return len(self.data_places()[0]) // self.n_prb

    def pilot_places(self, group: int) -> np.ndarray:
        """A CDM group's subcarriers, counted within `band`."""
        firsts = BLOCK_CARRIERS * np.arange(self.n_prb)
        return np.add.outer(firsts, GROUPS[self.dmrs_type][group]).ravel()

    def pilot_elements(self, group: int) -> tuple[np.ndarray, np.ndarray]:
        """An index (DM-RS symbols, pilot places) into the symbols and `band`."""
        return np.array(self.dmrs_symbols)[:, None], self.pilot_places(group)

    def data_places(self) -> tuple[np.ndarray, np.ndarray]:
        """Each element's symbol, and its subcarrier within `band`, in the order of mapping."""
        is_data = np.zeros((SYMBOLS, BLOCK_CARRIERS * self.n_prb), bool)
        is_data[self.symbols] = True
        for group in range(self.cdm_groups_without_data):
            is_data[self.pilot_elements(group)] = False
        symbols, carriers = np.nonzero(is_data)
        return symbols, carriers

    def pilots(self, port: Port) -> np.ndarray:
        """(DM-RS symbols, pilot places): what that port sends, at an amplitude of 1."""
        each = len(GROUPS[self.dmrs_type][0])
        first = each * (self.prb_start - self.dmrs_reference_prb)
        identity, rows = self.n_id if self.dmrs_n_id is None else self.dmrs_n_id, []
        for symbol in self.dmrs_symbols:
            time = SYMBOLS * self.slot + symbol + 1
            seed = ((time * (2 * identity + 1) << 17) + 2 * identity + self.n_scid) % 2**31
            bits = gold.gold_sequence(seed, 2 * (first + each * self.n_prb))
            rows.append((1 - 2.0 * bits).view(complex)[first:] / math.sqrt(2))
        values = np.array(rows)
        values[:, 1::2] *= -1 if port.is_negated_across else 1
        values[1::2] *= -1 if port.is_negated_along else 1
        return values
