"""Global placement by electrostatics (Lu et al., 2015): wires pull, and crowded cells repel.

LUTs and flip-flops are two kinds of charge, each with fillers that take up the spare room. RAMs and
multipliers are drawn ever harder to the sites that an optimal assignment gives them. Where the
pins would be too many for the router, cells gain charge and so move apart.
"""

import numpy as np
from scipy import fft, ndimage, optimize, spatial

from mimorx.boards.placer.cells import FF_LAYER, LUT_LAYER, Cells
from mimorx.boards.placer.demand import EASY_WIRES, wire_demand
from mimorx.boards.placer.fabric import LOGIC, MULTIPLIER, RAM, SLOTS, Fabric
from mimorx.boards.placer.wiring import EASY_PINS, Groups, Wiring
from mimorx.lanes import kernel

#: The share of each layer's slots that is filled where the part has room; the rest eases routing.
_DENSITY = {LUT_LAYER: 0.72, FF_LAYER: 0.66}
_FULLEST = 0.92  # the same, for cells that make room for those in a congested place
_MOST_CHARGE, _CROWD_TILES = 2.0, 5  # of a cell among many pins; and across their neighbourhood
_FIRST_PENALTY, _PENALTY_GROWTH = 3.0, 1.016  # the first is divided by the number of cells
_MOST_STEPS, _STEPS_BETWEEN_UPDATES = 1500, 10
_MOMENTUM = 0.95
_PULL = 8.0  # on a RAM or a multiplier, against the most that its wires can
# The share of cells that lie in overfull tiles: when timing starts to count, when congestion
# does, when RAMs and multipliers stop, and at the end.
_TIMED_OVERFLOW, _ROUTED_OVERFLOW, _FROZEN_OVERFLOW, _LAST_OVERFLOW = 0.85, 0.42, 0.35, 0.14


@kernel
def _wire_gradient(
    at: np.ndarray,
    nets: Groups,
    net_weights: np.ndarray,
    links: np.ndarray,
    link_weights: np.ndarray,
    blur: float,
) -> object:
    """Of the nets' half-perimeters and the links' lengths, smoothed over `blur` tiles."""
    gradient, upper, lower = np.zeros_like(at), np.empty(len(at)), np.empty(len(at))
    for net in range(len(net_weights)):
        first, count = nets.starts[net], nets.starts[net + 1] - nets.starts[net]
        for axis in range(2):
            origin, upper_sum, lower_sum = at[nets.members[first], axis], 0.0, 0.0
            for pin in range(count):
                upper[pin] = np.exp((at[nets.members[first + pin], axis] - origin) / blur)
                lower[pin] = 1 / upper[pin]
                upper_sum, lower_sum = upper_sum + upper[pin], lower_sum + lower[pin]
            for pin in range(count):
                slope = upper[pin] / upper_sum - lower[pin] / lower_sum
                gradient[nets.members[first + pin], axis] += net_weights[net] * slope
    for link in range(len(links)):
        for axis in range(2):
            gap = at[links[link, 0], axis] - at[links[link, 1], axis]
            slope = link_weights[link] * gap / (abs(gap) + blur)
            gradient[links[link, 0], axis] += slope
            gradient[links[link, 1], axis] -= slope
    return gradient


@kernel
def _deposit(at: np.ndarray, charges: np.ndarray, rows: int, columns: int) -> object:
    """Share each charge among the four nearest points of a grid."""
    grid = np.zeros((rows, columns))
    for n in range(len(at)):
        column, row = int(at[n, 0]), int(at[n, 1])
        right, down = at[n, 0] - column, at[n, 1] - row
        grid[row, column] += charges[n] * (1 - right) * (1 - down)
        grid[row, column + 1] += charges[n] * right * (1 - down)
        grid[row + 1, column] += charges[n] * (1 - right) * down
        grid[row + 1, column + 1] += charges[n] * right * down
    return grid


@kernel
def _slopes(at: np.ndarray, across: np.ndarray, along: np.ndarray) -> object:
    """Two grids' values between their points."""
    slopes = np.empty_like(at)
    for n in range(len(at)):
        column, row = int(at[n, 0]), int(at[n, 1])
        right, down = at[n, 0] - column, at[n, 1] - row
        for axis, grid in enumerate((across, along)):
            above = grid[row, column] * (1 - right) + grid[row, column + 1] * right
            below = grid[row + 1, column] * (1 - right) + grid[row + 1, column + 1] * right
            slopes[n, axis] = above * (1 - down) + below * down
    return slopes


class _Field:
    """The potential φ of one layer's charges, where ∇²φ = room − charge."""

    def __init__(self, fabric: Fabric, layer: int, cells: int) -> None:
        is_logic = fabric.sites == LOGIC
        density = max(_DENSITY[layer], cells / (SLOTS * is_logic.sum()))
        self._room = is_logic * SLOTS * density
        self.fillers = int((self._room.sum() - cells) / SLOTS)
        self._cells, self.overflow = cells, 1.0
        self._charges = np.concatenate([np.ones(cells), np.full(self.fillers, float(SLOTS))])
        waves = [2 - 2 * np.cos(np.pi * np.arange(n) / n) for n in is_logic.shape]
        self._response = 1 / np.maximum(np.add.outer(*waves), 1e-9)
        self._response[0, 0] = 0
        self._least_charge = min(1, density / _FULLEST)

    def inflate(self, demand: np.ndarray) -> None:
        """By the demand round each cell, over what is easy. The fillers give up the room first."""
        own, room = self._charges[: self._cells], self._room.sum()
        own *= np.clip(demand, 0.98, 1.08)
        own /= max(1, own.sum() / room)
        own[:] = np.clip(own, self._least_charge if own.sum() > 0.99 * room else 1, _MOST_CHARGE)
        self._charges[self._cells :] = max(room - own.sum(), 0) / max(self.fillers, 1)

    def gradient(self, at: np.ndarray) -> np.ndarray:
        """Of the energy, for the cells and then the fillers."""
        own, spare = (
            _deposit(at[part], self._charges[part], *self._room.shape)
            for part in (slice(self._cells), slice(self._cells, None))
        )
        self.overflow = np.maximum(own - self._room.max(), 0).sum() / max(self._cells, 1)
        potential = fft.idctn(fft.dctn(own + spare - self._room) * self._response)
        along, across = np.gradient(potential)
        return _slopes(at, across, along) * self._charges[:, None]


def _assigned(fabric: Fabric, at: np.ndarray, sites: np.ndarray) -> np.ndarray:
    """For RAMs and multipliers, the places that move them least."""
    places = at.copy()
    for kind in (RAM, MULTIPLIER):
        free = fabric.places(kind)
        distances = spatial.distance.cdist(at[sites == kind], free, "sqeuclidean")
        places[sites == kind] = free[optimize.linear_sum_assignment(distances)[1]]
    return places


def spread(
    fabric: Fabric, cells: Cells, wiring: Wiring, rng: np.random.Generator, minds_wires: bool
) -> np.ndarray:
    """A (column, row) for each cell. Only those of RAMs and multipliers are sites of their own.

    With `minds_wires`, cells also gain charge where many wires pass.
    """
    heads, unit = np.unique(cells.head, return_inverse=True)
    units, size = len(heads), np.array([fabric.columns, fabric.rows])
    shifts = np.stack([cells.offset / SLOTS, np.zeros(len(unit))], axis=1)
    layers = [np.flatnonzero((cells.layer == n) & (cells.site == LOGIC)) for n in _DENSITY]
    fields = [_Field(fabric, n, len(own)) for n, own in zip(_DENSITY, layers, strict=True)]
    ends = np.cumsum([units, *(field.fillers for field in fields)])
    blocks = np.flatnonzero(cells.site[heads] != LOGIC)

    def by_unit(owners: np.ndarray, values: np.ndarray) -> np.ndarray:
        return np.stack([np.bincount(owners, own, ends[-1]) for own in values.T], axis=1)

    at = rng.uniform(1, size - 2, (ends[-1], 2))
    at[:units] = size / 2 + rng.normal(0, 1, (units, 2))
    highest = np.tile(size - 2.0, (ends[-1], 1))
    highest[:units, 0] -= cells.length[heads] / SLOTS
    charges = np.concatenate([np.bincount(unit), np.full(ends[-1] - units, SLOTS)])
    net_pins = np.bincount(unit[wiring.nets.members], minlength=ends[-1])

    ahead, penalty, overflow, step = at, _FIRST_PENALTY / len(unit), 1.0, 0.1
    earlier, is_frozen = None, False
    for count in range(_MOST_STEPS):
        places = ahead[unit] + shifts
        if count % _STEPS_BETWEEN_UPDATES == 0:
            if overflow < _TIMED_OVERFLOW:
                wiring.weigh(places)
            if overflow < _ROUTED_OVERFLOW:
                columns, rows = np.rint(places).astype(int).T
                pins = _deposit(places, wiring.inputs * (cells.site == LOGIC), *fabric.sites.shape)
                demand = ndimage.uniform_filter(pins, _CROWD_TILES)[rows, columns] / EASY_PINS
                if minds_wires:
                    wires = wire_demand(wiring, places, *fabric.sites.shape)[rows, columns]
                    demand = np.maximum(demand, wires / EASY_WIRES)
                for field, own in zip(fields, layers, strict=True):
                    field.inflate(demand[own])
            weights = np.repeat(wiring.link_weights, 2)
            stiffness = net_pins + np.bincount(unit[wiring.links.ravel()], weights, ends[-1])
            if not is_frozen:
                sites = _assigned(fabric, ahead[blocks], cells.site[heads[blocks]])
        blur = 0.4 * 10 ** (1.2 * overflow)
        nets = (wiring.nets, wiring.net_weights, wiring.links, wiring.link_weights)
        slopes = _wire_gradient(places, *nets, blur)
        gradient = np.zeros_like(at)
        for field, own, first, end in zip(fields, layers, ends, ends[1:], strict=False):
            pushes = penalty * field.gradient(np.concatenate([places[own], ahead[first:end]]))
            slopes[own] += pushes[: len(own)]
            gradient[first:end] = pushes[len(own) :]
        gradient += by_unit(unit, slopes)
        gradient /= np.maximum(1, stiffness + penalty * blur * charges)[:, None]
        overflow = max(field.overflow for field in fields)
        if is_frozen and overflow < _LAST_OVERFLOW:
            break
        is_frozen |= overflow < _FROZEN_OVERFLOW or count == _MOST_STEPS // 2
        astray = ahead[blocks] - sites
        pull = _PULL * (1 - overflow) ** 2
        gradient[blocks] += pull * astray / (np.abs(astray) + 4 * blur + 8)
        gradient[blocks] *= not is_frozen
        if earlier:  # the step is the inverse of the curvature that the last one met
            change = np.linalg.norm(gradient - earlier[1])
            step = min(np.linalg.norm(ahead - earlier[0]) / (change + 1e-12), 2 * step)
        earlier = ahead, gradient
        moved = np.clip(ahead - step * gradient, 1, highest)
        if is_frozen:
            moved[blocks] = at[blocks] = sites
        at, ahead = moved, np.clip(moved + _MOMENTUM * (moved - at), 1, highest)
        penalty *= _PENALTY_GROWTH
    return ahead[unit] + shifts
