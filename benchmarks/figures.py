"""Measure the manual's figures again. All of them take many hours of CPU.

    python benchmarks/figures.py [GROUP ...]

As each group ends, its rows are replaced in the table under `<!-- figures: GROUP ... -->`, on
whichever page of docs/ has that comment.
"""

import argparse
import itertools
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from c_model_figures import c_model
from energy_figures import energy_asleep, energy_awake, energy_detector
from link_figures import detectors, ofdm_cycles, ofdm_measured, ofdm_rates, precoded, switching
from lte_figures import lte_4x4_area, lte_4x4_clock, lte_area, lte_paced, lte_rates, lte_whitening
from measuring import (
    CANCELLING,
    CLOCK_MHZ,
    DEFAULT,
    FLEXIBLE,
    FLEXIBLE_KEYS,
    SEED,
    WIFI,
    Rows,
    counted,
    loss_row,
    routed,
    simulated,
    sweep,
    threshold_row,
)
from nr_ldpc_figures import DECODER, nr_ldpc_decoder, nr_ldpc_floor, nr_ldpc_rates
from realtime_figures import (
    REALTIME_MHZ,
    WIDE,
    realtime,
    realtime_20mhz,
    realtime_gates,
    realtime_rtl,
)
from transport_figures import transport_rates
from wide_figures import wide
from wifi_figures import wifi_4x4, wifi_gains, wifi_paced, wifi_rates

from mimorx import boards, fixedpoint, golden, hw, load_design
from mimorx.files import write_whole
from mimorx.sim import Simulation, simulators
from mimorx.study.explore.measure import required_ebn0

DOCS = Path(__file__).parent.parent / "docs"
LOSS_FRAMES = {"lte-4x4": 30_000, "lte-2x2": 30_000, "lte-4x4-64qam": 6_000}
_BATCH = 128
_TABLE = re.compile(r"<!-- figures: (?P<groups>.*) -->\n\n.*\n\|---.*\n(?P<rows>(\|.*\n)*)")


def loss() -> Rows:
    for point in sweep(DEFAULT, 1.2, frames=20_000).points:
        yield f"FER at 1.2 dB, {point.model}", f"{point.fer:.4f}", counted(point)
    for name, most in LOSS_FRAMES.items():
        yield loss_row(f"`{name}`", load_design(name), most)


def threshold() -> Rows:
    for interleaver, grid in (
        ("priority", [1.2, 1.3]),
        ("none", [1.55, 1.7]),
        ("random", [1.55, 1.7]),
    ):
        design = DEFAULT.replace({"link.interleaver": interleaver})
        frames = 200_000 if design == DEFAULT else 60_000
        yield threshold_row(f"interleaver `{interleaver}`", design, grid, frames)


def lost_frames(receiver: Any, ebn0_db: float, indices: Sequence[int]) -> list[int]:
    lost = []
    for first in range(0, len(indices), _BATCH):
        batch = indices[first : first + _BATCH]
        sent = golden.make_frames(DEFAULT, ebn0_db, batch, SEED)
        bits = receiver.receive(sent.h, sent.y, sent.n0, sent.mask).bits
        lost += itertools.compress(batch, (bits != sent.bits).any(axis=1))
    return lost


def floor() -> Rows:
    """Float runs only where fixed point failed, which bounds its own count from below."""
    for ebn0_db, frames in ((2.5, 10**6), (10, 10**5), (30, 10**5)):
        lost = lost_frames(fixedpoint.Receiver(DEFAULT), ebn0_db, range(frames))
        shared = lost_frames(golden.Receiver(DEFAULT), ebn0_db, lost)
        method = f"{frames:,} frames"
        method += f"; float decodes {len(lost) - len(shared)} of the lost ones" if lost else ""
        yield f"Frame errors at {ebn0_db} dB, fixed", f"{len(lost)}", method


def windows() -> Rows:
    cases = [
        (f"Block 6144 on {engines} engines", {"code.block": 6144, "code.engines": engines}, window)
        for engines, window in ((8, 32), (16, 192))
    ]
    for title, settings, window in (("`lte-4x4`", {}, 96), *cases):
        needs = [
            required_ebn0(DEFAULT.replace(settings | {"code.window": w}), 3000, SEED)
            for w in (window, 0)
        ]
        method = "Fixed point, FER 0.01, bisection to 0.02 dB on 3,000 common frames"
        yield f"{title}: loss from windows of {window}", f"{needs[0] - needs[1]:.2f} dB", method


def _with_rate(run: Simulation) -> str:
    rate = DEFAULT.code.block * CLOCK_MHZ / run.cycles_per_frame
    return f"{run.cycles_per_frame:,.0f} ({rate:.1f} Mb/s at {CLOCK_MHZ} MHz)"


def equality() -> Rows:
    tool = f"Verilator {simulators.locate('compiled')[1]}"
    mixed = simulated(DEFAULT, frames=200, ebn0_db=np.arange(0.5, 4.1, 0.25), stall=0.1)
    method = f"200 frames from 0.5 to 4 dB, {mixed.frame_errors} of them failing; {tool}"
    yield "Frames in which RTL and model differ", str(mixed.mismatches), method


def cycles() -> Rows:
    for title, ebn0_db in (("early stop, 5 dB", 5), ("all four passes (-3 dB)", -3)):
        run, alone = (simulated(DEFAULT, frames=frames, ebn0_db=ebn0_db) for frames in (101, 1))
        yield f"Cycles a frame, {title}", _with_rate(run), "101 frames back to back"
        latency = f"{alone.latency_cycles:,} alone, {run.worst_latency_cycles:,} at worst"
        yield f"Latency in cycles, {title}", latency, "First vector in to last byte out"
    run = simulated(DEFAULT, frames=401, ebn0_db=1.3)
    yield "Cycles a frame, early stop, 1.3 dB", _with_rate(run), "401 frames back to back"


def eight_engines() -> Rows:
    keys = {"code.block": 6144, "code.engines": 8, "code.window": 32}
    turbo = DEFAULT.replace(keys | {"schedule.early_stop": False})
    run = simulated(turbo, block="turbo", frames=3, ebn0_db=2)
    title = "Turbo alone: block 6144, 8 engines, 8 iterations, window 32"
    yield title, f"{run.cycles_per_frame:,.0f} cycles", "Loading and output overlap decoding"


def sixteen_engines() -> Rows:
    keys = {"code.block": 6144, "code.engines": 16, "code.window": 192}
    design = DEFAULT.replace(keys | {"hardware.frames_in_decoder": 2, "schedule.early_stop": False})
    run = simulated(design, block="turbo", frames=17, ebn0_db=2)
    title = "Turbo alone: block 6144, 16 engines, 8 iterations, window 192, two frames in turn"
    yield title, f"{run.cycles_per_frame:,.0f} cycles a frame", "17 frames back to back"


def lowest() -> Rows:
    design = load_design(DOCS.parent / "examples" / "lowest-threshold.toml")
    [point] = sweep(design, 1.1, models="fixed", frames=100_000).points
    figure = f"{point.ber:.1e} ({point.ber_low:.1e} to {point.ber_high:.1e})"
    yield "BER at 1.1 dB, fixed, `examples/lowest-threshold.toml`", figure, counted(point)


def gates() -> Rows:
    for block, title in (("detector", "Search plus demapper"), ("qrd", "QR with Qᴴy")):
        area, interval = (
            boards.synthesise(DEFAULT, block, "asic"),
            hw.build_block(DEFAULT, block).interval,
        )
        yield (
            f"{title}, kGE × cycles",
            f"{area.kge:.1f} × {interval} = {area.kge * interval:.0f}",
            f"{area.library}; {area.fmax_mhz:.0f} MHz before layout; {', '.join(area.tools)}",
        )


def flexibility() -> Rows:
    """The default's own formats and maxima, so that only the control word differs."""
    run = simulated(FLEXIBLE, frames=101, ebn0_db=5)
    title = "Flexible `lte-4x4`: cycles a frame at 5 dB"
    yield title, f"{run.cycles_per_frame:,.0f}", "101 frames back to back, in LTE's bit order"
    keys = {"code.block": 6144, "code.engines": 8, "hardware.llrs_per_beat": 8}
    large = FLEXIBLE.replace(keys | {"schedule.inner": [2], "schedule.early_stop": False})
    run = simulated(large, block="turbo", frames=9, ebn0_db=2)
    yield (
        "Flexible turbo alone: block 6144, 8 engines, 2 iterations, 8 LLRs a beat",
        f"{run.cycles_per_frame:,.0f} cycles a frame; {run.latency_cycles:,} of latency",
        "9 frames back to back",
    )


def netlist() -> Rows:
    check = boards.check_netlist(DEFAULT, frames=1, seed=SEED)
    yield (
        "Frames in which the ECP5 netlist and model differ",
        str(check.mismatches),
        "One frame at 0 dB, through all passes",
    )


def ldpc_rates() -> Rows:
    for interleaver, grid in (("priority", [1.8, 2.0]), ("random", [2.4, 2.6])):
        design = WIFI.replace({"link.interleaver": interleaver})
        yield threshold_row(f"`wifi-4x4`, interleaver `{interleaver}`", design, grid, 50_000)
    for name in ("wifi-4x4", "wifi-2x2"):
        yield loss_row(f"`{name}`", load_design(name), 12_000)


def ldpc_cycles() -> Rows:
    forced = WIFI.replace({"schedule.early_stop": False})
    run = simulated(forced, block="ldpc", frames=8, ebn0_db=[1, 4])
    each = forced.code_kind.hw(forced, feedback=False).iteration_cycles
    figure = f"{run.cycles_per_frame:,.0f} cycles, of which {each} an iteration"
    yield "LDPC alone: 1944 bits at rate 1/2, 20 iterations", figure, "8 frames back to back"


def mmse_rates() -> Rows:
    for interleaver, grid in (("priority", [1.45, 1.6]), ("random", [1.9, 2.1])):
        design = CANCELLING.replace({"link.interleaver": interleaver})
        yield threshold_row(f"MMSE-IC, interleaver `{interleaver}`", design, grid, 20_000)
    yield loss_row("MMSE-IC", CANCELLING, 8000)
    yield loss_row("LMMSE", DEFAULT.replace({"detector.kind": "lmmse"}), 8000)
    for design in (DEFAULT, CANCELLING, CANCELLING.replace({"detector.ep_steps": 3})):
        [point] = sweep(design, 0.9, models="float", frames=2000).points
        yield f"FER at 0.9 dB, float, {design.detector.title}", f"{point.fer:.3f}", counted(point)


def mmse_area() -> Rows:
    for block in ("gram", "detector"):
        a, built = boards.synthesise(CANCELLING, block, "ecp5"), hw.build_block(CANCELLING, block)
        yield (
            f"MMSE-IC, block `{block}`",
            f"{a.luts:,} LUTs, {a.ffs:,} flip-flops, {a.dsps} multipliers, {a.brams} RAMs; "
            f"{built.interval} cycles a vector",
            f"ECP5, after synthesis; {', '.join(a.tools)}",
        )


def pairs() -> Rows:
    """K-Best with the turbo code is in `cycles`."""
    for name, kind in (("wifi-4x4", "kbest"), ("wifi-4x4", "mmse-ic"), ("lte-4x4", "mmse-ic")):
        design = load_design(name, {"detector.kind": kind})
        mixed = simulated(design, frames=48, ebn0_db=np.arange(0.5, 4.1, 0.5), stall=0.1)
        clean = simulated(design, frames=41, ebn0_db=5)
        yield (
            f"`{name}` with `{kind}`: frames in which RTL and model differ",
            f"{mixed.mismatches}; {clean.cycles_per_frame:,.0f} cycles a frame at 5 dB",
            f"48 frames from 0.5 to 4 dB, {mixed.frame_errors} of them failing; 41 at 5 dB",
        )


GROUPS: dict[str, Callable[[], Rows]] = {
    "loss": loss,
    "threshold": threshold,
    "lowest": lowest,
    "floor": floor,
    "windows": windows,
    "equality": equality,
    "cycles": cycles,
    "eight-engines": eight_engines,
    "sixteen-engines": sixteen_engines,
    "realtime": realtime,
    "realtime-rtl": realtime_rtl,
    "realtime-gates": realtime_gates,
    "realtime-board": lambda: routed("lte-realtime", "ulx3s-85f", REALTIME_MHZ, seeds=(1, 2)),
    "realtime-turbo": lambda: routed("lte-realtime", "ulx3s-85f", CLOCK_MHZ, "turbo"),
    "realtime-20mhz": realtime_20mhz,
    "20mhz-board": lambda: routed(WIDE, "ulx3s-85f", REALTIME_MHZ),
    "gates": gates,
    "energy-detector": energy_detector,
    "energy-asleep": energy_asleep,
    "energy-awake": energy_awake,
    "board-4x4": lambda: routed("lte-4x4", "ulx3s-85f", CLOCK_MHZ),
    "board-2x2": lambda: routed("lte-2x2", "ulx3s-45f", 50),
    "netlist": netlist,
    "flexibility": flexibility,
    "flexible-4x4": lambda: routed(
        "lte-4x4", "ulx3s-85f", CLOCK_MHZ, keys=FLEXIBLE_KEYS, seeds=(7,)
    ),
    "ldpc-rates": ldpc_rates,
    "ldpc-cycles": ldpc_cycles,
    "ldpc-4x4": lambda: routed(
        "wifi-4x4", "ulx3s-85f", CLOCK_MHZ, keys={"hardware.checks_per_cycle": 27}
    ),
    "ldpc-board": lambda: routed("wifi-4x4", "ulx3s-85f", CLOCK_MHZ, "ldpc"),
    "nr-ldpc-rates": nr_ldpc_rates,
    "nr-ldpc-floor": nr_ldpc_floor,
    "nr-ldpc-decoder": nr_ldpc_decoder,
    "nr-ldpc-board": lambda: routed(DECODER, "ulx3s-85f", 90, "nr-ldpc"),
    "nr-4x4-board": lambda: routed("nr-4x4", "ulx3s-85f", CLOCK_MHZ),
    "mmse-rates": mmse_rates,
    "mmse-area": mmse_area,
    "pairs": pairs,
    "ofdm-rates": ofdm_rates,
    "ofdm-measured": ofdm_measured,
    "ofdm-cycles": ofdm_cycles,
    "ofdm-board": lambda: routed("testbed-2x2", "ulx3s-85f", CLOCK_MHZ, "radio"),
    "wifi-rates": wifi_rates,
    "wifi-gains": wifi_gains,
    "wifi-paced": wifi_paced,
    "wifi-4x4": wifi_4x4,
    "wifi-board": lambda: routed("wifi-ht20", "ulx3s-85f", CLOCK_MHZ, "radio", seeds=(5,)),
    "transport-rates": transport_rates,
    "wide": wide,
    "lte-rates": lte_rates,
    "lte-whitening": lte_whitening,
    "lte-paced": lte_paced,
    "lte-area": lte_area,
    "lte-20mhz-clock": lte_4x4_clock,
    "lte-20mhz-area": lte_4x4_area,
    "c-model": c_model,
    "detectors": detectors,
    "precoded": precoded,
    "switching": switching,
}


def replace_rows(group: str, rows: list[str]) -> bool:
    """Put a group's rows in the table whose comment names it. False if there is no such table."""
    for page in DOCS.rglob("*.md"):
        text = page.read_text(encoding="utf-8")
        for table in _TABLE.finditer(text):
            if group in (groups := table["groups"].split()):
                kept = [row for row in table["rows"].splitlines() if _group_of(row) != group]
                ordered = sorted(kept + rows, key=lambda row: groups.index(_group_of(row)))
                start, end = table.span("rows")
                write_whole(page, text[:start] + "\n".join(ordered) + "\n" + text[end:])
                return True
    return False


def _group_of(row: str) -> str:
    return row.split("|")[-2].strip()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("groups", nargs="*", metavar="GROUP", help=", ".join(GROUPS))
    arguments = parser.parse_args()
    if unknown := set(arguments.groups) - set(GROUPS):
        parser.error(f"no group {', '.join(unknown)}: use {', '.join(GROUPS)}")
    for group in arguments.groups or GROUPS:
        rows = []
        for row in GROUPS[group]():
            rows.append(f"| {' | '.join((*row, group))} |")
            print(rows[-1], flush=True)
        if not replace_rows(group, rows):
            print(f"No table names the group {group}: copy its figures to their page by hand.")


if __name__ == "__main__":
    main()
