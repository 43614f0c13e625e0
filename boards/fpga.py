"""Yosys for ECP5 and Xilinx 7-series, and how their cells are counted."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from mimorx.boards.submodules import cells_by_submodule
from mimorx.boards.tools import find_tool, run_yosys
from mimorx.cache import cached_entry, digest, find_entry
from mimorx.errors import ToolError

NETLIST = "netlist.json"
_KEPT_REGISTERS = "a:keep %ci1 t:$dff %i"
#: On a register's wire, `keep` would only make Yosys hold on to bits that nothing reads.
UNMARK_REGISTERS = f"setattr -unset keep {_KEPT_REGISTERS} %co1 w:* %i"
#: On some designs Yosys 0.69 takes a wire named like `x[0]` for a bit of `x`, when it reads ABC's
#: result, and one of several assertions fails.
_NAME_CLASH = "Assert `"
# Wide LUTs save a little delay for a great many LUT4s.
_SYNTHESIS = {"ecp5": "synth_ecp5 -nowidelut", "xilinx7": "synth_xilinx -flatten -noiopad"}

#: For each family and resource, how much of it one cell takes.
_COSTS: dict[str, dict[str, dict[str, int]]] = {
    "ecp5": {
        # As nextpnr counts: a carry cell is two LUT4s; a LUT RAM is four, and two for its port.
        "luts": {"LUT4": 1, "CCU2C": 2, "TRELLIS_DPR16X4": 6},
        "ffs": {"TRELLIS_FF": 1},
        "dsps": {"MULT18X18D": 1},
        "brams": {"DP16KD": 1},
    },
    "xilinx7": {
        "luts": {f"LUT{inputs}": 1 for inputs in range(1, 7)}
        | {"INV": 1, "SRL16E": 1, "SRLC32E": 1, "RAM32M": 4, "RAM64M": 4}
        | {"RAM32X1S": 1, "RAM64X1S": 1, "RAM128X1S": 2, "RAM256X1S": 4}
        | {"RAM32X1D": 2, "RAM64X1D": 2, "RAM128X1D": 4},
        "ffs": {"FDRE": 1, "FDSE": 1, "FDCE": 1, "FDPE": 1},
        "dsps": {"DSP48E1": 1},
        "brams": {"RAMB18E1": 1, "RAMB36E1": 2},
    },
}


@dataclass(frozen=True, kw_only=True)
class FpgaArea:
    luts: int  # carry chains, LUT RAM and shift registers included
    ffs: int
    dsps: int
    brams: int  # in blocks of 18 kbit
    cells: dict[str, int]
    tools: tuple[str, ...]
    #: The four counts for each submodule, with its own submodules, by dotted path.
    modules: dict[str, dict[str, int]] = field(default_factory=dict)


def map_to_fpga(verilog: str, top: str, family: str) -> tuple[FpgaArea, Path]:
    """The area, and the folder that holds Yosys' log and the netlist."""
    script = [
        "read_verilog design.v",
        "proc",
        f"setattr -set keep 1 {_KEPT_REGISTERS}",  # Yosys heeds it on a cell, and not on its wire
        UNMARK_REGISTERS,
        f"{_SYNTHESIS[family]} -top {top} -json {NETLIST}",
        "tee -q -o cells.json stat -json",
    ]
    folder = _run_despite_name_clash(script, verilog)
    cells = cell_counts(folder / "cells.json")
    parts = cells_by_submodule(folder / NETLIST, top)
    modules = {path: _resources(own, family) for path, own in parts.items()}
    tools = (str(find_tool("yosys")),)
    return FpgaArea(**_resources(cells, family), cells=cells, tools=tools, modules=modules), folder


def _run_despite_name_clash(script: list[str], verilog: str) -> Path:
    """Hiding names changes the mapping a little, so it is done only where it proved necessary."""
    mark = "stages", f"name-clash-{digest(str(find_tool('yosys')), *script, verilog)}"
    if not find_entry(*mark):
        try:
            return run_yosys(script, {"design.v": verilog})
        except ToolError as error:
            if _NAME_CLASH not in str(error):
                raise
            cached_entry(*mark, lambda folder: None)
    return run_yosys([*script[:-2], "rename -hide w:*[*", *script[-2:]], {"design.v": verilog})


def cell_counts(report: Path) -> dict[str, int]:
    """Cells by type, from the output of `stat -json`."""
    counts = json.loads(report.read_text())["design"]["num_cells_by_type"]
    return {kind: count for kind, count in counts.items() if kind != "$scopeinfo"}


def _resources(cells: Mapping[str, int], family: str) -> dict[str, int]:
    return {
        resource: sum(cost * cells.get(kind, 0) for kind, cost in costs.items())
        for resource, costs in _COSTS[family].items()
    }
