"""The loss against float at a FER of 0.01, from counted frame errors."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from mimorx import fixedpoint, golden
from mimorx.design import Design
from mimorx.study.wordlength.frames import TARGET_FER, Waterfall, failures

_RESAMPLES = 1000
_MOST_LEVELS = 8


@dataclass(frozen=True, kw_only=True)
class Loss:
    """In dB, with a 95% interval. It is infinite if fixed point never reaches the FER."""

    db: float
    low: float
    high: float
    float_ebn0_db: float
    frames: int


def count_loss(design: Design, waterfall: Waterfall, indices: Sequence[int], seed: int) -> Loss:
    """Run both models on common frames, at enough Eb/N0 to have their crossings in between."""
    receivers = golden.Receiver(design), fixedpoint.Receiver(design)
    frames, stride = len(indices), 2.5 * waterfall.step_db
    allowed = TARGET_FER * frames
    runs = {waterfall.edge_db: failures(receivers, waterfall.edge_db, indices, seed)}
    while len(runs) < _MOST_LEVELS:
        # The margin keeps the crossings of the resampled counts inside as well.
        if runs[min(runs)].sum(axis=1).min() < allowed + 2 * np.sqrt(allowed):
            level = min(runs) - stride
        elif runs[max(runs)].sum(axis=1).max() > allowed - 2 * np.sqrt(allowed):
            level = max(runs) + stride * 2 ** max(0, len(runs) - 3)
        else:
            break
        runs[level] = failures(receivers, level, indices, seed)
    levels = sorted(runs)

    # Frames with the same outcomes are alike to the bootstrap, so it draws how many of each.
    table = np.concatenate([runs[level] for level in levels]).T
    kinds, counts = np.unique(table, axis=0, return_counts=True)
    draws = np.random.default_rng(seed).multinomial(frames, counts / frames, _RESAMPLES)
    errors = (np.vstack([counts, draws]) @ kinds).reshape(-1, len(levels), len(receivers))
    crossings = np.array([[_crossing(levels, e, frames) for e in run.T] for run in errors])
    with np.errstate(invalid="ignore"):
        losses = np.where(np.isinf(crossings[:, 1]), np.inf, crossings[:, 1] - crossings[:, 0])
    low, high = np.quantile(losses[1:], [0.025, 0.975], method="nearest")
    return Loss(
        db=float(losses[0]),
        low=float(low),
        high=float(high),
        float_ebn0_db=float(crossings[0, 0]),
        frames=frames,
    )


def _crossing(levels: Sequence[float], errors: np.ndarray, frames: int) -> float:
    """The Eb/N0 that gives the target FER. A waterfall is nearly straight on a Gaussian axis."""
    if errors[-1] > TARGET_FER * frames:
        return np.inf
    falling = np.minimum.accumulate(np.clip(errors, 0.5, frames - 0.5)) / frames
    return float(np.interp(-ndtri(TARGET_FER), -ndtri(falling), levels))
