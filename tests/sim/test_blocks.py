"""Each block's emitted Verilog against the bit-true model, and the simulators themselves."""

import re
import shlex

import numpy as np
import pytest

from mimorx import CheckFailed, InputError, ToolError, hw, load_design
from mimorx.sim import simulate, simulators
from mimorx.sim.model import receive_burst

TINY = load_design("tiny")
SHORT = {"code.block": 40, "code.window": 8}


@pytest.mark.soak
def test_cocotb_on_verilator_runs_the_receiver():
    result = simulate(TINY, simulator="verilator", frames=4, ebn0_db=[-2, 8], stall=0.3)
    assert result.first_mismatch is None


@pytest.mark.soak  # tests/axi does as much for each block
@pytest.mark.parametrize("block", hw.BLOCKS)
def test_on_icarus_with_gaps_stalls_and_no_unknowns(block):
    result = simulate(TINY, block=block, simulator="icarus", frames=3, ebn0_db=[-2, 8], stall=0.6)
    assert result.first_mismatch is None
    assert result.frame_errors == (2 if block in ("turbo", "receiver") else 0)


@pytest.mark.budget  # cocotb takes half a minute to compile its side
def test_cocotb_on_verilator_writes_waves(tmp_path):
    result = simulate(TINY, block="demapper", simulator="verilator", stall=0.3, waves=tmp_path)
    assert result.first_mismatch is None
    assert "o_valid" in (tmp_path / "demapper.vcd").read_text()


@pytest.mark.parametrize(
    ("simulator", "name"), [("icarus", "demapper.fst"), ("amaranth", "demapper.vcd")]
)
def test_waves_from_the_other_simulators(simulator, name, tmp_path):
    simulate(TINY, block="demapper", simulator=simulator, frames=1, waves=tmp_path)
    assert (tmp_path / name).stat().st_size > 1000


@pytest.mark.parametrize(
    ("block", "settings"),
    [
        ("qrd", {"link.tx": 3, "link.rx": 5, "hardware.cycles_per_matrix": 3}),
        ("qrd", {"link.tx": 2, "detector.n0_floor": 2**-14, "formats.z": [14, 6]}),
        ("qrd", {"link.tx": 2, "hardware.cycles_per_matrix": 1, "formats.gram": [8, 15]}),
        pytest.param(
            "qrd",
            {
                "code.coded_bits": 2048,
                "channel.coherence": 16,
                "hardware.vectors_per_matrix": 16,
                "hardware.cycles_per_vector": 2,
            },
            marks=pytest.mark.soak,
        ),
        pytest.param(
            "kbest",
            {"link.tx": 2, "detector.k": 7, "hardware.cycles_per_vector": 2},
            marks=pytest.mark.soak,
        ),
        ("demapper", {"link.tx": 2, "detector.k": 7, "hardware.cycles_per_vector": 2}),
        ("detector", {"link.tx": 3, "detector.kind": "mmse-ic", "hardware.cycles_per_vector": 7}),
        ("equaliser", {"link.tx": 2, "detector.kind": "lmmse", "hardware.cycles_per_vector": 1}),
        ("demapper", {"link.tx": 3, "link.modulation": "64qam", "detector.kind": "lmmse"}),
        pytest.param(
            "detector",
            {"link.tx": 2, "detector.k": 3, "hardware.cycles_per_vector": 1},
            marks=pytest.mark.soak,
        ),
        (
            "detector",
            {
                "link.tx": 2,
                "link.modulation": "64qam",
                "detector.k": 2,
                "hardware.cycles_per_vector": 9,
            },
        ),
    ],
)
def test_folding_changes_no_bit_and_timing_is_as_stated(block, settings):
    design = load_design(None, SHORT | settings)
    result = simulate(design, block=block, simulator="icarus", frames=2, ebn0_db=[1, 25])
    component = hw.build_block(design, block)
    assert result.first_mismatch is None
    assert result.cycles_per_frame == design.vectors * component.interval
    assert result.latency_cycles == result.worst_latency_cycles == component.latency


def with_fault(monkeypatch, pattern, replacement):
    sound = hw.verilog_text

    def faulty(design, block):
        text, changes = re.subn(pattern, replacement, sound(design, block))
        assert changes
        return text

    monkeypatch.setattr(hw, "verilog_text", faulty)


def test_a_wrong_llr_fails_sim_although_the_decoder_hides_it(monkeypatch, cli):
    with_fault(monkeypatch, r"(\n\s+square\S* +<= )([^;]+);", r"\1(\2) >> 1;")
    outcome = cli("sim", "tiny", "--simulator", "icarus", "--frames", 1, "--ebn0", 6)
    assert outcome.code == 1
    first, replay = outcome.err.splitlines()[-2:]
    assert re.search(r"frame 0, pass 1, beat \d+: llr\[\d\] is -?\d+, the model has -?\d+", first)
    assert first in cli(*shlex.split(replay.partition("mimorx ")[2])).err


@pytest.mark.parametrize(
    ("pattern", "replacement", "message"),
    [
        (r"\.o__valid\(o_valid\)([^;]*;)", r".o__valid()\1 assign o_valid = 0;", "hung after 0"),
        (r"\.o__valid\(o_valid\)", ".o__valid()", "failed in simulation"),
        (r"(\n\s+parked +<= )[^;]+;", r"\1~parked;", "changed while it was stalled"),
    ],
)
def test_the_driver_catches_a_broken_stream(monkeypatch, pattern, replacement, message):
    with_fault(monkeypatch, pattern, replacement)
    with pytest.raises(CheckFailed, match=message):
        simulate(TINY, block="demapper", simulator="icarus", frames=1, stall=0.5)


def test_without_simulators_amaranth_runs_the_receiver(monkeypatch):
    monkeypatch.setattr(simulators, "_locate", lambda *_: None)
    result = simulate(TINY, frames=1, ebn0_db=0)
    assert (result.simulator, result.first_mismatch) == ("amaranth", None)
    with pytest.raises(ToolError, match=r"iverilog 11\.0 or later is not on PATH"):
        simulate(TINY, simulator="icarus")


@pytest.mark.parametrize(
    "options",
    [
        {"stall": 1},
        {"frames": 0},
        {"frames": 10**9},
        {"block": "ldpc"},
        {"simulator": "vcs"},
        {"ebn0_db": float("nan")},
    ],
)
def test_bad_options_are_named(options):
    with pytest.raises(InputError, match=str(next(iter(options.values())))):
        simulate(TINY, **options)


def test_a_burst_that_is_not_found_again_is_named(checkout):
    design = load_design(checkout / "examples" / "small-burst.toml")

    def silence(start, stop):
        return np.zeros((stop - start, design.link.rx, 2), np.int64)

    with pytest.raises(CheckFailed, match="the burst at sample 500 is not found"):
        receive_burst(design, silence, 500)
