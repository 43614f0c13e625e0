"""LTE's transport blocks in both models, from plain vectors."""

import json
from dataclasses import replace

import numpy as np
import pytest

from mimorx import InputError, load_design
from mimorx.design.transport import lte_core
from mimorx.fixedpoint.radios.lte import blocks as fixed
from mimorx.golden import qam
from mimorx.golden.radios.lte import blocks as golden
from mimorx.ofdm.lte.blocks import Codeword, scrambling_seed, sizes_of_mcs, transmission
from mimorx.sim.transport import noisy_grant
from mimorx.tables import lte_sizes, rate_matching

BOTH = pytest.mark.parametrize("model", [golden, fixed], ids=["float", "fixed"])
PAIR = [Codeword(qm=2, tbs=328, seed=11), Codeword(qm=6, tbs=1000, seed=12)]


def decoder(model, **keys):
    settings = {"link.tx": 2, "link.modulation": "64qam", "detector.k": 8}
    if "kind" in keys:
        settings = {"link.tx": 2, "link.modulation": "64qam", "detector.kind": keys["kind"]}
    design = load_design("lte-flexible").replace(settings | {"link.rx": 2, "flexible.streams": 2})
    return model.BlockDecoder(lte_core(design))


def bits_of(text, count):
    return np.unpackbits(np.frombuffer(bytes.fromhex(text), np.uint8))[:count]


def test_sizes_and_symbols_are_srsrans(outside):
    tables = json.loads((outside / "standards/lte_mcs_tbs.json").read_text())
    assert tables["tbs"] == lte_sizes.TBS
    for name, own in tables["mcs"].items():
        assert lte_sizes.MCS[name] == list(zip(own["qm"], own["i_tbs"], strict=True))
    cases = json.loads((outside / "vectors/lte_pdsch_srsran/subframes.json").read_text())["cases"]
    assert len(cases) == 20
    for case in cases:
        codewords, payloads, wanted = [], [], []
        for number, own in enumerate(case["codewords"]):
            qm, tbs = sizes_of_mcs(own["mcs"], len(case["prb"]), table=case["mcs_table"])
            assert (qm, tbs) == (own["qm"], own["tbs"])
            seed = scrambling_seed(case["rnti"], number, case["subframe"], case["cell_id"])
            diversity = case["scheme"] == "diversity"
            codewords.append(Codeword(qm=qm, tbs=tbs, rv=own["rv"], seed=seed, diversity=diversity))
            payloads.append(bits_of(own["payload_hex"], tbs))
            wanted.append(qam.modulate(bits_of(own["scrambled_hex"], own["G"]), qm))
        symbols = golden.encode(codewords, payloads, case["n_re"])
        assert np.array_equal(symbols.T, wanted), case["name"]


@pytest.mark.parametrize("rv", range(4))
def test_a_limited_buffer_is_the_standards_loop(rv):
    """§5.1.4.1.2 step by step, on the whole buffer with its dummies put back."""
    rows, limit = 2, 130
    columns = rate_matching.COLUMN_ORDER[:, None] + 32 * np.arange(rows)
    streams = [3 * ((columns.ravel() + (n == 2)) % 64 - 20) + n for n in range(3)]
    buffer = [*streams[0], *np.column_stack(streams[1:]).ravel()]
    k0 = rows * (2 * int(np.ceil(limit / (8 * rows))) * rv + 2)
    sent = [bit for j in range(400) if (bit := buffer[(k0 + j) % limit]) >= 0]
    assert rate_matching.selection(44, 200, rv, limit=limit).tolist() == sent[:200]


def test_blocks_pair_where_they_overlap():
    def groups(*sizes):
        codewords = [Codeword(qm=6, tbs=tbs, seed=0) for tbs in sizes]
        return list(transmission(codewords, 3000).groups())

    assert groups(9912, 9912) == [(0, 1500, ((0, 0), (1, 0))), (1500, 3000, ((0, 1), (1, 1)))]
    assert groups(9912, 14112) == [
        (0, 1500, ((0, 0), (1, 0))),
        (1000, 2000, ((1, 1),)),
        (1500, 3000, ((0, 1), (1, 2))),
    ]


@BOTH
def test_blocks_of_two_sizes_and_two_modulations_decode(model):
    codewords = [Codeword(qm=4, tbs=2000, seed=1), Codeword(qm=6, tbs=6200, seed=2, soft_bits=9000)]
    payloads, *vectors = noisy_grant(codewords, 1400, 2, 24)
    blocks = decoder(model).decode(codewords, *vectors)
    assert [(own.ok, len(own.passes)) for own in blocks] == [(True, 1), (True, 2)]
    assert all(map(np.array_equal, payloads, (own.payload for own in blocks)))


@BOTH
@pytest.mark.parametrize("weak", [0, 1])
def test_each_codeword_helps_the_other(model, weak):
    """The weak one decodes only while the other's scrambling is known, and so its priors are."""
    codewords = [Codeword(qm=4, tbs=256, seed=5), Codeword(qm=4, tbs=256, seed=6)]
    codewords[weak] = replace(codewords[weak], qm=6, tbs=1416)
    payloads, *vectors = noisy_grant(codewords, 400, 2, 12.5)
    own = decoder(model)
    helped = own.decode(codewords, *vectors)[weak]
    assert helped.ok and helped.passes[0] > 1 and np.array_equal(helped.payload, payloads[weak])
    codewords[1 - weak] = replace(codewords[1 - weak], seed=7)
    assert [block.ok for block in own.decode(codewords, *vectors)] == [False, False]


@BOTH
def test_a_retransmission_combines(model):
    first = [Codeword(qm=4, tbs=1000, seed=3, diversity=True, soft_bits=2400)]
    second, own = [replace(first[0], rv=2, qm=2)], decoder(model)
    payloads, *vectors = noisy_grant(first, 300, 2, 4)
    [alone] = own.decode(first, *vectors, keep_combined=True)
    _, *vectors = noisy_grant(second, 520, 2, 0, payloads=payloads)
    assert not alone.ok and not own.decode(second, *vectors)[0].ok
    [both] = own.decode(second, *vectors, earlier=[alone.combined])
    assert both.ok and np.array_equal(both.payload, payloads[0])
    with pytest.raises(InputError, match="same tbs"):
        own.decode([replace(second[0], tbs=504)], *vectors, earlier=[alone.combined])


@BOTH
def test_silence_and_erasure_give_no_block(model):
    _, h, y, n0 = noisy_grant(PAIR, 300, 2, 20)
    for vectors in ((0 * h, y, n0), (h, 0 * y, n0), (0 * h, 0 * y, 0)):
        assert not any(
            own.blocks_ok.any() or own.ok for own in decoder(model).decode(PAIR, *vectors)
        )


@pytest.mark.parametrize(
    ("model", "kind"),
    [
        (golden, "lmmse"),
        (golden, "mmse-ic"),
        *(pytest.param(fixed, kind, marks=pytest.mark.budget) for kind in ("lmmse", "mmse-ic")),
        *(pytest.param(golden, kind, marks=pytest.mark.soak) for kind in ("zf", "map", "sts")),
    ],
)
def test_other_detectors_take_two_modulations(model, kind):
    payloads, *vectors = noisy_grant(PAIR, 300, 2, 22)
    blocks = decoder(model, kind=kind).decode(PAIR, *vectors)
    assert all(own.ok for own in blocks)
    assert all(map(np.array_equal, payloads, (own.payload for own in blocks)))


@pytest.mark.parametrize(
    ("keys", "vectors", "complaint"),
    [
        ({"qm": 3}, 100, "qm = 3"),
        ({"tbs": 100}, 100, "whole bytes"),
        ({"rv": 4}, 100, "rv = 4"),
        ({"soft_bits": 200}, 100, "soft_bits = 200"),
        ({"diversity": True, "layers": 2}, 100, "layers = 2"),
        ({"diversity": True}, 101, "pairs of elements"),
        ({}, 63, "rate above 1"),
        ({"qm": 6, "layers": 2}, 12000, "rate of 1/16"),
        ({"layers": 3}, 100, "takes 2, on 2 antennas"),
        ({"qm": 8}, 100, "built for up to 6"),
        ({"layers": 2}, 100, r"H has the shape \(100, 2, 1\)"),
    ],
)
def test_a_bad_grant_is_refused_by_field(keys, vectors, complaint):
    with pytest.raises(InputError, match=complaint):
        codeword = Codeword(**{"qm": 2, "tbs": 104, "seed": 0} | keys)
        decoder(golden).decode([codeword], np.ones((vectors, 2, 1)), np.ones((vectors, 2)), 1)
