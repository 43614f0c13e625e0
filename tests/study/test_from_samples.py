"""Error rates through the transmitter's samples, and the channels that they are measured on."""

import json

import numpy as np
import pytest

from mimorx import InputError, load_design
from mimorx.cli import main
from mimorx.golden.link import impairments
from mimorx.golden.multipath import profile
from mimorx.study import error_rates, read_sweep
from mimorx.study.rates import samples
from mimorx.study.rates.intervals import burst_interval, fer_interval
from mimorx.study.rates.replay import first_change


@pytest.fixture(scope="module")
def small(checkout):
    return load_design(checkout / "examples" / "small-burst.toml")


def counts(sweep):
    return {key: (list(t.failed), list(t.bit_errors)) for key, t in sweep.tallies.items()}


def test_a_resumed_sweep_counts_what_a_whole_one_does(small, tmp_path):
    size = samples.recording_frames(small)
    options = {"errors": 0, "from_samples": True, "models": "fixed", "jobs": 1}
    error_rates(small, 3, frames=size - 3, folder=tmp_path, **options)
    resumed = error_rates(small, 3, frames=size + 5, folder=tmp_path, **options)
    assert 0 < resumed.points[0].frame_errors < size
    assert counts(resumed) == counts(error_rates(small, 3, frames=size + 5, **options))
    assert first_change(small, 0, "fixed", 3, resumed.tallies["fixed", 3], 4, True) is None
    assert read_sweep(tmp_path).as_dict()["from_samples"]
    assert read_sweep(tmp_path).points[0].fer_high == resumed.points[0].fer_high
    with pytest.raises(InputError, match="were counted from samples"):
        error_rates(small, 3, folder=tmp_path)


def test_a_missed_burst_loses_all_its_frames(small):
    sweep = error_rates(small, [-30, 40], frames=12, errors=0, from_samples=True, jobs=1)
    assert [(p.model, p.fer, p.ber) for p in sweep.points] == [
        (model, *rates) for model in ("float", "fixed") for rates in ((1, 0.5), (0, 0))
    ]


def test_a_packet_is_a_frame(capsys):
    keys = ["link.tx=1", "ofdm.packet_bytes=30", "channel.kind=exponential"]
    words = "ber wifi-ht20 --from-samples --models float --ebn0 -30,45 --frames 16 --jobs 1 --json"
    assert main([*words.split(), *(f"--set={key}" for key in keys)]) == 0
    points = json.loads(capsys.readouterr().out)["points"]
    assert [(p["frame_errors"], p["bit_errors"]) for p in points] == [(16, 16 * 120), (0, 0)]


def test_what_has_no_samples_is_refused(small):
    with pytest.raises(InputError, match="need a burst"):
        error_rates(load_design(), 3, from_samples=True)
    with pytest.raises(InputError, match="no vector rate"):
        error_rates(small, 3, from_samples=True, vector_rate=1e6, clock_mhz=75)


def test_bursts_that_fail_whole_count_as_one_trial_each():
    failed = [*range(10, 20), *range(70, 90)]
    assert burst_interval(failed, [1] * 30, 1000, 10, 1) == pytest.approx(fer_interval(3, 100))
    assert burst_interval([], [], 1000, 10, 1) == pytest.approx(fer_interval(0, 100))


@pytest.mark.parametrize("spread", [None, 120])
def test_the_exponential_profile_has_its_delay_spread(spread):
    keys = {"channel.kind": "exponential"} | ({"channel.delay_spread_ns": spread} if spread else {})
    delays, powers = profile(load_design("wifi-ht20", keys))
    rms_ns = 50 * np.sqrt(powers @ delays**2 - (powers @ delays) ** 2)
    assert rms_ns == pytest.approx(spread or 50, rel=0.01)


def test_dc_is_measured_against_the_signal():
    design = load_design("testbed-2x2", {"channel.dc_offset": 0.5})
    received = impairments.propagate(design, np.zeros((2, 64)), 0, np.random.default_rng(0))
    np.testing.assert_allclose(abs(received), 0.5 * np.sqrt(2 * 600 / 1024))
