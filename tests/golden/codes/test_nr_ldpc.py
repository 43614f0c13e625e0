"""NR's LDPC code against the standard's tables, others' vectors and Sionna's curves."""

import csv
import json
import math

import numpy as np
import pytest

from mimorx import InputError, Notice, blocks, fixedpoint, golden, load_design
from mimorx.golden.codes import crc
from mimorx.golden.link.transmitter import mother_words
from mimorx.study import error_rates
from mimorx.tables import nr_ldpc
from mimorx.tables.gold import gold_sequence

pytestmark = pytest.mark.filterwarnings("ignore::mimorx.Notice")
BASE = load_design(
    settings={"link.tx": 1, "detector.kind": "lmmse", "code.kind": "nr-ldpc", "code.crc": "none"}
)


def design_of(**keys):
    return BASE.replace({"link.interleaver": "none"} | {f"code.{k}": v for k, v in keys.items()})


def cases_of(outside, name):
    return json.loads((outside / f"vectors/{name}.json").read_text())["cases"]


def bits_of(text, count):
    return np.unpackbits(np.frombuffer(bytes.fromhex(text), np.uint8))[:count]


def block_of(case):
    size = nr_ldpc.GRAPHS[case["bg"]].information_columns * case["Z"] - case["fillers"]
    return {"block": size, "graph": case["bg"], "lifting": case["Z"]}


def decoded(model, transmissions):
    """Bits and flags after all of these (design, LLRs), each combined with those before."""
    earlier = None
    for design, llr in transmissions:
        decoder = {"float": golden, "fixed": fixedpoint}[model].Receiver(design).decoder
        if model == "fixed":
            llr = np.clip(np.rint(llr / design.formats.llr.lsb), -31, 31)
        state = decoder.start(len(llr), earlier)
        bits, ok, _ = decoder.decode(llr, state, 32)
        earlier = decoder.combined(llr, state)
    return bits, ok


def test_the_tables_are_the_standards(outside):
    theirs = json.loads((outside / "standards/nr_ldpc_base.json").read_text())
    sets = enumerate(theirs["lifting_sets"])
    assert {z: number for number, sizes in sets for z in sizes} == nr_ldpc.LIFTINGS
    for graph in nr_ldpc.GRAPHS:
        rows = enumerate(nr_ldpc.edges(graph))
        ours = [[n, column, *shifts] for n, row in rows for column, shifts in row.items()]
        assert ours == sorted(theirs[f"bg{graph}"]["edges"])


@pytest.mark.parametrize(
    "stride", [pytest.param(23, id="some"), pytest.param(1, id="all", marks=pytest.mark.soak)]
)
class TestOthersVectors:
    @pytest.mark.parametrize("name", ["nr_srsran", "nr_matlab"])
    def test_codewords(self, outside, name, stride):
        for case in cases_of(outside, f"{name}/codewords")[::stride]:
            keys, z = block_of(case), case["Z"]
            length = nr_ldpc.whole_buffer(case["bg"], z)
            design = design_of(**keys, coded_bits=length - case["fillers"])
            data, sent = bits_of(case["c_hex"], keys["block"])[None], bits_of(case["d_hex"], length)
            np.testing.assert_array_equal(mother_words(design, data)[0, 2 * z :], sent)
            llr = 3.0 - 6.0 * np.delete(sent, design.code.shortened_bits - 2 * z)[None]
            llr[:, 3::29] *= -0.5
            for model in ("float", "fixed"):
                bits, ok = blocks.decode_as_given(design, llr, model)
                assert ok.all() and np.array_equal(bits, data), (keys, model)

    def test_rate_matching(self, outside, stride):
        for case in cases_of(outside, "nr_srsran/rate_matching")[::stride]:
            keys = block_of(case) | {"buffer": case["Ncb"], "coded_bits": case["E"]}
            design = design_of(**keys, rv=case["rv"])
            data, sent = bits_of(case["c_hex"], keys["block"]), bits_of(case["f_hex"], case["E"])
            order = nr_ldpc.interleaver(case["E"], case["qm"])
            np.testing.assert_array_equal(blocks.encode(design, data[None])[0, order], sent)
            llr = (7.0 - 14.0 * sent)[None, np.argsort(order)]
            suffices = not design.code.unrecovered(sum(design.schedule.inner))
            for model in ("float", "fixed"):
                bits, ok = blocks.decode_as_given(design, llr, model)
                assert ok[0] == suffices == (ok[0] and np.array_equal(bits[0], data)), (keys, model)

    @pytest.mark.parametrize(
        "name",
        [
            "nr_5gtoolbox/dlsch",
            "nr_matlab/ulsch",
            "nr_matlab/pdsch_slots",
            "nr_sionna/transport_blocks",
        ],
    )
    def test_code_blocks_of_transport_blocks(self, outside, name, stride):
        """Each is decoded from all its transmissions, and is ok if those suffice."""
        for case in cases_of(outside, name)[::stride]:
            payload, check = bits_of(case["a_hex"], case["A"])[None], "16"
            check = "24a" if case["A"] > 3824 else check
            data = np.hstack([payload, crc.parity(payload, check)]).reshape(case["C"], -1)
            if case["C"] > 1:
                data, check = np.hstack([data, crc.parity(data, "24b")]), "24b"
            rate = case.get("rate") or case["rate_x1024"] / 1024
            assert nr_ldpc.graph_for(case["A"], rate) == case["bg"]
            keys = {"block": data.shape[1], "graph": case["bg"], "buffer": case["Ncb"]}
            texts = np.atleast_1d(case.get("g_hex") or case["scrambled_hex"])
            streams = [bits_of(text, case["G"]) for text in texts]
            if "g_hex" not in case:
                streams[0] ^= gold_sequence((case["rnti"] << 15) + case["n_id"], case["G"])
            ends = np.cumsum(case["E"])
            for number in {0, case["C"] - 1}:
                length, own, transmissions = case["E"][number], data[number][None], []
                order = nr_ldpc.interleaver(length, case["qm"])
                for rv, stream in zip(np.atleast_1d(case["rv"]).tolist(), streams, strict=True):
                    design = design_of(**keys, crc=check, coded_bits=length, rv=rv)
                    assert design.code.lifting == case["Z"]
                    sent = stream[ends[number] - length : ends[number]][None, np.argsort(order)]
                    np.testing.assert_array_equal(blocks.encode(design, own), sent)
                    transmissions.append((design, 7.0 - 14.0 * sent))
                suffices = len(streams) > 1 or not design.code.unrecovered(32)
                for model in ("float", "fixed"):
                    bits, ok = decoded(model, transmissions)
                    assert ok[0] == suffices == (ok[0] and np.array_equal(bits, own)), (keys, model)


def test_the_soft_values_of_a_received_sib1(outside):
    [case] = cases_of(outside, "nr_matlab/sib1_soft")
    keys = {"code.block": case["A"] + 16, "code.crc": "16", "code.coded_bits": case["G"]}
    design = BASE.replace(keys | {"link.modulation": "qpsk"})
    assert (design.code.graph, design.code.lifting) == (case["bg"], case["Z"])
    for model in ("float", "fixed"):
        bits, ok = decoded(model, [(design, 4 * np.array([case["soft"]]))])
        assert ok[0] and np.array_equal(bits[0, :-16], bits_of(case["a_hex"], case["A"]))


@pytest.mark.parametrize("model", ["float", "fixed"])
def test_two_transmissions_decode_what_neither_does(model):
    random = np.random.default_rng(0)
    designs = [design_of(block=400, crc="16", rate="3/4", rv=rv) for rv in (2, 0)]
    data = golden.add_crc(designs[0], random.integers(2, size=(16, 384)))
    sent = [1 - 2.0 * blocks.encode(design, data) for design in designs]
    llrs = [2.5 * (word + random.normal(0, 0.8**0.5, word.shape)) for word in sent]
    transmissions = list(zip(designs, llrs, strict=True))
    for alone in transmissions:
        assert not decoded(model, [alone])[1].any()
    for both in (transmissions, transmissions[::-1]):
        bits, ok = decoded(model, both)
        assert ok.all() and np.array_equal(bits, data)


@pytest.mark.parametrize("model", ["float", "fixed"])
def test_a_codeword_with_a_wrong_crc_is_not_ok(model):
    design = design_of(block=100, crc="24a")
    data = golden.add_crc(design, np.ones((2, 76), np.uint8))
    data[1, 5] ^= 1
    bits, ok = blocks.decode_as_given(design, 4.0 - 8.0 * blocks.encode(design, data), model)
    assert ok.tolist() == [True, False] and np.array_equal(bits, data)


def test_rows_beyond_the_last_parity_sent_are_skipped():
    def rows(combined=False, **keys):
        return len(design_of(block=5632, graph=1, **keys).code.decoded(combined=combined).layers)

    assert [rows(coded_bits=n) for n in (5700, 6144, 6145, 66 * 256)] == [4, 4, 5, 46]
    assert rows(coded_bits=256, rv=2) == 14
    assert rows(combined=True, coded_bits=6144, buffer=30 * 256) == 10


@pytest.mark.budget
def test_sum_product_follows_sionnas_curve(outside):
    with (outside / "curves/nr_ldpc/sionna_rate_half.csv").open() as file:
        [point] = [p for p in csv.DictReader(file) if (p["k"], p["ebn0_db"]) == ("500", "1.25")]
    keys = {"code.block": 500, "code.algorithm": "sum-product", "code.schedule": "flooding"}
    keys |= {"link.modulation": "qpsk", "channel.kind": "awgn", "detector.kind": "map"}
    design = BASE.replace(keys | {"schedule.inner": [20], "detector.clip": 30})
    [ours] = error_rates(design, 1.25, models="float", frames=3000, errors=0).points
    # The curve falls by a factor of 1.2 in 0.05 dB there.
    assert abs(math.log(ours.fer / float(point["bler"]))) < math.log(1.2)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"lifting": 100}, "nearest NR sizes are 96 and 104"),
        ({"lifting": 400}, "nearest NR sizes are 352 and 384"),
        ({"lifting": "big"}, "51 sizes"),
        ({"block": 9000}, "8 to 8448"),
        ({"block": 4000, "graph": 2}, "graph 2 takes up to 3840"),
        ({"block": 4000, "lifting": 64}, "sizes from 192 to 384"),
        ({"block": 100, "lifting": 64}, "sizes from 10 to 48"),
        ({"block": 24, "crc": "24a"}, "use 25 or more"),
        ({"graph": 3}, "1, 2"),
        ({"rate": 0.99}, "15/512 to 19/20"),
        ({"block": 8448, "rate": "30/1024"}, "over 262144 coded bits"),
        ({"block": 1000, "buffer": 6000}, "1248 to 5200"),
        ({"coded_bits": 4097}, "use 4096 or 4100"),
    ],
    ids=str,
)
def test_what_the_standard_lacks_is_refused_with_what_it_has(keys, message):
    with pytest.raises(InputError, match=message):
        BASE.replace({f"code.{name}": value for name, value in keys.items()})


def test_an_rv_that_cannot_decode_alone_draws_a_notice():
    with pytest.warns(Notice, match="never decode alone.*combine it with an earlier"):
        load_design("nr-4x4", {"code.rate": "3/4", "code.rv": 1})
    assert not list(load_design("nr-4x4", {"code.rate": "1/4", "code.rv": 3}).notices())


def test_a_flexible_cores_frames_follow_the_standards_rules_unless_told():
    core = load_design("nr-4x4", {"flexible.enabled": True})
    small, told = core.for_frame({"code.block": 40}), core.for_frame({"code.graph": 1})
    assert (small.code.graph, small.code.lifting, small.code.buffer) == (2, 7, 350)
    assert (told.code.lifting, core.core.code.lifting, core.link.interleaver) == (88, 384, "nr")
    assert small.core == told.core == core.core
