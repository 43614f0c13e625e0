"""Holding a block of the RTL to the bit-true model, on noisy frames."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mimorx import fixedpoint, golden
from mimorx.design import Design
from mimorx.errors import InputError
from mimorx.fixedpoint.receiver import Inputs
from mimorx.sim import simulators
from mimorx.sim.benches import BENCHES
from mimorx.sim.exchange import Progress, exchange
from mimorx.sim.runners import Runner


@dataclass(frozen=True, kw_only=True)
class Simulation:
    simulator: str
    frames: int
    mismatches: int  # frames in which any output or any pass's LLR differs from the model
    first_mismatch: str | None
    frame_errors: int  # frames decoded wrongly; 0 for a block that does not decode
    cut_frames: int  # frames that lost passes to `schedule.deadline`
    cycles_per_frame: float  # between the ends of the first and last frames; a lone frame's latency
    #: A decoding block: from a frame's first beat in to its last beat out. Others: for one vector.
    latency_cycles: int  # of the first frame
    worst_latency_cycles: int
    late_cycles: int  # the longest that a paced beat had to wait


def simulate(
    design: Design,
    *,
    block: str = "receiver",
    simulator: str | None = None,
    frames: int = 8,
    ebn0_db: float | Sequence[float] = 2.0,
    stall: float = 0.0,
    pace: float = 0.0,
    seed: int = 0,
    waves: Path | None = None,
    progress: Progress | None = None,
) -> Simulation:
    """Send frames back to back through one block, and compare every output with the model.

    Frames cycle through the values of `ebn0_db`. `stall` is the probability, in each cycle, of
    an input gap and of an output stall. With `pace`, a vector arrives every so many cycles, as
    from a radio. `waves` is a folder for a waveform file. `simulator` defaults to the fastest.
    """
    levels = np.atleast_1d(np.asarray(ebn0_db, float))
    for name, value, legal, holds in [
        ("frames", frames, "1 or more", frames >= 1),
        ("stall", stall, "a probability from 0 to 0.99", 0 <= stall <= 0.99),
        ("pace", pace, "0 to 10000 cycles a vector", 0 <= pace <= 10_000),
        ("seed", seed, "0 or more", seed >= 0),
        (
            "Eb/N0",
            ebn0_db,
            "values from -100 to 100 dB",
            levels.size and (abs(levels) <= 100).all(),
        ),
    ]:
        if not holds:
            raise InputError(f"{name} = {value} is not allowed: use {legal}")
    chosen = simulators.choose(simulator, waves=waves is not None)
    runner = Runner(design, block, chosen, waves is not None)
    sent, codes = _noisy_frames(design, levels, frames, seed)
    bench = BENCHES[block](design, codes, seed)
    beats = (frames * design.vectors, frames * bench.output_beats)
    trace = exchange(
        runner,
        bench.inputs,
        *beats,
        stall=stall,
        pace=pace,
        seed=seed,
        waves=waves,
        progress=progress,
    )

    mismatches = sorted(bench.mismatches(trace), key=lambda mismatch: mismatch[0])
    decoded = bench.decoded(trace)
    ends = trace.output_cycles[bench.output_beats - 1 :: bench.output_beats]
    starts = trace.input_cycles[:: design.vectors]
    latencies = ends - starts if decoded else trace.output_cycles - trace.input_cycles
    waits = trace.input_cycles - np.ceil(pace * np.arange(beats[0]))
    return Simulation(
        simulator=chosen,
        frames=frames,
        mismatches=len({frame for frame, _ in mismatches}),
        first_mismatch="frame {}, {}".format(*mismatches[0]) if mismatches else None,
        frame_errors=int((decoded.bits != sent).any(axis=1).sum()) if decoded else 0,
        cut_frames=int(trace.output["cut"].sum()) // bench.output_beats if decoded else 0,
        cycles_per_frame=float(
            (ends[-1] - ends[0]) / (frames - 1) if frames > 1 else ends[0] - starts[0]
        ),
        latency_cycles=int(latencies[0]),
        worst_latency_cycles=int(latencies.max()),
        late_cycles=int(waits.max()) if pace else 0,
    )


def _noisy_frames(
    design: Design, levels: np.ndarray, frames: int, seed: int
) -> tuple[np.ndarray, Inputs]:
    model = fixedpoint.Receiver(design)
    made = [
        golden.make_frames(design, level, [index], seed)
        for index, level in enumerate(np.resize(levels, frames))
    ]
    codes = zip(*(model.quantize(f.h, f.y, f.n0, f.mask) for f in made), strict=True)
    return np.concatenate([f.bits for f in made]), Inputs(*map(np.concatenate, codes))
