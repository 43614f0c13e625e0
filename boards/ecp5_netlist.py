"""Running a synthesised ECP5 netlist, a cycle at a time.

All cells at one depth of logic are evaluated together, so a full part takes milliseconds a cycle
and needs no compiler.
"""

import graphlib
import json
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from mimorx.boards import ecp5_cells as models
from mimorx.errors import ToolError

_SIDE_BY_SIDE: dict[type, Any] = {
    models.Gate: models.Gates,
    models.Multiplier: models.Multipliers,
    models.LutRam: models.LutRams,
}


class Netlist:
    """One clock drives every cell. Set inputs by port name, `settle`, read outputs, `clock`."""

    def __init__(self, path: Path, top: str) -> None:
        module = json.loads(path.read_text())["modules"][top]
        ports = {name: port["bits"] for name, port in module["ports"].items()}
        wiring = models.Cell({"type": top, "parameters": {}, "connections": ports})
        self._ports = {name: np.array(wiring.nets(name)) for name in ports}
        bits = (bit for net in module["netnames"].values() for bit in net["bits"])
        spare = 1 + max(bit for bit in bits if isinstance(bit, int))

        logic: list[Any] = []
        registers, block_rams = [], []
        for cell in map(models.Cell, module["cells"].values()):
            match cell.kind:
                case "LUT4":
                    logic += models.lookup_gates(cell)
                case "CCU2C":
                    logic += models.carry_gates(cell, spare)
                    spare += 1
                case "MULT18X18D":
                    logic.append(models.Multiplier(cell))
                case "TRELLIS_DPR16X4":
                    logic.append(models.LutRam(cell))
                case "TRELLIS_FF":
                    registers.append(models.register_gate(cell))
                case "DP16KD":
                    block_rams.append(models.BlockRam(cell))
                case "$scopeinfo":
                    pass
                case _:
                    raise ToolError(f"the netlist holds a {cell.kind}, for which there is no model")
        self._logic = _by_depth(logic)
        self._registers = models.Gates([gate for gate, _ in registers])
        self._rams = block_rams + [g for g in self._logic if isinstance(g, models.LutRams)]
        self._nets = np.zeros(spare, np.uint8)
        self._nets[self._registers.outputs] = [initial for _, initial in registers]
        self._nets[1] = 1

    def __setitem__(self, port: str, value: int) -> None:
        nets = self._ports[port]
        self._nets[nets] = [value >> n & 1 for n in range(len(nets))]

    def __getitem__(self, port: str) -> int:
        return sum(int(bit) << n for n, bit in enumerate(self._nets[self._ports[port]]))

    def settle(self) -> None:
        for group in self._logic:
            group.settle(self._nets)
            self._nets[0] = 0  # open outputs land here

    def clock(self) -> None:
        before = self._nets.copy()
        self._registers.settle(self._nets)
        for ram in self._rams:
            ram.clock(before, self._nets)
        self._nets[0] = 0


def _by_depth(logic: list[Any]) -> list[Any]:
    drivers = {net: index for index, part in enumerate(logic) for net in part.outputs if net}
    order = graphlib.TopologicalSorter(
        {n: [drivers[net] for net in part.inputs if net in drivers] for n, part in enumerate(logic)}
    )
    try:
        order.prepare()
    except graphlib.CycleError:
        raise ToolError("the netlist has a combinational loop") from None
    groups = []
    while ready := order.get_ready():
        kinds = defaultdict(list)
        for index in ready:
            kinds[type(logic[index])].append(logic[index])
        groups += [_SIDE_BY_SIDE[kind](parts) for kind, parts in kinds.items()]
        order.done(*ready)
    return groups
