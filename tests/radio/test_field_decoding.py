"""From a field's vectors to its bits: both models against others' vectors, and the RTL."""

import functools
import json
from fractions import Fraction

import numpy as np
import pytest

from mimorx import load_design
from mimorx.design.packets import WordFrame, packet_core
from mimorx.errors import InputError
from mimorx.fixedpoint.narrow import quantize
from mimorx.fixedpoint.radios.wifi import decoding as fixed
from mimorx.golden.codes import convolutional
from mimorx.golden.codes.ldpc_encoder import mother_words
from mimorx.golden.radios.wifi import decoding as golden
from mimorx.ofdm.packets.scheme import SERVICE, SIGNAL, TAIL, Scheme
from mimorx.tables import wifi

#: Table 17-7 to 17-10 of 802.11-2007: the level of each label of an axis, first bit highest.
LEVELS = {1: [-1, 1], 2: [-3, -1, 3, 1], 3: [-7, -5, -1, -3, 7, 5, 1, 3]}


@functools.cache
def core_of(antennas=None, detector="kbest"):
    changes = {} if detector == "kbest" else {"detector.kind": detector}
    return packet_core(load_design("wifi-ht20").replace(changes), antennas)


def scheme_of(mcs, **fields):
    return Scheme.of_mcs(mcs)._replace(**fields)


def encode(scheme, length, rng, is_signal=False):
    """Random bits of a field, and its coded bits."""
    if not scheme.ldpc:
        count = length if is_signal else SERVICE + 8 * length + TAIL
        symbols = length // scheme.data_bits if is_signal else scheme.symbols(length)
        bits = rng.integers(0, 2, symbols * scheme.data_bits, np.uint8)
        bits[count - TAIL : count] = 0
        return bits[:count], convolutional.encode(bits, scheme.rate)
    blocks, coded = [], []
    for word in scheme.codewords(length):
        design = WordFrame(scheme._replace(streams=1), word, 0).design(core_of())
        blocks.append(rng.integers(0, 2, word.block, np.uint8))
        coded.append(mother_words(design.code, blocks[-1][None])[0, design.code.selection])
    return np.concatenate(blocks), np.concatenate(coded)


def vectors(scheme, coded, rx, snr_db, rng):
    """H, y and N0 of the coded bits, through another mixing channel on each carrier."""
    labels = coded.reshape(-1, scheme.coded_bits)[:, scheme.placement]
    labels = labels.reshape(-1, scheme.streams, scheme.bits)
    if scheme.bits == 1:
        labels = np.concatenate([labels, rng.integers(0, 2, labels.shape)], axis=-1)
    half = labels.shape[-1] // 2
    levels = np.array(LEVELS[half]) / np.sqrt(2 * np.mean(np.square(LEVELS[half])))
    axes = levels[labels.reshape(-1, scheme.streams, 2, half) @ (1 << np.arange(half)[::-1])]

    def normal(*shape):
        return rng.normal(size=(*shape, 2)) @ [1, 1j] / np.sqrt(2)

    h = np.resize(normal(len(scheme.carriers), rx, scheme.streams), (len(axes), rx, scheme.streams))
    n0 = np.full(len(h), 10 ** (-snr_db / 10))
    y = np.einsum("vrs,vs->vr", h, axes @ [1, 1j]) + np.sqrt(n0[0]) * normal(len(h), rx)
    return h, y, n0


def codes(core, observed):
    return [quantize(v, n, core.formats) for n, v in zip(("h", "y", "n0"), observed, strict=True)]


@pytest.fixture(params=["float", "fixed"])
def decode(request):
    def decode(core, scheme, length, observed, **options):
        if request.param == "float":
            return golden.FieldDecoder(core).decode(scheme, length, *observed, **options)
        return fixed.FieldDecoder(core).decode(scheme, length, *codes(core, observed), **options)

    return decode


def test_the_standards_ldpc_example(outside, decode):
    [case] = json.loads((outside / "vectors/wifi_ldpc_annex/example1.json").read_text())["cases"]
    scheme, coded = scheme_of(4, ldpc=True), np.array(list(case["transmitted"]), np.uint8)
    observed = vectors(scheme, coded, 2, 18, np.random.default_rng(0))
    assert "".join(map(str, decode(core_of(), scheme, 100, observed).bits)) == case["scrambled"]


def test_others_ldpc_packets_of_several_streams(outside, decode):
    path, rng = outside / "vectors/wifi_packets_ldpc_streams/frames.json", np.random.default_rng(1)
    for case in json.loads(path.read_text())["cases"]:
        scheme, sent = scheme_of(case["mcs"], ldpc=True), bytes.fromhex(case["psdu_hex"])
        coded = np.unpackbits(np.frombuffer(bytes.fromhex(case["coded_hex"]), np.uint8))
        observed = vectors(scheme, coded[: case["n_sym"] * scheme.coded_bits], 4, 28, rng)
        bits, passes = decode(core_of(4), scheme, len(sent), observed)
        plain = bits[7:] ^ wifi.scrambler(int(bits[:7] @ (64 >> np.arange(7))), len(bits) - 7)
        assert np.packbits(plain[SERVICE - 7 :], bitorder="little").tobytes() == sent, case["name"]
        assert len(passes) == case["n_cw"]


@pytest.mark.parametrize("detector", ["kbest", "mmse-ic"])
def test_fields_of_every_format_come_back(decode, detector):
    rng, core = np.random.default_rng(2), core_of(detector=detector)
    schemes = [Scheme(*own) for own in wifi.LEGACY_SCHEMES.values()]
    schemes += [scheme_of(mcs, ldpc=ldpc) for mcs in (0, 3, 7, 8, 10, 13) for ldpc in (False, True)]
    for scheme in schemes:
        bits, coded = encode(scheme, 333, rng)
        decoded = decode(core, scheme, 333, vectors(scheme, coded, 2, 28, rng))
        assert np.array_equal(decoded.bits, bits), scheme
    bits, coded = encode(SIGNAL, 48, rng, is_signal=True)
    observed = vectors(SIGNAL, coded, 2, 10, rng)
    assert np.array_equal(decode(core, SIGNAL, 48, observed, is_signal=True).bits, bits)


def test_a_cut_field_gives_the_words_that_have_begun(decode):
    rng, scheme = np.random.default_rng(3), scheme_of(12, ldpc=True)
    bits, coded = encode(scheme, 1000, rng)
    observed = [array[: 6 * 52] for array in vectors(scheme, coded, 2, 28, rng)]
    first, second = scheme.codewords(1000)[:2]
    decoded = decode(core_of(), scheme, 1000, observed)
    assert decoded.passes.tolist() == [1, len(core_of().schedule.inner)]
    assert len(decoded.bits) == first.block + second.block
    assert np.array_equal(decoded.bits[: first.block], bits[: first.block])


def test_later_passes_mend_words_that_start_in_mid_vector():
    rng, scheme, core = np.random.default_rng(4), scheme_of(12, ldpc=True), core_of()
    bits, coded = encode(scheme, 4000, rng)
    observed, decoder = codes(core, vectors(scheme, coded, 2, 12, rng)), fixed.FieldDecoder(core)
    looped = decoder.decode(scheme, 4000, *observed)
    once = decoder.decode(scheme, 4000, *observed, max_passes=np.ones_like(looped.passes))
    assert looped.passes.max() > 1 and (once.passes == 1).all()
    assert (looped.bits != bits).sum() < (once.bits != bits).sum() / 2


def test_fields_that_do_not_fit_are_refused(decode):
    observed = np.zeros((50, 2, 1), complex), np.zeros((50, 2), complex), np.ones(50)
    with pytest.raises(InputError, match="a multiple of 48"):
        decode(core_of(), Scheme(2, Fraction(1, 2)), 10, observed)
    with pytest.raises(InputError, match="3 streams, but the core takes 2"):
        decode(core_of(), scheme_of(16), 10, observed)
