"""The outer loop: detector and decoder exchange extrinsic LLRs."""

from typing import Any

import numpy as np

from mimorx.design import Design
from mimorx.frames.inputs import checked_earlier, checked_frames
from mimorx.frames.reception import Reception
from mimorx.frames.rows import rows_of
from mimorx.golden.codes.nonbinary.decoder import Gf16Decoder
from mimorx.golden.codes.nonbinary.loop import exchanges_symbols, receive_symbols
from mimorx.golden.detectors.map import MapDetector
from mimorx.golden.frontend.decision_directed import refit
from mimorx.golden.matching.scrambling import descramble, scramble
from mimorx.kinds.keys import refuse
from mimorx.kinds.protocols import DetectorModel


class Receiver:
    """The floating-point receiver. It holds working memory, so give each thread its own."""

    def __init__(
        self,
        design: Design,
        *,
        detector: DetectorModel | None = None,
        places: np.ndarray | None = None,
    ) -> None:
        """`detector` is one of the design's format, if several receivers are to share it.

        `places` puts each coded bit in the row of a frame's vectors. Other bits then get no prior.
        """
        self.design, self._places = design, places
        self.detector = detector or design.detector_kind.golden(design)
        self.decoder = design.code_kind.golden(design)

    def receive(
        self,
        h: Any,
        y: Any,
        n0: Any,
        mask: Any = None,
        *,
        earlier: Any = None,
        keep_combined: bool = False,
        keep_llrs: bool = False,
    ) -> Reception:
        """Decode H (frames, vectors, rx, streams) and y (frames, vectors, rx).

        `n0` is one value, one a frame or one a vector. `mask` is 1 where the scrambler inverts.
        For a retransmission, `earlier` is the `combined` of the transmission before.
        """
        return self.receive_checked(
            *checked_frames(self.design, h, y, n0, mask),
            earlier=earlier,
            keep_combined=keep_combined,
            keep_llrs=keep_llrs,
        )

    def receive_checked(
        self,
        h: np.ndarray,
        y: np.ndarray,
        n0: np.ndarray,
        mask: np.ndarray,
        *,
        earlier: Any = None,
        keep_combined: bool = False,
        keep_llrs: bool = False,
    ) -> Reception:
        """`receive`, for arrays of the right types that have a row for every frame and vector."""
        design, coded_bits = self.design, self.design.code.coded_bits
        context = self.detector.prepare(h, y, n0)
        if exchanges_symbols(design):
            assert isinstance(self.detector, MapDetector) and isinstance(self.decoder, Gf16Decoder)
            if earlier is not None or keep_combined or keep_llrs:
                legal = "with this code it exchanges symbols, and has no LLRs of bits; sts has"
                refuse("detector.kind", design.detector.kind, legal)
            return receive_symbols(self.detector, self.decoder, context, mask)
        result, running = Reception.empty(len(h), design.code, keep_combined), np.arange(len(h))
        state = self.decoder.start(len(h), checked_earlier(design, earlier, len(h)))
        feedback = np.zeros((len(h), coded_bits), np.float32)
        for number, iterations in enumerate(design.schedule.inner, 1):
            detected = self.detector.detect(context, scramble(feedback, mask, self._places))
            llr = descramble(detected, mask, coded_bits, self._places)
            bits, ok, extrinsic = self.decoder.decode(llr, state, iterations)
            result.bits[running], result.ok[running], result.passes[running] = bits, ok, number
            if result.combined is not None:
                result.combined[running] = self.decoder.combined(llr, state)
            if keep_llrs:
                result.llrs.append(detected)
            goes_on = ~(ok & design.schedule.early_stop)
            if not goes_on.any() or number == len(design.schedule.inner):
                break
            kept = running, mask, context, state, llr, extrinsic
            running, mask, context, state, llr, extrinsic = rows_of(kept, goes_on)
            feedback = extrinsic + llr if design.detector.feedback == "posterior" else extrinsic
            if design.estimator and design.estimator.loop_vectors:
                given = y[running], n0[running]
                refined = refit(design, h[running], *given, scramble(extrinsic + llr, mask))
                context = self.detector.prepare(refined, *given)
        return result
