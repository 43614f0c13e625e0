"""LTE against others' subframes, and against cells that were recorded over the air."""

import json

import numpy as np
import pytest

from mimorx import load_design, radio
from mimorx.golden.radios.lte.transmitter import subframe_grid
from mimorx.ofdm.grants import hex_of
from mimorx.ofdm.lte import grants as lte
from mimorx.ofdm.lte import resources

DESIGN = load_design("lte-pdsch")
#: One small circuit for every recording of one antenna.
WIDEST = DESIGN.replace({"ofdm.fft": 2048, "ofdm.carriers": 1200, "code.engines": 2})
MODELS = ("float", "fixed")


def later(values, mark):
    return [pytest.param(value, marks=mark) for value in values]


@pytest.fixture(scope="module")
def subframes(outside):
    folder = outside / "vectors" / "lte_pdsch_srsran"
    cases = json.loads((folder / "subframes.json").read_text())["cases"]
    with np.load(folder / "subframes.npz") as arrays:
        return [
            case | {n: arrays[f"{case['name']}_{n}"] for n in ("grid", "samples")} for case in cases
        ]


def grants_of(case, word_keys=("qm", "tbs", "rv", "payload_hex")):
    keys = ("subframe", "cfi", "rnti", "prb", "scheme", "codebook_index", "layers", "mcs_table")
    grant = {name: case[name] for name in keys} | {"start": 0}
    grant["data_to_pilot_db"] = 20 * float(np.log10(case["data_amplitude"]))
    grant["codewords"] = [{name: word[name] for name in word_keys} for word in case["codewords"]]
    cell = {"id": case["cell_id"], "n_prb": case["n_prb_cell"], "ports": case["ports"]}
    return {"cell": cell | {"duplex": "fdd"}, "grants": [grant]}


def sent(design, path, grants):
    files = radio.transmit_grants(design, path, grants)
    return np.fromfile(files.data, np.complex64).reshape(files.samples, -1).T


def test_transmit_gives_every_subframes_pilots_and_shared_channel(subframes, tmp_path):
    assert len(subframes) == 20
    for case in subframes:
        document = grants_of(case, ("mcs", "rv", "payload_hex"))
        cell, [grant] = lte.parse(document)
        samples = sent(DESIGN, tmp_path / "a", document)
        windows = samples[:, cell.windows[:, None] + np.arange(cell.fft)]
        grid = np.fft.fft(windows, norm="ortho")[..., cell.carriers]
        places = resources.data_places(cell, grant.allocation)
        assert len(places[0]) == case["n_re"], case["name"]
        is_ours = grid.round(3).any(axis=0)
        np.testing.assert_allclose(grid[:, *places], case["grid"][:, *places], atol=1e-4)
        # Theirs has the synchronisation signals on every port, from phases in single precision.
        np.testing.assert_allclose(grid[0, is_ours], case["grid"][0, is_ours], atol=1e-3)
        is_pilot = subframe_grid(cell, 1).any(axis=2)
        np.testing.assert_allclose(grid[:, is_pilot], case["grid"][:, is_pilot], atol=1e-4)


def mixed(samples, seed):
    """Through a well-conditioned matrix, at an SNR of about 38 dB."""
    random = np.random.default_rng(seed)
    size = max(len(samples), 2)
    matrix = np.linalg.qr(random.standard_normal((size, size, 2)) @ [1, 1j])[0][:2, : len(samples)]
    received = (matrix * [[1], [0.7]]) @ samples / samples.std()
    return received + 0.007 * random.standard_normal((*received.shape, 2)) @ [1, 1j]


@pytest.mark.parametrize("model", [*MODELS, pytest.param("rtl", marks=pytest.mark.soak)])
@pytest.mark.parametrize(
    "number", [6, 9, *later(sorted(set(range(20)) - {6, 9}), pytest.mark.soak)]
)
def test_their_subframes_decode_through_a_mixing_channel(subframes, number, model, tmp_path):
    case = subframes[number]
    document, samples = grants_of(case), case["samples"] @ [1, 1j]
    if not all(word["decodes_alone"] for word in case["codewords"]):
        first = grants_of(case)
        first["grants"][0]["codewords"][0]["rv"] = 0
        ours = sent(DESIGN, tmp_path / "a", first)
        # So noisy that it fails alone.
        ours += 0.3 * ours.std() * np.random.default_rng(0).standard_normal(ours.shape)
        samples = np.hstack([ours * samples.std() / ours.std(), samples])
        document["grants"][0] |= {"start": ours.shape[1], "harq": 1}
        document["grants"].insert(0, first["grants"][0] | {"harq": 1})
    blocks = radio.receive_grants(DESIGN, mixed(samples, number), document, model).transport_blocks
    found = [(block.grant, hex_of(block.bits)) for block in blocks if block.ok]
    last = len(document["grants"]) - 1
    assert found == [(last, word["payload_hex"]) for word in case["codewords"]]


def on_the_air(outside, name):
    folder = outside / "captures" / "lte_air_system_information"
    cases = json.loads((folder / "answers.json").read_text())["cases"]
    [case] = [own for own in cases if own["file"] == name]
    cell, grants = {"n_prb": case["n_prb_cell"], "ports": case["ports"]}, []
    for block in case["blocks"]:
        grant = {key: block[key] for key in ("subframe", "cfi", "rnti")}
        grant["prb"] = list(range(block["prb_start"], block["prb_start"] + block["n_prb"]))
        grant["scheme"] = "diversity" if case["ports"] > 1 else "port0"
        grant["codewords"] = [{key: block[key] for key in ("qm", "tbs", "rv")}]
        grants.append(grant if name.startswith("raw") else grant | {"start": block["start"]})
    if not name.startswith("raw"):
        cell |= {"id": case["cell_id"], "duplex": case["duplex"]}
    return folder / f"{name}.sigmf-meta", {"cell": cell, "grants": grants}, case


CELLS = [
    "cell271_25prb_sfn130",
    "cell360_50prb_sfn16",
    "cell300_100prb_sfn952",
    "cell301_100prb_sfn16",
    "cell54_75prb_sfn722",
    "cell54_75prb_sfn724",
    "cell30_100prb_sfn312",
    "cell253_100prb_sfn722",
    "raw_cell360_50prb",
    "raw_cell300_100prb",
]


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("name", ["cell363_100prb_sfn854", *later(CELLS, pytest.mark.budget)])
def test_every_block_of_a_commercial_cell_passes(outside, name, model, cli, tmp_path):
    path, document, case = on_the_air(outside, name)
    (grants := tmp_path / "grants.json").write_text(json.dumps(document))
    result = cli("receive", "lte-pdsch", path, "--grants", grants, "--model", model, "--json").json
    assert (result["cell_id"], result["duplex"]) == (case["cell_id"], case["duplex"])
    found = [(own["grant"], own["ok"], own["payload_hex"]) for own in result["transport_blocks"]]
    assert found == [(n, True, block["payload_hex"]) for n, block in enumerate(case["blocks"])]
    for own, block in zip(result["transport_blocks"], case["blocks"], strict=True):
        assert own["start"] == pytest.approx(block["start"], abs=30)
        assert own["carrier_offset_hz"] == pytest.approx(case.get("offset_hz", 0), abs=150)


@pytest.mark.parametrize("model", [*MODELS, pytest.param("rtl", marks=pytest.mark.soak)])
def test_a_narrow_cell_is_found_and_decoded(outside, model):
    folder = outside / "captures" / "lte_downlink_1p4mhz"
    grant = {"cfi": 3, "rnti": 0xFFFF, "prb": list(range(6)), "scheme": "port0"}
    grants = [
        grant | {"subframe": subframe, "codewords": [{"qm": 2, "tbs": tbs, "rv": rv}]}
        for subframe, tbs, rv in ((2, 256, 3), (5, 144, 0))
    ]
    document = {"cell": {"n_prb": 6, "ports": 1}, "grants": grants}
    with radio.open_recordings(folder / "downlink.sigmf-meta", 1) as [recording]:
        result = radio.receive_grants(WIDEST, recording, document, model)
    assert result.facts == {"cell_id": 1, "duplex": "fdd"}
    with np.load(folder / "turbo_blocks.npz") as known:
        wanted = [(True, known[f"sf{n}_bits"][:-24].tolist()) for n in (2, 5)]
    assert [(block.ok, block.bits.tolist()) for block in result.transport_blocks] == wanted


@pytest.mark.soak
@pytest.mark.parametrize(
    "name",
    ["cell271_25prb_sfn130", "raw_cell360_50prb", "cell54_75prb_sfn722", "cell363_100prb_sfn854"],
)
def test_a_commercial_cell_of_each_bandwidth_passes_in_rtl(outside, name):
    path, document, case = on_the_air(outside, name)
    document["grants"] = document["grants"][:1]
    with radio.open_recordings(path, 1) as [recording]:
        [block] = radio.receive_grants(WIDEST, recording, document, "rtl").transport_blocks
    assert block.ok and hex_of(block.bits) == case["blocks"][0]["payload_hex"]
