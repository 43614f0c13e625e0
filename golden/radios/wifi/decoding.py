"""From the vectors of a packet's field to its bits."""

import functools

import numpy as np

from mimorx.design import Design, packets
from mimorx.frames.fields import DealtDetector, Decoded
from mimorx.golden.codes import convolutional
from mimorx.golden.loop import Receiver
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
    ) -> Decoded:
        """Decode H (vectors, rx, streams), y (vectors, rx) and N0 (vectors).

        `length` is the packet's bytes, or a signal field's bits. A field that was cut has fewer
        symbols than that announces, and gives fewer bits.
        """
        packets.check_field(self.core, scheme, h.shape)
        h, y, n0 = np.asarray(h, complex), np.asarray(y, complex), np.asarray(n0, float)
        bits = scheme.streams * max(scheme.bits, 2)
        if scheme.ldpc:
            words = []
            for frame, (own_h, own_y, own_n0) in packets.word_frames(scheme, length, (h, y, n0)):
                inverted = np.ones((1, frame.vectors, bits), np.uint8)
                words.append(self._loop(frame).receive_checked(own_h, own_y, own_n0, inverted))
            return Decoded.joined(words)
        detector = self._detector(scheme.bits, scheme.streams)
        prior = np.zeros((1, len(h), bits), np.float32)
        llr = detector.detect(detector.prepare(h[None], y[None], n0[None]), prior)
        coded = -llr.reshape(len(h) // len(scheme.carriers), -1)[:, packets.label_places(scheme)]
        steps = packets.trellis_steps(scheme, length, len(h), is_signal)
        return Decoded(convolutional.decode(coded.ravel(), scheme.rate, steps), np.zeros(0, int))

    def _new_detector(self, bits: int, streams: int) -> DealtDetector:
        design = packets.field_design(self.core, bits, streams)
        return DealtDetector(design.detector_kind.golden(design))

    def _new_loop(self, frame: packets.WordFrame) -> Receiver:
        design = frame.design(self.core)
        rows = design.link.bits_per_vector * np.arange(frame.vectors)[:, None]
        places = (rows + frame.order).ravel()[frame.skip :][: frame.word.coded_bits]
        detector = self._detector(frame.scheme.bits, frame.scheme.streams)
        return Receiver(design, detector=detector, places=places)
