"""Where an ECP5 has its logic, RAMs and multipliers, and what nextpnr calls each place.

A *tile* is a point of the grid, numbered row by row. A logic tile has eight *slots*, each with a
LUT and a flip-flop; two slots make a slice. A RAM or a multiplier takes the first slot of its tile.
"""

import functools
from dataclasses import dataclass

import numpy as np

SLOTS = 8
#: What a tile can hold.
NOTHING, LOGIC, RAM, MULTIPLIER = range(4)
_MARGIN = 2  # columns and rows of pins round the logic
_RAM_COLUMNS, _MULTIPLIER_COLUMNS = (0, 2, 4, 6), (0, 1, 4, 5)  # within a group


@dataclass(frozen=True, kw_only=True)
class Fabric:
    """RAMs and multipliers lie in rows of their own, in groups of four that start at `groups`."""

    columns: int
    rows: int
    ram_rows: tuple[int, ...]
    multiplier_rows: tuple[int, ...]
    groups: tuple[int, ...]

    @functools.cached_property
    def sites(self) -> np.ndarray:
        """What each tile can hold, by row and column."""
        sites = np.full((self.rows, self.columns), NOTHING, np.int8)
        sites[_MARGIN:-_MARGIN, _MARGIN:-_MARGIN] = LOGIC
        for kind, rows, columns in (
            (RAM, self.ram_rows, _RAM_COLUMNS),
            (MULTIPLIER, self.multiplier_rows, _MULTIPLIER_COLUMNS),
        ):
            sites[list(rows)] = NOTHING
            sites[np.ix_(np.array(rows), np.add.outer(self.groups, columns).ravel())] = kind
        return sites

    def places(self, kind: int) -> np.ndarray:
        """The (column, row) of every tile of that kind."""
        return np.argwhere(self.sites == kind)[:, ::-1]

    def bel(self, cell_type: str, slot: int) -> str:
        tile, within = divmod(slot, SLOTS)
        row, column = divmod(tile, self.columns)
        in_group = column - max((first for first in self.groups if first <= column), default=0)
        slice_name = f"SLICE{'ABCD'[within // 2]}"
        name = {
            "TRELLIS_COMB": f"{slice_name}.K{within % 2}",
            "TRELLIS_FF": f"{slice_name}.FF{within % 2}",
            "TRELLIS_RAMW": f"{slice_name}.RAMW",
            "DP16KD": f"EBR{in_group // 2}",
            "MULT18X18D": f"MULT18_{in_group}",
        }[cell_type]
        return f"X{column}/Y{row}/{name}"


ECP5_45F = Fabric(
    columns=91,
    rows=72,
    ram_rows=(10, 34, 58),
    multiplier_rows=(22, 46),
    groups=(4, 13, 22, 31, 42, 51, 60, 69, 78),
)
ECP5_85F = Fabric(
    columns=127,
    rows=96,
    ram_rows=(22, 46, 70, 82),
    multiplier_rows=(10, 34, 58),
    groups=(4, 13, 22, 31, 40, 49, 58, 69, 78, 87, 96, 105, 114),
)
