"""The outer loop: detector and decoder exchange extrinsic LLRs."""

import functools
import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mimorx.design import Design
from mimorx.frames.groups import Member, Passes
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
        design = self.design
        if exchanges_symbols(design):
            assert isinstance(self.detector, MapDetector) and isinstance(self.decoder, Gf16Decoder)
            if earlier is not None or keep_combined or keep_llrs:
                legal = "with this code it exchanges symbols, and has no LLRs of bits; sts has"
                refuse("detector.kind", design.detector.kind, legal)
            context = self.detector.prepare(h, y, n0)
            return receive_symbols(self.detector, self.decoder, context, mask)
        earlier, unit = checked_earlier(design, earlier, len(h)), 1.0 if keep_combined else None
        frames = Passes(Member(design), self.decoder, earlier, None, len(h), unit)
        llrs = iterate(design, self.detector, [frames], [self._places], (h, y, n0, mask), keep_llrs)
        return replace(frames.result, llrs=llrs)


def iterate(
    design: Design,
    detector: DetectorModel,
    members: Sequence[Passes],
    places: Sequence[np.ndarray | None],
    inputs: Sequence[np.ndarray],
    keep_llrs: bool = False,
) -> list[np.ndarray]:
    """Take a batch of groups through their passes, which leaves each member's `result`.

    `inputs` are H, y, N0 and the mask. Each pass detects every vector once, with the priors of all
    members, including one that has stopped. Returns the LLRs that `keep_llrs` asks for.
    """
    h, y, n0, mask = inputs
    context, kept = detector.prepare(h, y, n0), []
    lengths = [own.coded_bits for own in members]
    feedback: list[np.ndarray] = [np.zeros((len(h), bits), np.float32) for bits in lengths]
    for number in itertools.count():
        priors = (scramble(own, mask, at) for own, at in zip(feedback, places, strict=True))
        detected = detector.detect(context, functools.reduce(np.add, priors))
        if keep_llrs:
            kept.append(detected)
        llrs = [descramble(detected, mask, *own) for own in zip(lengths, places, strict=True)]
        for own, llr in zip(members, llrs, strict=True):
            own.decode(number, llr)
        goes_on = np.logical_or.reduce([own.running for own in members])
        if not goes_on.any():
            break
        mask, context, *llrs = rows_of((mask, context, *llrs), goes_on)
        for own in members:
            own.keep_groups(goes_on)
        feedback = [own.extrinsic for own in members]
        if design.detector.feedback == "posterior":
            feedback = list(map(np.add, feedback, llrs))
        if design.estimator and design.estimator.loop_vectors:
            [own], [llr] = members, llrs
            given = y[own.groups], n0[own.groups]
            refined = refit(design, h[own.groups], *given, scramble(own.extrinsic + llr, mask))
            context = detector.prepare(refined, *given)
    return kept
