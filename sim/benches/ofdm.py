"""The blocks of the OFDM front end, on a recording's codes. Their frames are bursts."""

import copy
from collections.abc import Iterator

import numpy as np

from mimorx import fixedpoint
from mimorx.design import Design
from mimorx.errors import CheckFailed
from mimorx.fixedpoint.frontend import FrontEnd
from mimorx.fixedpoint.loop import Inputs
from mimorx.hw.blocks import outline_of
from mimorx.sim.benches.bench import Bench, Mismatch, decoded_beats, difference, was_cut
from mimorx.sim.exchange import Codes, Trace

_MARGIN = 64  # samples


class FrontBench(Bench):
    """For codes (samples, rx, 2). Zeros follow them, which push the last burst through.

    `starts` has the first sample of each burst that the model finds. If it is empty, the bench has
    no frames and cannot be run.
    """

    def __init__(self, design: Design, block: str, codes: np.ndarray) -> None:
        self.design, self.decodes, model = design, block == "radio", FrontEnd(design)
        plan = model.synchroniser.plan
        codes = np.pad(codes, [(0, plan.peak_delay + plan.peak_window + _MARGIN), (0, 0), (0, 0)])

        def given(start: int, stop: int) -> np.ndarray:
            return codes.take(np.arange(start, stop), axis=0, mode="clip")

        read = model.conditioned(given, len(codes))
        self.starts = list(model.synchroniser.starts(read, len(codes)))
        stages = [model.burst(read, start) for start in self.starts]
        if not stages:
            return
        self._vectors = Inputs(*map(np.concatenate, zip(*(s.inputs for s in stages), strict=True)))
        windows, spectra = (np.array([s[n] for s in stages]).reshape(-1, 2) for n in range(2))
        inputs = {"fft": {"spectrum": windows}, "estimator": {"spectrum": spectra}}
        self.inputs = inputs.get(block, {"sample": codes})
        self.frames = len(stages) * (design.frames_per_burst if self.decodes else 1)
        if self.decodes:
            self.expected, beats = self._decoded_beats(), design.block_bytes
        else:
            bins = {"sync": {"spectrum": windows}, "fft": {"spectrum": spectra}}
            self.expected = bins.get(block, self._vectors._asdict())
            beats = len(windows) // len(stages) if block in bins else design.frame_places.size
        number = np.arange(self.frames * beats)
        self.expected |= {"last": number % beats == beats - 1, "error": np.zeros_like(number)}
        self.output_lengths = np.full(self.frames, beats)
        [taken] = self.inputs.values()
        self.input_lengths = np.diff(np.linspace(0, len(taken), self.frames + 1).astype(int))
        if "sample" in self.inputs and len(stages) > 1:  # a converter does not wait
            period = np.diff(self.starts).min()
            self.pace = max(1.0, outline_of(design, block).cycles_per_burst / period)

    def kept_frames(self, trace: Trace) -> np.ndarray:
        """Whether each frame's burst came out. Bursts are told apart by their samples' spectra.

        The block cannot have dropped one that came after all its work was done; it has hung.
        """
        bursts, beats = len(self.starts), self.output_lengths.sum() // len(self.starts)
        count, rest = divmod(len(trace.output_cycles), beats)
        name = "y" if self.decodes or "y" in self.expected else "spectrum"
        wanted = (self._vectors.y if self.decodes else self.expected[name]).reshape(bursts, -1)
        got = (trace.tap if self.decodes else trace.output)[name].ravel()
        is_kept, burst = np.zeros(bursts, bool), 0
        for number, own in enumerate(np.resize(got, (count, wanted.shape[1]))):
            choices = range(burst, bursts - (count - 1 - number))
            burst = next((n for n in choices if np.array_equal(wanted[n], own)), burst) + 1
            is_kept[burst - 1] = True
        has_hung = rest or not count
        if not has_hung and not is_kept[-1]:
            has_hung = trace.input_cycles[self.starts[-1]] > trace.output_cycles[-1]
        if has_hung:
            beats_out = len(trace.output_cycles)
            raise CheckFailed(f"the RTL hung after {beats_out} output beats, of {bursts} bursts")
        return is_kept.repeat(self.frames // bursts)

    def of_frames(self, is_kept: np.ndarray) -> "FrontBench":
        """The bench of some whole bursts. The one after a gap is due to have `error`."""
        bench, bursts = copy.copy(self), len(self.starts)
        kept = np.flatnonzero(is_kept[:: self.frames // bursts])

        def of_kept(codes: np.ndarray) -> np.ndarray:
            return codes.reshape(bursts, -1, *codes.shape[1:])[kept].reshape(-1, *codes.shape[1:])

        bench.starts, bench.frames = [self.starts[n] for n in kept], int(is_kept.sum())
        bench.output_lengths = self.output_lengths[is_kept]
        bench._vectors = Inputs(*map(of_kept, self._vectors))
        bench.expected = {name: of_kept(codes) for name, codes in self.expected.items()}
        beats = len(bench.expected["error"]) // len(kept)
        bench.expected["error"] = (np.diff(kept, prepend=-1) > 1).repeat(beats)
        return bench

    def _decoded_beats(self, max_passes: np.ndarray | None = None) -> Codes:
        model = fixedpoint.Receiver(self.design)
        result = model.receive_codes(self._vectors, max_passes=max_passes)
        return decoded_beats(result, was_cut(self.design, result))

    def mismatches(self, trace: Trace) -> Iterator[Mismatch]:
        if self.decodes and self.design.schedule.deadline:
            self.expected |= self._decoded_beats(self.passes_allowed(trace))
        if self.decodes:
            for name, wanted in self._vectors._asdict().items():
                wanted = wanted.reshape(self._vectors.n0.size, -1)
                if name == "mask":
                    wanted = wanted @ (1 << np.arange(wanted.shape[1]))[:, None]
                got = np.resize(trace.tap[name], wanted.shape)
                if text := difference(name, got, wanted):
                    vector = int(np.flatnonzero((got != wanted).any(axis=1))[0])
                    yield vector // self.design.vectors, f"at the receiver's input, {text}"
        else:
            trace = self._with_mask_bits(trace)
        yield from super().mismatches(trace)

    def _with_mask_bits(self, trace: Trace) -> Trace:
        if "mask" in trace.output:
            bits = trace.output["mask"] >> np.arange(self.design.link.bits_per_vector) & 1
            trace = Trace(
                trace.input_cycles, trace.output_cycles, trace.output | {"mask": bits}, {}
            )
        return trace
