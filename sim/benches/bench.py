"""What all benches share."""

from collections.abc import Iterator

import numpy as np

from mimorx import fixedpoint
from mimorx.design import Design
from mimorx.design.reception import Reception
from mimorx.fixedpoint.receiver import Inputs
from mimorx.sim.exchange import Codes, Trace

#: A frame that differs from the model, and how.
Mismatch = tuple[int, str]


class Bench:
    """A subclass sets `inputs`, and `expected` or its own `mismatches`.

    Their arrays start with the axes (frames, beats of a frame).
    """

    inputs: Codes
    expected: Codes

    def __init__(self, design: Design, codes: Inputs, seed: int = 0) -> None:
        self.design, self.frames = design, len(codes.h)
        self.model = fixedpoint.Receiver(design)
        self.output_beats = design.vectors  # of a frame
        self.set_up(codes, np.random.default_rng(seed))

    def set_up(self, codes: Inputs, random: np.random.Generator) -> None:
        raise NotImplementedError

    def mismatches(self, trace: Trace) -> Iterator[Mismatch]:
        """The earliest evidence comes first."""
        for name, wanted in self.expected.items():
            wanted = wanted.reshape(self.frames, self.output_beats, -1)
            for frame, got in enumerate(trace.output[name].reshape(wanted.shape)):
                if text := difference(name, got, wanted[frame]):
                    yield frame, text

    def decoded(self, trace: Trace) -> Reception | None:
        """The RTL's frames, if this block decodes."""
        return None


def difference(name: str, got: np.ndarray, wanted: np.ndarray) -> str | None:
    """The first element in which two arrays (beats, elements) differ."""
    if np.array_equal(got, wanted):
        return None
    beat, element = np.argwhere(got != wanted)[0]
    rtl, model = got[beat, element], wanted[beat, element]
    return f"beat {beat}: {name}[{element}] is {rtl}, the model has {model}"


def decoded_beats(reception: Reception, cut: np.ndarray) -> Codes:
    data = np.packbits(reception.bits, axis=1)
    flags = {"ok": reception.ok, "passes": reception.passes, "cut": cut}
    last = np.broadcast_to(np.arange(data.shape[1]) == data.shape[1] - 1, data.shape)
    return {"data": data, "last": last} | {
        n: np.broadcast_to(f[:, None], data.shape) for n, f in flags.items()
    }


def decoded_frames(output: Codes, frames: int) -> Reception:
    data, ok, passes = (output[name].reshape(frames, -1) for name in ("data", "ok", "passes"))
    return Reception(np.unpackbits(data.astype(np.uint8), axis=1), ok[:, -1] == 1, passes[:, -1])
