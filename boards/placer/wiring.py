"""What a placement costs: the length of its nets, and the delay of its critical connections."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from scipy import sparse

from mimorx.boards.placer.cells import Packed, pins
from mimorx.lanes import kernel

# Delays in ns, as nextpnr has them for speed grade 6. Only their ratios matter here.
_LUT, _INTO_CARRY, _CARRY, _OUT_OF_CARRY, _MULTIPLY = 0.24, 0.45, 0.04, 0.42, 3.9
_CLOCK_TO_OUTPUT = {"TRELLIS_FF": 0.52, "DP16KD": 5.8}
_DIRECT_PORTS = ("FCI", "DI", "WD", "WAD0", "WAD1", "WAD2", "WAD3")  # they take no routing
_FANOUT_NS = 0.13  # for each doubling of a net's sinks
#: A net with more pins is a star of links, since its bounding box says little and is slow to find.
_MOST_PINS = 20
# A link's weight grows e-fold with each `_SLACK_NS` of its longest path, and is `_CRITICAL_WEIGHT`
# where that path is as long as the `_CRITICAL_PERCENTILE` of all.
_SLACK_NS, _CRITICAL_WEIGHT, _CRITICAL_PERCENTILE = 1.2, 1.5, 99.5
_MOST_EXCESS = 2.5  # in units of `_SLACK_NS`
_MEMORY = 0.8  # of earlier weights, so that a link that has been shortened stays short
_START, _END = 0, 1  # the nodes at which all paths begin and end
NS_A_TILE = 0.08
#: Routed inputs that a tile takes easily. The router runs out of short wires before long ones.
EASY_PINS = 25


class Groups(NamedTuple):
    """Lists of numbers: list n is `members[starts[n] : starts[n + 1]]`."""

    starts: np.ndarray
    members: np.ndarray

    @classmethod
    def of(cls, groups: np.ndarray, members: np.ndarray, count: int) -> "Groups":
        starts = np.searchsorted(np.sort(groups), np.arange(count + 1))
        order = np.argsort(groups, kind="stable")
        return cls(starts.astype(np.int32), members[order].astype(np.int32))


def wire_delay(tiles: np.ndarray) -> np.ndarray:
    """In ns, over so many columns plus rows. Long wires are faster than short ones in a row."""
    return 0.3 + 0.22 * (tiles > 0) + 0.05 * np.minimum(tiles, 6) + NS_A_TILE * tiles


@kernel
def _arrivals(sources: np.ndarray, targets: np.ndarray, delays: np.ndarray, nodes: int) -> object:
    """The longest path to each node, for arcs in topological order."""
    arrival = np.zeros(nodes)
    for arc in range(len(sources)):
        arrival[targets[arc]] = max(arrival[targets[arc]], arrival[sources[arc]] + delays[arc])
    return arrival


def _depths(sources: np.ndarray, targets: np.ndarray, nodes: int) -> np.ndarray:
    """The most arcs that lead to each node."""
    leaving = sparse.csr_array((np.ones(len(sources), int), (sources, targets)), (nodes, nodes))
    waiting, depth = np.bincount(targets, minlength=nodes), np.zeros(nodes, int)
    reached, level = np.flatnonzero(waiting == 0), 0
    while len(reached):
        depth[reached], level = level, level + 1
        served = leaving[reached].sum(axis=0)
        waiting -= served
        reached = np.flatnonzero((waiting == 0) & (served > 0))
    return depth


class Wiring:
    """The nets between cells, and a *link* from each net's driver to each of its sinks.

    Attributes
    ----------
    nets, net_weights : the cells of each small net, and its wire for each tile of half-perimeter.
    links, link_weights : each link's two cells, and what a tile of its length costs.
    inputs : how many links end at each cell.
    """

    def __init__(self, packed: Packed, names: list[str]) -> None:
        cells = [packed[name] for name in names]
        drivers = {
            net: number
            for number, (name, cell) in enumerate(zip(names, cells, strict=True))
            if not name.startswith("$PACKER_")  # the two constants
            for _, net in pins(cell, "output")
        }
        self._nodes = {net: node for node, net in enumerate(drivers, _END + 1)}
        self._node_count = _END + 1 + len(drivers) + len(cells)
        sinks: dict[int, set[int]] = defaultdict(set)
        links: dict[tuple[int, int], int] = defaultdict(lambda: len(links))
        arcs = []
        for number, cell in enumerate(cells):
            inner = self._node_count - 1 - number  # between a multiplier's inputs and outputs
            outputs = {port: self._nodes[n] for port, n in pins(cell, "output") if n in drivers}
            is_multiplier = cell["type"] == "MULT18X18D"
            if is_multiplier or cell["type"] in _CLOCK_TO_OUTPUT:
                source = inner if is_multiplier else _START
                delay = _CLOCK_TO_OUTPUT.get(cell["type"], _MULTIPLY)
                arcs += [(source, node, delay, -1) for node in outputs.values()]
            for port, net in pins(cell, "input"):
                if net not in drivers:
                    continue
                link = -1
                if port not in _DIRECT_PORTS:
                    sinks[net].add(number)
                    link = links[drivers[net], number]
                ends = {inner: 0.0} if is_multiplier else _through(cell["type"], port, outputs)
                arcs += [(self._nodes[net], node, delay, link) for node, delay in ends.items()]
        self.links = np.array(list(links), np.int32).reshape(-1, 2)
        self.inputs = np.bincount(self.links[:, 1], minlength=len(cells)).astype(np.int32)
        self._split_nets([(drivers[net], own) for net, own in sinks.items()], links)
        self._sort_arcs(np.array(arcs))
        self._urgency = np.zeros(len(links))
        self.link_weights = self._star_weights.copy()

    def _split_nets(
        self, nets: list[tuple[int, set[int]]], links: dict[tuple[int, int], int]
    ) -> None:
        self._star_weights, self._loads = np.zeros((2, len(links)), np.float32)
        small = []
        for driver, sinks in nets:
            own = [links[driver, sink] for sink in sinks]
            self._loads[own] = _FANOUT_NS * np.log2(len(sinks))
            if len(sinks) < _MOST_PINS:
                small.append(sorted({driver, *sinks}))
            else:  # a tree through n sinks is about as long as √n of its links
                self._star_weights[own] += len(sinks) ** -0.5
        sizes = np.array([len(net) for net in small])
        numbers = np.repeat(np.arange(len(small)), sizes)
        self.nets = Groups.of(numbers, np.concatenate(small), len(small))
        self.net_weights = np.maximum(1, (sizes / 3) ** 0.33).astype(np.float32)

    def _sort_arcs(self, arcs: np.ndarray) -> None:
        sources, targets = arcs[:, :2].T.astype(int)
        order = np.argsort(_depths(sources, targets, self._node_count)[sources], kind="stable")
        self._sources, self._targets = sources[order], targets[order]
        self._logic, self._arc_links = arcs[order, 2], arcs[order, 3].astype(int)

    def weigh(self, places: np.ndarray) -> float:
        """Set `link_weights` for cells at these (column, row). Returns the longest path in ns."""
        tiles = np.abs(places[self.links[:, 0]] - places[self.links[:, 1]]).sum(axis=1)
        delays = self._logic + np.append(wire_delay(tiles) + self._loads, 0)[self._arc_links]
        before = _arrivals(self._sources, self._targets, delays, self._node_count)
        after = _arrivals(self._targets[::-1], self._sources[::-1], delays[::-1], self._node_count)
        paths = before[self._sources] + delays + after[self._targets]
        critical = np.percentile(paths[self._targets == _END], _CRITICAL_PERCENTILE)
        longest = np.zeros(len(self.links) + 1)
        np.maximum.at(longest, self._arc_links, paths)
        urgency = np.exp(np.minimum((longest[:-1] - critical) / _SLACK_NS, _MOST_EXCESS))
        self._urgency = _MEMORY * self._urgency + (1 - _MEMORY) * urgency
        self.link_weights[:] = self._star_weights + _CRITICAL_WEIGHT * self._urgency
        return float(before[_END])


def _through(cell_type: str, port: str, outputs: dict[str, int]) -> dict[int, float]:
    """The nodes that an input leads to, each with its delay."""
    if cell_type != "TRELLIS_COMB" or port.startswith("W"):
        return {_END: 0.0}
    delays = {"F": _LUT, "FCO": _INTO_CARRY}
    if port == "FCI":
        delays = {"F": _OUT_OF_CARRY, "FCO": _CARRY}
    return {node: delays[output] for output, node in outputs.items()}
