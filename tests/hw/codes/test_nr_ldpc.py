# amaranth: UnusedElaboratable=no
"""The decoder of NR's codes and of users' matrices, as Verilog, against the bit-true model."""

import numpy as np
import pytest

from mimorx import InputError, blocks, golden, hw, load_design, sim
from mimorx.sim.benches.receiver import Batch, ReceiverBench
from mimorx.sim.exchange import exchange
from mimorx.sim.runners import Runner
from mimorx.sim.stimulus import frames_in_formats, random_nr_frame
from mimorx.tables import nr_ldpc

pytestmark = pytest.mark.filterwarnings("ignore::mimorx.Notice")
NR = load_design("tiny", {"code.kind": "nr-ldpc", "code.block": 22, "code.crc": "16"}).replace(
    {"code.coded_bits": 48, "hardware.checks_per_cycle": 2, "schedule.inner": [2, 1]}
)
ANY_SMALL = NR.replace(
    {"flexible.block": 100, "flexible.vectors": 400, "hardware.checks_per_cycle": 6}
    | {"hardware.llrs_per_beat": 4, "hardware.frames_in_flight": 3, "schedule.inner": [3, 3]}
)


def run(core, bench, block="nr-ldpc"):
    """Whether each frame is ok, once all have proved equal to the model's."""
    beats = bench.input_lengths.sum(), bench.output_lengths.sum()
    trace = exchange(Runner(core.core, block, "compiled"), bench.inputs, *beats, stall=0.2)
    assert not list(bench.mismatches(trace))
    return [bool(frame.ok[0]) for frame in bench.decoded(trace)]


def test_a_folded_code_with_filler_takes_the_cycles_that_it_states():
    design = NR.replace({"schedule.early_stop": False})
    options = {"frames": 2, "ebn0_db": [-2, 12], "stall": 0, "simulator": "icarus"}
    result = sim.simulate(design, block="nr-ldpc", **options)
    assert (result.first_mismatch, result.frame_errors) == (None, 1)
    assert result.latency_cycles == hw.build_block(design, "nr-ldpc").frame_latency([2, 1])


@pytest.mark.budget
def test_a_flexible_core_takes_any_format_and_retransmissions():
    result = sim.simulate(
        ANY_SMALL, block="nr-ldpc", frames=120, ebn0_db=[0, 6, 15], mixed=True, simulator="compiled"
    )
    assert result.first_mismatch is None and 20 < result.frame_errors < 100


@pytest.mark.budget
def test_bits_that_repeat_at_any_distance_are_added_in_the_order_sent():
    """The buffer has 82 bits, and the interleaver's two lines start 0 to 41 bits apart."""
    sizes = {"code.block": 10, "code.crc": "none", "code.buffer": 92}
    lengths = [2 * (82 + apart) for apart in (0, 1, -1, 2, 7, -7, 31, 32, 33, -32, 41, 82)]
    formats = [ANY_SMALL.for_frame(sizes | {"code.coded_bits": n}) for n in lengths]
    random = np.random.default_rng(0)
    llrs = [random.integers(-31, 32, (1, n), np.int16) for n in lengths]
    batches = [Batch(*own, keep=True) for own in zip(formats, llrs, strict=True)]
    run(ANY_SMALL, ReceiverBench(batches))


@pytest.mark.budget
def test_an_erased_block_and_a_wrong_crc_are_not_ok():
    design = ANY_SMALL.for_frame({"code.block": 60, "code.coded_bits": 200})
    data = golden.add_crc(design, np.ones((4, 44), np.uint8))
    data[1, 0] ^= 1
    llr = (31 - 62 * blocks.encode(design, data).astype(np.int16))[:, design.interleaver]
    llr[2], llr[3, 0] = 0, -llr[3, 0]
    assert run(ANY_SMALL, ReceiverBench([Batch(design, llr)])) == [True, False, False, True]


@pytest.mark.budget
def test_an_illegal_word_is_refused_and_harms_no_other_frame():
    design = ANY_SMALL.for_frame({"code.block": 60, "code.coded_bits": 200})
    assert (design.code.graph, design.code.lifting) == (2, 10)
    words = [{"graph": 0}, {"graph": 3}, {"lifting": 17}, {"lifting": 20}, {"lifting": 5}]
    words += [{"block": 20}, {"block": 101}, {"buffer": 119}, {"buffer": 501}, {"rv": 4}]
    words += [{"crc": 4}, {"interleave": 0}, {"interleave": 3}, {"interleave": 6}]
    words += [{"coded_bits": 199}, {"block": 24, "crc": 2}, {}]
    llr = np.full((len(words), 200), 9, np.int16)
    bench = ReceiverBench([Batch(design, llr)])
    for start, word in zip(np.cumsum([0, *bench.input_lengths]), words, strict=False):
        for name, value in word.items():
            bench.inputs[name][start] = value
    runner, bytes_out = Runner(ANY_SMALL.core, "nr-ldpc", "compiled"), len(words) - 1 + 8
    outputs = exchange(runner, bench.inputs, bench.input_lengths.sum(), bytes_out, stall=0).output
    ends = outputs["last"][:, 0] == 1
    assert outputs["error"][ends, 0].tolist() == [int(bool(word)) for word in words]
    assert outputs["ok"][ends, 0].tolist() == [int(not word) for word in words]


@pytest.mark.soak
@pytest.mark.parametrize(
    "keys", [{}, {"hardware.checks_per_cycle": 384, "hardware.llrs_per_beat": 8}], ids=["32", "384"]
)
def test_one_core_decodes_every_pair_of_graph_and_lifting(checkout, keys):
    core, random = (
        load_design(checkout / "examples/nr-decoder.toml", keys),
        np.random.default_rng(0),
    )
    formats = [
        core.for_frame(
            random_nr_frame(random, graph, z, 8448, 25344)
            | {"schedule.inner": [4], "link.modulation": "qpsk"}
        )
        for graph in nr_ldpc.GRAPHS
        for z in nr_ldpc.LIFTINGS
    ]
    bench, _ = frames_in_formats(formats, "nr-ldpc", [3, 7, 12] * 34, seed=0)
    assert 30 < sum(run(core, bench)) < 90


@pytest.mark.soak
@pytest.mark.parametrize("keys", [{}, {"flexible.block": 60, "flexible.vectors": 100}])
def test_a_block_that_stops_on_its_checks_with_a_wrong_crc_goes_on_in_the_loop(keys):
    """The receiver expects another CRC than was sent, so each pass ends early, and in vain."""
    keys = keys | {"schedule.inner": [5, 4, 3], "hardware.checks_per_cycle": 4}
    design = NR.replace(keys | {"code.block": 40, "code.coded_bits": 104})
    stimulus = [golden.make_frames(design.replace({"code.crc": c}), 7, 12) for c in ("16", "24a")]
    for sent, passes in zip(stimulus, (1, 3), strict=True):
        result = blocks.receive(design, sent.h, sent.y, sent.n0, model="rtl")  # held to the model
        assert np.median(result.passes) == passes and result.ok.any() == (passes == 1)


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        pytest.param(
            "1 2 - 1 0 -\n3 - 4 0 0 0\n0 5 2 1 - 0",
            {"lifting": 6, "punctured": 1, "block": 16},
            marks=pytest.mark.budget,
        ),
        pytest.param("0 1 0", {"lifting": 2}, marks=pytest.mark.soak),
        pytest.param(
            "4 2\n2 3\n1 2 1 2\n3 3\n1\n1 2\n2\n1 2\n1 2 4\n2 3 4", {}, marks=pytest.mark.soak
        ),
    ],
    ids=["punctured", "one row", "alist"],
)
def test_a_users_matrix(tmp_path, text, keys):
    (tmp_path / "h.txt").write_text(text)
    keys = {f"code.{k}": v for k, v in (keys | {"matrix": tmp_path / "h.txt"}).items()}
    others = {"code.kind": "ldpc", "hardware.checks_per_cycle": 3, "schedule.inner": [5]}
    design = load_design("tiny", keys | others)
    result = sim.simulate(design, block="ldpc", frames=4, ebn0_db=[-9, 9], simulator="icarus")
    assert result.first_mismatch is None and result.frame_errors < 4


def test_a_matrix_too_large_for_the_rtl_is_refused_by_cause(tmp_path):
    (tmp_path / "h.txt").write_text("0 " * 70)
    design = load_design("wifi-2x2", {"code.matrix": tmp_path / "h.txt", "code.lifting": 4})
    with pytest.raises(InputError, match="70 entries in a row, the RTL up to 64"):
        hw.build_block(design, "ldpc")
