"""The cells of a netlist that nextpnr has packed, as arrays.

A *unit* is a group of cells whose slots are fixed against each other: a carry chain, a LUT RAM, a
LUT with the flip-flop that it feeds directly, or any other cell alone.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from mimorx.boards.placer.fabric import LOGIC, MULTIPLIER, RAM, SLOTS

#: Each slot holds a cell in each of two layers. RAMs and multipliers are in the first.
LUT_LAYER, FF_LAYER = 0, 1
#: The class of a cell that may share its tile or its slice with any other.
ANY = -1
_SITES = {"DP16KD": RAM, "MULT18X18D": MULTIPLIER} | dict.fromkeys(
    ("TRELLIS_COMB", "TRELLIS_FF", "TRELLIS_RAMW"), LOGIC
)
_LUT_RAM = {f"$DPRAM_COMB{n}": n for n in range(4)}
_LUT_RAM |= {"$RAMW_BLOCK0": 4, "$RAMW_BLOCK1": 5, "$RAMW_SLICE": 4}

#: nextpnr's JSON for each cell, by name.
Packed = dict[str, dict[str, Any]]


class Cells(NamedTuple):
    """An element for each cell. A unit's cells follow each other, and the first is its `head`."""

    head: np.ndarray
    offset: np.ndarray  # in slots from the head
    length: np.ndarray  # of its unit, in slots
    alignment: np.ndarray  # its head's slot is a multiple of this
    layer: np.ndarray
    site: np.ndarray
    tile_class: np.ndarray  # the flip-flops of a tile share their clock and reset
    slice_class: np.ndarray  # and those of a slice their enable


def pins(cell: dict[str, Any], direction: str) -> Iterator[tuple[str, int]]:
    """Each connected port of that direction, with its net."""
    for port, nets in cell["connections"].items():
        if nets and cell["port_directions"][port] == direction:
            yield port, nets[0]


def _net(cell: dict[str, Any], port: str) -> int | None:
    return next(iter(cell["connections"].get(port, ())), None)


def _chains(packed: Packed) -> Iterator[list[str]]:
    following = {_net(cell, "FCI"): name for name, cell in packed.items() if _net(cell, "FCI")}
    for name, cell in packed.items():
        if _net(cell, "FCO") and not _net(cell, "FCI"):
            chain = [name]
            while (carry := _net(packed[chain[-1]], "FCO")) in following:
                chain.append(following[carry])
            yield chain


def drop_unread_carries(packed: Packed) -> None:
    """nextpnr ends every chain with a slice that brings its carry out, even if nothing reads it."""
    read = {net for cell in packed.values() for _, net in pins(cell, "input")}
    for chain in list(_chains(packed)):
        if len(chain) > 2 and not any(_net(packed[name], "F") in read for name in chain[-2:]):
            del packed[chain[-1]], packed[chain[-2]]


def _units(packed: Packed) -> Iterator[tuple[dict[str, int], int]]:
    """The offset of each unit's cells, and its alignment."""
    fed = {_net(cell, "DI"): name for name, cell in packed.items() if _net(cell, "DI")}
    groups = [({name: n for n, name in enumerate(chain)}, 2) for chain in _chains(packed)]
    for name in packed:
        if (memory := name.removesuffix("$RAMW_SLICE")) != name:
            groups.append(({memory + part: slot for part, slot in _LUT_RAM.items()}, SLOTS))
    taken = {*fed.values(), *(name for offsets, _ in groups for name in offsets)}
    alone = (name for name, cell in packed.items() if cell["type"] in _SITES and name not in taken)
    for offsets, alignment in [*groups, *(({name: 0}, 1) for name in alone)]:
        outputs = {_net(packed[name], "F"): offset for name, offset in offsets.items()}
        yield offsets | {fed[net]: at for net, at in outputs.items() if net in fed}, alignment


def read_cells(packed: Packed) -> tuple[list[str], Cells]:
    """The cells to place, and their names. Pins, PLLs and clock buffers are left to nextpnr."""
    classes: dict[tuple[Any, ...], int] = defaultdict(lambda: len(classes))
    names: list[str] = []
    rows = []
    for offsets, alignment in _units(packed):
        head, length = len(names), max(offsets.values()) + 1
        for name, offset in offsets.items():
            cell, layer, tile_class, slice_class = packed[name], LUT_LAYER, ANY, ANY
            if cell["type"] == "TRELLIS_FF":
                modes = [cell["parameters"].get(key) for key in ("CLKMUX", "LSRMUX")]
                is_async = cell["parameters"].get("SRMODE") == "ASYNC"
                tile_class = classes[_net(cell, "CLK"), _net(cell, "LSR"), is_async, *modes]
                modes = [cell["parameters"].get(key) for key in ("CEMUX", "GSR")]
                layer, slice_class = FF_LAYER, classes[_net(cell, "CE"), *modes]
            elif cell["type"] == "TRELLIS_RAMW":  # it leaves its slice no flip-flop
                layer, slice_class = FF_LAYER, classes[()]
            site = _SITES[cell["type"]]
            names.append(name)
            rows.append((head, offset, length, alignment, layer, site, tile_class, slice_class))
    return names, Cells(*np.array(rows, np.int32).T.copy())
