"""Whole receivers with 256-QAM and with eight streams, and the blocks of `nr-8x16`."""

import pytest

from mimorx import load_design, sim

FLEXIBLE = {"flexible.modulation": "256qam", "flexible.vectors": 40, "schedule.inner": [1, 1]}
EIGHT = {"link.tx": 8, "link.rx": 8, "flexible.modulation": "16qam", "detector.kind": "lmmse"}


@pytest.mark.parametrize(
    "keys",
    [
        pytest.param(FLEXIBLE | {"detector.kind": "mmse-ic"}, marks=pytest.mark.budget),
        pytest.param(FLEXIBLE | {"detector.k": 2}, marks=pytest.mark.soak),
        pytest.param(FLEXIBLE | EIGHT, marks=pytest.mark.soak),
    ],
    ids=["mmse-ic", "kbest", "eight"],
)
def test_a_wide_flexible_core_equals_the_model(keys):
    core = load_design("tiny", keys).core
    options = {"ebn0_db": [5, 25], "stall": 0.1, "simulator": "icarus"}
    small = core.for_frame({"code.block": 40, "code.coded_bits": 150, "schedule.inner": [1, 1]})
    assert sim.simulate(small, frames=2, **options).first_mismatch is None
    assert sim.simulate(small, frames=3, mixed=True, **options).first_mismatch is None


@pytest.mark.soak
@pytest.mark.parametrize(
    "block", ["gram", "mapper", "equaliser", "demapper", "detector", "receiver"]
)
def test_nr_8x16_equals_the_model(block):
    run = sim.simulate(load_design("nr-8x16"), block=block, frames=4, ebn0_db=[-3, -1, 5, 30])
    assert run.first_mismatch is None
