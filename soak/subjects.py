"""The two receivers in which coverage is measured and faults are planted, and their traffic."""

import functools

import numpy as np

from mimorx import Design, golden, load_design
from mimorx.sim.benches.bench import Bench
from mimorx.sim.exchange import exchange
from mimorx.sim.model import receiver_bench
from mimorx.sim.runners import Runner
from mimorx.sim.stimulus import noisy_frames

_KEYS = {
    "link.modulation": "16qam",
    "detector.k": 3,
    "code.block": 72,
    "code.engines": 2,
    "code.window": 12,
    "schedule.inner": [1, 2, 1],
    "hardware.cycles_per_vector": 6,
    "hardware.frames_in_flight": 3,
}
SUBJECTS = {
    "fixed": load_design("tiny", _KEYS | {"code.rate": "1/4"}),
    "flexible": load_design("tiny", _KEYS | {"flexible.block": 136, "flexible.vectors": 128}),
}


@functools.cache
def benches(design: Design) -> list[Bench]:
    """Noisy frames, in random formats if the core has them, and then hostile channels."""
    levels = np.resize(np.arange(-6.0, 30, 2.5), 300).tolist()
    frames, random = golden.make_frames(design, 10, 100), np.random.default_rng(0)
    h, y, n0 = (
        array * 4 ** random.uniform(-5, 2, (100,) + (1,) * (array.ndim - 1))
        for array in (frames.h, frames.y, frames.n0)
    )
    return [
        noisy_frames(design, "receiver", levels, 0, mixed=bool(design.flexible)).bench,
        receiver_bench(design, h, y, n0, frames.mask),
    ]


def agrees(runner: Runner, bench: Bench) -> bool:
    beats = bench.input_lengths.sum(), bench.output_lengths.sum()
    return not any(bench.mismatches(exchange(runner, bench.inputs, *beats, stall=0.3)))
