"""DC, and carrier offsets of whole spacings, in recordings of bursts."""

import numpy as np
import pytest

from mimorx import load_design, radio
from mimorx.golden.radios.burst import make_burst, over_the_air
from mimorx.radio.offsets import large_offset_hz, resting_dc

MODELS = ["float", "fixed"]


def on_air(design, ebn0_db, bursts=3, gap=200):
    random = np.random.default_rng(1)
    sent = [make_burst(design, random) for _ in range(bursts)]
    spaced = (np.pad(burst.samples, ((0, 0), (gap, gap))) for burst in sent)
    recording = np.hstack([over_the_air(design, own, ebn0_db, random) for own in spaced])
    return recording, [burst.bits for burst in sent]


@pytest.mark.parametrize("model", [*MODELS, pytest.param("rtl", marks=pytest.mark.soak)])
def test_dc_as_strong_as_the_signal_is_removed(small, model):
    keys = {"channel.dc_offset": 1, "channel.carrier_offset_hz": 4000, "channel.adc_bits": 12}
    recording, sent = on_air(small.replace(keys), 25)
    bursts = list(radio.receive(small, recording, model))
    np.testing.assert_array_equal([b.bits for b in bursts], sent)
    assert all(burst.carrier_offset_hz == pytest.approx(4000, abs=150) for burst in bursts)


@pytest.mark.parametrize("model", MODELS)
def test_a_burst_at_the_first_sample_is_not_taken_for_dc(small, model):
    design = small.replace({"channel.carrier_offset_hz": 5000, "channel.kind": "awgn"})
    recording, _ = on_air(design, 60, gap=0)
    assert not resting_dc(radio.Recording.of(recording), 16).any()
    assert max(burst.evm_db for burst in radio.receive(small, recording, model)) < -25


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    ("grid", "hz"), [("small", -71_000), ("wifi", 232_000), ("wifi", -110_000)]
)
def test_a_large_carrier_offset_is_found(small, model, grid, hz):
    design = small if grid == "small" else load_design("wifi-ht20", {"ofdm.packet_bytes": 0})
    recording, sent = on_air(design.replace({"channel.carrier_offset_hz": hz}), 25, bursts=2)
    notices = []
    bursts = list(radio.receive(design, recording, model, notices.append))
    np.testing.assert_array_equal([b.bits for b in bursts], sent)
    assert all(burst.carrier_offset_hz == pytest.approx(hz, rel=0.01) for burst in bursts)
    assert "first tuned by" in notices[0]


def test_neither_noise_nor_a_neighbour_nor_two_senders_tune_a_recording(small):
    ours, _ = on_air(small, 20)
    tone = 2 * np.exp(2j * np.pi * (25.1 / 64) * np.arange(ours.shape[1]))
    senders = (small.replace({"channel.carrier_offset_hz": hz}) for hz in (7000, 1000))
    both = np.hstack([on_air(design, 20, bursts=1, gap=500)[0] for design in senders])
    noises = [on_air(small, level)[0] for level in (-40, -20, -3, 0)]
    for samples in (ours + tone, both, *noises):
        assert large_offset_hz(small, radio.Recording.of(samples)) == 0


def test_both_models_read_the_same_snr():
    design = load_design("testbed-2x2", {"channel.carrier_offset_hz": 2000})
    for ebn0_db in (10, 35):
        recording, _ = on_air(design, ebn0_db, bursts=1)
        [in_float], [in_fixed] = (radio.receive(design, recording, model) for model in MODELS)
        assert in_fixed.snr_db == pytest.approx(in_float.snr_db, abs=1)


@pytest.mark.parametrize("streams", [1, 2])
def test_the_fixed_front_end_follows_the_phase_of_a_burst_without_pilots(streams):
    design = load_design("testbed-2x2", {"link.tx": streams, "link.rx": 2})
    recording, sent = on_air(design, 25, bursts=1)
    # A step in each prefix, where it reads as a carrier offset that the data do not have.
    turns = np.ones(recording.shape[1], complex)
    for window in design.burst.windows[design.burst.training :]:
        turns[200 + window - 80 : 200 + window - 20] = np.exp(0.06j)
    [burst] = radio.receive(design, recording * turns, "fixed")
    assert abs(burst.carrier_offset_hz) > 80  # which turns the last symbol by 0.45 rad
    np.testing.assert_array_equal(burst.bits, sent[0])
    assert burst.evm_db < -18
