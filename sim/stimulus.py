"""Noisy frames for any block, in a design's format or in random ones."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from mimorx import fixedpoint, golden
from mimorx.design import Design
from mimorx.errors import InputError
from mimorx.fixedpoint.loop import Inputs
from mimorx.golden.link.transmitter import mother_words
from mimorx.golden.radios.burst import make_burst, make_packet, over_the_air, relabelled
from mimorx.hw.blocks import FRONT_BLOCKS, design_of
from mimorx.kinds.codes.convolutional import Convolutional
from mimorx.kinds.codes.ldpc import Ldpc
from mimorx.kinds.codes.nr_ldpc import SMALLEST_BLOCK, NrLdpc
from mimorx.kinds.codes.turbo import CRCS, MAX_CODED_BITS, MAX_FILLER, Turbo
from mimorx.ofdm.conditioning import GEARS, SETTLING_BLOCKS
from mimorx.ofdm.front_end import dc_block
from mimorx.ofdm.packets.contents import LONGEST_MPDU
from mimorx.ofdm.packets.scheme import Scheme
from mimorx.sim.benches import fixed_bench
from mimorx.sim.benches.bench import Bench
from mimorx.sim.benches.ofdm import FrontBench
from mimorx.sim.benches.receiver import Batch, ReceiverBench, first_pass_llrs
from mimorx.tables import convolutional, crc, ldpc, nr_ldpc, qam, qpp, wifi

_HALF_GAP = 20  # samples


class Stimulus(NamedTuple):
    bench: Bench
    sent: list[np.ndarray]  # each frame's block


class PacketFormat(NamedTuple):
    scheme: Scheme
    size: int  # in bytes
    mpdus: int = 0  # of an aggregate


class SentPackets(NamedTuple):
    codes: np.ndarray  # (samples, rx, 2)
    stops: list[int]  # the sample after each packet's last
    contents: list[bytes]


def noisy_frames(
    design: Design, block: str, levels: Sequence[float], seed: int, mixed: bool = False
) -> Stimulus:
    """A frame at each Eb/N0 of `levels`. If `mixed`, each has a random control word."""
    design = design_of(design, block)
    if block in FRONT_BLOCKS:
        return noisy_bursts(design, block, levels, seed)
    if mixed:
        draws = (np.random.default_rng([seed, index]) for index in range(len(levels)))
        formats = [random_format(design, draw) if design.flexible else design for draw in draws]
        return frames_in_formats(formats, block, levels, seed, design.hardware.retransmissions)
    model = fixedpoint.Receiver(design)
    made = [golden.make_frames(design, level, [index], seed) for index, level in enumerate(levels)]
    codes = zip(*(model.quantize(f.h, f.y, f.n0, f.mask) for f in made), strict=True)
    bench = fixed_bench(design, block, Inputs(*map(np.concatenate, codes)), seed)
    return Stimulus(bench, [frame.bits[0] for frame in made])


def noisy_bursts(design: Design, block: str, levels: Sequence[float], seed: int) -> Stimulus:
    """A burst at each Eb/N0 of `levels`, with no gap between them, as the converter's codes.

    Silence comes first, in which the block learns the DC.
    """
    converted = design.replace({"channel.adc_bits": design.formats.sample.width})
    pieces, sent = [], []
    for index, level in enumerate(levels):
        random = np.random.default_rng([seed, index])
        samples, blocks = make_burst(design, random)
        pieces.append(over_the_air(converted, samples, level, random).T)
        sent.append(relabelled(design, blocks))
    quiet = np.zeros((len(samples), (len(GEARS) + SETTLING_BLOCKS) * dc_block(design.air)))
    silence = over_the_air(converted, quiet, levels[0], random).T
    samples = np.concatenate([silence, *pieces])
    bench = FrontBench(design, block, np.stack([samples.real, samples.imag], axis=-1).astype(int))
    if not bench.starts:
        raise InputError("the model finds no burst at these levels: raise Eb/N0, or send more")
    places = (np.array(bench.starts) - len(silence)) / len(pieces[0])
    found = np.rint(places).astype(int).clip(0, len(sent) - 1)
    return Stimulus(bench, [frame for index in found for frame in sent[index]])


def noisy_packets(
    design: Design, formats: Sequence[PacketFormat], levels: Sequence[float], seed: int
) -> SentPackets:
    """A packet in each format and at each Eb/N0, 2 µs apart, each through a channel of its own."""
    converted = design.replace({"channel.adc_bits": design.formats.sample.width})
    pieces, contents = [], []
    for index, (own, level) in enumerate(zip(formats, levels, strict=True)):
        random = np.random.default_rng([seed, index])
        samples, bits = make_packet(design, random, *own)
        silences = (0, design.link.streams - len(samples)), (_HALF_GAP, _HALF_GAP)
        samples = np.pad(samples, np.maximum(silences, 0))
        pieces.append(over_the_air(converted, samples, level, random).T)
        contents.append(np.packbits(bits, bitorder="little").tobytes())
    samples = np.concatenate(pieces)
    stops = np.cumsum([len(piece) for piece in pieces]) - _HALF_GAP
    codes = np.stack([samples.real, samples.imag], axis=-1).astype(int)
    return SentPackets(codes, stops.tolist(), contents)


def random_packet(design: Design, random: np.random.Generator) -> PacketFormat:
    """Any that the design's radio decodes, of up to `ofdm.packet_bytes`."""
    size, kind = _up_to(random, 5, max(design.air.packet_bytes, 5)), random.random()
    if kind < 0.2:
        legacy = list(wifi.LEGACY_SCHEMES.values())
        return PacketFormat(Scheme(*legacy[random.integers(len(legacy))]), min(size, LONGEST_MPDU))
    ldpc, short_prefix, is_aggregate = (random.random(3) < 0.5).tolist()
    with_stbc, most = kind < 0.35, min(design.hardware.stbc_streams, design.link.streams)
    mcs = int(random.integers(len(wifi.SCHEMES) * (most if with_stbc else design.link.streams)))
    scheme = Scheme.of_mcs(mcs)._replace(ldpc=ldpc, short_prefix=short_prefix, stbc=int(with_stbc))
    if with_stbc and scheme.streams == 2:
        scheme = scheme._replace(stbc=int(random.integers(1, 3)))
    count = _up_to(random, 1, 4) + size // 2048 if is_aggregate and size >= 64 else 0
    return PacketFormat(scheme, size, count)


def frames_in_formats(
    formats: Sequence[Design],
    block: str,
    levels: Sequence[float],
    seed: int,
    retransmissions: bool = False,
) -> Stimulus:
    """A frame in each format. With `retransmissions`, some have `combine` and some have `keep`."""
    batches, sent = [], []
    for index, (design, level) in enumerate(zip(formats, levels, strict=True)):
        random, model = np.random.default_rng([seed, index, 1]), fixedpoint.Receiver(design)
        frame = golden.make_frames(design, level, [index], seed)
        codes = model.quantize(frame.h, frame.y, frame.n0, frame.mask)
        combine, keep = retransmissions & (random.random(2) < 0.4)
        noisy = random.normal(1 - 2.0 * mother_words(design, frame.bits), 2)
        earlier = model.quantize_earlier(noisy * random.choice([0.5, 4]) if combine else None, 1)
        body = codes if block == "receiver" else first_pass_llrs(design, codes)
        batches.append(Batch(design, body, earlier, bool(keep)))
        sent.append(frame.bits[0])
    return Stimulus(ReceiverBench(batches), sent)


def random_format(design: Design, random: np.random.Generator) -> Design:
    """Any format that a flexible core takes, from heavy puncturing to repetition."""
    limits = design.limits
    streams = _up_to(random, 1, limits.streams)
    axis_bits = _up_to(random, 1, design.widest_link.axis_bits)
    most_bits = limits.vectors * streams * 2 * axis_bits
    draw_code = _RANDOM_CODES.get(type(design.code), _random_length)
    return design.roomy.for_frame(
        {
            "link.streams": streams,
            "link.modulation": list(qam.BITS_PER_SYMBOL)[axis_bits],
            "link.scrambling": random.random() < 0.8,
            "link.scrambling_seed": _up_to(random, 0, 2**31 - 1),
            "schedule.inner": random.integers(1, 4, _up_to(random, 1, limits.passes)).tolist(),
            "schedule.early_stop": random.random() < 0.8,
        }
        | (draw_code(random, limits.block, most_bits) if design.code.frame_keys else {})
    )


def _up_to(random: np.random.Generator, low: int, high: int) -> int:
    return int(random.integers(low, high + 1))


def _random_length(random: np.random.Generator, largest: int, most_bits: int) -> dict[str, Any]:
    return {"code.block": _up_to(random, 1, min(largest, most_bits))}


def _random_turbo(random: np.random.Generator, largest: int, most_bits: int) -> dict[str, Any]:
    block = int(random.choice([size for size in qpp.COEFFICIENTS if size <= largest]))
    name = str(random.choice(CRCS, p=[0.1, 0.2, 0.3, 0.4]))
    most_filler = min(MAX_FILLER, block - crc.length(name) - 1)
    coded_bits = int(block * 7 ** random.uniform(-0.1, 1))
    return {
        "code.block": block,
        "code.coded_bits": min(most_bits, MAX_CODED_BITS, coded_bits),
        "code.rv": _up_to(random, 0, 3),
        "code.crc": name,
        "code.filler": _up_to(random, 0, 1) * _up_to(random, 0, most_filler),
    }


def random_ldpc(
    random: np.random.Generator,
    largest: int,
    most_bits: int,
    codes: Sequence[ldpc.Code] = ldpc.CODES,
) -> dict[str, Any]:
    """Keys of a code that is as likely to be whole as shortened, and punctured as repeated."""
    code = codes[int(random.integers(len(codes)))]
    block = min(code.information_bits, largest, most_bits)
    block = _up_to(random, 1, block) if random.random() < 0.5 else block
    parity = (code.length - code.information_bits) * random.choice([1, random.uniform(0.4, 1.6)])
    sizes = {"code.block": block, "code.coded_bits": min(most_bits, block + int(parity))}
    return sizes | {"code.n": code.length, "code.rate": str(code.rate)}


def random_nr_ldpc(random: np.random.Generator, largest: int, most_bits: int) -> dict[str, Any]:
    """Keys of any graph and lifting, from heavy puncturing to repetition, often with filler."""
    graph, most = _up_to(random, 1, 2), nr_ldpc.largest_lifting(largest)
    z = int(random.choice([z for z in nr_ldpc.LIFTINGS if z <= most]))
    return random_nr_frame(random, graph, z, largest, most_bits)


def random_nr_frame(
    random: np.random.Generator, graph: int, z: int, largest: int, most_bits: int
) -> dict[str, Any]:
    """The same for one graph and lifting. The length is whole symbols of any modulation."""
    columns, whole = nr_ldpc.GRAPHS[graph].information_columns, nr_ldpc.whole_buffer(graph, z)
    most = min(largest, columns * z)
    least = max(SMALLEST_BLOCK, nr_ldpc.PUNCTURED * z + 1, most // 2)
    block = most if random.random() < 0.3 else _up_to(random, least, most)
    names = [name for name in CRCS if crc.length(name) < block]
    coded_bits = 24 * -(-int(block * 7 ** random.uniform(0, 1)) // 24)
    return {
        "code.block": block,
        "code.graph": graph,
        "code.lifting": z,
        "code.buffer": whole if random.random() < 0.6 else _up_to(random, (columns + 2) * z, whole),
        "code.coded_bits": min(most_bits, coded_bits),
        "code.rv": _up_to(random, 0, 1) * _up_to(random, 0, 3),
        "code.crc": str(random.choice(names)),
    }


def random_convolutional(
    random: np.random.Generator, largest: int, most_bits: int
) -> dict[str, Any]:
    """Keys of a block at any rate that leaves room for one."""
    room = {rate: int(most_bits * rate) - convolutional.TAIL for rate in convolutional.RATES}
    rates = [rate for rate, bits in room.items() if bits > 0]
    if not rates:
        raise InputError(f"no block fits in {most_bits} coded bits: raise flexible.vectors")
    rate = rates[int(random.integers(len(rates)))]
    return {"code.rate": str(rate), "code.block": _up_to(random, 1, min(largest, room[rate]))}


_RANDOM_CODES: dict[type, Callable[..., dict[str, Any]]] = {
    Turbo: _random_turbo,
    Ldpc: random_ldpc,
    NrLdpc: random_nr_ldpc,
    Convolutional: random_convolutional,
}
