"""Standard cells from a Liberty file: gate equivalents by Yosys, a clock by OpenSTA."""

import json
import re
from dataclasses import dataclass, field
from pathlib import Path

from mimorx.boards.fpga import NETLIST, UNMARK_REGISTERS, cell_counts
from mimorx.boards.liberty import Function, Library
from mimorx.boards.submodules import cells_by_submodule
from mimorx.boards.tools import LOG, find_tool, run_stage, run_yosys
from mimorx.errors import InputError, ToolError

DEFAULT_LIBERTY = Path("/usr/share/qflow/tech/osu018/osu018_stdcells.lib")
LARGEST_REGISTER_FILE = 64  # words
#: Beside `NETLIST` in the folder of `run_flow`: the macros as JSON, and the cells as Verilog.
MACROS, GATE_VERILOG = "memories.json", "netlist.v"
# A gate's latch takes about the energy of one flip-flop, and the area of two multiplexers.
_FEWEST_GATED = 4  # flip-flops
# Area first, then fan-out trees and sizing, so that the clock estimate is of a usable circuit.
_MAPPING = "strash; dc2; dch; amap -m -F 20; topo; buffer -p -N 16; upsize; dnsize\n"
# The clock falls just before it rises, so that a clock gate's latch is timed like a flip-flop.
_TIMING = """\
read_liberty cells.lib
read_verilog netlist.v
link_design {top}
set_cmd_units -time ns
create_clock -name clk -period {period} -waveform [list 0 [expr {period} - 0.001]] [get_ports clk]
report_checks -path_delay max -digits 3 -to [all_registers -data_pins]
"""
_TRIAL_PERIOD_NS = 100


@dataclass(frozen=True, kw_only=True)
class AsicArea:
    kge: float  # thousands of NAND2 areas, without the memories of `memory_bits`
    register_kge: float  # the share of flip-flops in `kge`
    memory_bits: int
    fmax_mhz: float | None  # before layout; None without OpenSTA
    clock_gates: int = 0
    library: str
    cells: dict[str, int]
    tools: tuple[str, ...]
    #: The `kge` of each submodule, with its own submodules, by dotted path.
    modules: dict[str, dict[str, float]] = field(default_factory=dict)


def run_flow(
    verilog: str, top: str, liberty: Path, largest_table: int = 2**30, gate_clocks: bool = False
) -> Path:
    """The folder with the mapped netlist. Tables of up to `largest_table` words become logic."""
    inverter, _ = _smallest_gate(liberty, "~a")
    # ABC sees flip-flop outputs as inputs, and buffers those only if it is told what drives them.
    inputs = {"mapping.abc": _MAPPING, "drivers.abc": f"set_driving_cell {inverter}\nset_load 0\n"}
    gating = []
    if gate_clocks:
        inputs["gate.v"] = _clock_gate(liberty)
        gating = [
            "dffunmap -srst-only",  # a reset needs its clock edge, so it joins the enable
            "opt_dff -nosdff",
            "techmap",
            "opt_merge",
            "opt_clean",
            f"clockgate -pos clock_gate enable:clock:gated -min_net_size {_FEWEST_GATED}",
            "tee -q -o gates.json stat -json",
            "techmap -map gate.v -map +/techmap.v",
        ]
    script = [
        "read_liberty -lib -ignore_miss_func cells.lib",
        "read_verilog design.v",
        "proc",
        UNMARK_REGISTERS,  # their copies only shorten an FPGA's wires
        f"synth -flatten -booth -top {top} -run :fine",
        "opt -fast -full",
        f"memory_map t:$mem_v2 r:SIZE<={LARGEST_REGISTER_FILE} %i",
        f"memory_map -rom-only t:$mem_v2 r:SIZE<={largest_table} %i",
        "rename -enumerate t:$mem_v2",
        f"json -compat-int -o {MACROS} t:$mem_v2",
        "expose -evert -sep _ t:$mem_v2",  # the rest would be macros: their pins become ports
        "opt -full",
        "techmap",
        "opt -fast",
        *gating,
        "dfflibmap -liberty cells.lib",
        "abc -liberty cells.lib -constr drivers.abc -script mapping.abc",
        "opt_clean",
        f"write_json {NETLIST}",  # before the purge takes the names of the submodules
        "splitnets",
        "opt_clean -purge",
        "rename -hide w:* x:* %d",
        "tee -q -o cells.json stat -json -liberty cells.lib",
        f"write_verilog -noattr -noexpr -simple-lhs {GATE_VERILOG}",
    ]
    return run_yosys(script, {"design.v": verilog, "cells.lib": liberty, **inputs})


def _clock_gate(liberty: Path) -> str:
    """A latch that is open while the clock is low, so that the gated clock has no short pulse."""
    name, (pins, storage, _) = Library(liberty).smallest_latch()
    assert storage
    [enable], [data] = storage.clock.inputs, storage.data.inputs
    output = next(own for own in pins if pins[own].function == Function.of(storage.state[0]))
    opens = "~clock" if storage.clock.is_wire else "clock"
    return (
        "module clock_gate(input clock, enable, output gated);\n"
        "  wire held;\n"
        f"  {name} hold(.{enable}({opens}), .{data}(enable), .{output}(held));\n"
        "  assign gated = clock & held;\n"
        "endmodule\n"
    )


def map_to_cells(
    verilog: str,
    top: str,
    liberty: Path | None = None,
    largest_table: int = 2**30,
    gate_clocks: bool = False,
) -> AsicArea:
    """With `gate_clocks`, flip-flops that share an enable share a clock gate in its place."""
    liberty = checked_liberty(liberty)
    _, nand2 = _smallest_gate(liberty, "~(a & b)")
    folder = run_flow(verilog, top, liberty, largest_table, gate_clocks)
    totals = json.loads((folder / "cells.json").read_text())["design"]
    cells = cell_counts(folder / "cells.json")
    if unmapped := [kind for kind in cells if kind.startswith("$")]:
        raise InputError(f"{liberty} has no cell for {unmapped[0]}; use a complete library")
    tools, fmax_mhz = [find_tool("yosys")], None
    try:
        tools.append(find_tool("sta"))
    except ToolError:
        pass  # the area stands without a clock
    else:
        fmax_mhz = _clock_estimate(folder / GATE_VERILOG, top, liberty)
    areas = _cell_areas(liberty)
    return AsicArea(
        kge=round(totals["area"] / nand2 / 1000, 3),
        register_kge=round(totals.get("sequential_area", 0) / nand2 / 1000, 3),
        memory_bits=_memory_bits(folder / MACROS),
        fmax_mhz=fmax_mhz,
        clock_gates=cell_counts(folder / "gates.json").get("clock_gate", 0) if gate_clocks else 0,
        library=liberty.name,
        cells=cells,
        tools=tuple(map(str, tools)),
        modules={
            path: {"kge": round(sum(n * areas[kind] for kind, n in own.items()) / nand2 / 1000, 3)}
            for path, own in cells_by_submodule(folder / NETLIST, top).items()
        },
    )


def checked_liberty(liberty: Path | None) -> Path:
    if liberty is None and not DEFAULT_LIBERTY.is_file():
        raise ToolError(
            f"the default cell library {DEFAULT_LIBERTY} is missing; "
            "name a Liberty file with --liberty, or run: sudo apt-get install qflow-tech-osu018"
        )
    liberty = Path(liberty or DEFAULT_LIBERTY)
    try:
        text = liberty.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read the Liberty file {liberty}: {error.strerror}") from error
    if not re.search(rb"\blibrary\s*\(", text) or not re.search(rb"\bcell\s*\(", text):
        raise InputError(f"{liberty} is not a Liberty file with cells; name an uncompressed .lib")
    return liberty


def _smallest_gate(liberty: Path, function: str) -> tuple[str, float]:
    """The cell and area of the smallest way to build a function of a and b."""
    gate = f"module gate(input a, b, output y); assign y = {function}; endmodule\n"
    script = [
        "read_liberty -lib -ignore_miss_func cells.lib",
        "read_verilog gate.v",
        "synth -noabc -top gate",
        "abc -liberty cells.lib -script +strash;amap",
        "tee -q -o cells.json stat -json -liberty cells.lib",
    ]
    folder = run_yosys(script, {"gate.v": gate, "cells.lib": liberty})
    area = json.loads((folder / "cells.json").read_text())["design"].get("area", 0)
    if area <= 0:
        raise InputError(
            f"{liberty} gives no area for the gate {function}; use a library with areas"
        )
    return min(cell_counts(folder / "cells.json")), float(area)


def _cell_areas(liberty: Path) -> dict[str, float]:
    script = ["read_liberty -lib -ignore_miss_func cells.lib", "write_json cells.json"]
    library = json.loads((run_yosys(script, {"cells.lib": liberty}) / "cells.json").read_text())
    return {
        kind: float(cell["attributes"].get("area", 0)) for kind, cell in library["modules"].items()
    }


def _memory_bits(report: Path) -> int:
    modules = json.loads(report.read_text())["modules"].values()
    sizes = [cell["parameters"] for module in modules for cell in module["cells"].values()]
    return sum(size["SIZE"] * size["WIDTH"] for size in sizes)


def _clock_estimate(netlist: Path, top: str, liberty: Path) -> float | None:
    """From register to register, with an ideal clock and no wires."""
    script = _TIMING.format(top=top, period=_TRIAL_PERIOD_NS)
    inputs: dict[str, str | Path] = {"netlist.v": netlist, "cells.lib": liberty, "sta.tcl": script}
    folder = run_stage(find_tool("sta"), ["-no_init", "-no_splash", "-exit", "sta.tcl"], inputs)
    log = (folder / LOG).read_text(errors="replace")
    if slacks := re.findall(r"(-?[\d.]+)\s+slack", log):
        return round(1000 / (_TRIAL_PERIOD_NS - min(map(float, slacks))), 1)
    if "No paths found" in log:
        return None
    raise ToolError(f"OpenSTA reported no timing; its log is {folder / LOG}")
