# amaranth: UnusedElaboratable=no
"""The LDPC decoder's Verilog, and every pair of detector and code, against the bit-true model."""

import numpy as np
import pytest

from mimorx import InputError, blocks, hw, load_design, sim
from mimorx.sim.exchange import exchange
from mimorx.sim.runners import Runner
from mimorx.sim.stimulus import frames_in_formats
from mimorx.tables import ldpc

SHORT = load_design(
    "tiny",
    {"code.kind": "ldpc", "code.n": 648, "code.rate": "3/4", "code.block": 61}
    | {"code.coded_bits": 250, "hardware.cycles_per_vector": 4, "hardware.checks_per_cycle": 9},
)


def keys_of(code):
    return {"code.block": code.information_bits, "code.rate": str(code.rate)}


@pytest.mark.parametrize(
    "design",
    [
        pytest.param(SHORT.replace({"detector.kind": "mmse-ic"}), marks=pytest.mark.budget),
        pytest.param(SHORT.replace({"code.coded_bits": 190}), marks=pytest.mark.soak),
        pytest.param(load_design("tiny", {"detector.kind": "lmmse"}), marks=pytest.mark.soak),
    ],
)
def test_small_receivers_on_icarus(design):
    result = sim.simulate(design, simulator="icarus", frames=1, ebn0_db=-4, stall=0)
    assert (result.first_mismatch, result.frame_errors) == (None, 1)
    assert result.latency_cycles == hw.build_block(design).frame_latency(design.schedule.inner)


@pytest.mark.parametrize(
    "lanes", [pytest.param(9, marks=pytest.mark.budget), pytest.param(81, marks=pytest.mark.soak)]
)
def test_one_core_decodes_all_twelve_codes_and_hostile_words(lanes):
    keys = {"flexible.enabled": True, "hardware.checks_per_cycle": lanes, "schedule.inner": [4]}
    core = load_design("wifi-2x2", keys | {"code.block": 324})
    formats = [core.for_frame(keys_of(code)) for code in ldpc.CODES for _ in range(3)]
    bench, _ = frames_in_formats(formats, "ldpc", [2, 11, 20] * len(ldpc.CODES), seed=0)
    beats = bench.input_lengths.sum(), bench.output_lengths.sum()
    trace = exchange(Runner(core.core, "ldpc", "compiled"), bench.inputs, *beats, stall=0.2)
    assert not list(bench.mismatches(trace))
    assert 12 <= sum(frame.ok[0] for frame in bench.decoded(trace)) <= 24
    mixed = sim.simulate(core, block="ldpc", frames=30, ebn0_db=[0, 8, 15], mixed=True)
    assert mixed.first_mismatch is None

    design = core.for_frame({"schedule.inner": [32], "schedule.early_stop": False})
    data = np.random.default_rng(0).integers(2, size=(1, 324))
    llr = np.tile(100.0 - 200.0 * blocks.encode(design, data), (4, 1))
    llr[0, 0] *= -1
    llr[1, -1] *= -1
    llr[2], llr[3] = 0, -100
    bits, ok = blocks.decode(design, llr, "rtl")  # which holds it to the model
    assert ok.tolist() == [True, True, False, False]
    assert (bits[:2] == data).all()


@pytest.mark.filterwarnings("ignore::amaranth.hdl.UnusedElaboratable")
def test_a_block_tells_the_cycles_of_its_decoders_iteration():
    assert hw.build_block(load_design("wifi-4x4"), "ldpc").decoder.iteration_cycles == 102


@pytest.mark.soak
def test_an_iteration_of_1944_bits_takes_102_cycles():
    design = load_design("wifi-4x4", {"schedule.early_stop": False})
    result = sim.simulate(design, block="ldpc", simulator="compiled", frames=8, ebn0_db=[1, 4])
    block = hw.build_block(design, "ldpc")
    assert result.first_mismatch is None
    assert block.decoder.iteration_cycles == 102
    assert result.cycles_per_frame == block.cycles_per_frame <= 120 * 20


@pytest.mark.budget
def test_mmse_ic_takes_sixteen_cycles_a_4x4_vector():
    design = load_design(None, {"detector.kind": "mmse-ic", "code.block": 104})
    result = sim.simulate(design, block="detector", simulator="icarus", frames=2, ebn0_db=[1, 25])
    assert result.first_mismatch is None
    assert result.cycles_per_frame == 16 * design.vectors


def test_what_the_rtl_lacks_is_named():
    with pytest.raises(InputError, match=r'gram, .* or set code.kind = "turbo"'):
        hw.build_block(SHORT.replace({"detector.kind": "lmmse"}), "turbo")
