"""Many designs, and many frames, against the bit-true model."""

import json
import warnings
from concurrent.futures import ProcessPoolExecutor

from mimorx import MimorxError, Notice, load_design
from mimorx.cli.sim import replay_command
from mimorx.sim import simulate
from mimorx.sim.random_designs import SUBJECTS, random_design, sim_options

#: The tests marked soak have the seeds before these, one for each subject.
SEEDS = range(len(SUBJECTS), 240)
BATCHES, BATCH_FRAMES = 40, 250
_DEFAULT_EBN0_DB = (0.75, 5, 3, 5, 2, 5, 4, 5, 1.25, 5)


def _failure(seed: int) -> str | None:
    with warnings.catch_warnings(action="ignore", category=Notice):  # many are poor designs
        design, block = random_design(seed)
    options = sim_options(design, block, seed, most_frames=2)
    try:
        fault = simulate(design, **options).first_mismatch
    except MimorxError as error:
        fault = str(error)
    if fault is None:
        return None
    mixed, levels = options.pop("mixed"), options.pop("ebn0_db")
    flags = {f"--{name}": value for name, value in options.items()}
    flags["--ebn0"] = ",".join(map(str, levels))
    settings = [f"{name}={json.dumps(value)}" for name, value in design.given]
    return f"design {seed}: {fault}\n  {replay_command(None, settings, flags, mixed)}"


def random_designs() -> bool:
    failures = 0
    with ProcessPoolExecutor() as pool:
        for failure in filter(None, pool.map(_failure, SEEDS)):
            failures += 1
            print(failure, flush=True)
    print(f"Random designs: {failures} of {len(SEEDS)} differ from the model")
    return not failures


def _batch(seed: int) -> tuple[int, int]:
    options = {"frames": BATCH_FRAMES, "ebn0_db": _DEFAULT_EBN0_DB, "stall": 0.1, "seed": seed}
    result = simulate(load_design(), simulator="compiled", **options)
    if result.mismatches:
        print(f"seed {seed}: {result.first_mismatch}", flush=True)
    return result.mismatches, result.frame_errors


def default_frames() -> bool:
    first = _batch(0)  # alone, so that the simulator is built once
    with ProcessPoolExecutor() as pool:
        mismatches, lost = map(sum, zip(first, *pool.map(_batch, range(1, BATCHES)), strict=True))
    frames = BATCHES * BATCH_FRAMES
    print(
        f"Default frames: {mismatches} of {frames:,} differ from the model; {lost} fail to decode"
    )
    return not mismatches
