"""The default's blocks against their area budgets."""

import pytest

from mimorx import hw, load_design
from mimorx.boards import synthesise

pytestmark = pytest.mark.budget


@pytest.mark.parametrize(("block", "budget"), [("detector", 1100), ("qrd", 750)])
def test_gates_times_cycles(block, budget):
    design = load_design()
    area = synthesise(design, block, "asic")
    assert area.memory_bits == 0
    assert area.kge * hw.build_block(design, block).interval <= budget


def test_an_ldpc_decoder_of_nine_lanes_on_the_ecp5():
    design = load_design("wifi-2x2", {"hardware.checks_per_cycle": 9})
    area = synthesise(design, "ldpc", "ecp5")
    assert area.luts <= 2400
    assert area.dsps == 0


def test_a_one_engine_decoder_on_the_ecp5():
    area = synthesise(load_design("lte-2x2"), "turbo", "ecp5")
    assert area.luts <= 5000
    assert area.dsps == 0
    assert area.brams <= 20
