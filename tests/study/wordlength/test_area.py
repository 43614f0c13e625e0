import pytest

from mimorx.design import load_design
from mimorx.study.wordlength import estimate_area, synthesised_area
from mimorx.study.wordlength.space import FOLLOWERS, Knob


def test_the_model_agrees_with_yosys():
    design = load_design("tiny")
    real = synthesised_area(design, "detector")
    assert estimate_area(design, "detector") == pytest.approx(real, rel=0.1)


@pytest.mark.parametrize("preset", ["tiny", "lte-4x4-64qam"])
def test_every_bit_costs_area(preset):
    design = load_design(preset)
    for name in set(design.formats) - set(FOLLOWERS):
        assert estimate_area(Knob(name, "fwl").turned(design, 1)) > estimate_area(design), name
