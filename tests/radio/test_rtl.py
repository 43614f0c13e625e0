# amaranth: UnusedElaboratable=no
"""The front end's RTL against the bit-true model, and in its surroundings."""

import subprocess

import numpy as np
import pytest
from amaranth.sim import Simulator

from mimorx import CheckFailed, InputError, hw, load_design, sim
from mimorx.export import write_verilog
from mimorx.hw.frontend.crossing import ConverterTop
from mimorx.hw.parts.buffer import Buffer
from mimorx.sim import simulators
from mimorx.sim.exchange import Trace, exchange
from mimorx.sim.runners import Runner
from mimorx.sim.stimulus import noisy_frames

CYCLES_A_SAMPLE = 75 / 15.36
soak = pytest.mark.soak
LEAST = {"ofdm.symbols": 1, "code.block": 40, "schedule.inner": [1, 1]}
DC = {"channel.dc_offset": 0.5, "ofdm.advance": 6}
NO_PILOTS = {"ofdm.fft": 128, "ofdm.carriers": 64, "ofdm.pilots": "none", "ofdm.symbols": 3}
ONE_STREAM = {"link.tx": 1, "link.rx": 3, "ofdm.fft": 256, "ofdm.carriers": 128}
CASES = {
    "sync": ("sync", {"estimator.offset_symbols": 1, "ofdm.oversampling": 2} | DC),
    "fft": ("fft", {"ofdm.symbols": 1}),
    "fft-128": pytest.param("fft", {"ofdm.fft": 128}, marks=soak),
    "estimator": ("estimator", {"estimator.reach": 3}),
    "phase-loop": ("estimator", NO_PILOTS | {"link.modulation": "16qam", "ofdm.symbols": 2}),
    "phase-loop-qpsk": pytest.param("estimator", NO_PILOTS | {"link.rx": 4}, marks=soak),
    "phase-loop-of-one-stream": pytest.param(
        "estimator", NO_PILOTS | ONE_STREAM | {"link.modulation": "64qam"}, marks=soak
    ),
    "no-pilots": pytest.param("frontend", {"ofdm.pilots": "none", "link.rx": 3}, marks=soak),
    "wifi-pilots": pytest.param(
        "frontend",
        {"ofdm.carriers": 56, "ofdm.pilots": "wifi-ht", "ofdm.training": "wifi-ht"},
        marks=soak,
    ),
    "four-streams": pytest.param("frontend", {"link.tx": 4, "estimator.reach": 7}, marks=soak),
    "one-stream": pytest.param("frontend", {"link.tx": 1}, marks=soak),
    "fft-2048": pytest.param(
        "fft", {"ofdm.fft": 2048, "ofdm.carriers": 1200, "ofdm.symbols": 1}, marks=soak
    ),
    "radio": pytest.param("radio", LEAST, marks=pytest.mark.budget),
    "radio-of-three-symbols": pytest.param("radio", {}, marks=soak),
}


@pytest.mark.parametrize(("block", "settings"), CASES.values(), ids=CASES)
def test_a_block_equals_the_model(small, block, settings):
    simulator = "compiled" if settings is LEAST else "icarus"  # which would take a minute on it
    options = {"simulator": simulator, "frames": 2, "ebn0_db": [25, 8], "stall": 0.2}
    result = sim.simulate(small.replace(settings), block=block, **options)
    assert result.frames >= 2 and result.first_mismatch is None


@soak
def test_the_testbed_keeps_up_with_continuous_bursts():
    options = {"simulator": "compiled", "frames": 8, "ebn0_db": 25, "pace": CYCLES_A_SAMPLE}
    result = sim.simulate(load_design("testbed-2x2"), block="radio", **options)
    assert (result.frames, result.first_mismatch, result.frame_errors) == (8 * 14, None, 0)
    assert result.late_cycles == 0


@soak
def test_an_overrun_drops_whole_bursts_and_flags_the_next(small):
    """At a sample a cycle, two antennas take twice as long to play as to arrive."""
    bench = noisy_frames(small, "sync", [20] * 7, seed=0).bench
    bursts = bench.expected["spectrum"].reshape(7, -1, 2)
    kept = [0, 1, 2, 3, 5, 6]
    beats = bench.input_lengths.sum(), len(kept) * bursts.shape[1]
    output = exchange(Runner(small, "sync", "icarus"), bench.inputs, *beats).output
    np.testing.assert_array_equal(output["spectrum"], bursts[kept].reshape(-1, 2))
    assert (output["error"].reshape(len(kept), -1) == (np.diff([-1, *kept]) > 1)[:, None]).all()


@pytest.mark.parametrize(("block", "frames"), [("sync", 1), pytest.param("radio", 3, marks=soak)])
def test_a_paced_block_counts_the_bursts_that_it_drops(small, block, frames):
    options = {"frames": 7, "ebn0_db": 25, "pace": 1}
    simulator = "icarus" if block == "sync" else "compiled"
    result = sim.simulate(small, block=block, simulator=simulator, **options)
    assert result.first_mismatch is None and 0 < result.dropped_bursts < 7
    assert result.dropped_frames == frames * result.dropped_bursts
    assert result.frame_errors == (block == "radio") * result.dropped_frames


def test_a_block_that_stops_has_hung_although_it_may_drop(small):
    bench = noisy_frames(small, "sync", [20] * 3, seed=0).bench
    first = np.split(bench.expected["spectrum"], 3)[0]
    taken, given = np.arange(bench.input_lengths.sum()), np.arange(len(first))
    assert bench.kept_frames(Trace(taken, given + 2000, {"spectrum": first}, {})).sum() == 1
    with pytest.raises(CheckFailed, match="hung"):
        bench.kept_frames(Trace(taken, given, {"spectrum": first}, {}))


@pytest.mark.parametrize(("sample_ns", "is_lost"), [(65, False), (9, True)])
def test_samples_cross_from_the_converters_clock(small, sample_ns, is_lost):
    top = ConverterTop(Buffer(hw.build_block(small, "sync").i.payload.shape()))
    sent, taken = list(range(1, 120)), []

    async def converter(context):
        for sample in [0] * 4 + sent + [0] * 30:
            context.set(top.sample, sample)
            context.set(top.sample_valid, sample > 0)
            for level in (0, 1):
                context.set(top.sample_clk, level)
                await context.delay(sample_ns * 1e-9 / 2)
        assert context.get(top.lost) == is_lost

    async def core(context):
        context.set(top.o.ready, 1)
        async for *_, valid, sample in context.tick().sample(top.o.valid, top.o.p.as_value()):
            taken.extend([sample] * valid)

    simulator = Simulator(top)
    simulator.add_clock(13.3e-9)
    simulator.add_testbench(converter)
    simulator.add_testbench(core, background=True)
    simulator.run()
    assert taken == sorted(set(taken) & set(sent)) and (taken != sent) == is_lost


@pytest.mark.parametrize(
    "block",
    ["sync", *(pytest.param(b, marks=soak) for b in ("frontend", "fft", "estimator", "radio"))],
)
def test_an_exported_block_passes_lint_and_its_testbench(small, tmp_path, monkeypatch, block):
    written = write_verilog(small, tmp_path, block)
    monkeypatch.setenv("PATH", simulators.search_path("verilator"))
    done = subprocess.run(["make", "lint", "icarus"], cwd=tmp_path, capture_output=True, text=True)
    assert "PASS" in done.stdout, done.stdout + done.stderr
    assert len(written.files) == (2 if block in ("fft", "estimator") else 3)
    subprocess.run(["iverilog", "-o", "all", *written.files], cwd=tmp_path, check=True)


@pytest.mark.parametrize(
    ("name", "block", "message"),
    [
        ("tiny", "radio", "no OFDM burst"),
        ("lte-10mhz", "radio", "ofdm.pilots"),
        ("wifi-ht20", "sync", "ofdm.packet_bytes.*use the block radio"),
    ],
)
def test_a_burst_with_no_rtl_is_refused(name, block, message):
    with pytest.raises(InputError, match=message):
        hw.build_block(load_design(name), block)


def test_samples_that_follow_the_last_output_are_sent_however_slowly(small):
    options = {"block": "frontend", "frames": 1, "ebn0_db": 25, "simulator": "compiled"}
    run = sim.simulate(small, pace=400, **options)
    assert (run.mismatches, run.late_cycles) == (0, 0)
