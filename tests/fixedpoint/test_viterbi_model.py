"""The bit-true Viterbi decoder against the float one."""

import numpy as np
import pytest

from mimorx import InputError, Notice, load_design
from mimorx.fixedpoint.codes import convolutional as fixed
from mimorx.formats import Format, Sign
from mimorx.golden.codes import convolutional as ideal
from mimorx.tables.convolutional import RATES

LLR = Format(4, 2, Sign.SYMMETRIC)
STEPS = 8022  # a packet of 1,000 bytes


def frame_errors(rate, ebn0_db, frames):
    """With BPSK in white noise: of a full traceback on the LLRs' codes, and of the model."""
    random, n0, errors = np.random.default_rng(1), 1 / (rate * 10 ** (ebn0_db / 10)), np.zeros(2)
    for _ in range(frames):
        bits = np.pad(random.integers(0, 2, STEPS - 6), (0, 6))
        received = random.normal(1 - 2.0 * ideal.encode(bits, rate), (n0 / 2) ** 0.5)
        codes = np.clip(np.rint(4 * received / n0 / LLR.lsb), LLR.low, LLR.high).astype(np.int16)
        decoded = ideal.decode(codes, rate, STEPS), fixed.decode(codes, rate, STEPS, LLR)
        errors += [(own != bits).any() for own in decoded]
    return errors.astype(int).tolist()


@pytest.mark.parametrize(
    ("rate", "ebn0_db", "frames"),
    [
        (RATES[3], 4.5, 150),
        pytest.param(RATES[3], 4.9, 4000, marks=pytest.mark.soak),
        pytest.param(RATES[0], 3.5, 4000, marks=pytest.mark.soak),
    ],
    ids=str,
)
def test_soft_bits_and_the_sliding_traceback_lose_under_a_tenth_of_a_decibel(rate, ebn0_db, frames):
    (full, model), (worse, _) = (frame_errors(rate, x, frames) for x in (ebn0_db, ebn0_db - 0.1))
    print(f"frame errors: {full} by full traceback, {model} by the model, {worse} 0.1 dB lower")
    assert frames // 20 < model < worse


@pytest.mark.parametrize("rate", RATES, ids=str)
@pytest.mark.parametrize("steps", [7, 24, 255, 256, 258, 385, 1000])
def test_a_clean_word_comes_back_whatever_follows_it(rate, steps):
    bits = np.pad(np.random.default_rng(steps).integers(0, 2, steps - 6), (0, 6))
    llr = np.append(LLR.high * (1 - 2 * ideal.encode(bits, rate).astype(int)), [LLR.low] * 9)
    np.testing.assert_array_equal(fixed.decode(llr, rate, steps, LLR), bits)


def test_too_few_llrs_are_refused():
    with pytest.raises(InputError, match="24 steps at rate 1/2 take 48 LLRs, not 47"):
        fixed.decode(np.zeros(47, int), RATES[0], 24, LLR)


def test_word_lengths_that_suit_only_a_stronger_code_draw_a_notice():
    with pytest.warns(Notice, match="may lose over 0.2 dB"):
        load_design("lte-2x2", {"code.kind": "convolutional", "code.rate": "5/6"})
