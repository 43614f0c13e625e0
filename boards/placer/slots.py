"""Giving every cell a slot of its own, under the rules of an ECP5's tiles."""

from typing import NamedTuple

import numpy as np

from mimorx.boards.placer.cells import ANY, FF_LAYER, LUT_LAYER, Cells
from mimorx.boards.placer.fabric import LOGIC, SLOTS, Fabric
from mimorx.errors import CheckFailed
from mimorx.lanes import inline, kernel

EMPTY = -1


class Placement(NamedTuple):
    slot: np.ndarray  # of each cell
    occupant: np.ndarray  # the cell in each slot and layer, or `EMPTY`
    sites: np.ndarray  # of each tile
    columns: int

    def places(self) -> np.ndarray:
        """Each cell's (column, row)."""
        return np.stack(np.divmod(self.slot // SLOTS, self.columns)[::-1], axis=1)


@inline
def _clash(present: int, own: int) -> bool:
    return present != ANY and present != own


@inline
def are_legal(cells: Cells, p: Placement, first: int, count: int) -> bool:
    """Whether the tiles that hold so many slots from `first` on keep every rule."""
    for tile in range(first // SLOTS, (first + count - 1) // SLOTS + 1):
        tile_class = slice_class = ANY
        for slot in range(tile * SLOTS, (tile + 1) * SLOTS):
            lut, ff = p.occupant[slot, LUT_LAYER], p.occupant[slot, FF_LAYER]
            if lut != EMPTY and count > 1:
                is_aligned = (slot - cells.offset[lut]) % cells.alignment[lut] == 0
                if cells.site[lut] != p.sites[tile] or not is_aligned:
                    return False
            if slot % 2 == 0:
                slice_class = ANY
            if ff == EMPTY:
                continue
            if p.sites[tile] != LOGIC or _clash(slice_class, cells.slice_class[ff]):
                return False
            slice_class = cells.slice_class[ff]
            if cells.tile_class[ff] != ANY:
                if _clash(tile_class, cells.tile_class[ff]):
                    return False
                tile_class = cells.tile_class[ff]
    return True


@inline
def _try(cells: Cells, p: Placement, head: int, first: int) -> bool:
    """Put a unit there, if it fits."""
    end = head
    while end < len(cells.head) and cells.head[end] == head:
        slot = first + cells.offset[end]
        if slot >= len(p.occupant) or p.occupant[slot, cells.layer[end]] != EMPTY:
            return False
        end += 1
    for cell in range(head, end):
        p.slot[cell] = first + cells.offset[cell]
        p.occupant[p.slot[cell], cells.layer[cell]] = cell
    if are_legal(cells, p, first, cells.length[head]):
        return True
    for cell in range(head, end):
        p.occupant[p.slot[cell], cells.layer[cell]] = EMPTY
    return False


@kernel
def _settle(
    cells: Cells, p: Placement, heads: np.ndarray, wanted: np.ndarray, steps: np.ndarray
) -> bool:
    """Each unit in turn takes the nearest slot that it fits. Returns whether all found one."""
    rows = len(p.sites) // p.columns
    for head in heads:
        is_placed = False
        for step in steps:
            column, row = wanted[head, 0] + step[0], wanted[head, 1] + step[1]
            tile = row * p.columns + column
            if 0 <= column < p.columns and 0 <= row < rows and p.sites[tile] == cells.site[head]:
                for slot in range(tile * SLOTS, (tile + 1) * SLOTS, cells.alignment[head]):
                    is_placed = is_placed or _try(cells, p, head, slot)
            if is_placed:
                break
        if not is_placed:
            return False
    return True


def legalise(fabric: Fabric, cells: Cells, wanted: np.ndarray) -> Placement:
    """Long units go first, and then those with a rare reset, which need tiles of their own."""
    slots = fabric.sites.size * SLOTS
    placement = Placement(
        slot=np.zeros(len(cells.head), np.int32),
        occupant=np.full((slots, 2), EMPTY, np.int32),
        sites=fabric.sites.ravel(),
        columns=fabric.columns,
    )
    heads, unit, sizes = np.unique(cells.head, return_inverse=True, return_counts=True)
    last = heads + sizes - 1  # a unit's flip-flop, if it has any
    kin = np.bincount(cells.tile_class - ANY)[cells.tile_class[last] - ANY]
    kin[cells.tile_class[last] == ANY] = len(unit)
    order = np.lexsort((cells.slice_class[last], -sizes, kin, -cells.length[heads]))
    steps = np.mgrid[-fabric.columns : fabric.columns, -fabric.rows : fabric.rows].reshape(2, -1).T
    steps = steps[np.argsort((steps**2).sum(axis=1), kind="stable")]
    if not _settle(cells, placement, heads[order], np.rint(wanted).astype(int), steps):
        raise CheckFailed(
            "the design has too many cells for the part, once its carry chains are laid out and "
            "its flip-flops are grouped by their enables and resets"
        )
    return placement
