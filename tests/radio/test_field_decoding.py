# amaranth: UnusedElaboratable=no
"""From a field's vectors to its bits: both models against others' vectors, and the RTL."""

import functools
import json
import subprocess
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import pytest
from amaranth import Module, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.data import StructLayout

from mimorx import load_design
from mimorx.design.packets import WordFrame, packet_core, word_frames
from mimorx.errors import InputError
from mimorx.fixedpoint.narrow import quantize
from mimorx.fixedpoint.radios.wifi import decoding as fixed
from mimorx.golden.codes import convolutional
from mimorx.golden.codes.ldpc_encoder import mother_words
from mimorx.golden.radios.wifi import decoding as golden
from mimorx.hw.interfaces.packets import FIELD, carrier, field_of
from mimorx.hw.outline import Outline
from mimorx.hw.radios.wifi import decoding as rtl
from mimorx.hw.verilog import component_verilog
from mimorx.ofdm.packets.scheme import SERVICE, SIGNAL, TAIL, Scheme
from mimorx.sim import builds
from mimorx.sim.job import LINGER, Job
from mimorx.sim.ports import Port
from mimorx.tables import wifi

#: Table 17-7 to 17-10 of 802.11-2007: the level of each label of an axis, first bit highest.
LEVELS = {1: [-1, 1], 2: [-3, -1, 3, 1], 3: [-7, -5, -1, -3, 7, 5, 1, 3]}


@functools.cache
def core_of(antennas=None, detector="kbest", cycles=4):
    changes = {"hardware.cycles_per_vector": cycles, "hardware.cycles_per_matrix": cycles}
    changes |= {} if detector == "kbest" else {"detector.kind": detector}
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


class Timetable(wiring.Component):
    """The RTL behind one stream of fields and vectors, each of which has a cycle when it is `due`.

    It is `patient` until a beat is `slack` cycles late.
    """

    def __init__(self, core):
        self.decoder = rtl.FieldDecoder(core)
        beat = carrier(core).members | {"field": FIELD.size, "is_field": 1, "due": 30, "slack": 16}
        super().__init__(
            {
                "i": wiring.In(stream.Signature(StructLayout(beat))),
                "o": wiring.Out(stream.Signature(rtl.DECODED)),
                "tap": self.decoder.signature.members["tap"],
            }
        )

    def elaborate(self, platform):
        m, i, now = Module(), self.i, Signal(30)
        m.submodules.decoder = decoder = self.decoder
        m.d.sync += now.eq(now + 1)
        is_due = i.valid & (now >= i.p.due)
        m.d.comb += [
            decoder.field.valid.eq(is_due & i.p.is_field),
            decoder.field.payload.eq(i.p.field),
            decoder.i.valid.eq(is_due & ~i.p.is_field),
            decoder.i.payload.eq(i.payload),
            decoder.patient.eq((i.p.slack != 0) & ~(i.valid & (now >= i.p.due + i.p.slack))),
            i.ready.eq(
                is_due & ((i.p.is_field & decoder.field.ready) | (~i.p.is_field & decoder.i.ready))
            ),
            self.o.valid.eq(decoder.o.valid),
            self.o.payload.eq(decoder.o.payload),
        ]
        wiring.connect(m, decoder.tap, wiring.flipped(self.tap))
        return m


class Sent(NamedTuple):
    scheme: Scheme
    length: int
    is_signal: bool
    bits: np.ndarray
    observed: list
    due: np.ndarray  # the field's cycle, and then each vector's


class Received(NamedTuple):
    bits: np.ndarray
    words: list  # each one's (passes, cut, ok)
    lateness: int  # the most cycles that a beat waited
    latency: int  # from when the last vector was due to the last bit


def field(core, scheme, length, snr_db, rng, start=None, symbols=None, is_signal=False):
    """From the cycle `start` on it comes in real time at 75 MHz, and without one all at once."""
    bits, coded = encode(scheme, length, rng, is_signal)
    carriers = len(scheme.carriers)
    observed = codes(core, vectors(scheme, coded, core.link.rx, snr_db, rng))
    observed = [array[: symbols and symbols * carriers] for array in observed]
    symbol, place = np.divmod(np.arange(len(observed[0])), carriers)
    ahead = max(3, core.hardware.cycles_per_vector) * (carriers - place)
    due = np.append(0, (symbol + 1) * (64 + scheme.prefix) * 75 // 20 - ahead)
    return Sent(
        scheme, length, is_signal, bits, observed, 0 * due if start is None else start + due
    )


def train(core, packets, rng, gap=150):
    """HT packets of (scheme, length, SNR) in real time, with their signal fields."""
    fields, now = [], 0
    for scheme, length, snr_db in packets:
        fields.append(field(core, SIGNAL, 24, snr_db, rng, now + 1200, is_signal=True))
        fields.append(field(core, SIGNAL, 48, snr_db, rng, now + 1500, is_signal=True))
        fields.append(field(core, scheme, length, snr_db, rng, now + 2400 + 300 * scheme.senders))
        now = fields[-1].due[-1] + gap
    return fields


@functools.cache
def simulator(core):
    block = Timetable(core)
    outline = Outline.of(block)
    return outline, builds.harness(component_verilog(block, "fields", "fields"), outline)


def run_rtl(core, fields, folder, slack=0):
    """Each field's outcome, whose bits have been held to the model's with the same passes."""
    outline, program = simulator(core)
    ports = {name: Port(name, own) for name, own in outline.streams.items()}
    rows = []
    for own in fields:
        beats = np.arange(len(own.due))
        padding = [(1, 0), (0, 0), (0, core.link.streams - own.scheme.streams), (0, 0)]
        h = np.pad(own.observed[0], padding, constant_values=77)  # unused columns are ignored
        y, n0 = (np.insert(array, 0, 0, axis=0) for array in own.observed[1:])
        word = FIELD.const(field_of(own.scheme, own.length, own.is_signal)).as_bits()
        named = {"h": h, "y": y, "n0": n0, "last": beats == beats[-1], "is_field": beats == 0}
        named |= {"field": word + 0 * beats, "due": own.due, "slack": slack + 0 * beats}
        rows.append(ports["i"].pack(named, len(beats)))
    job = Job(folder=str(folder), ports=ports, output_beats=2**30, patience=12_000 + slack)
    job.save(np.concatenate(rows), np.zeros((0, 2)))
    options = (
        job.output_beats,
        job.patience,
        LINGER,
        job.stall,
        job.pace,
        job.seed,
        job.slots,
        *job.hold,
    )
    subprocess.run([program, *map(str, options)], cwd=folder, check=True)

    taken, given = job.log("i")[:, 0].astype(int), job.log("o")
    out, tap = (ports[name].unpack(job.log(name)[:, 1:]) for name in ("o", "tap"))
    verdicts = np.hstack([tap[name] for name in ("passes", "cut", "ok")]).tolist()
    ends, model, outcomes = np.flatnonzero(out["last"]), fixed.FieldDecoder(core), []
    assert len(ends) == len(fields) and ends[-1] == len(given) - 1
    for own, beats in zip(fields, np.split(np.arange(len(given)), ends + 1), strict=False):
        bits = ((out["data"][beats] >> np.arange(8)) & 1)[np.arange(8) < out["count"][beats]]
        begun = len(list(word_frames(own.scheme, own.length, own.observed))) * own.scheme.ldpc
        words, verdicts = verdicts[:begun], verdicts[begun:]
        passes = [passes if cut else 15 for passes, cut, _ in words]
        wanted = model.decode(
            own.scheme, own.length, *own.observed, is_signal=own.is_signal, max_passes=passes
        )
        assert wanted.passes.tolist() == [word[0] for word in words], own[:3]
        assert np.array_equal(bits, wanted.bits), own[:3]
        assert (out["is_signal"][beats] == own.is_signal).all()
        lateness, taken = (taken[: len(own.due)] - own.due).max(), taken[len(own.due) :]
        outcomes.append(Received(bits, words, lateness, int(given[beats[-1], 0]) - own.due[-1]))
    assert not verdicts
    return outcomes


@pytest.mark.soak
@pytest.mark.parametrize("slack", [0, 60_000])
@pytest.mark.parametrize(
    ("antennas", "detector", "cycles"), [(None, "kbest", 4), (1, "lmmse", 4), (4, "mmse-ic", 2)]
)
def test_the_rtl_equals_the_model(tmp_path, antennas, detector, cycles, slack):
    rng, core, fields = np.random.default_rng(slack), core_of(antennas, detector, cycles), []
    for _ in range(150):
        scheme = scheme_of(int(rng.integers(8 * core.link.streams)), ldpc=rng.random() < 0.7)
        scheme = scheme._replace(stbc=int(scheme.streams == 1 and rng.random() < 0.3))
        length, is_signal = int(rng.integers(1, rng.choice([30, 300, 1500]))), rng.random() < 0.1
        if is_signal:
            scheme, length = SIGNAL, int(rng.choice([24, 48]))
        elif rng.random() < 0.1:
            scheme = Scheme(*list(wifi.LEGACY_SCHEMES.values())[rng.integers(8)])
        snr_db = 4.5 * float(scheme.bits * scheme.rate) - 4 + rng.normal(0, 3)
        symbols = int(rng.integers(1, 12)) if rng.random() < 0.2 else None
        start = fields[-1].due.max() if fields and rng.random() < 0.5 else None
        fields.append(field(core, scheme, length, snr_db, rng, start, symbols, is_signal))
    words = [word for own in run_rtl(core, fields, tmp_path, slack) for word in own.words]
    assert {ok for _, _, ok in words} == {0, 1}
    if core.detector.feedback:
        assert max(passes for passes, _, _ in words) > 1
        assert any(cut for _, cut, _ in words) or slack


@pytest.mark.soak
@pytest.mark.parametrize("slack", [0, 2000])
@pytest.mark.parametrize("cycles", [2, 4])
@pytest.mark.parametrize(
    ("mcs", "snr_db"), [(15, 0), (15, 20), (13, 0), (12, 0), (8, -10), (0, -10)]
)
def test_the_rtl_keeps_up_with_packets_that_fail(tmp_path, mcs, snr_db, cycles, slack):
    """However long they are, and however many: the front end holds 14,000 cycles of samples."""
    scheme, core = scheme_of(mcs, ldpc=True, short_prefix=True), core_of(cycles=cycles)
    lengths = [30 * scheme.data_bits, *[2 * scheme.data_bits] * 4, 30, 30, 30]
    fields = train(core, [(scheme, length, snr_db) for length in lengths], np.random.default_rng(5))
    # A pass that has begun still ends, and a word of MCS 8 has 972 vectors.
    allowed = 1500 * cycles if mcs == 8 else 3000
    assert max(own.lateness for own in run_rtl(core, fields, tmp_path, slack)) < allowed + slack


def good_and_weak_packets(core, folder):
    """The fields of MCS 0 to 15 with either code at 35 dB, and a weak packet of MCS 12."""
    schemes = [scheme_of(n, ldpc=ldpc, short_prefix=True) for n in range(16) for ldpc in (0, 1)]
    packets = [(scheme, 1000, 35) for scheme in schemes] + [(schemes[2 * 12 + 1], 8000, 12.5)]
    *good, weak = run_rtl(core, train(core, packets, np.random.default_rng(6)), folder)
    assert any(passes > 1 and ok for passes, _, ok in weak.words[:-4])
    return good


@pytest.mark.soak
def test_a_good_packets_last_bit_comes_soon_and_a_weak_one_gets_more_passes(tmp_path):
    good = good_and_weak_packets(core_of(cycles=2), tmp_path)
    assert max(own.latency for own in good) <= 600 and max(own.lateness for own in good) <= 3


@pytest.mark.soak
def test_at_the_presets_folding_the_last_word_of_mcs_8_waits_for_the_one_before(tmp_path):
    good = good_and_weak_packets(core_of(), tmp_path)
    ldpc = [own.latency for own in good[5::6]]  # a packet has three fields, and the codes alternate
    assert (ldpc.pop(8), max(ldpc)) == (3098, 610)
