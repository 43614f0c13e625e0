"""What the datasheet and the C header say of a core."""

from typing import Any

from amaranth.lib import wiring

from mimorx.design.control import FIELDS
from mimorx.hw.axi.shell import AxiShell
from mimorx.hw.verilog import flat_ports

MEANINGS = {name: field.doc for name, field in FIELDS.items()} | {
    "h": "channel matrix: [antenna][stream][real, imaginary]",
    "y": "received samples: [antenna][real, imaginary]",
    "n0": "variance of one complex noise sample",
    "mask": "bit n is 1 where the scrambler inverted bit n of the vector; 0 without one",
    "r": "R unit/sqrt(N0) row by row: the real diagonal, then each entry as real, imaginary",
    "z": "Q^H y/sqrt(N0): [row][real, imaginary]",
    "order": "the stream in each column of R",
    "prior": "a priori LLRs; zeros on a first pass",
    "llr": "LLRs; positive means bit 0",
    "distances": "path metrics: [parent][label]",
    "paths": "each parent's labels, the root's lowest",
    "fallback": "each bit's LLR on the last pruned level that had both of its values",
    "data": "eight decoded bits, the first in the top bit; the CRC is included",
    "error": "the frame had the wrong length or an illegal control word",
    "ok": "the CRC holds; never set with error, or without a CRC",
    "passes": "detector passes used",
    "cut": "the frame lost passes to the deadline",
    "soft": "the beat carries a combined LLR instead of a byte",
}
#: The shell's input register.
_SHELL_CYCLES = 1


def facts(shell: AxiShell) -> dict[str, Any]:
    members = shell.signature.members.items()
    return {
        "meanings": MEANINGS,
        "ports": [(n, len(getattr(shell, n)), member.flow is wiring.In) for n, member in members],
        "core_ports": [(n, len(wires), is_input) for n, wires, is_input in flat_ports(shell.block)],
        "latencies": latencies(shell),
    }


def latencies(shell: AxiShell) -> dict[str, int]:
    """Cycles from the AXI input to the AXI output, by case. A flexible core's follow the format."""
    block, schedule = shell.block, shell.design.schedule
    if not shell.decodes:
        cases = {"A beat": block.latency}
    elif shell.design.flexible:
        cases = {}
    else:
        cases = {"A lone frame, every iteration": block.frame_latency(schedule.inner)}
        if schedule.early_stop:
            cases["A lone frame that stops after one iteration"] = block.frame_latency([1])
    return {case: cycles + _SHELL_CYCLES for case, cycles in cases.items()}
