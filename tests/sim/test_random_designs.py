"""Random designs: every block, and every detector with every code, flexible and fixed."""

import pytest

from mimorx.frames.control import has_control_word
from mimorx.hw.blocks import decodes
from mimorx.kinds.registry import CODES, DETECTORS
from mimorx.sim import simulate
from mimorx.sim.random_designs import PARTS, RECEIVERS, SUBJECTS, random_design

#: The blocks of the default kinds, and small receivers that have every feature between them.
QUICK = [*range(4), 20, 23, 26, 35]
#: With these, every detector and every code.
IN_CI = [19, 24, 32, 36]


def marked(seed):
    marks = [] if seed in QUICK else [pytest.mark.budget if seed in IN_CI else pytest.mark.soak]
    return pytest.param(seed, marks=marks, id=f"{seed}-{'-'.join(map(str, SUBJECTS[seed]))}")


@pytest.mark.parametrize("seed", [marked(seed) for seed in range(len(SUBJECTS))])
def test_a_random_design_equals_the_model(seed):
    design, block = random_design(seed)
    mixed = decodes(block) and has_control_word(design)
    levels = [8, 15] if block == "radio" else [-2, 15, 3]
    # Icarus shows an X, but may take half an hour for a large radio's bursts.
    simulator = "compiled" if block == "radio" and seed not in QUICK + IN_CI else "icarus"
    options = {"frames": len(levels), "ebn0_db": levels, "stall": 0.2, "simulator": simulator}
    assert simulate(design, block=block, mixed=mixed, seed=seed, **options).first_mismatch is None


def test_the_receivers_are_every_combination_that_has_rtl():
    detectors, codes = (
        [k.name for k in kinds.values() if k.has("hw")] for kinds in (DETECTORS, CODES)
    )
    combinations = {(d, c, is_flexible) for d in detectors for c in codes for is_flexible in (0, 1)}
    assert {(s.detector, s.code, s.is_flexible) for s in RECEIVERS} == combinations


def test_the_quick_receivers_have_every_feature():
    designs = [random_design(seed)[0] for seed in QUICK if seed >= len(PARTS)]
    for has in (
        lambda design: design.flexible,
        lambda design: design.schedule.deadline,
        lambda design: design.hardware.vectors_per_matrix > 1,
        lambda design: design.hardware.retransmissions,
        lambda design: design.ofdm,
    ):
        assert {bool(has(design)) for design in designs} == {False, True}
