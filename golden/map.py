"""Exhaustive MAP detection, the yardstick: El Chall (2015) (3.1) to (3.7)."""

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from mimorx.design import Design
from mimorx.design.precoder import label_table
from mimorx.golden import demapper, qam

_METRICS_AT_ONCE = 1 << 21


class Observation(NamedTuple):
    """H and y over √N0."""

    h: np.ndarray
    y: np.ndarray


class MapDetector:
    def __init__(self, design: Design) -> None:
        self.settings = design.detector
        link = design.link
        labels = np.arange(1 << link.bits_per_vector)
        self.bits = labels[:, None] >> np.arange(link.bits_per_vector) & 1
        symbol_labels = self.bits[np.argsort(label_table(design))].reshape(
            len(labels), link.streams, -1
        )
        weights = 1 << np.arange(link.bits_per_symbol)
        self.symbols = qam.constellation(link.bits_per_symbol)[symbol_labels @ weights]

    def prepare(self, h: np.ndarray, y: np.ndarray, n0: np.ndarray) -> Observation:
        gain = np.maximum(n0, self.settings.n0_floor)[..., None] ** -0.5
        return Observation(h * gain[..., None], y * gain)

    def detect(self, context: Observation, prior: np.ndarray) -> np.ndarray:
        """Extrinsic LLRs (frames, vectors, bits a vector) from priors of the same shape."""
        h, y, la = (array.reshape(-1, *array.shape[2:]) for array in (*context, prior))
        step = max(1, _METRICS_AT_ONCE // len(self.bits))
        parts = [slice(first, first + step) for first in range(0, len(y), step)]
        la = la if self.settings.feedback else np.zeros_like(la)
        posterior = np.concatenate([self._posterior(h[p], y[p], la[p]) for p in parts])
        settings = self.settings
        if settings.is_hard:
            return np.copysign(settings.clip, posterior.reshape(prior.shape))
        return demapper.extrinsic(
            posterior.reshape(prior.shape), prior, settings.scale, settings.clip
        )

    def likelihoods(self, h: np.ndarray, y: np.ndarray) -> np.ndarray:
        """ln p(y | label) up to a constant, (n, labels)."""
        residual = y[:, :, None] - np.tensordot(h, self.symbols, (2, 1))
        return -(residual.real**2 + residual.imag**2).sum(axis=1)

    def _posterior(self, h: np.ndarray, y: np.ndarray, prior: np.ndarray) -> np.ndarray:
        log_likelihood = self.likelihoods(h, y) - prior @ self.bits.T
        combine = np.max if self.settings.algorithm == "max-log" else logsumexp
        llr = np.empty(prior.shape)
        for bit in range(prior.shape[1]):
            zero, one = combine(log_likelihood.reshape(len(y), -1, 2, 1 << bit), axis=(1, 3)).T
            llr[:, bit] = zero - one
        return llr
