"""The bit-true model's error rates, held to a tenth of a decibel.

The RTL is held to the model bit for bit, so a loss that is made alike in both shows only here. Each
case has the frames that it loses at one Eb/N0, and those that it loses with 0.1 dB more of the same
noise. The limit lies halfway: a change that moves bits and costs nothing stays below it.
"""

import itertools
from typing import NamedTuple

import pytest

from mimorx import load_design
from mimorx.kinds.registry import CODES, DETECTORS
from mimorx.study import error_rates


class Case(NamedTuple):
    ebn0_db: float
    frames: int
    errors: int
    errors_after_loss: int

    @property
    def limit(self):
        return (self.errors + self.errors_after_loss) // 2


CODE_KEYS = {
    "turbo": {"code.block": 512},
    "ldpc": {"code.block": 324},
    "nr-ldpc": {"code.block": 324},
    "convolutional": {"code.block": 186},
    "none": {"code.block": 32, "code.crc": "none"},
}
PAIRS = {
    ("kbest", "turbo"): Case(0.7, 2000, 548, 689),
    ("lc-kbest", "turbo"): Case(1.2, 2000, 523, 660),
    ("ssfe", "turbo"): Case(5.2, 2000, 600, 712),
    ("rescoring", "turbo"): Case(3.0, 2000, 633, 725),
    ("joint", "turbo"): Case(3.0, 2000, 594, 721),
    ("lmmse", "turbo"): Case(2.8, 2000, 566, 669),
    ("mmse-ic", "turbo"): Case(0.9, 2000, 576, 683),
    ("kbest", "ldpc"): Case(1.0, 2000, 519, 620),
    ("lc-kbest", "ldpc"): Case(1.5, 2000, 582, 697),
    ("ssfe", "ldpc"): Case(5.2, 8000, 3610, 3913),
    ("rescoring", "ldpc"): Case(3.2, 2000, 601, 711),
    ("joint", "ldpc"): Case(3.2, 2000, 712, 841),
    ("lmmse", "ldpc"): Case(3.4, 2000, 562, 626),
    ("mmse-ic", "ldpc"): Case(1.2, 2000, 555, 638),
    ("kbest", "nr-ldpc"): Case(0.7, 1000, 695, 740),
    ("lc-kbest", "nr-ldpc"): Case(1.2, 1000, 513, 557),
    ("ssfe", "nr-ldpc"): Case(4.9, 1000, 386, 436),
    ("rescoring", "nr-ldpc"): Case(2.9, 1000, 307, 345),
    ("joint", "nr-ldpc"): Case(2.9, 1000, 734, 765),
    ("lmmse", "nr-ldpc"): Case(3.1, 1000, 263, 302),
    ("mmse-ic", "nr-ldpc"): Case(0.9, 1000, 569, 606),
    ("kbest", "convolutional"): Case(2.6, 1500, 505, 563),
    ("lc-kbest", "convolutional"): Case(3.3, 1500, 452, 491),
    ("ssfe", "convolutional"): Case(5.3, 1500, 528, 574),
    ("rescoring", "convolutional"): Case(3.3, 1500, 453, 487),
    ("joint", "convolutional"): Case(4.4, 1500, 584, 634),
    ("lmmse", "convolutional"): Case(3.4, 1500, 478, 519),
    ("mmse-ic", "convolutional"): Case(3.4, 1500, 478, 519),
    ("kbest", "none"): Case(4.5, 16000, 5462, 5682),
    ("lc-kbest", "none"): Case(4.5, 16000, 5462, 5681),
    ("ssfe", "none"): Case(4.9, 16000, 5512, 5741),
    ("rescoring", "none"): Case(4.5, 16000, 5461, 5681),
    ("joint", "none"): Case(9.2, 16000, 5528, 5677),
    ("lmmse", "none"): Case(11.5, 16000, 5623, 5745),
    ("mmse-ic", "none"): Case(11.5, 16000, 5623, 5745),
}
PRESETS = {
    "lte-4x4": Case(0.5, 500, 166, 243),
    "lte-2x2": Case(3.0, 500, 141, 205),
    "wifi-4x4": Case(0.8, 500, 133, 179),
    "lte-4x4-64qam": Case(7.4, 500, 197, 258),
}
EVERY_CASE = pytest.mark.parametrize(
    ("subject", "case"), (PAIRS | PRESETS).items(), ids=[*map("+".join, PAIRS), *PRESETS]
)


def design_of(subject):
    """A preset, or a detector and a code on 16-QAM with as many streams as it takes, up to 4."""
    if subject in PRESETS:
        return load_design(subject)
    detector, code = subject
    link = {"link.tx": max(DETECTORS[detector].streams, default=4), "link.modulation": "16qam"}
    return load_design(
        None, link | {"detector.kind": detector, "code.kind": code} | CODE_KEYS[code]
    )


def measured(design, ebn0_db, frames, model="fixed"):
    [point] = error_rates(design, ebn0_db, models=model, frames=frames, errors=0).points
    return point


def test_every_pair_with_rtl_has_a_case():
    detectors, codes = (
        [name for name, kind in registry.items() if kind.has("hw")]
        for registry in (DETECTORS, CODES)
    )
    assert set(PAIRS) == set(itertools.product(detectors, codes))


@EVERY_CASE
def test_nothing_is_lost(subject, case):
    assert measured(design_of(subject), case.ebn0_db, case.frames).frame_errors <= case.limit


@pytest.mark.budget
@EVERY_CASE
def test_a_tenth_of_a_decibel_would_be_seen(subject, case):
    """A receiver that has become better fails here: give its case the new counts."""
    assert measured(design_of(subject), case.ebn0_db - 0.1, case.frames).frame_errors > case.limit


def test_a_loss_that_the_rtl_would_share_is_seen_and_a_harmless_change_is_not():
    def errors(keys):
        return measured(design.replace(keys), case.ebn0_db, case.frames).frame_errors

    design, case = load_design("lte-4x4"), PRESETS["lte-4x4"]
    one_iteration_short = errors({"schedule.inner": [2, 2, 2, 1]})
    finer_inputs = errors({"formats.h": [3, 7], "formats.y": [4, 7]})
    assert finer_inputs <= case.limit < one_iteration_short


def test_the_float_model_that_losses_are_measured_from_loses_nothing():
    case = Case(0.5, 500, 130, 199)
    point = measured(load_design("lte-4x4"), case.ebn0_db, case.frames, "float")
    assert point.frame_errors <= case.limit


@pytest.mark.budget
def test_the_headline_error_rate():
    """A floor would show here, and not high in the waterfall."""
    case = Case(1.26, 16000, 23, 66)
    point = measured(load_design("lte-4x4"), case.ebn0_db, case.frames)
    assert point.frame_errors <= case.limit and point.ber_low < 2e-5
