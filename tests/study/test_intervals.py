import math
from array import array

import numpy as np
import pytest
from scipy.stats import binomtest

from mimorx.study.rates.curves import loss_of, point_of, threshold_of
from mimorx.study.rates.intervals import ber_interval, fer_interval
from mimorx.study.rates.tally import Tally


def tally(frames, failed, bits=10):
    return Tally(frames, 1.0, array("q", failed), array("i", [bits] * len(failed)))


@pytest.mark.parametrize(("errors", "frames"), [(0, 1), (0, 900), (1, 900), (50, 70), (9, 9)])
def test_intervals_of_all_or_nothing_frames_are_clopper_and_pearsons(errors, frames):
    exact = tuple(binomtest(errors, frames).proportion_ci())
    assert fer_interval(errors, frames) == pytest.approx(exact)
    if errors:
        assert ber_interval([100] * errors, frames, 100) == pytest.approx(exact)


def test_no_errors_bound_the_ber_by_frames_not_bits():
    low, high = ber_interval([], 10_000, 2048)
    assert low == 0
    assert high == pytest.approx(fer_interval(0, 10_000)[1] / 2, rel=0.01)


@pytest.mark.parametrize("mean_errors", [1, 4, 30, 300])
def test_ber_interval_covers_the_truth_when_errors_come_in_bursts(mean_errors):
    random, frames, block = np.random.default_rng(mean_errors), 20_000, 2048
    bursts, odds = [2, 20, 200], [0.5, 0.4, 0.1]
    truth = mean_errors / frames * np.dot(bursts, odds) / block
    covered, widths = 0, []
    for _ in range(1000):
        seen = random.choice(bursts, random.binomial(frames, mean_errors / frames), p=odds)
        low, high = ber_interval(seen, frames, block)
        covered += low <= truth <= high
        widths.append(high - low)
    assert covered >= 935
    deviation = np.sqrt(mean_errors * np.dot(np.square(bursts), odds)) / frames / block
    assert mean_errors < 300 or np.mean(widths) == pytest.approx(2 * 1.96 * deviation, rel=0.1)


def curve(*errors):
    return [point_of("fixed", x, tally(10**6, range(n)), 100) for x, n in enumerate(errors)]


def test_threshold_interpolates_the_logarithm():
    found = threshold_of(curve(10_000, 100, 0), 1e-4)
    assert found.ebn0_db == pytest.approx(0.5)
    assert 0.45 < found.low < 0.5 < found.high < 0.55


@pytest.mark.parametrize(
    ("errors", "low", "high"), [((9000, 5000), 1, None), ((50, 10), None, 0), ((5000, 0), 0, 0.3)]
)
def test_threshold_is_never_extrapolated(errors, low, high):
    found = threshold_of(curve(*errors), 1e-4)
    assert (found.ebn0_db, found.low) == (None, low)
    assert found.high == pytest.approx(high, abs=0.02)


def test_loss_interval_covers_the_truth_and_gains_from_common_frames():
    random, frames, true_loss, slope = np.random.default_rng(0), 20_000, 0.03, 8

    def failures(quality, shift):
        rates = {x: 0.01 * math.exp(-slope * (x - 1.1 - shift)) for x in (1.0, 1.25)}
        return {x: tally(frames, np.flatnonzero(quality < p).tolist()) for x, p in rates.items()}

    covered = 0
    for _ in range(200):
        quality = random.random(frames)
        loss = loss_of("fixed", failures(quality, true_loss), failures(quality, 0), 0.01)
        covered += loss.low <= true_loss <= loss.high
    apart = loss_of("fixed", failures(random.random(frames), true_loss), failures(quality, 0), 0.01)
    assert covered >= 184
    assert loss.high - loss.low < 0.5 * (apart.high - apart.low)
