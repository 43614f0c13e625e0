"""The statistics of a multipath channel, which the link draws from and the estimators assume."""

import numpy as np
from scipy.special import j0

from mimorx.design import Design
from mimorx.tables import channels


def profile(design: Design, *, line_of_sight: bool = True) -> tuple[np.ndarray, np.ndarray]:
    """Each path's delay in samples, and its power; they sum to 1. A flat channel has one.

    A line of sight arrives with the earliest path. Without it, these are the paths that fade.
    """
    delays_ns, powers_db = (
        design.channel.own_paths or design.channel_kind.paths or channels.ONE_PATH
    )
    powers = 10 ** (np.array(powers_db) / 10)
    share = design.channel.line_of_sight * line_of_sight
    powers = powers / powers.sum() * (1 - share)
    powers[np.argmin(delays_ns)] += share
    return np.array(delays_ns) * 1e-9 * design.air.sample_rate, powers


def responses(design: Design, delays: np.ndarray) -> np.ndarray:
    """(carriers, delays): what a path of each delay, in samples, does to each carrier."""
    return np.exp(-2j * np.pi * np.outer(design.burst.carriers, delays) / design.burst.fft)


def jakes(design: Design, doppler_hz: float, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """A path's correlation between two sets of moments, given in samples."""
    rate = doppler_hz / design.air.sample_rate
    return j0(2 * np.pi * np.subtract.outer(rate * rows, rate * columns))
