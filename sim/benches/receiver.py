"""The whole receiver: its bits and flags, and the detector's LLRs at every pass."""

from collections.abc import Iterator

import numpy as np

from mimorx.design.reception import Reception
from mimorx.fixedpoint.receiver import Inputs
from mimorx.sim.benches.bench import Bench, Mismatch, decoded_beats, decoded_frames, difference
from mimorx.sim.exchange import Trace


class ReceiverBench(Bench):
    def set_up(self, codes: Inputs, random: np.random.Generator) -> None:
        self.codes, self.inputs = codes, codes._asdict()
        self.output_beats = self.design.code.block // 8

    def decoded(self, trace: Trace) -> Reception:
        return decoded_frames(trace.output, self.frames)

    def mismatches(self, trace: Trace) -> Iterator[Mismatch]:
        schedule = self.design.schedule
        # When a deadline cuts a frame depends on timing, so the model is told.
        flagged = (trace.output["cut"].reshape(self.frames, -1)[:, -1] == 1) & schedule.deadline
        limit = np.where(flagged, self.decoded(trace).passes, len(schedule.inner))
        model = self.model.receive_codes(self.codes, keep_llrs=True, max_passes=limit)
        yield from self._llr_mismatches(trace, model)
        cut = (model.passes < len(schedule.inner)) & ~(model.ok & schedule.early_stop)
        self.expected = decoded_beats(model, cut)
        yield from super().mismatches(trace)

    def _llr_mismatches(self, trace: Trace, model: Reception) -> Iterator[Mismatch]:
        slots, vectors = self.design.hardware.frames_in_flight, self.design.vectors
        tapped = [trace.tap["llr"][trace.tap["slot"][:, 0] == slot] for slot in range(slots)]
        by_pass = [iter(llrs) for llrs in model.llrs]
        for frame, passes in enumerate(model.passes):
            slot = frame % slots
            for number in range(passes):
                got, tapped[slot] = tapped[slot][:vectors], tapped[slot][vectors:]
                wanted = next(by_pass[number])
                text = difference("llr", got, wanted) if len(got) == vectors else "it is missing"
                if text:
                    yield frame, f"pass {number + 1}, {text}"
        if any(map(len, tapped)):
            yield self.frames - 1, "the detector ran more passes than the model"
