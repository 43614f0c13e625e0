"""Signals that others made, through design files alone."""

import csv
import json

import numpy as np
import pytest

from mimorx import load_design, radio
from mimorx.golden.radios.wifi import transmitter
from mimorx.ofdm.packets import scheme as fields
from mimorx.ofdm.packets.contents import with_frame_check

ZERO_FORCING_BIT_ERRORS = {2: 662, 3: 224, 4: 265, 5: 218}
MODELS = ["float", "fixed", pytest.param("rtl", marks=pytest.mark.soak)]
WIFI = load_design("wifi-ht20")


def bits_of(values, width):
    """From (symbols, streams, carriers), in the order of a burst's frames."""
    return (values.transpose(0, 2, 1)[..., None] >> np.arange(width)[::-1] & 1).ravel()


@pytest.mark.parametrize("model", MODELS)
def test_the_whole_ad9361_frames_have_no_error(cli, checkout, outside, model):
    capture = outside / "captures" / "ad9361_2x2_qpsk" / "capture.npz"
    design = checkout / "examples" / "ad9361-2x2.toml"
    bursts = cli("receive", design, capture, "--model", model, "--json").json["bursts"]
    sent = "".join(map(str, bits_of(np.load(capture)["payload"], 2)))
    for recording, start in ((0, 1939), (1, 1474)):
        [burst] = [b for b in bursts if b["recording"] == recording and abs(b["start"] - start) < 3]
        assert burst["blocks"][0]["bits"] == sent
        assert burst["evm_db"] < -15


@pytest.mark.parametrize("model", ["float", "fixed"])
@pytest.mark.parametrize("number", ZERO_FORCING_BIT_ERRORS)
def test_the_renew_uplink_beats_zero_forcing(checkout, outside, number, model):
    capture = np.load(outside / "captures" / "renew_8x2_16qam" / f"try_{number}.npz")
    payload = capture["payload"].swapaxes(0, 1)
    design = load_design(checkout / "examples" / "renew-8x2.toml", {"ofdm.symbols": len(payload)})
    [burst] = radio.receive(design, capture["rx"], model)
    errors = np.count_nonzero(burst.bits.ravel() != bits_of(payload, 4))
    print(f"try_{number}, {model}: {errors} bit errors, EVM {burst.evm_db:.1f} dB")
    assert abs(burst.start - capture["start"]) <= 2
    assert errors <= ZERO_FORCING_BIT_ERRORS[number]
    # The silence before it is 27 dB down or more; the noise must be that of the distortion.
    assert 8 < burst.snr_db < 21


def ht_cases(outside):
    paths = sorted(outside.glob("vectors/wifi_ht_*/*.json"))
    cases = [case for path in paths for case in json.loads(path.read_text())["cases"]]
    assert len(cases) == 17
    for case in cases:
        samples = np.array([np.array(own["re"]) + 1j * np.array(own["im"]) for own in case["tx"]])
        yield case, bytes.fromhex(case["psdu_hex"]), samples


def outside_packets(outside):
    """Each as its name, MCS, bytes and the samples of its senders."""
    for case, packet, samples in ht_cases(outside):
        yield f"HT {case['mcs']}", case["mcs"], packet, samples
    [case] = json.loads((outside / "vectors/wifi_annex_g/frame.json").read_text())["cases"]
    samples = np.array([case["packet"]["re"]]) + 1j * np.array(case["packet"]["im"])
    yield "Annex G", None, bytes.fromhex(case["psdu_hex"]), samples
    for folder in sorted(outside.glob("vectors/wifi_packets_*")):
        arrays = np.load(folder / "frames.npz")
        for case in json.loads((folder / "frames.json").read_text())["cases"]:
            samples = np.atleast_2d(arrays[case["name"]] @ [1, 1j])
            yield case["name"], case["mcs"], bytes.fromhex(case["psdu_hex"]), samples


def mixed(samples, random):
    """Through a unitary matrix and an echo, with noise 40 dB down."""
    count = len(samples)
    mixing = np.linalg.qr(random.normal(size=(count, count, 2)) @ [1, 1j]).Q
    air = np.pad(mixing @ samples, ((0, 0), (200, 200)))
    air += 0.2j * np.roll(air[::-1], 1, axis=1) * (count > 1)
    return air + random.normal(size=(*air.shape, 2)) @ [1, 1j] * np.std(samples) * 0.007


@pytest.mark.parametrize("model", MODELS)
def test_others_packets_give_their_payloads(outside, model):
    random, cases = np.random.default_rng(0), list(outside_packets(outside))
    assert len(cases) == 43
    for antennas in range(1, 5):
        own = [case for case in cases if len(case[-1]) == antennas]
        air = np.hstack([mixed(samples / np.std(samples), random) for *_, samples in own])
        bursts = radio.receive(WIFI, air, model)
        for (name, mcs, packet, _), burst in zip(own, bursts, strict=True):
            assert burst.mcs == mcs, name
            assert np.packbits(burst.bits, bitorder="little").tobytes() == packet, name
            # Annex G's frame check is wrong, and MATLAB's packet has none.
            assert burst.ok == (with_frame_check(packet[:-4]) == packet), name
            assert burst.evm_db < -22, name


def test_our_802_11n_frames_are_theirs(outside):
    for case, packet, samples in ht_cases(outside):
        scheme = fields.Scheme.of_mcs(case["mcs"])
        if "coded" in case:
            coded = transmitter.coded_bits(packet, scheme, case["scrambler_seed"])
            assert "".join(map(str, coded)) == case["coded"]
        is_windowed = np.isin(np.arange(samples.shape[1]) % 80, (0, 79))
        ours = transmitter.modulate(packet, scheme, case["scrambler_seed"])
        np.testing.assert_allclose(ours[:, ~is_windowed], samples[:, ~is_windowed], atol=2e-5)


@pytest.mark.parametrize("model", MODELS)
def test_real_wifi_frames_pass_their_frame_check(cli, outside, model):
    folder = outside / "captures" / "wifi_80211n_frames"
    with (folder / "frames.csv").open() as file:
        listed = list(csv.DictReader(file))
    found = {
        meta.stem: cli("receive", "wifi-ht20", meta, "--model", model, "--json").json["bursts"]
        for meta in folder.glob("*.sigmf-meta")
    }
    passed = sum(
        any(
            b["ok"]
            and abs(b["start"] - int(row["start"])) < 8
            and b["packet_hex"].endswith(row["fcs_hex"])
            for b in found[row["recording"]]
        )
        for row in listed
    )
    assert (passed, len(listed)) == (262, 262)
