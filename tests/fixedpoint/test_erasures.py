"""No detector and code calls a frame good that the channel did not carry, in any layer."""

import numpy as np
import pytest

from mimorx import blocks, fixedpoint, golden, load_design, sim
from mimorx.golden import qam
from mimorx.golden.link.transmitter import vector_bits
from mimorx.kinds.codes.ldpc import TOO_MANY_TIES
from mimorx.kinds.registry import CODES, DETECTORS

LAYERS = {"golden": golden, "fixedpoint": fixedpoint}
#: A short frame of each code.
SHORT = {
    "turbo": {"code.block": 104, "code.crc": "16"},
    "ldpc": {"code.block": 324},
    "nr-ldpc": {"code.block": 104, "code.crc": "16"},
    "convolutional": {"code.block": 58},
    "gf16": {"code.symbols": 32},
    "rsc": {"code.block": 40},
    "none": {"code.block": 64},
}
PAIRS = [
    (layer, detector, code)
    for layer in LAYERS
    for detector in DETECTORS
    for code in SHORT
    if DETECTORS[detector].has(layer) and CODES[code].has(layer)
]


def erased_frames(design):
    """H and y of all-zero blocks, the worst case: whatever is left agrees with a guess of zeros.

    Two frames are erased whole, one with noise. Two keep only their first or their last eighth.
    """
    sent, link = golden.make_frames(design, 20, 4), design.link
    bits = vector_bits(design, np.zeros_like(sent.bits))
    h, eighth = sent.h.copy(), design.vectors // 8
    h[:2] = h[2, eighth:] = h[3, :-eighth] = 0
    symbols = qam.modulate(bits, link.bits_per_symbol)
    y = np.einsum("fvrs,fvs->fvr", h, symbols) if h.shape[-1] == symbols.shape[-1] else 0 * sent.y
    y[1] = sent.y[1]
    return h, y


@pytest.mark.filterwarnings("ignore::mimorx.errors.Notice")  # of the level of H
@pytest.mark.parametrize(("layer", "detector", "code"), PAIRS)
def test_every_pair(layer, detector, code):
    keys = {"link.tx": 2, "link.modulation": "16qam", "detector.kind": detector, "code.kind": code}
    for scrambling, early_stop in [(False, True), (False, False), (True, True)]:
        options = {"link.scrambling": scrambling, "schedule.early_stop": early_stop}
        design = load_design(settings=keys | SHORT[code] | options)
        received = LAYERS[layer].Receiver(design).receive(*erased_frames(design), 0.05, design.mask)
        assert not received.ok.any(), (options, received.ok)


@pytest.mark.parametrize(
    "keys",
    [
        *({"code.kind": code} | keys for code, keys in SHORT.items()),
        *({"code.block": 40, "code.filler": filler} for filler in (1, 8, 15)),
        {"code.block": 40, "code.filler": 23, "code.crc": "16"},
        {"code.block": 40, "code.crc": "none"},
        {"code.kind": "nr-ldpc", "code.block": 8, "code.crc": "none", "code.rate": "1/5"},
        {"code.kind": "nr-ldpc", "code.block": 17, "code.crc": "16"},
        {"code.kind": "ldpc", "code.n": 648, "code.block": 1},
        {"code.kind": "ldpc", "code.block": 324, "code.coded_bits": 400},
        {"code.kind": "ldpc", "code.block": 324, "code.algorithm": "min-sum"},
    ],
    ids=str,
)
def test_llrs_of_zero(keys):
    design = load_design(settings=keys)
    for model in ["float", "fixed"] if design.code_kind.has("fixedpoint") else ["float"]:
        llr = np.zeros((1, design.code.coded_bits))
        assert not blocks.decode_as_given(design, llr, model).ok.any(), model


def with_ties(counts):
    """Rows of the zero word, so weak that the offset leaves no message, with some LLRs zero."""
    llr = np.ones((len(counts), 648), np.int16)
    for row, count in zip(llr, counts, strict=True):
        row[np.random.default_rng(count).permutation(600)[:count]] = 0
    return llr


@pytest.mark.parametrize("model", ["float", "fixed", "rtl"])
def test_an_ldpc_word_that_rests_on_ties_is_not_ok(model):
    keys = {"code.block": 324, "schedule.inner": [2], "hardware.checks_per_cycle": 27}
    design = load_design("wifi-2x2", keys | {"link.interleaver": "none"})
    codes = with_ties([600, TOO_MANY_TIES - 1, TOO_MANY_TIES, 0])
    if model == "rtl":
        bits, ok = sim.decode(design, codes, "icarus")
    else:
        bits, ok = blocks.decode_as_given(design, codes * design.formats.llr.lsb, model)
    assert not bits.any() and ok.tolist() == [False, True, False, True]
