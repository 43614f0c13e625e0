"""What both models need to decode one field of a packet."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mimorx.frames.reception import Reception
from mimorx.kinds.protocols import DetectorModel, Rows
from mimorx.lanes.values import WIDTH


class Decoded(NamedTuple):
    bits: np.ndarray  # still scrambled
    passes: np.ndarray  # the detector passes of each LDPC word

    @classmethod
    def joined(cls, words: Sequence[Reception]) -> "Decoded":
        whole = np.concatenate([word.bits[0] for word in words])
        return cls(whole, np.concatenate([word.passes for word in words]))


class DealtDetector:
    """A `DetectorModel` for a batch of one frame, whose vectors it deals out to fill the lanes."""

    def __init__(self, detector: DetectorModel) -> None:
        self._detector = detector

    def prepare(self, h: np.ndarray, y: np.ndarray, n0: np.ndarray) -> Rows:
        return self._detector.prepare(_dealt(h), _dealt(y), _dealt(n0))

    def detect(self, context: Rows, prior: np.ndarray) -> np.ndarray:
        llr = self._detector.detect(context, _dealt(prior))
        return llr.reshape(1, -1, llr.shape[2])[:, : prior.shape[1]]


def _dealt(frame: np.ndarray) -> np.ndarray:
    """The first vectors come again to fill the last lane: a search of zeros might be long."""
    each = -(-frame.shape[1] // WIDTH)
    rows = frame[0].take(np.arange(WIDTH * each), axis=0, mode="wrap")
    return rows.reshape(WIDTH, each, *frame.shape[2:])
