"""From received grids to what the receiver takes: H, y and N0 of each vector."""

from typing import NamedTuple

import numpy as np

from mimorx.design import Design
from mimorx.golden.ofdm import decisions, estimators, interference


class Observed(NamedTuple):
    h: np.ndarray  # (bursts, symbols, carriers, rx, streams)
    y: np.ndarray  # (bursts, symbols, carriers, rx)
    n0: np.ndarray  # (bursts, symbols, carriers): the estimate's own error included


def observe(design: Design, y: np.ndarray, n0: float) -> Observed:
    """For a channel of unit mean power, and noise and interference that together have `n0`."""
    h, error = estimators.estimate(design, y, n0)
    if design.estimation.kind == "sage":
        h = decisions.sage(design, h, y, max(n0, 1e-6))
    noise = np.broadcast_to(n0 * (1 + error.sum(axis=1))[:, None], y.shape[:3])
    return Observed(h, y, noise)


def whitened(
    design: Design, seen: Observed, n0: float, residuals: np.ndarray, carriers: np.ndarray
) -> Observed:
    """With the noise made white, and H brought back to unit mean power."""
    if design.estimation.whitening == "none":
        return seen
    matrices = interference.whiteners(design, residuals, carriers).astype(np.complex64)[:, None]
    h, y = matrices @ seen.h, (matrices @ seen.y[..., None])[..., 0]
    power = np.mean(abs(h) ** 2, axis=(1, 2, 3, 4), keepdims=True)[..., 0] + 1e-30
    noise = seen.n0 / max(n0, 1e-30) / power[..., 0]
    return Observed(h / np.sqrt(power[..., None]), y / np.sqrt(power), noise)
