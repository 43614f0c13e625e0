"""The model of the scheduler's timing against the RTL, and the error rates that it gives."""

import numpy as np
import pytest

from mimorx import InputError, fixedpoint, golden, load_design
from mimorx.sim import simulate
from mimorx.sim.exchange import exchange
from mimorx.sim.model import receiver_bench
from mimorx.sim.pacing import fates
from mimorx.sim.runners import Runner
from mimorx.sim.timing import timing_of
from mimorx.study import error_rates
from mimorx.study.explore import measure
from mimorx.study.rates.needs import needs_of
from mimorx.study.rates.throughput import FRAMES, throughputs

DEADLINE = {"hardware.cycles_per_vector": 4, "schedule.deadline": True}
DEADLINE |= {"hardware.frames_in_flight": 8}
#: The core of tests/hw/loop/test_flexible.py, so that one build serves both.
FLEXIBLE = load_design(
    "tiny",
    {"flexible.block": 200, "flexible.vectors": 100, "flexible.passes": 3, "code.window": 8}
    | DEADLINE,
).for_frame({"code.block": 104, "schedule.inner": [1, 2, 1]})
#: Built as `lte-realtime` is: two frames in the decoder, and a rate matcher with no cycle to spare.
TIGHT = load_design(
    "tiny",
    {"flexible.block": 104, "flexible.vectors": 104, "flexible.passes": 3, "code.window": 8}
    | {"link.tx": 1, "link.rx": 1, "detector.k": 2}
    | {"code.engines": 2, "code.block": 104, "schedule.inner": [1, 2, 1], "schedule.deadline": True}
    | {"hardware.cycles_per_vector": 1, "hardware.cycles_per_matrix": 2}
    | {"hardware.frames_in_decoder": 2, "hardware.deadline_frames": 4}
    | {"hardware.frames_in_flight": 6, "hardware.retransmissions": False},
)
FIXED = load_design("tiny", DEADLINE | {"schedule.inner": [2, 1, 1], "code.block": 64})
LDPC = {"code.kind": "ldpc", "code.n": 648, "code.rate": "3/4", "code.block": 120}
LDPC |= {"code.coded_bits": 280, "hardware.checks_per_cycle": 27, "schedule.inner": [3, 2]}
NR = {"code.kind": "nr-ldpc", "code.block": 120, "code.crc": "16", "code.coded_bits": 240}
NR |= {"hardware.checks_per_cycle": 20, "schedule.inner": [7, 3]}


@pytest.mark.parametrize(
    ("design", "ebn0_db", "pace", "frames"),
    [
        (FLEXIBLE, 2, 11.3, 200),
        pytest.param(TIGHT, 4, 3.8, 2000, marks=pytest.mark.budget),
        pytest.param(FLEXIBLE, 2, 11.3, 2000, marks=pytest.mark.budget),
        pytest.param(FIXED, 2, 16.7, 2000, marks=pytest.mark.budget),
        pytest.param(FIXED.replace(LDPC), 2, 9.1, 2000, marks=pytest.mark.soak),
        pytest.param(FIXED.replace(NR), 1, 15.1, 500, marks=pytest.mark.soak),
    ],
)
def test_every_frame_has_the_same_passes_and_leaves_in_the_same_cycle(
    design, ebn0_db, pace, frames
):
    sent = golden.make_frames(design, ebn0_db, frames)
    bench = receiver_bench(design, sent.h, sent.y, sent.n0, sent.mask)
    beats = bench.input_lengths.sum(), bench.output_lengths.sum()
    trace = exchange(Runner(design.core, "receiver", "compiled"), bench.inputs, *beats, pace=pace)
    assert not list(bench.mismatches(trace))
    last = np.cumsum(bench.output_lengths) - 1
    rtl = [trace.output["passes"][last, 0], trace.output["cut"][last, 0], trace.output_cycles[last]]

    needs = needs_of(fixedpoint.Receiver(design), sent)
    model = list(fates(design, timing_of(design), pace, (need.iterations for need in needs)))
    np.testing.assert_array_equal([fate[:3] for fate in model], np.transpose(rtl))
    assert 0.025 < rtl[1].mean() < 0.5 and len(set(rtl[0])) == len(design.schedule.inner)

    options = {"frames": frames, "errors": 0, "vector_rate": 1e8 / pace, "clock_mhz": 100}
    [point] = error_rates(design, ebn0_db, **options).points
    wrong = np.concatenate([frame.bits for frame in bench.decoded(trace)]) != sent.bits
    assert (point.frame_errors, point.bit_errors) == (wrong.any(axis=1).sum(), wrong.sum())
    assert (point.cut_frames, point.dropped_frames) == (rtl[1].sum(), 0)


@pytest.mark.parametrize("pace", [0, 12])
@pytest.mark.budget
def test_frames_of_any_format_take_turns_in_the_decoder(pace):
    mixed = simulate(TIGHT, mixed=True, frames=100, ebn0_db=[-2, 4, 12], stall=0.1, pace=pace)
    assert mixed.first_mismatch is None
    assert 0 < mixed.frame_errors < mixed.frames


def test_without_a_deadline_an_overrun_drops_whole_frames():
    design = FIXED.replace({"schedule.deadline": False})
    options = {"frames": 300, "errors": 0, "clock_mhz": 100}
    [plain] = error_rates(design, 0, models="fixed", frames=300, errors=0).points
    [slow], [fast] = (error_rates(design, 0, vector_rate=r, **options).points for r in (1e6, 8e6))
    assert (slow.frame_errors, slow.bit_errors) == (plain.frame_errors, plain.bit_errors)
    assert (slow.dropped_frames, slow.cut_frames, fast.cut_frames) == (0, 0, 0)
    assert fast.frame_errors >= fast.dropped_frames > 50
    assert fast.worst_latency_us > slow.worst_latency_us
    assert fast.snr_db == pytest.approx(10 * np.log10(2))  # two streams of one bit a symbol


@pytest.mark.parametrize(
    ("simulator", "design", "frames", "pace"),
    [
        ("compiled", FLEXIBLE.for_frame({"code.block": 40, "schedule.inner": [1, 32]}), 60, 8),
        ("icarus", load_design("tiny"), 4, 20),
    ],
)
def test_the_rtl_behind_a_radio_drops_the_frames_that_the_model_drops(
    simulator, design, frames, pace
):
    run = simulate(design, simulator=simulator, frames=frames, ebn0_db=-2, pace=pace)
    options = {"frames": frames, "errors": 0, "vector_rate": 1e8 / pace, "clock_mhz": 100}
    [point] = error_rates(design, -2, **options).points
    assert run.first_mismatch is None and run.dropped_frames > 0 and run.late_cycles > 0
    for name in ("dropped_frames", "cut_frames", "frame_errors"):
        assert getattr(run, name) == getattr(point, name)


def test_the_throughput_in_a_report_is_the_rtls():
    design = load_design("tiny")
    [point] = throughputs(design, [3], 0)
    run = simulate(design, frames=FRAMES, ebn0_db=3)
    assert point.cycles_per_frame == run.cycles_per_frame and 1 < point.passes < 2


def test_compare_and_explore_ask_what_keeps_up(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(measure, "resources", lambda *_: {"luts": 1})
    monkeypatch.setattr(measure, "cycles_per_frame", lambda design, ebn0_db, seed: 1)

    def needed(rate):
        pace = "--vector-rate", rate, "--clock", 100, "--frames", 200, "--json"
        varied = "--vary", "detector.k=2", "-o", tmp_path
        return cli("explore", "tiny", *varied, *pace).json["points"][0]["ebn0_db"]

    assert needed(1e5) < needed(3.2e6) and needed(1e8) is None
    options = "--vector-rate", 3.2e6, "--clock", 100, "--frames", 200, "--target", "none"
    [found] = cli("compare", "tiny", *options, "--target-ber", 0.01, "--json").json["designs"]
    assert any(point["dropped_frames"] for point in found["points"])


def test_the_command_writes_the_paced_columns_and_spares_a_plain_sweep(cli, tmp_path):
    command = "ber", "tiny", "--ebn0", 3, "--frames", 40
    pace = "--vector-rate", "2e6", "--clock", 75
    record = cli(*command, *pace, "-o", tmp_path / "paced", "--json").json
    assert (record["vector_rate"], record["clock_mhz"]) == (2e6, 75)
    heading = (tmp_path / "paced" / "ber.csv").read_text().splitlines()[0]
    assert heading.endswith("cut_frames,dropped_frames,worst_latency_us,snr_db")
    assert "SNR at an antenna" in cli(*command, *pace).out
    assert cli(*command, "--models", "fixed", "-o", tmp_path / "plain").code == 0
    assert "no vector rate" in cli(*command, *pace, "-o", tmp_path / "plain").err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"vector_rate": 3e7}, r"every 107 cycles.*lower hardware.cycles_per_vector.*code.engines"),
        ({"clock_mhz": None}, "both"),
        ({"clock_mhz": 75e6}, "MHz"),
        ({"vector_rate": float("nan")}, "vectors a second"),
        ({"models": "float"}, "fixed alone"),
    ],
)
def test_what_cannot_be_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        error_rates(FIXED, 2, **{"vector_rate": 1e6, "clock_mhz": 100} | options)
