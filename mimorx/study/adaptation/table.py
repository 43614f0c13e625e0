"""Link adaptation: the least quality at which each mode keeps a target FER, found by simulation."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_expit, logit

from mimorx.design import Design
from mimorx.study.adaptation import modes
from mimorx.study.adaptation.modes import Mode


class Entry(NamedTuple):
    design: Design
    bits: float  # a vector
    threshold: float  # of `modes.quality`


Table = Mapping[Mode, Entry]


def calibrate(receiver: Design, target_fer: float, frames: int, seed: int) -> Table:
    """Each mode runs twice on `frames`: widely above its rate, and then round the first answer."""
    table = {}
    for number, mode in enumerate(modes.modes(receiver)):
        random, design = np.random.default_rng([seed, number]), mode.design(receiver)
        bits, qualities, passed = modes.bits_a_vector(design), np.zeros(0), np.zeros(0, bool)
        threshold, reach = 1.4 * bits + 0.5, 0.4 * bits + 0.5
        for _ in range(2):
            h = modes.precoded(modes.channels(receiver, frames, random), mode.rank, 2**bits)
            n0 = _noise_for(design, h, threshold + reach * np.linspace(-1, 1, frames))
            qualities = np.append(qualities, modes.quality(design, h, n0))
            passed = np.append(passed, modes.send(design, h, n0, random)[0])
            threshold, reach = _fitted(qualities, passed, target_fer), reach / 2
        table[mode] = Entry(design, bits, threshold)
    return table


def _noise_for(design: Design, h: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    low, high = np.full(len(h), -8.0), np.full(len(h), 3.0)
    for _ in range(16):
        middle = (low + high) / 2
        is_good = modes.quality(design, h, 10**middle) > wanted
        low, high = np.where(is_good, middle, low), np.where(is_good, high, middle)
    return 10**low


def _fitted(qualities: np.ndarray, passed: np.ndarray, target_fer: float) -> float:
    """By logistic regression. A light penalty keeps a clean step, or no step, from running away."""
    scale, middle = qualities.std(), qualities.mean()
    x, signs = (qualities - middle) / scale, np.where(passed, 1, -1)

    def loss(fit: np.ndarray) -> float:
        return float(
            0.05 * ((fit - [0, 2]) ** 2).sum()
            - log_expit(signs * np.exp(fit[1]) * (x - fit[0])).sum()
        )

    centre, log_slope = minimize(loss, np.array([0.0, 1.0]), method="Nelder-Mead").x
    return float(middle + scale * (centre + logit(1 - target_fer) / np.exp(log_slope)))


def choose(table: Table, seen: Mapping[int, np.ndarray], snr: float) -> np.ndarray:
    """For each channel, the number of the fastest mode that it allows; else that of the slowest.

    `seen` holds the precoded channels of each rank.
    """
    qualities: dict[tuple[int, str], np.ndarray] = {}
    merits = []
    for mode, (design, bits, threshold) in table.items():
        key = mode.rank, design.detector.kind
        if key not in qualities:
            qualities[key] = modes.quality(design, seen[mode.rank], mode.rank / snr)
        spare = qualities[key] - threshold
        merits.append(np.where(spare >= 0, bits + 1e-4 * spare, -bits))
    return np.argmax(merits, axis=0)
