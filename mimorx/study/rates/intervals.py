"""95% confidence intervals that take the frame, not the bit, as the independent trial."""

from collections.abc import Sequence

import numpy as np
from scipy.special import betaincinv

TAIL = 0.025
Z = 1.959964  # the normal quantile that leaves TAIL above it


def fer_interval(errors: int, frames: int) -> tuple[float, float]:
    """Clopper and Pearson's interval. Without errors it is an upper bound, about 3.7/frames."""
    low = betaincinv(errors, frames - errors + 1, TAIL) if errors else 0.0
    high = betaincinv(errors + 1, frames - errors, 1 - TAIL) if errors < frames else 1.0
    return float(low), float(high)


def ber_interval(bit_errors: Sequence[int], frames: int, block: int) -> tuple[float, float]:
    """The interval of the mean share of wrong bits in a frame, from each failed frame's count.

    Each end is a quantile of the beta law that has the mean and variance of the frames plus
    one more: a clean frame for the lower end, a bad one for the upper. If frames were all right
    or all wrong, that would be `fer_interval`. The bad frame is the worst seen; while few have
    failed that says little, so it is at least half a block over √(failed frames + 1).
    """
    shares = np.asarray(bit_errors) / block
    worst = max(shares.max(initial=0.0), 0.5 / np.sqrt(len(shares) + 1))
    return _mean_interval(shares, frames, worst)


def _mean_interval(shares: np.ndarray, frames: int, worst: float) -> tuple[float, float]:
    def quantile(extra: float, level: float) -> float:
        mean = (shares.sum() + extra) / (frames + 1)
        spread = (np.square(shares).sum() + extra**2) / (frames + 1) - mean**2
        if spread <= 1e-12 * mean**2:
            return float(mean)
        size = mean * (1 - mean) * (frames + 2) / spread - 1
        return float(betaincinv(mean * size, (1 - mean) * size, level))

    return quantile(0.0, TAIL), quantile(worst, 1 - TAIL)


def burst_interval(
    failed: Sequence[int], errors: Sequence[int], frames: int, together: int, size: int
) -> tuple[float, float]:
    """As `ber_interval`, where frames of `size` trials go `together` in bursts that fade as one.

    `failed` are the indices of the frames with `errors`. The extra bad burst is wholly lost if
    `size` is 1, as in `fer_interval`.
    """
    _, bursts = np.unique(np.asarray(failed, int) // together, return_inverse=True)
    count = -(-frames // together)
    shares = np.bincount(bursts, np.asarray(errors, float)) * count / (frames * size)
    worst = 1.0 if size == 1 else max(shares.max(initial=0.0), 0.5 / np.sqrt(len(shares) + 1))
    return _mean_interval(np.minimum(shares, 1), count, min(worst, 1))
