# amaranth: UnusedElaboratable=no
"""The convolutional code's decoder as a block. tests/sim has it in random receivers too."""

import itertools
import math

import numpy as np
import pytest
from amaranth import Cat, Module, Signal
from amaranth.lib.data import StructLayout

from mimorx import hw, load_design, sim
from mimorx.hw.codes.convolutional.decoder import ConvolutionalFormat
from mimorx.sim.exchange import exchange
from mimorx.sim.runners import Runner
from mimorx.sim.stimulus import frames_in_formats
from mimorx.tables.convolutional import RATES


def design_of(block, rate="1/2", **more):
    link = {"link.tx": 2, "link.modulation": "16qam", "hardware.cycles_per_vector": 2}
    code = {"code.kind": "convolutional", "code.block": block, "code.rate": rate}
    return load_design(None, link | code | more)


@pytest.mark.parametrize(
    ("block", "rate"),
    [
        (75, "3/4"),
        pytest.param(301, "5/6", marks=pytest.mark.soak),
        pytest.param(250, "1/2", marks=pytest.mark.soak),
    ],
)
def test_the_decoder_equals_the_model_in_its_stated_time(block, rate):
    design = design_of(block, rate)
    options = {"frames": 3, "ebn0_db": [-3, 20], "simulator": "amaranth"}
    result = sim.simulate(design, block="convolutional", **options)
    assert (result.first_mismatch, result.frame_errors) == (None, 2)
    stated = hw.build_block(design, "convolutional")
    assert result.latency_cycles == stated.frame_latency([1])
    assert result.cycles_per_frame == stated.cycles_per_frame


def test_a_control_word_is_legal_only_with_its_rates_own_length(run_bench):
    format = ConvolutionalFormat(design_of(20, **{"flexible.enabled": True}).core)
    m, word = Module(), Signal(StructLayout({"block": 16, "coded_bits": 32, "rate": 8}))
    m.d.sync += (is_legal := Signal()).eq(Cat(format.rules(word)).all())

    async def bench(context):
        for block, number in itertools.product([0, 1, 2, 3, 4, 5, 20, 21, 33], range(5)):
            own = math.ceil((block + 6) / RATES[number % 4])
            for sent in (own - 1, own, own + 1, own + 64):
                context.set(word, {"block": block, "coded_bits": sent, "rate": number})
                await context.tick()
                assert context.get(is_legal) == (0 < block <= 20 and number < 4 and sent == own)

    run_bench(m, bench)


@pytest.mark.soak
def test_an_illegal_word_is_flagged_and_the_next_frame_is_unharmed():
    design = design_of(40, "2/3", **{"flexible.enabled": True, "hardware.llrs_per_beat": 4})
    bench = frames_in_formats([design] * 3, "convolutional", [20] * 3, 0).bench
    for frame, rate in zip(bench.input_frames(), (0, 4), strict=False):
        frame["rate"][0] = rate
    runner = Runner(design.core, "convolutional", "icarus")  # which would see an unknown bit
    trace = exchange(runner, bench.inputs, bench.input_lengths.sum(), 2 + design.block_bytes)
    assert trace.output["error"].ravel().tolist() == [1, 1] + [0] * design.block_bytes
    wanted = bench.output_frames(bench.expected)[-1]["data"]
    np.testing.assert_array_equal(trace.output["data"][2:], wanted)
