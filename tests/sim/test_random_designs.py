"""Random designs: every block, and every detector with every code, flexible and fixed."""

import pytest

from mimorx.kinds.registry import CODES, DETECTORS
from mimorx.sim import simulate
from mimorx.sim.random_designs import PARTS, RECEIVERS, SUBJECTS, random_design, sim_options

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
    options = sim_options(design, block, seed)
    if seed in QUICK + IN_CI:  # these radios are small enough for the simulator that shows an X
        options["simulator"] = "icarus"
    assert simulate(design, **options).first_mismatch is None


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
