"""One random design for each block. `make soak` runs hundreds."""

import pytest

from mimorx.sim import simulate
from mimorx.sim.random_designs import SUBJECTS, random_design

LATER = [pytest.param(seed, marks=pytest.mark.soak) for seed in range(5, len(SUBJECTS))]


@pytest.mark.parametrize("seed", [*range(5), *LATER])
def test_a_random_design_equals_the_model(seed):
    design, block = random_design(seed)
    options = {"frames": 2, "ebn0_db": [-2, 15], "stall": 0.2, "simulator": "icarus"}
    result = simulate(design, block=block, mixed=bool(design.flexible), seed=seed, **options)
    assert result.first_mismatch is None
