"""The decoder alone, on the LLRs of a first detector pass."""

import numpy as np

from mimorx.design import Design
from mimorx.design.reception import Reception
from mimorx.fixedpoint.receiver import Inputs
from mimorx.sim.benches.bench import Bench, decoded_beats, decoded_frames
from mimorx.sim.exchange import Codes, Trace


def llr_beats(design: Design, llr: np.ndarray) -> Codes:
    """LLRs (frames, coded bits), padded to whole vectors."""
    return {"llr": np.pad(llr, ((0, 0), (0, -llr.shape[1] % design.link.bits_per_vector)))}


class TurboBench(Bench):
    def set_up(self, codes: Inputs, random: np.random.Generator) -> None:
        design, detector, decoder = self.design, self.model.detector, self.model.decoder
        llr = detector.detect(
            detector.prepare(codes.h, codes.y, codes.n0), np.zeros_like(codes.mask)
        )
        llr = np.where(codes.mask, -llr, llr).reshape(self.frames, -1)[:, : design.code.coded_bits]
        bits, ok, _ = decoder.decode(llr, decoder.start(self.frames), sum(design.schedule.inner))
        self.inputs, self.output_beats = llr_beats(design, llr), design.code.block // 8
        self.expected = decoded_beats(
            Reception(bits, ok, np.ones(self.frames, int)), np.zeros_like(ok)
        )

    def decoded(self, trace: Trace) -> Reception:
        return decoded_frames(trace.output, self.frames)
