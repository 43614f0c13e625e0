"""Detailed placement: simulated annealing from a low temperature.

Every move exchanges what two runs of slots hold, in one layer or in both.
"""

from typing import NamedTuple

import numpy as np

from mimorx.boards.placer.cells import FF_LAYER, LUT_LAYER, Cells
from mimorx.boards.placer.fabric import LOGIC, SLOTS
from mimorx.boards.placer.slots import EMPTY, Placement, are_legal
from mimorx.boards.placer.wiring import EASY_PINS, NS_A_TILE, Groups, Wiring, wire_delay
from mimorx.lanes import inline, kernel

_TEMPERATURES = np.geomspace(2.0, 0.15, 60)  # in tiles of wire
_SWEEPS = 25  # moves of each unit at each temperature
_REACH, _BLOCK_REACH = 3, 12  # the longest move in tiles, of logic and of a RAM or a multiplier
_CROWDING = 0.15  # tiles of wire for the square of a tile's surplus of pins
_MOST_GROWTH = 12  # slots by which two runs may grow so as to cut no chain


class _Costs(NamedTuple):
    nets: Groups
    net_weights: np.ndarray
    nets_of: Groups  # of each cell
    neighbours: Groups  # the cell at the other end of each of a cell's links
    link_weights: np.ndarray  # in the order of `neighbours`
    link_costs: np.ndarray  # by a link's length
    inputs: np.ndarray  # of each cell


@inline
def _net_cost(costs: _Costs, at: np.ndarray, net: int) -> float:
    """The half-perimeter, and one more if the net leaves its tile at all."""
    members, first = costs.nets.members, costs.nets.starts[net]
    left = right = at[members[first], 0]
    top = bottom = at[members[first], 1]
    for pin in range(first + 1, costs.nets.starts[net + 1]):
        column, row = at[members[pin], 0], at[members[pin], 1]
        left, right = min(left, column), max(right, column)
        top, bottom = min(top, row), max(bottom, row)
    length = right - left + bottom - top
    return costs.net_weights[net] * (length + (length > 0))


@inline
def _cuts_unit(cells: Cells, p: Placement, slot: int) -> bool:
    lut = p.occupant[slot, LUT_LAYER]
    return lut != EMPTY and cells.offset[lut] > 0


@inline
def _has_flip_flop(cells: Cells, p: Placement, slot: int) -> bool:
    """Whether the slot's flip-flop is tied to its LUT."""
    ff = p.occupant[slot, FF_LAYER]
    return ff != EMPTY and cells.head[ff] != ff


@inline
def _runs(cells: Cells, p: Placement, head: int, b: int) -> tuple[int, int, int, int, int]:
    """For a unit that moves to slot b: both runs' first slots, their length, and their layers.

    The length is 0 if that would tear another unit apart.
    """
    a, count = p.slot[head], cells.length[head]
    if cells.layer[head] == FF_LAYER:
        return a, b, int(not _has_flip_flop(cells, p, b)), FF_LAYER, FF_LAYER
    if count == 1:
        other = p.occupant[b, LUT_LAYER]
        is_tied = _has_flip_flop(cells, p, a) or _has_flip_flop(cells, p, b)
        return a, b, int(other == EMPTY or cells.length[other] == 1), LUT_LAYER, int(is_tied)
    most = count + _MOST_GROWTH
    while count <= most and (_cuts_unit(cells, p, a) or _cuts_unit(cells, p, b)):
        a, b, count = a - 2, b - 2, count + 2
    while count <= most and (_cuts_unit(cells, p, a + count) or _cuts_unit(cells, p, b + count)):
        count += 2
    return a, b, count if count <= min(most, abs(a - b)) else 0, LUT_LAYER, FF_LAYER


@inline
def _exchange(p: Placement, a: int, b: int, count: int, first_layer: int, last_layer: int) -> None:
    for n in range(count):
        for layer in range(first_layer, last_layer + 1):
            here, there = p.occupant[a + n, layer], p.occupant[b + n, layer]
            p.occupant[a + n, layer], p.occupant[b + n, layer] = there, here


@inline
def _link_change(costs: _Costs, old: np.ndarray, new: np.ndarray, cell: int) -> float:
    change = 0.0
    for link in range(costs.neighbours.starts[cell], costs.neighbours.starts[cell + 1]):
        other = costs.neighbours.members[link]
        before = abs(old[cell, 0] - old[other, 0]) + abs(old[cell, 1] - old[other, 1])
        after = abs(new[cell, 0] - new[other, 0]) + abs(new[cell, 1] - new[other, 1])
        change += costs.link_weights[link] * (costs.link_costs[after] - costs.link_costs[before])
    return change


@inline
def _add_pins(pins: np.ndarray, slot: int, count: int) -> float:
    """To the slot's tile. Returns what that costs."""
    before = max(pins[slot // SLOTS] - EASY_PINS, 0)
    pins[slot // SLOTS] += count
    return _CROWDING * (max(pins[slot // SLOTS] - EASY_PINS, 0) ** 2 - before**2)


@kernel
def _anneal(
    cells: Cells,
    p: Placement,
    costs: _Costs,
    at: np.ndarray,
    heads: np.ndarray,
    temperature: float,
    seed: int,
) -> None:
    """Try `_SWEEPS` moves of each unit. `at` has each cell's (column, row)."""
    np.random.seed(seed)
    nets, rows, proposed = len(costs.net_weights), len(p.sites) // p.columns, at.copy()
    net_costs = np.empty(nets)
    for net in range(nets):
        net_costs[net] = _net_cost(costs, at, net)
    new_costs, touched, seen = np.empty(nets), np.empty(nets, np.int32), np.full(nets, -1)
    moved, targets = np.empty(len(at), np.int32), np.empty(len(at), np.int32)
    pins = np.zeros(len(p.sites), np.int32)
    for cell in range(len(at)):
        _add_pins(pins, p.slot[cell], costs.inputs[cell])
    for attempt in range(_SWEEPS * len(heads)):
        head = heads[attempt // _SWEEPS]
        is_logic, draw = cells.site[head] == LOGIC, int(np.random.random() * 2**40)
        reach = _REACH if is_logic else _BLOCK_REACH
        reach = 1 + (draw & 0xFF) * reach // 256
        column = at[head, 0] - reach + ((draw >> 8) & 0xFFF) * (2 * reach + 1) // 4096
        row = at[head, 1] - reach + ((draw >> 20) & 0xFFF) * (2 * reach + 1) // 4096
        row = row if is_logic else at[head, 1]
        tile = row * p.columns + column
        if not (0 <= column < p.columns and 0 <= row < rows) or p.sites[tile] != cells.site[head]:
            continue
        within = (draw >> 32) & (SLOTS - 1) & -cells.alignment[head] if is_logic else 0
        a, b, count, first_layer, last_layer = _runs(cells, p, head, tile * SLOTS + within)
        if count == 0 or a == b:
            continue
        _exchange(p, a, b, count, first_layer, last_layer)
        cell_count = net_count = 0
        is_taken = last_layer == LUT_LAYER or (
            are_legal(cells, p, b, count) and are_legal(cells, p, a, count)
        )
        if is_taken:
            for n in range(2 * count):
                slot = (a if n % 2 else b) + n // 2
                for layer in range(first_layer, last_layer + 1):
                    cell = p.occupant[slot, layer]
                    if cell != EMPTY:
                        proposed[cell, 0] = slot // SLOTS % p.columns
                        proposed[cell, 1] = slot // SLOTS // p.columns
                        moved[cell_count], targets[cell_count] = cell, slot
                        cell_count += 1
            change = 0.0
            for n in range(cell_count):
                cell = moved[n]
                change += _link_change(costs, at, proposed, cell)
                change += _add_pins(pins, p.slot[cell], -costs.inputs[cell])
                change += _add_pins(pins, targets[n], costs.inputs[cell])
                for pin in range(costs.nets_of.starts[cell], costs.nets_of.starts[cell + 1]):
                    net = costs.nets_of.members[pin]
                    if seen[net] != attempt:
                        seen[net], touched[net_count] = attempt, net
                        new_costs[net] = _net_cost(costs, proposed, net)
                        change += new_costs[net] - net_costs[net]
                        net_count += 1
            is_taken = change <= 0 or np.random.random() < np.exp(-change / temperature)
        if not is_taken:
            _exchange(p, a, b, count, first_layer, last_layer)
        for n in range(cell_count):
            cell = moved[n]
            if is_taken:
                p.slot[cell] = targets[n]
                at[cell, 0], at[cell, 1] = proposed[cell, 0], proposed[cell, 1]
            else:
                _add_pins(pins, targets[n], -costs.inputs[cell])
                _add_pins(pins, p.slot[cell], costs.inputs[cell])
            proposed[cell, 0], proposed[cell, 1] = at[cell, 0], at[cell, 1]
        for n in range(net_count * is_taken):
            net_costs[touched[n]] = new_costs[touched[n]]


def anneal(cells: Cells, placement: Placement, wiring: Wiring, rng: np.random.Generator) -> None:
    count, nets, ends = len(cells.head), wiring.nets, wiring.links.ravel()
    pin_nets = np.repeat(np.arange(len(wiring.net_weights)), np.diff(nets.starts))
    links_of = Groups.of(ends, np.arange(len(ends)) // 2, count)
    lengths = np.arange(placement.columns + len(placement.sites) // placement.columns)
    costs = _Costs(
        nets=nets,
        net_weights=wiring.net_weights,
        nets_of=Groups.of(nets.members, pin_nets, count),
        neighbours=Groups.of(ends, wiring.links[:, ::-1].ravel(), count),
        link_weights=wiring.link_weights[links_of.members],
        link_costs=(wire_delay(lengths) / NS_A_TILE).astype(np.float32),
        inputs=wiring.inputs,
    )
    heads, at = np.unique(cells.head), placement.places().astype(np.int16)
    for temperature in _TEMPERATURES:
        wiring.weigh(at)
        costs.link_weights[:] = wiring.link_weights[links_of.members]
        in_order = heads[np.argsort(placement.slot[heads], kind="stable")]  # kind to the cache
        _anneal(cells, placement, costs, at, in_order, temperature, rng.integers(2**31))
