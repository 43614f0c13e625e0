"""NR's slots and transport blocks against others' vectors, and a base station's own samples."""

import json
from fractions import Fraction

import numpy as np
import pytest

from mimorx import load_design, radio
from mimorx.design.transport import transport_core
from mimorx.frames.transport import checked_vectors
from mimorx.golden.frontend import modem
from mimorx.golden.radios.nr import transmitter
from mimorx.golden.radios.transport import TransportDecoder, layer_symbols
from mimorx.kinds.keys import keys_of
from mimorx.ofdm.nr import blocks, grants, resources
from mimorx.tables import nr_ldpc, nr_sizes

DESIGN = load_design("nr-slot")
GRANT_KEYS = {field.name for field in keys_of(grants.Grant)}
SLOTS = ["nr_matlab/pdsch_slots", "nr_sionna/pusch_slots", "nr_sionna/pusch_small_slots"]
BLOCKS = ["nr_matlab/ulsch", "nr_sionna/transport_blocks", "nr_5gtoolbox/dlsch"]
EVERY = [pytest.param(20, id="some"), pytest.param(1, id="all", marks=pytest.mark.budget)]


def cases(outside, name):
    return json.loads((outside / "vectors" / f"{name}.json").read_text())["cases"]


def bits_of(text, count):
    return np.unpackbits(np.frombuffer(bytes.fromhex(text), np.uint8))[:count]


def listed(value):
    return value if isinstance(value, list) else [value]


def test_the_tables_are_the_standards(outside):
    theirs = json.loads((outside / "standards" / "nr_mcs_tbs.json").read_text())
    assert list(nr_sizes.SMALL_SIZES) == theirs["tbs_small"]
    rows = {n: list(zip(t["qm"], t["rate_x1024"], strict=True)) for n, t in theirs["mcs"].items()}
    assert rows == nr_sizes.MCS


def test_transport_block_sizes(outside):
    for c in cases(outside, "nr_srsran/tbs"):
        elements = 12 * c["n_symbols"] - c["dmrs_re_per_prb"] - c["overhead"]
        shares = Fraction(str(c["rate_x1024"])) / 1024, Fraction(c["scaling"])
        sizes = elements, c["n_prb"], c["qm"] * c["layers"]
        assert nr_sizes.transport_block_size(*sizes, *shares) == c["tbs"], c


def test_segmentation(outside):
    for c in cases(outside, "nr_matlab/segmentation"):
        count, size = blocks.code_blocks(c["B"], c["bg"])
        assert (count, nr_ldpc.lifting_for(c["bg"], size)) == (c["C"], c["Z"])
        assert size + c["fillers"] == c["K"]
        theirs = [bits_of(own, size) for own in c["c_hex"]]
        np.testing.assert_array_equal(
            transmitter.segment(bits_of(c["b_hex"], c["B"]), count), theirs
        )


def transmissions(case):
    """Each redundancy version's codeword, its vectors, and the bits that were sent."""
    keys = {"qm": case["qm"], "layers": case["layers"], "tbs_lbrm": case.get("tbs_lbrm")}
    keys |= {"tbs": case["A"], "rate": case.get("rate") or case["rate_x1024"] / 1024}
    keys |= {"seed": blocks.scrambling_seed(case.get("rnti", 1), case.get("n_id", 0))}
    sent = listed(case.get("g_hex") or case["scrambled_hex"])
    for rv, text in zip(listed(case["rv"]), sent, strict=True):
        vectors = case["G"] // (case["qm"] * case["layers"])
        yield blocks.Codeword(**keys, rv=rv), vectors, bits_of(text, case["G"])


@pytest.mark.parametrize("name", BLOCKS)
def test_transport_blocks_are_reproduced(outside, name):
    for case in cases(outside, name):
        for codeword, vectors, theirs in transmissions(case):
            sent = blocks.transmission(codeword, vectors)
            [word] = sent.words
            assert [own.code.coded_bits for own in word.blocks] == case["E"]
            assert word.blocks[0].code.buffer == case["Ncb"]
            ours = transmitter.coded_bits(word, bits_of(case["a_hex"], case["A"]))
            mask = sent.mask.ravel() * ("scrambled_hex" in case)
            np.testing.assert_array_equal(ours ^ mask, theirs)


@pytest.mark.parametrize("step", EVERY)
@pytest.mark.parametrize("name", BLOCKS)
def test_transport_blocks_decode_wherever_their_transmissions_suffice(outside, name, step):
    design, decoded = DESIGN.replace({"detector.kind": "lmmse"}), 0
    for case in cases(outside, name)[::step]:
        layers, earlier = case["layers"], None
        core = transport_core(design, blocks.CORE_KEYS, layers, layers, case["qm"])
        for codeword, vectors, bits in transmissions(case):
            sent = blocks.transmission(codeword, vectors, core.code)
            y = layer_symbols(sent, [bits ^ (sent.mask.ravel() * ("scrambled_hex" in case))])
            h = np.broadcast_to(np.eye(layers), (vectors, layers, layers))
            inputs = checked_vectors(core, sent, h, y, 1e-3)
            [block] = TransportDecoder(core).decode_transmission(sent, inputs, [earlier], True)
            is_short = any(own.code.unrecovered(20) for own in sent.words[0].blocks[:1])
            assert block.ok == (earlier is not None or not is_short), (case["A"], codeword)
            if block.ok:
                np.testing.assert_array_equal(block.payload, bits_of(case["a_hex"], case["A"]))
            earlier, decoded = block.combined, decoded + block.ok
    assert decoded


def test_soft_values_of_a_received_sib1_decode(outside):
    [case] = cases(outside, "nr_matlab/sib1_soft")
    core = transport_core(DESIGN, blocks.CORE_KEYS, 1, 1, 2)
    codeword = blocks.Codeword(qm=2, tbs=case["A"], rate=case["rate_x1024"] / 1024, seed=1)
    sent = blocks.transmission(codeword, case["G"] // 2, core.code)
    y = (np.reshape(case["soft"], (-1, 2)) * (1 - 2.0 * sent.mask)).view(complex) / np.sqrt(2)
    inputs = checked_vectors(core, sent, np.ones((len(y), 1, 1)), y, 0.1)
    [block] = TransportDecoder(core).decode_transmission(sent, inputs)
    assert block.ok and np.array_equal(block.payload, bits_of(case["a_hex"], case["A"]))


def test_dmrs_of_two_symbols(outside):
    for case in cases(outside, "nr_sionna/dmrs"):
        keys = {name: value for name, value in case.items() if name in GRANT_KEYS}
        keys |= {"n_prb_grid": 4, "prb_start": 0, "symbol_start": 0, "n_symbols": 14, "n_id": 0}
        own = resources.Allocation(**keys, dmrs_ports=(case["port"],), cdm_groups_without_data=3)
        theirs = np.array(case["re"]) + 1j * np.array(case["im"])
        np.testing.assert_allclose(own.pilots(own.ports[0]).ravel() * np.sqrt(2), theirs)


def slots(outside, name):
    """For each case, its grants and their grids (antennas, 14, subcarriers)."""
    with np.load(outside / "vectors" / f"{name}.npz") as arrays:
        for case in cases(outside, name):
            keys = {key: value for key, value in case.items() if key in GRANT_KEYS}
            pairs = zip(listed(case["slot"]), listed(case["rv"]), strict=True)
            own = [keys | {"slot": slot, "rv": rv, "harq": 0} for slot, rv in pairs]
            grids = arrays[case["name"]]
            yield case, own, grids.reshape(len(own), *grids.shape[-3:])


@pytest.mark.parametrize("name", SLOTS)
def test_slots_are_reproduced(outside, name):
    for case, own, grids in slots(outside, name):
        for grant, theirs in zip(grants.parse({"grants": own}), grids, strict=True):
            assert grant.codeword.tbs == case["A"]
            ours = transmitter.slot_grid(grant, bits_of(case["a_hex"], case["A"]))
            np.testing.assert_allclose(ours.transpose(2, 0, 1), theirs, atol=1e-4)


@pytest.mark.parametrize("step", EVERY)
@pytest.mark.parametrize("model", ["float", "fixed"])
@pytest.mark.parametrize("name", SLOTS)
def test_slots_decode(outside, name, model, step):
    for case, own, grids in list(slots(outside, name))[::step]:
        earlier = None
        for grant, grid in zip(own, grids, strict=True):
            got = radio.receive_grants(DESIGN, grid, {"grants": [grant]}, model, earlier=earlier)
            [block], earlier = got.transport_blocks, got.combined
            assert block.ok, (case["name"], grant["rv"])
            np.testing.assert_array_equal(block.bits, bits_of(case["a_hex"], case["A"]))


def test_matlabs_waveform_is_reproduced_and_decodes(outside):
    case, own, grids = list(slots(outside, SLOTS[0]))[-1]
    with np.load(outside / "vectors" / f"{SLOTS[0]}.npz") as arrays:
        samples = arrays[f"{case['name']}_samples"]
    layouts = [grant.slot_at() for grant in grants.parse({"grants": own})]
    ours = np.hstack(list(map(modem.modulate, layouts, grids.transpose(0, 2, 3, 1))))
    np.testing.assert_allclose(ours / np.sqrt(512), samples, atol=1e-5)
    got = radio.receive_grants(DESIGN, samples, {"grants": own}).transport_blocks
    assert [(block.ok, block.start) for block in got] == [(True, 0), (True, 7680)]


@pytest.mark.parametrize("model", ["float", "fixed"])
def test_a_base_stations_slots_give_its_logged_payloads(outside, cli, tmp_path, model):
    folder = outside / "captures" / "nr_pdsch_10mhz"
    answers = {c["file"]: c for c in json.loads((folder / "answers.json").read_text())["cases"]}
    cell = {"n_prb_grid": 52, "dmrs_symbols": [2, 7, 11], "cdm_groups_without_data": 2, "harq": 0}

    def receive(name, *options):
        keys = {k: v for k, v in answers[name].items() if k in GRANT_KEYS - {"carrier_hz"}}
        (path := tmp_path / "grants.json").write_text(json.dumps({"grants": [cell | keys]}))
        recording = folder / f"{name}.sigmf-meta"
        run = cli(
            "receive", "nr-slot", recording, "--grants", path, "--model", model, "--json", *options
        )
        [block] = run.json["transport_blocks"]
        return block["ok"] and block["payload_hex"] == answers[name]["a_hex"], run.err

    kept = tmp_path / "kept.npz"
    assert receive("data_16qam") == receive("random_access_response") == (True, "")
    assert receive("sib1_rv0", "--keep-combined", "-o", kept) == (True, "")
    assert receive("sib1_rv2", "--earlier", kept) == (True, "")
    is_good, notice = receive("sib1_rv2", "--keep-combined", "-o", kept)
    assert not is_good and "cannot decode alone" in notice
    assert receive("sib1_rv0", "--earlier", kept) == (True, "")
