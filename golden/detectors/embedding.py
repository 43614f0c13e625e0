"""Another modulation on each stream, for detectors that are written for one."""

from collections.abc import Iterator, Sequence

import numpy as np

from mimorx.design import Design
from mimorx.golden.detectors.mmse import MmseDetector
from mimorx.golden.detectors.soft_symbols import Pam
from mimorx.kinds.detectors.embedding import resting_label, tree_bits
from mimorx.kinds.protocols import DetectorModel, Rows
from mimorx.tables import qam

_CERTAIN = 100.0  # the prior that holds a place of a label at rest


def mixed_detector(design: Design, axis_bits: Sequence[int]) -> DetectorModel:
    """`design` has the densest of the modulations, and `axis_bits` half the bits of each."""
    detector = design.detector_kind.golden(design)
    if len(set(axis_bits)) == 1:
        return detector
    if isinstance(detector, MmseDetector):
        detector.pam = _MixedPam(axis_bits)
        return detector
    return _Embedded(detector, axis_bits)


class _MixedPam(Pam):
    """A filter needs each stream's own energy and levels. Fewer levels repeat to fill the axis."""

    def __init__(self, axis_bits: Sequence[int]) -> None:
        super().__init__(max(axis_bits))
        self._pams, self._ends = [Pam(own) for own in axis_bits], 2 * np.cumsum(axis_bits)[:-1]

    def prior_metrics(self, llr: np.ndarray) -> np.ndarray:
        parts = zip(self._pams, np.split(llr, self._ends, axis=-1), strict=True)
        return self._joined([pam.prior_metrics(own) for pam, own in parts])

    def channel_metrics(self, weighted: np.ndarray, sinr: np.ndarray) -> np.ndarray:
        parts = ((pam, weighted[..., [n], :], sinr[..., [n]]) for n, pam in enumerate(self._pams))
        return self._joined([pam.channel_metrics(*own) for pam, *own in parts])

    def moments(self, metrics: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        means, variances = zip(*(p.moments(own) for p, own in self._split(metrics)), strict=True)
        return np.concatenate(means, axis=-2), np.concatenate(variances, axis=-1)

    def llrs(self, metrics: np.ndarray) -> np.ndarray:
        return np.concatenate([pam.llrs(own) for pam, own in self._split(metrics)], axis=-1)

    def _joined(self, parts: Sequence[np.ndarray]) -> np.ndarray:
        return np.concatenate([own[np.arange(len(self.levels)) % len(own)] for own in parts], -2)

    def _split(self, metrics: np.ndarray) -> Iterator[tuple[Pam, np.ndarray]]:
        for n, pam in enumerate(self._pams):
            yield pam, metrics[: len(pam.levels), ..., n : n + 1, :]


class _Embedded:
    """A sparser modulation is the inner points of the densest: see `kinds.detectors.embedding`.

    Priors rule the other points out, so a detector that takes none searches those too.
    """

    def __init__(self, detector: DetectorModel, axis_bits: Sequence[int]) -> None:
        self._detector, densest = detector, max(axis_bits)
        self._gains = np.array([qam.pam_unit(own) / qam.pam_unit(densest) for own in axis_bits])
        bits = [
            (2 * (stream * densest + place) + axis, 1 - 2 * is_inverted)
            for stream, own in enumerate(axis_bits)
            for place, is_inverted in tree_bits(own, densest)
            for axis in range(2)
        ]
        self._places, self._signs = np.array(bits).T
        label = (resting_label(densest) >> np.arange(densest)) & 1
        self._resting = np.tile(np.repeat(_CERTAIN * (1 - 2 * label), 2), len(axis_bits))

    def prepare(self, h: np.ndarray, y: np.ndarray, n0: np.ndarray) -> Rows:
        return self._detector.prepare(h * self._gains, y, n0)

    def detect(self, context: Rows, prior: np.ndarray) -> np.ndarray:
        whole = np.tile(self._resting.astype(np.float32), (*prior.shape[:-1], 1))
        whole[..., self._places] = prior * self._signs
        return self._detector.detect(context, whole)[..., self._places] * self._signs
