"""The convolutional code against others' vectors, and its decoder against exhaustive search."""

import itertools
import json

import numpy as np
import pytest

from mimorx import InputError, load_design
from mimorx.golden.codes.convolutional import decode, encode
from mimorx.golden.link import transmitter
from mimorx.ofdm.packets.contents import bits_of
from mimorx.ofdm.packets.scheme import Scheme
from mimorx.tables import wifi
from mimorx.tables.convolutional import RATES


def design_of(block, rate, **more):
    keys = {"code.kind": "convolutional", "code.block": block, "code.rate": str(rate)}
    return load_design(
        None, keys | {"link.tx": 1, "link.modulation": "qpsk", "channel.kind": "awgn"} | more
    )


def codeword(block, rate):
    return transmitter.encode(design_of(len(block), rate), block[None])[0]


def bits(text):
    return np.array(list(text), np.uint8)


def cases(outside, name):
    return json.loads((outside / "vectors" / name).read_text())["cases"]


def test_the_encoder_gives_annex_gs_bits(outside):
    [case] = cases(outside, "wifi_annex_g/frame.json")
    signal = codeword(bits(case["signal_bits"])[:18], "1/2")
    np.testing.assert_array_equal(signal, bits(case["signal_coded"]))
    first_symbol = codeword(bits(case["scrambled_first144"]), "3/4")[:192]
    np.testing.assert_array_equal(first_symbol, bits(case["symbol1_coded"]))


def test_the_encoder_gives_gr_ieee80211s_bits_at_every_rate(outside):
    rates = set()
    for name in ("mcs8_15", "mcs_1_3_4_streams"):
        for case in cases(outside, f"wifi_ht_gr_ieee80211/{name}.json"):
            plain = bits_of(bytes(2) + bytes.fromhex(case["psdu_hex"]))
            rate = Scheme.of_mcs(case["mcs"]).rate
            sent = codeword(plain ^ wifi.scrambler(case["scrambler_seed"], len(plain)), rate)
            np.testing.assert_array_equal(sent, bits(case["coded"])[: len(sent)])  # padding follows
            rates.add(rate)
    assert rates == set(RATES)


@pytest.mark.parametrize("rate", RATES, ids=str)
def test_the_decoder_finds_the_likeliest_block(rate):
    blocks = np.pad(list(itertools.product((0, 1), repeat=9)), ((0, 0), (0, 6)))
    words = encode(blocks, rate)
    assert words.shape[1] == design_of(9, rate).code.coded_bits
    for llr in np.random.default_rng(0).normal(size=(20, words.shape[1])):
        np.testing.assert_array_equal(decode(llr, rate, 15), blocks[np.argmin(words @ llr)])


@pytest.mark.parametrize(
    ("rate", "more", "message"),
    [
        ("1/3", {}, "punctured to 1/2, 2/3, 3/4 or 5/6"),
        ("1/2", {"schedule.inner": [1, 1]}, "hard decisions"),
        ("5/6", {"flexible.vectors": 64}, "212 coded bits at rate 1/2"),
    ],
)
def test_what_the_code_cannot_do_is_refused(rate, more, message):
    with pytest.raises(InputError, match=message):
        _ = design_of(100, rate, **more).core
