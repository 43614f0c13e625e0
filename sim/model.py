"""The RTL as a third model, for any data."""

import functools
from typing import Any

import numpy as np

from mimorx import fixedpoint
from mimorx.design import Design
from mimorx.design.reception import Reception
from mimorx.errors import CheckFailed
from mimorx.sim import simulators
from mimorx.sim.benches.bench import decoded_frames
from mimorx.sim.benches.receiver import ReceiverBench
from mimorx.sim.benches.turbo import llr_beats
from mimorx.sim.exchange import exchange
from mimorx.sim.runners import Runner

_runner = functools.lru_cache(maxsize=8)(Runner)


class Receiver:
    """The RTL receiver in simulation, on the fastest simulator unless one is named."""

    def __init__(self, design: Design, simulator: str | None = None) -> None:
        self.design = design
        self._runner = _runner(design, "receiver", simulators.choose(simulator))
        self._model = fixedpoint.Receiver(design)

    def receive(self, h: Any, y: Any, n0: Any, mask: Any = None) -> Reception:
        """As the models' `receive`. Raises `CheckFailed` if the bit-true model disagrees."""
        bench = ReceiverBench(self.design, self._model.quantize(h, y, n0, mask))
        beats = (bench.frames * self.design.vectors, bench.frames * bench.output_beats)
        trace = exchange(self._runner, bench.inputs, *beats)
        for frame, text in bench.mismatches(trace):
            raise CheckFailed(f"the RTL differs from the bit-true model: frame {frame}, {text}")
        return bench.decoded(trace)


def decode(
    design: Design, llr: np.ndarray, simulator: str | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Bits and CRC flags from the decoder block, for LLR codes (frames, coded bits)."""
    runner, frames = _runner(design, "turbo", simulators.choose(simulator)), len(llr)
    trace = exchange(
        runner, llr_beats(design, llr), frames * design.vectors, frames * design.code.block // 8
    )
    result = decoded_frames(trace.output, frames)
    return result.bits, result.ok


def detect(
    design: Design,
    h: np.ndarray,
    y: np.ndarray,
    n0: np.ndarray,
    prior: np.ndarray,
    simulator: str | None = None,
) -> np.ndarray:
    """Extrinsic LLR codes, shaped like `prior`, from the QR block and then the detector block."""
    design = design.replace({"hardware.vectors_per_matrix": 1})  # each vector has its own H here
    qrd, detector = (
        _runner(design, block, simulators.choose(simulator)) for block in ("qrd", "detector")
    )
    triangle = exchange(qrd, {"h": h, "y": y, "n0": n0}, n0.size, n0.size).output
    return (
        exchange(detector, triangle | {"prior": prior}, n0.size, n0.size)
        .output["llr"]
        .reshape(prior.shape)
    )
