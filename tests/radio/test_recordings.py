"""`transmit` and `receive`, on good recordings and bad ones."""

import errno
import json
import tracemalloc

import numpy as np
import pytest
import scipy.io
import sigmf

from mimorx import InputError, load_design, radio
from mimorx.golden.frontend.sync import Synchroniser

MODELS = ["float", "fixed"]
IMPAIRED = {"channel.delay": 0.4, "channel.adc_bits": 12}


@pytest.fixture
def source(checkout):
    return checkout / "examples" / "small-burst.toml"


@pytest.fixture
def sent(small, tmp_path):
    return radio.transmit(small, tmp_path / "air", bursts=3, ebn0_db=25, gap=150)


def samples_of(sent):
    return np.fromfile(sent.data, np.complex64).reshape(-1, 2).T


def lines(bursts):
    return [block["bits"] for burst in bursts for block in burst["blocks"]]


@pytest.mark.parametrize(
    ("name", "model", "gap"),
    [
        ("testbed-2x2", "float", 0),
        ("testbed-2x2", "fixed", 0),
        ("lte-10mhz", "float", 500),
        ("wifi-ht20", "float", 300),
    ],
)
def test_what_is_sent_is_received(cli, tmp_path, name, model, gap):
    offset = load_design(name).air.sample_rate / load_design(name).air.fft * 0.3
    keys = IMPAIRED | {"channel.carrier_offset_hz": offset}
    keys["channel.clock_ppm"] = 20 if model == "float" else 2  # which only float follows
    settings = [f"--set={key}={value}" for key, value in keys.items()]
    options = ["--bursts=2", "--ebn0=28", f"--gap={gap}", "--json"]
    sent = cli("transmit", name, "-o", tmp_path / "air", *options, *settings).json
    plot = tmp_path / "burst.png"
    got = cli("receive", name, sent["meta"], "--model", model, "--plot", plot, "--json").json
    assert lines(got["bursts"]) == (tmp_path / "air-bits.txt").read_text().split()
    for burst, start in zip(got["bursts"], sent["starts"], strict=True):
        assert burst["ok"] and abs(burst["start"] - start) <= 6
        assert burst["carrier_offset_hz"] == pytest.approx(offset, rel=0.02)
        assert 15 < burst["snr_db"] < 38 and burst["evm_db"] < -10
    assert plot.read_bytes().startswith(b"\x89PNG")


def test_the_sigmf_library_reads_our_recording(sent):
    recording = sigmf.fromfile(str(sent.meta))
    recording.validate()
    np.testing.assert_array_equal(recording.read_samples().T, samples_of(sent))


def test_your_own_bits_are_sent(cli, source, sent, tmp_path):
    again = cli("transmit", source, "--bits", sent.bits, "-o", tmp_path / "b", "--json").json
    bursts = cli("receive", source, again["meta"], "--json").json["bursts"]
    assert lines(bursts) == sent.bits.read_text().split()


@pytest.mark.parametrize("suffix", [".cf32", ".ci16", ".npy", ".npz", ".mat", ".bin"])
def test_every_kind_of_file(cli, source, sent, tmp_path, suffix):
    samples, path = samples_of(sent), tmp_path / f"mine{suffix}"
    counts = np.rint(samples.T.copy().view(np.float32) * 3000).astype("<i2")
    {
        ".cf32": lambda: samples.T.tofile(path),
        ".npy": lambda: np.save(path, samples.T),
        ".npz": lambda: np.savez_compressed(path, rx=samples * 1e-9, note=[1]),
        ".mat": lambda: scipy.io.savemat(path, {"capture": samples}),
    }.get(suffix, lambda: counts.tofile(path))()
    options = ["--datatype=ci16_le"] * (suffix == ".bin")
    assert cli("receive", source, path, "-o", tmp_path / "out.npz", *options).code == 0
    bits = ["".join(map(str, row)) for row in np.load(tmp_path / "out.npz")["bits"]]
    assert bits == sent.bits.read_text().split()


@pytest.mark.parametrize("model", MODELS)
def test_whole_bursts_before_a_cut_are_delivered(cli, source, sent, model):
    sent.data.write_bytes(sent.data.read_bytes()[: 16 * (sent.starts[2] + 250) + 5])
    outcome = cli("receive", source, sent.meta, "--model", model, "--json")
    assert lines(outcome.json["bursts"]) == sent.bits.read_text().split()[:6]
    assert "5 bytes into a sample" in outcome.err and "does not end in it" in outcome.err


def test_a_file_for_each_antenna_and_columns_of_text(cli, source, sent, tmp_path):
    files = [tmp_path / f"rx{antenna}.cf32" for antenna in range(2)]
    for file, samples in zip(files, samples_of(sent), strict=True):
        samples.tofile(file)
    np.savetxt(tmp_path / "iq.csv", samples_of(sent).T.view(np.float32), delimiter=",")
    for given in (files, [tmp_path / "iq.csv"]):
        bursts = cli("receive", source, *given, "--json").json["bursts"]
        assert lines(bursts) == sent.bits.read_text().split()


def test_a_stated_number_of_antennas_is_used_or_refused(cli, source, sent, tmp_path):
    assert "--antennas is 3, but it has 2" in cli("receive", source, sent.meta, "--antennas=3").err
    one = load_design("wifi-ht20", {"link.tx": 1, "ofdm.packet_bytes": 30})
    raw = radio.transmit(one, tmp_path / "one").data.rename(tmp_path / "sink.cfile")
    [burst] = cli("receive", "wifi-ht20", raw, "--antennas=1", "--json").json["bursts"]
    assert lines([burst]) == (tmp_path / "one-bits.txt").read_text().split()


def test_starts_count_from_the_offset(cli, source, sent):
    def starts():
        bursts = cli("receive", source, sent.meta, "--json").json["bursts"]
        return np.array([burst["start"] for burst in bursts])

    before, meta = starts(), json.loads(sent.meta.read_text())
    meta["global"]["core:offset"] = 5000
    sent.meta.write_text(json.dumps(meta))
    assert (starts() - before).tolist() == [5000] * 3


@pytest.mark.parametrize("suffix", [".npz", ".mat", ".csv", ".hex"])
def test_finding_nothing_names_the_layout_and_leaves_no_older_result(cli, source, tmp_path, suffix):
    noise(2000).tofile(tmp_path / "noise.cf32")
    (older := tmp_path / f"bits{suffix}").write_text("0110")
    outcome = cli("receive", source, tmp_path / "noise.cf32", "-o", older)
    assert outcome.code == 0 and "read as cf32_le samples of 2 antennas in turn" in outcome.err
    load = {".npz": np.load, ".mat": scipy.io.loadmat}.get(suffix)
    assert len(load(older)["bits"] if load else older.read_text()) == 0


def test_the_output_is_written_although_the_pipe_has_closed(cli, source, sent, monkeypatch):
    def closed(*_, **__):
        raise BrokenPipeError(errno.EPIPE, "Broken pipe")

    monkeypatch.setattr("mimorx.cli.recording.print", closed, raising=False)
    cli("receive", source, sent.meta, "-o", output := sent.meta.with_name("out.txt"))
    assert output.read_text().replace(" ", "") == sent.bits.read_text()


def test_a_failed_transmission_leaves_the_older_one_whole(cli, source, sent):
    sent.bits.write_text("# mine\n" + sent.bits.read_text())
    before = [path.read_bytes() for path in sent[:3]]
    for options, cause in (
        (["--bursts=1000000", "--gap=1000000"], "would take"),
        (["--bits", sent.bits], "would be replaced"),
    ):
        outcome = cli("transmit", source, "-o", sent.meta, *options)
        assert outcome.code == 2 and cause in outcome.err and "before this run" in outcome.err
    assert [path.read_bytes() for path in sent[:3]] == before


def test_clipping_is_named(small, sent):
    notices, samples = [], samples_of(sent).copy()
    list(radio.receive(small, samples, "float", notices.append))
    assert not notices
    list(
        radio.receive(
            small, samples.view(np.float32).clip(-1, 1).view("c8"), "float", notices.append
        )
    )
    assert "clipped" in notices[0]


@pytest.mark.parametrize(
    ("facts", "message"),
    [
        ({"core:num_channels": 4}, "4 antennas, but link.rx = 2"),
        ({"core:sample_rate": 7e5}, "700,000 Hz, which does not hold the design's carriers"),
        ({"core:sample_rate": 2e9}, "over 1000 times the design's 960,000"),
        ({"core:datatype": "rf32_le"}, "use complex ones"),
        ({"core:num_channels": "two"}, "core:num_channels is 'two'"),
        ({"core:dataset": "gone"}, "cannot read"),
    ],
)
def test_metadata_that_disagrees_is_refused(cli, source, sent, facts, message):
    meta = json.loads(sent.meta.read_text())
    sent.meta.write_text(json.dumps(meta | {"global": meta["global"] | facts}))
    outcome = cli("receive", source, sent.meta)
    assert (outcome.code, outcome.out) == (2, "") and message in outcome.err


def test_a_sample_that_is_not_finite_is_named(small, sent):
    samples = samples_of(sent).copy()
    samples[1, 77] = np.nan
    with pytest.raises(InputError, match="sample 77 of antenna 1"):
        radio.receive(small, samples)


def noise(count):
    return np.random.default_rng(0).standard_normal((2, count, 2), np.float32).view("c8")[..., 0]


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("level", [0, 1])
def test_noise_or_silence_gives_no_burst(small, model, level):
    assert not list(radio.receive(small, level * noise(200_000), model))


def test_the_threshold_keeps_its_false_alarm_rate(small):
    detector, recording = Synchroniser(small, false_alarms=1e-3), radio.Recording.of(noise(300_000))
    spectrum = np.fft.fft(noise(300_000))
    spectrum[:, abs(np.fft.fftfreq(300_000)) > 24.5 / 64] = 0
    for read, least in (
        (recording.read, 0),
        (radio.Recording.of(np.fft.ifft(spectrum)).read, 2e-4),
    ):
        assert least <= np.mean(detector.match(read, 0, 299_000) > detector.threshold) < 1.5e-3


@pytest.mark.parametrize("model", MODELS)
def test_memory_does_not_grow_with_the_recording(small, tmp_path, model):
    peaks = []
    for count in (150_000, 150_000, 750_000):  # the first loads what is loaded once
        noise(count).T.tofile(tmp_path / "long.cf32")
        tracemalloc.start()
        with radio.open_recordings(tmp_path / "long.cf32", 2) as [recording]:
            list(radio.receive(small, recording, model))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.1 * peaks[1]
