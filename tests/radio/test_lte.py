"""LTE through our own transmitter: impairments, retransmissions, and bad input."""

import json
import re
import subprocess

import numpy as np
import pytest

from mimorx import InputError, load_design, radio
from mimorx.golden.frontend.sync import Synchroniser
from mimorx.ofdm.grants import read_grants
from mimorx.ofdm.lte import grants as lte
from mimorx.ofdm.lte.tracking import Tracker
from mimorx.sim.lte import modelled

DESIGN = load_design("lte-pdsch")
MODELS = ("float", "fixed")
WORD = {"qm": 4, "tbs": 1032}
GRANT = {"subframe": 3, "cfi": 1, "rnti": 77, "prb": [0, 1, 2, 3, 4, 5], "scheme": "diversity"}


def document(*grants, **cell):
    listed = [GRANT | {"codewords": [WORD]} | grant for grant in grants or [{}]]
    return {"cell": {"id": 311, "n_prb": 6, "ports": 2, "duplex": "fdd"} | cell, "grants": listed}


def without(grants, *keys):
    return grants | {"cell": {k: v for k, v in grants["cell"].items() if k not in keys}}


@pytest.fixture
def sent(tmp_path):
    def send(grants, ebn0_db=25, seed=0, **channel):
        keys = {f"channel.{name}": value for name, value in channel.items() if name != "rx"}
        design = DESIGN.replace(keys | {"link.rx": channel.get("rx", 2)})
        files = radio.transmit_grants(design, tmp_path / "air", grants, ebn0_db=ebn0_db, seed=seed)
        with radio.open_recordings(files.meta, 1) as [recording]:
            samples = recording.read(0, recording.length)
        return samples, [block.bits.tolist() for block in files.transport_blocks]

    return send


def good(result):
    return [block.bits.tolist() if block.ok else None for block in result.transport_blocks]


@pytest.mark.parametrize(
    "duplex, model",
    [
        ("tdd", "fixed"),
        pytest.param("fdd", "float", marks=pytest.mark.budget),
    ],
)
def test_a_cell_is_found_in_mid_frame_and_followed(sent, duplex, model):
    times = [(0, 5), (0, 6), (0, 7), (1, 0), (1, 9)]
    grants = document(*({"frame": f, "subframe": n} for f, n in times), duplex=duplex)
    impaired = {"carrier_offset_hz": -71e3, "clock_ppm": 40, "dc_offset": 0.5, "adc_bits": 8}
    samples, payloads = sent(grants, kind="eva", doppler_hz=70, **impaired)
    result = radio.receive_grants(DESIGN, samples[:, 5000:], without(grants, "id", "duplex"), model)
    assert result.facts == {"cell_id": 311, "duplex": duplex}
    assert good(result) == payloads
    assert result.transport_blocks[-1].carrier_offset_hz == pytest.approx(-71e3, abs=100)


@pytest.mark.soak
def test_the_clock_is_followed_through_a_long_gap(sent):
    grants = document({}, {"frame": 15})
    samples, payloads = sent(grants, kind="awgn", doppler_hz=0, clock_ppm=-80)
    assert good(radio.receive_grants(DESIGN, samples, grants, "float")) == payloads


@pytest.mark.parametrize("model", ["float", pytest.param("fixed", marks=pytest.mark.soak)])
@pytest.mark.parametrize(
    "keys",
    [
        {"scheme": "cdd", "layers": 3, "codewords": [WORD, WORD]},
        {"scheme": "closed_loop", "codebook_index": 5, "layers": 2, "data_to_pilot_b_db": -6},
    ],
)
def test_spatial_multiplexing_on_four_ports(sent, keys, model):
    grants = document(keys | {"start": 0, "data_to_pilot_db": 3}, ports=4)
    samples, payloads = sent(grants, rx=4)
    assert good(radio.receive_grants(DESIGN, samples, grants, model)) == payloads


@pytest.mark.parametrize("model", MODELS)
def test_whitening_decodes_under_a_stronger_neighbour(sent, model):
    grants = document({"start": 0})
    samples, payloads = sent(grants, sir_db=-6, kind="rayleigh", rx=4, seed=1)
    assert good(radio.receive_grants(DESIGN, samples, grants, model)) == payloads
    plain = DESIGN.replace({"estimator.whitening": "none"})
    assert good(radio.receive_grants(plain, samples, grants, model)) == [None]


@pytest.mark.parametrize("model", MODELS)
def test_a_step_in_level_between_subframes_is_followed(sent, model):
    grants = document(*({"subframe": n, "start": 1920 * n} for n in range(3)))
    samples, payloads = sent(grants)
    samples[:, :1920] /= 30
    assert good(radio.receive_grants(DESIGN, samples, grants, model)) == payloads


@pytest.mark.parametrize("fwl", [7, 9, 13])
def test_residuals_that_round_to_zero_do_not_choose_the_widest_filter(sent, fwl):
    design, grants = DESIGN.replace({"formats.spectrum": [3, fwl]}), document({"start": 64})
    samples, cell = sent(grants, ebn0_db=25, kind="awgn", doppler_hz=0)[0].T, lte.parse(grants)[0]
    codes = np.rint(np.stack([samples.real, samples.imag], axis=-1) / samples.std() * 300)
    tracker = Tracker(cell, 2, 4)
    for _ in range(3):
        settings = tracker.settings(GRANT["subframe"], 64)
        tracker.update(modelled(design, codes.astype(int), cell, settings).report, anew=True)
    assert settings.frequency_filter < 2 and 1 < settings.noise_gain < 3


def test_retransmissions_combine_within_and_across_recordings(sent, cli, tmp_path):
    word = {"qm": 2, "tbs": 1352}
    tries = [{"harq": 2, "start": 0, "codewords": [word | {"rv": rv}]} for rv in (0, 2)]
    both = document(tries[0], tries[1] | {"start": 1920, "subframe": 4})
    samples, payloads = sent(both, ebn0_db=-1, kind="awgn", doppler_hz=0)
    assert good(radio.receive_grants(DESIGN, samples, both)) == [None, payloads[0]]
    both["grants"][1]["new_data"] = True
    assert good(radio.receive_grants(DESIGN, samples, both)) == [None, None]

    verdicts, kept = [], tmp_path / "kept.npz"
    for n, options in enumerate([("--keep-combined", "-o", kept), ("--earlier", kept)]):
        np.save(part := tmp_path / "part.npy", samples[:, 1920 * n :][:, :1920])
        grants = tmp_path / "grants.json"
        grants.write_text(json.dumps(document(tries[n] | {"subframe": 3 + n})))
        result = cli("receive", "lte-pdsch", part, "--grants", grants, "--json", *options).json
        verdicts += [block["ok"] for block in result["transport_blocks"]]
    assert verdicts == [False, True]


def test_the_example_is_sent_with_given_bits_and_received(cli, checkout, tmp_path):
    options = "lte-pdsch", "--grants", checkout / "examples" / "lte-grants.toml", "--json"
    first = cli("transmit", *options, "-o", tmp_path / "a").json
    again = cli("transmit", *options, "-o", tmp_path / "b", "--bits", first["bits"], "--seed", 1)
    blocks = cli("receive", *options, again.json["meta"]).json["transport_blocks"]
    assert [own["ok"] for own in blocks] == [True] * 4
    for name in ("grant", "codeword", "payload_hex", "start"):
        assert [own[name] for own in blocks] == [own[name] for own in first["transport_blocks"]]


@pytest.mark.parametrize(
    "wrong, hint",
    [
        (document(id=17), "show cell 311"),
        (document({"start": 5760}, id=17), "show cell 311"),
        (document({"rnti": 78}), "check rnti"),
    ],
)
def test_a_wrong_cell_or_rnti_fails_with_a_hint(sent, wrong, hint):
    notices = []
    result = radio.receive_grants(DESIGN, sent(document())[0], wrong, notice=notices.append)
    assert good(result) == [None] and hint in notices[-1]


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("level", [0, 1])
def test_noise_and_silence_give_no_cell_and_no_good_block(model, level):
    samples, notices = level * np.random.default_rng(0).standard_normal((2, 4000, 2)) @ [1, 1j], []
    result = radio.receive_grants(DESIGN, samples, without(document(), "id"), model, notices.append)
    assert result[:2] == ({"cell_id": None, "duplex": "fdd"}, []) and "no cell" in notices[-1]
    assert good(radio.receive_grants(DESIGN, samples, document({"start": 0}), model)) == [None]


def test_the_blocks_before_a_cut_are_delivered(sent):
    grants, notices = document({"subframe": 1}, {"subframe": 2}), []
    samples, payloads = sent(grants)
    result = radio.receive_grants(DESIGN, samples[:, :5000], grants, "float", notices.append)
    assert good(result) == payloads[:1] and "grant 1 does not end in it" in notices[-1]


TWO = {"codewords": [WORD, WORD]}


@pytest.mark.parametrize(
    "grants, field",
    [
        (document({"prb": [5, 6]}), "grants[0].prb"),
        (document({"prb": [1, 1]}), "grants[0].prb"),
        (document({}, {"cfi": None}), "grants[1].cfi is missing"),
        (document({"prbs": [1]}), "did you mean grants[0].prb?"),
        (document(n_prb=5), "cell.n_prb"),
        (document(TWO | {"scheme": "port0"}, ports=1), "grants[0].codewords"),
        (document(TWO), "grants[0].codewords"),
        (document({"scheme": "cdd"}), "grants[0].codewords"),
        (document(ports=1), "grants[0].scheme"),
        (document({"layers": 4}), "grants[0].layers"),
        (document(TWO | {"scheme": "cdd", "layers": 3}), "grants[0].layers"),
        (document({"scheme": "closed_loop"}), "grants[0].codebook_index"),
        (document(TWO | {"scheme": "closed_loop", "codebook_index": 0}), "codebook_index = 0"),
        (document({"codebook_index": 1}), "grants[0].codebook_index"),
        (document({"subframe": 2}, duplex="tdd"), "grants[0].subframe"),
        (document({"subframe": 6, "cfi": 2}, duplex="tdd"), "grants[0].cfi"),
        (document({"soft_bits": 100}), "grants[0].soft_bits"),
        (document({"codewords": [{"qm": 2, "tbs": 1600}]}), "grants[0].codewords[0].tbs"),
        (document({"codewords": [{"qm": 2}]}), "grants[0].codewords[0].tbs"),
        (document({"codewords": [{"mcs": 29}]}), "grants[0].codewords[0].mcs"),
        (document({"codewords": [{"mcs": 3, "qm": 4}]}), "grants[0].codewords[0].qm"),
        (document({"codewords": [{"mcs": 3}], "rnti": 65535}), "grants[0].codewords[0].mcs"),
        (document({"codewords": [WORD | {"payload_hex": "00"}]}), "codewords[0].payload_hex"),
        ({"grants": []}, "cell is missing"),
    ],
)
def test_a_contradiction_is_refused_by_field(grants, field):
    with pytest.raises(InputError, match=re.escape(field)):
        read_grants(grants, lte.parse)


@pytest.mark.parametrize(
    "grants, field",
    [
        (without(document(), "id"), "cell.id is missing"),
        (document({}, {}), "grants[1].prb"),
        (document({"start": 0}, {"start": 100}), "grants[1].start"),
        (document({"frame": 1000}), "grants[0].frame"),
        (
            document({"harq": 0}, {"harq": 0, "subframe": 4, "codewords": [{"mcs": 0}]}),
            "grants[1].codewords[0].tbs",
        ),
    ],
)
def test_what_cannot_be_sent_is_refused_by_field(grants, field, tmp_path):
    with pytest.raises(InputError, match=re.escape(field)):
        radio.transmit_grants(DESIGN, tmp_path / "a", grants)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "design, text, message",
    [
        ("lte-pdsch", None, "needs --grants"),
        ("lte-10mhz", "{}", "takes no --grants"),
        ("lte-pdsch", '{"cell": 1,}', "not valid JSON"),
        ("lte-pdsch", '{"cell": 1, "cell": 2}', "appears twice"),
        ("lte-pdsch", json.dumps(document(TWO | {"scheme": "cdd"})), "the recording has 1 antenna"),
    ],
)
def test_the_command_names_what_is_wrong(cli, tmp_path, design, text, message):
    np.save(recording := tmp_path / "a.npy", np.ones(2000, complex))
    (grants := tmp_path / "grants.json").write_text(text or "")
    outcome = cli("receive", design, recording, *(("--grants", grants) if text else ()))
    assert outcome.code == 2 and message in outcome.err


def test_sim_refuses_the_radio_and_names_the_cure(cli):
    outcome = cli("sim", "lte-pdsch", "--block", "radio")
    assert outcome.code == 2 and "receive --model rtl" in outcome.err


def test_the_front_end_is_not_exported_alone(cli, tmp_path):
    result = cli("verilog", "lte-pdsch", "--block", "frontend", "-o", tmp_path)
    assert result.code == 2 and "only inside its radio" in result.err


@pytest.mark.soak
def test_the_export_passes_its_testbench_and_its_header_has_a_grant(cli, tmp_path):
    result = cli("verilog", "lte-pdsch", "--block", "radio", "-o", tmp_path)
    assert result.code == 0, result.err
    program = tmp_path / "grant.c"
    program.write_text(
        '#include "mimorx_radio.h"\n'
        "mimorx_radio_grant_t grant = {.rnti = 61, .prb[5] = 1, .tbs = {16, 8}, .keep[1] = 1};\n"
    )
    subprocess.run(["cc", "-std=c99", "-Werror", "-fsyntax-only", program], check=True)
    made = subprocess.run(["make", "-C", tmp_path, "lint", "verilator"], capture_output=True)
    assert made.returncode == 0 and b"PASS: 4 frames" in made.stdout, made.stderr[-2000:]


@pytest.mark.parametrize("bursts", [3, pytest.param(40, marks=pytest.mark.soak)])
def test_a_burst_of_lte_pilots_is_not_taken_a_sixth_of_a_symbol_off(tmp_path, bursts):
    design = load_design("lte-10mhz", {"link.tx": 2, "channel.carrier_offset_hz": 7000})
    files = radio.transmit(design, tmp_path / "a", bursts=bursts, ebn0_db=25)
    with radio.open_recordings(files.meta, 2) as [recording]:
        starts = list(Synchroniser(design).starts(recording.read, recording.length))
    assert starts == pytest.approx(files.starts, abs=20)
