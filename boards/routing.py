"""Routing a placed netlist with nextpnr, a second time if it narrowly misses its clock.

The router resolves congestion by detours, and never returns to a net that has no conflict. On a
full part a few detours then set the clock. The second attempt also rips up every late path, until
none is left. It cannot be the first, since on an impossible clock it would run for hours.
"""

import re
from collections.abc import Sequence
from pathlib import Path

from mimorx.boards.timing import read_timing
from mimorx.boards.tools import Abandoned, Tool, run_stage

CONFIGURATION, REPORT = "top.config", "timing.json"
_PLACED = "placed.json"
#: Of the clock. A route that reaches less is too slow in its logic or its placement.
_REPAIRABLE = 0.85
MOST_ROUNDS = 400  # a full part takes up to half as many, and nextpnr has no limit of its own


def route(nextpnr: Tool, part: Sequence[str], placed: Path, clock_mhz: float, seed: int) -> Path:
    """The stage's folder, with its `CONFIGURATION`, its `REPORT` and its log.

    Raises `Abandoned` if wires still overlap after `MOST_ROUNDS`.
    """
    options = [*part, "--json", _PLACED, "--no-pack", "--no-place", "--seed", str(seed)]
    # nextpnr's default router takes over four times as long on a full part.
    options += ["--router", "router2", "--freq", str(clock_mhz), "--timing-allow-fail"]
    options += ["--textcfg", CONFIGURATION, "--report", REPORT]
    first = run_stage(nextpnr, options, {_PLACED: placed}, _is_too_late)
    if not _REPAIRABLE * clock_mhz <= read_timing(first / REPORT).fmax_mhz < round(clock_mhz, 2):
        return first
    try:
        return run_stage(nextpnr, [*options, "--tmg-ripup"], {_PLACED: placed}, _is_too_late)
    except Abandoned:
        return first


def _is_too_late(line: bytes) -> bool:
    found = re.search(rb"\biter=(\d+) ", line)
    return found is not None and int(found[1]) > MOST_ROUNDS
