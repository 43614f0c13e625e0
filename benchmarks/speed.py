"""Speed and memory of the whole link, as ratios within one run. With Sionna it takes minutes.

The link is 4×4 16-QAM with a turbo block of 2048 at rate 1/2: source, Rayleigh channel, QR, one
K = 8 pass and eight decoder iterations, with no early stop. Ratios to Sionna are of CPU time;
the gain of a second core is of time on the clock, and needs an idle machine.
With `--preset nr-4x4` the code is NR's, with a block of 1920.
"""

import argparse
import json
import subprocess
import sys
from pathlib import Path
from typing import Any

EBN0_DB = 3.5
BLOCKS = {"lte-4x4": 2048, "nr-4x4": 1920}
FEW_FRAMES, MANY_FRAMES, SIONNA_FRAMES = 10_000, 100_000, 200


def measure(title: str, python: str, script: str, preset: str, *more: object) -> dict[str, Any]:
    arguments = *more, preset
    command = [python, str(Path(__file__).with_name(script)), *map(str, (EBN0_DB, *arguments))]
    try:
        run = json.loads(subprocess.check_output(command).splitlines()[-1])
    except (OSError, subprocess.CalledProcessError) as error:
        sys.exit(f"{title} did not run: {error}")
    frames = run["frames"]
    run["cpu_ms"], run["rate"] = 1e3 * run["cpu_seconds"] / frames, frames / run["seconds"]
    counts = f"{frames:>8}{run['frame_errors']:>8}"
    megabits = run["rate"] * BLOCKS[preset] / 1e6
    print(f"{title:<16}{counts}{run['cpu_ms']:>16.3f}{megabits:>9.3f}", flush=True)
    return run


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sionna", metavar="PYTHON", help="a Python that has Sionna 2")
    parser.add_argument("--preset", choices=BLOCKS, default="lte-4x4")
    options = parser.parse_args()
    sionna_python, preset = options.sionna, options.preset

    def ours(model: str, frames: int, jobs: int) -> dict[str, Any]:
        title = f"{model}, {jobs} job{'s' * (jobs > 1)}"
        return measure(title, sys.executable, "mimorx_link.py", preset, frames, model, jobs)

    print(f"{'':<16}{'frames':>8}{'errors':>8}{'CPU ms a frame':>16}{'Mb/s':>9}")
    one_core = {"float": ours("float", FEW_FRAMES, 1), "fixed": ours("fixed", 3 * FEW_FRAMES, 1)}
    few, many = ours("fixed", FEW_FRAMES, 2), ours("fixed", MANY_FRAMES, 2)
    if sionna_python:
        peer = measure("Sionna, 1 thread", sionna_python, "sionna_link.py", preset, SIONNA_FRAMES)
        for model, run in one_core.items():
            print(f"{model} over Sionna {peer['version']}: {peer['cpu_ms'] / run['cpu_ms']:.0f}×")
    print(f"two cores over one: {many['rate'] / one_core['fixed']['rate']:.2f}×")
    peaks = (f"{run['peak_mb']:.0f} MB at {run['frames']} frames" for run in (few, many))
    print(f"peak memory: {', '.join(peaks)}")


if __name__ == "__main__":
    main()
