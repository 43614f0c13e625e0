"""What the groups of figures.py share."""

import json
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mimorx import CheckFailed, boards, load_design, sim
from mimorx.study import Point, error_rates
from mimorx.study.explore.measure import required_ebn0

SEED = 2026  # never used for tuning
CLOCK_MHZ = 75
CARRIER_VECTORS_A_SECOND = 7.2e6
DEFAULT, WIFI = load_design("lte-4x4"), load_design("wifi-4x4")
FLEXIBLE_KEYS = {"flexible.enabled": True, "hardware.retransmissions": False}
FLEXIBLE = DEFAULT.replace(FLEXIBLE_KEYS)
CANCELLING = DEFAULT.replace({"detector.kind": "mmse-ic"})

#: The cells of each row: in most tables what was measured, the figure, and how.
Rows = Iterator[tuple[str, ...]]


def sweep(design: Any, ebn0_db: Any, **options: Any) -> Any:
    return error_rates(design, ebn0_db, seed=SEED, **{"errors": 0} | options)


def counted(point: Point) -> str:
    return f"{point.frame_errors} in {point.frames:,} frames"


def loss_row(
    title: str, design: Any, most: int, step_db: float = 0.12, middle: float | None = None
) -> tuple[str, str, str]:
    """`middle` is the Eb/N0 for that FER, if it is known."""
    middle = required_ebn0(design, 2000, SEED) if middle is None else middle
    result = sweep(design, [middle - step_db, middle, middle + step_db], frames=most, errors=300)
    gap, frames = result.loss, " / ".join(f"{p.frames:,}" for p in result.curve("fixed"))
    return (
        f"{title}: loss of fixed point at FER 0.01, near {middle:.1f} dB",
        f"{gap.db:.3f} dB ({gap.low:.3f} to {gap.high:.3f})",
        f"Three points, of {frames} frames",
    )


def threshold_row(title: str, design: Any, grid: list[float], frames: int) -> tuple[str, str, str]:
    result = sweep(design, grid, models="fixed", frames=frames, target_ber=2e-5)
    found = result.thresholds[0].ebn0_db
    points = "; ".join(f"{p.ber:.1e} at {p.ebn0_db:g} dB ({counted(p)})" for p in result.points)
    figure = "beyond these points" if found is None else f"{found:.2f} dB"
    return f"Eb/N0 for BER 2e-5, fixed, {title}", figure, points


def simulated(design: Any, **options: Any) -> sim.Simulation:
    result = sim.simulate(design, simulator="compiled", seed=SEED, **options)
    if result.mismatches:
        raise CheckFailed(result.first_mismatch)
    return result


def routed(
    source: str | Path,
    board: str,
    clock_mhz: float,
    block: str = "receiver",
    keys: dict[str, Any] | None = None,
    seeds: tuple[int, ...] = (1,),
) -> Rows:
    design, clocks = load_design(source, keys), []
    for seed in seeds:
        with tempfile.TemporaryDirectory() as folder:
            options = {"block": block, "clock_mhz": clock_mhz, "seed": seed}
            build = boards.build(design, board, Path(folder), **options)
        clocks.append(f"{build.fmax_mhz:.1f}")
    is_whole, a = block == "receiver", build.area
    title = f"`{design.name}`{'' if is_whole else f', block `{block}`,'} on `{board}`"
    title += "".join(f", `{key}` = {json.dumps(value)}" for key, value in (keys or {}).items())
    yield (
        f"{title}: clock after routing",
        f"{' and '.join(clocks)} MHz",
        f"Asked for {build.clock_mhz:g}; seed {' and '.join(map(str, seeds))}; "
        f"{', '.join(build.tools)}",
    )
    yield (
        f"{title}: area",
        f"{a.luts:,} LUTs, {a.ffs:,} flip-flops, {a.dsps} multipliers, {a.brams} RAMs",
        "With the board top" if is_whole else "With a registered harness",
    )
