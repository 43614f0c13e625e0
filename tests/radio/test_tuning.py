"""Recordings at other rates, and off their centres."""

import dataclasses

import numpy as np
import pytest
from scipy.signal import resample

from mimorx import InputError, load_design, radio
from mimorx.radio.tuning import tuned


def at_rate(samples, rate):
    return dataclasses.replace(radio.Recording.of(samples), sample_rate=rate)


def tone(hz, rate, count):
    return np.exp(2j * np.pi * hz / rate * np.arange(count))


@pytest.mark.parametrize(("model", "ratio", "offset"), [("float", 0.85, 0), ("fixed", 3.2, -7e5)])
def test_bursts_are_found_where_the_recording_has_them(small, tmp_path, model, ratio, offset):
    sent = radio.transmit(small, tmp_path / "air", bursts=3, ebn0_db=25)
    samples = np.fromfile(sent.data, np.complex64).reshape(-1, 2).T
    rate, count = ratio * small.air.sample_rate, sent.samples
    samples = resample(samples, round(count * ratio), axis=1)
    if offset:  # with a stronger neighbour, and DC
        count = samples.shape[1]
        samples = samples * tone(offset, rate, count) + 10 * tone(offset + 1e6, rate, count) + 3
    bursts = list(radio.receive(small, at_rate(samples, rate), model, centre_offset_hz=offset))
    bits = ["".join(map(str, row)) for burst in bursts for row in burst.bits]
    assert bits == sent.bits.read_text().split()
    np.testing.assert_allclose([b.start / ratio for b in bursts], sent.starts, atol=2)


def test_packets_at_25_ms_per_second_off_the_centre(cli, tmp_path):
    one = load_design("wifi-ht20", {"link.tx": 1, "ofdm.packet_bytes": 60})
    sent = radio.transmit(one, tmp_path / "air", bursts=2)
    samples = resample(np.fromfile(sent.data, np.complex64), sent.samples * 5 // 4)
    (samples * tone(3e6, 25e6, len(samples))).astype("c8").tofile(file := tmp_path / "wide.cf32")
    options = "--antennas=1", "--sample-rate=25e6", "--model=float", "--json"
    bursts = cli("receive", "wifi-ht20", file, *options, "--centre-offset=3e6").json["bursts"]
    assert [burst["ok"] for burst in bursts] == [True, True]
    np.testing.assert_allclose([b["start"] / 1.25 for b in bursts], sent.starts, atol=4)
    refusal = cli("receive", "wifi-ht20", file, *options, "--centre-offset=4e6")
    assert refusal.code == 2 and "take 25,812,500 Hz" in refusal.err


def test_any_piece_is_that_of_the_whole(small):
    rate, hz = 2_345_678, 3e5
    notices, recording = [], at_rate(tone(hz, rate, 400_000), rate)
    own = tuned(small.air, recording, 0, notices.append)
    assert notices == ["it was resampled from 2,345,678 to 960,000 Hz"]
    expected = tone(hz, rate / own.step, own.length)
    for start, stop in (100, 101), (5000, 160_000):
        np.testing.assert_allclose(own.read(start, stop)[0], expected[start:stop], atol=1e-3)


@pytest.mark.parametrize(("rate", "offset"), [(0, 0), (np.nan, 0), (np.inf, 0), (2e6, np.nan)])
def test_what_is_no_frequency_is_refused(small, rate, offset):
    with pytest.raises(InputError, match=r"sample rate|centre offset"):
        radio.receive(small, at_rate(np.ones((2, 99), complex), rate), centre_offset_hz=offset)
