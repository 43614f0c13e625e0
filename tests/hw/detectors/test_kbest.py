"""K-Best with a limit on siblings in all three layers, and the length of its pipeline."""

import numpy as np
import pytest

from mimorx import blocks, golden, load_design, sim
from mimorx.hw.detectors.kbest_detector import KBestDetector


def test_the_models_agree_as_well_with_two_siblings_as_with_all():
    sent = golden.make_frames(load_design("lte-4x4"), 3, 1)

    def llrs(siblings, model):
        design = load_design("lte-4x4", {"detector.siblings": siblings})
        return blocks.detect(design, sent.h[0], sent.y[0], sent.n0[0], model=model)

    def distance(fixed_siblings, float_siblings):
        return np.mean(abs(llrs(fixed_siblings, "fixed") - llrs(float_siblings, "float")))

    assert distance(2, 2) < 1.1 * distance(4, 4)
    assert distance(2, 2) < 0.9 * min(distance(2, 4), distance(4, 2))


@pytest.mark.parametrize("block", ["kbest", "demapper"])
@pytest.mark.parametrize("posterior", [[4, 2], pytest.param([5, 5], marks=pytest.mark.soak)])
def test_the_halves_hand_over_a_fallback_in_another_format(block, posterior):
    keys = {"link.modulation": "16qam", "detector.k": 3, "detector.siblings": 2}
    keys |= {"hardware.cycles_per_vector": 2, "formats.posterior": posterior}
    options = {"simulator": "icarus", "frames": 2, "ebn0_db": [0, 12]}
    assert sim.simulate(load_design("tiny", keys), block=block, **options).first_mismatch is None


@pytest.mark.budget
@pytest.mark.parametrize("block", ["kbest", "demapper"])
def test_the_halves_of_256_qam_hand_over_their_childrens_labels(block):
    keys = {"link.modulation": "256qam", "detector.k": 3, "hardware.cycles_per_vector": 6}
    options = {"simulator": "icarus", "frames": 3, "ebn0_db": [0, 12, 25]}
    assert sim.simulate(load_design("tiny", keys), block=block, **options).first_mismatch is None


def test_the_latency_that_every_delay_line_grows_with():
    keys = {"detector.k": 4, "detector.siblings": 2, "hardware.cycles_per_vector": 2}
    assert KBestDetector(load_design("lte-4x4", keys)).latency == 85
