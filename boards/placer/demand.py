"""How many wires a placement asks of each tile, by RUDY (Spindler and Johannes, 2007)."""

import numpy as np
from scipy import ndimage

from mimorx.boards.placer.wiring import Groups, Wiring
from mimorx.lanes import kernel

#: Wires across a tile in one direction: what the router takes easily, and more than it can.
EASY_WIRES, TOO_MANY_WIRES = 40, 62
_NEIGHBOURHOOD = 5  # tiles, over which the router evens the demand out


@kernel
def _corners(tiles: np.ndarray, nets: Groups, weights: np.ndarray, grids: np.ndarray) -> None:
    """Each net lies evenly over its bounding box. Summing along both axes fills the boxes."""
    for net in range(len(weights)):
        own = tiles[nets.members[nets.starts[net] : nets.starts[net + 1]]]
        left, top = own[:, 0].min(), own[:, 1].min()
        right, bottom = own[:, 0].max() + 1, own[:, 1].max() + 1
        area = (right - left) * (bottom - top)
        for grid, length in ((grids[0], right - left - 1), (grids[1], bottom - top - 1)):
            wires = weights[net] * length / area
            grid[top, left] += wires
            grid[top, right] -= wires
            grid[bottom, left] -= wires
            grid[bottom, right] += wires


def wire_demand(wiring: Wiring, places: np.ndarray, rows: int, columns: int) -> np.ndarray:
    """By row and column, in the busier direction, for cells at these (column, row)."""
    grids, tiles = np.zeros((2, rows + 1, columns + 1)), np.rint(places).astype(np.int32)
    _corners(tiles, wiring.nets, wiring.net_weights, grids)
    demand = grids.cumsum(axis=1).cumsum(axis=2)
    return ndimage.uniform_filter(demand, _NEIGHBOURHOOD, axes=(1, 2)).max(axis=0)
