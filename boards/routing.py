"""Routing a placed netlist with nextpnr, a second time if it narrowly misses its clock.

The router resolves congestion by detours, and never returns to a net that has no conflict. On a
full part a few detours then set the clock. The second attempt also rips up every late path, until
none is left. It cannot be the first, since on an impossible clock it would run for hours.
"""

import math
import re
from collections.abc import Sequence
from pathlib import Path

from mimorx.boards.timing import read_timing
from mimorx.boards.tools import Abandoned, Tool, run_stage

CONFIGURATION, REPORT = "top.config", "timing.json"
_PLACED = "placed.json"
#: Of the clock. A route that reaches less is too slow in its logic or its placement.
_REPAIRABLE = 0.85
_MOST_ROUNDS = 400  # a full part takes up to half as many, and nextpnr has no limit of its own
_STRAY_OVERLAPS = 100  # a converging route has a few more wires overlap now and then


def route(nextpnr: Tool, part: Sequence[str], placed: Path, clock_mhz: float, seed: int) -> Path:
    """The stage's folder, with its `CONFIGURATION`, its `REPORT` and its log.

    Raises `Abandoned` if the first route does not converge.
    """
    options = [*part, "--json", _PLACED, "--no-pack", "--no-place", "--seed", str(seed)]
    # nextpnr's default router takes over four times as long on a full part.
    options += ["--router", "router2", "--freq", str(clock_mhz), "--timing-allow-fail"]
    options += ["--textcfg", CONFIGURATION, "--report", REPORT]
    first = run_stage(nextpnr, options, {_PLACED: placed}, Rounds().are_in_vain)
    if not _REPAIRABLE * clock_mhz <= read_timing(first / REPORT).fmax_mhz < round(clock_mhz, 2):
        return first
    options.append("--tmg-ripup")  # whose own rip-ups make the overlaps rise and fall
    try:
        return run_stage(nextpnr, options, {_PLACED: placed}, Rounds().are_too_many)
    except Abandoned:
        return first


class Rounds:
    """Reads the router's log line by line, and says when a route is not worth waiting for."""

    def __init__(self) -> None:
        self._count, self._overlaps, self._fewest = 0, 0, math.inf

    def are_too_many(self, line: bytes) -> bool:
        if found := re.search(rb"\biter=(\d+) .*\boverused=(\d+)", line):
            self._count, self._overlaps = map(int, found.groups())
            self._fewest = min(self._fewest, self._overlaps)
        return self._count > _MOST_ROUNDS

    def are_in_vain(self, line: bytes) -> bool:
        """Too many, or diverging: each round then takes longer, and the last would take hours."""
        return self.are_too_many(line) or self._overlaps > 2 * self._fewest + _STRAY_OVERLAPS
