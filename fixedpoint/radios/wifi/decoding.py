"""From the vectors of a packet's field to its bits, in integers."""

import functools
from collections.abc import Sequence

import numpy as np

from mimorx.design import Design, packets
from mimorx.errors import InputError
from mimorx.fixedpoint.codes import convolutional
from mimorx.fixedpoint.loop import Inputs, Loop, Member
from mimorx.frames.fields import DealtDetector, Decoded
from mimorx.ofdm.packets.scheme import Scheme


class FieldDecoder:
    """Detects a convolutional field once, and takes each LDPC word through the loop.

    `core` is a `packet_core`. It holds working memory, so give each thread its own.
    """

    def __init__(self, core: Design) -> None:
        self.core = core
        self._detector = functools.cache(self._new_detector)  # there are 16 formats at most
        self._loop = functools.lru_cache(maxsize=64)(self._new_loop)

    def decode(
        self,
        scheme: Scheme,
        length: int,
        h: np.ndarray,
        y: np.ndarray,
        n0: np.ndarray,
        *,
        is_signal: bool = False,
        max_passes: Sequence[int] | None = None,
    ) -> Decoded:
        """Decode the codes of H (vectors, rx, streams, 2), y (vectors, rx, 2) and N0 (vectors).

        `length` is the packet's bytes, or a signal field's bits. A field that was cut has fewer
        symbols than that announces, and gives fewer bits. `max_passes`, one for each LDPC word,
        reproduces words that the RTL cut short for a deadline.
        """
        packets.check_field(self.core, scheme, h.shape[:-1])
        if scheme.ldpc:
            return self._decode_words(scheme, length, (h, y, n0), max_passes)
        detector = self._detector(scheme.bits, scheme.streams)
        prior = np.zeros((1, len(h), scheme.streams * max(scheme.bits, 2)), np.int16)
        llr = detector.detect(detector.prepare(h[None], y[None], n0[None]), prior)
        coded = -llr.reshape(len(h) // len(scheme.carriers), -1)[:, packets.label_places(scheme)]
        steps = packets.trellis_steps(scheme, length, len(h), is_signal)
        bits = convolutional.decode(coded.ravel(), scheme.rate, steps, self.core.formats.llr)
        return Decoded(bits, np.zeros(0, int))

    def _decode_words(
        self,
        scheme: Scheme,
        length: int,
        inputs: Sequence[np.ndarray],
        max_passes: Sequence[int] | None,
    ) -> Decoded:
        frames, words = list(packets.word_frames(scheme, length, inputs)), []
        if max_passes is not None and len(max_passes) != len(frames):
            raise InputError(f"max_passes has {len(max_passes)} elements for {len(frames)} words")
        for number, (frame, (h, y, n0)) in enumerate(frames):
            inverted = np.ones((1, frame.vectors, scheme.streams * max(scheme.bits, 2)), np.uint8)
            most = None if max_passes is None else np.array([max_passes[number]])
            words += self._loop(frame).receive(Inputs(h, y, n0, inverted), max_passes=[most]).frames
        return Decoded.joined(words)

    def _new_detector(self, bits: int, streams: int) -> DealtDetector:
        design = packets.field_design(self.core, bits, streams)
        return DealtDetector(design.detector_kind.fixedpoint(design, None))

    def _new_loop(self, frame: packets.WordFrame) -> Loop:
        design = frame.design(self.core)
        detector = self._detector(frame.scheme.bits, frame.scheme.streams)
        return Loop(design, [Member(design, skip=frame.skip, order=frame.order)], detector=detector)
