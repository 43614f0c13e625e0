"""Whole bursts as samples: what a recording holds."""

from typing import NamedTuple

import numpy as np

from mimorx.design import Design
from mimorx.design.packets import packet_scheme
from mimorx.golden import qam
from mimorx.golden.frontend import modem
from mimorx.golden.link import impairments
from mimorx.golden.link.transmitter import add_crc, vector_bits
from mimorx.golden.radios.wifi.transmitter import ht_signal, modulate
from mimorx.kinds.keys import refuse
from mimorx.ofdm.burst import require_one_codeword
from mimorx.ofdm.packets import contents
from mimorx.ofdm.packets.scheme import Scheme
from mimorx.tables.qam import wifi_labels

_ROOM = 256  # samples after a burst, into which its paths may be delayed


class Sent(NamedTuple):
    samples: np.ndarray  # (antennas, n)
    bits: np.ndarray  # (frames, block); or one row, a standard packet's bits in the order sent


def relabelled(design: Design, bits: np.ndarray, *, back: bool = False) -> np.ndarray:
    """Uncoded bits in the burst's own labels, each symbol's highest first, to ours; or `back`."""
    labels, width = design.air.labels, design.link.bits_per_symbol
    if design.code_kind.corrects or labels == "lte":
        return bits
    theirs, ours = 1 << np.arange(width)[::-1], 1 << np.arange(width)
    if labels == "wifi":
        labels = ((np.arange(1 << width)[:, None] & theirs[wifi_labels(width)]) == 0) @ ours
    source, table, target = (ours, np.argsort(labels), theirs) if back else (theirs, labels, ours)
    mapped = np.take(table, bits.reshape(-1, width) @ source)
    return ((mapped[:, None] & target) != 0).astype(np.uint8).reshape(bits.shape)


def make_burst(
    design: Design, random: np.random.Generator, blocks: np.ndarray | None = None
) -> Sent:
    """At the transmitter's antennas, with random frames unless `blocks` gives them all."""
    require_one_codeword(design)
    if design.air.packet_bytes:
        sizes = design.air.packet_bytes, design.air.packet_mpdus
        return make_packet(design, random, packet_scheme(design), *sizes, blocks)
    link, burst = design.link, design.burst
    if blocks is None:
        shape = design.frames_per_burst, design.code.payload_bits
        blocks = add_crc(design, random.integers(2, size=shape, dtype=np.uint8))
    bits = random.integers(2, size=(burst.vectors, link.bits_per_vector), dtype=np.uint8)
    bits[design.frame_places] = vector_bits(design, relabelled(design, blocks))
    grid = modem.fill(design, qam.modulate(bits, link.bits_per_symbol))
    return Sent(modem.modulate(burst, grid, design.air.oversampling), blocks)


def make_packet(
    design: Design,
    random: np.random.Generator,
    scheme: Scheme,
    size: int,
    count: int = 0,
    bits: np.ndarray | None = None,
) -> Sent:
    """A standard packet of `size` bytes: one random MPDU with its check, or `count` aggregated."""
    if not count and size > contents.LONGEST_MPDU and not scheme.is_ht:
        refuse("ofdm.packet_bytes", size, f"a legacy packet has up to {contents.LONGEST_MPDU}")
    if bits is None:
        sizes = _mpdu_sizes(size, count) if count else [max(size, contents.CHECK_BYTES + 1)]
        mpdus = [contents.with_frame_check(random.bytes(n - contents.CHECK_BYTES)) for n in sizes]
        bits = contents.bits_of(contents.aggregate(mpdus) if count else mpdus[0])[None]
    content = np.packbits(bits, bitorder="little").tobytes()
    signal = ht_signal(scheme, len(content), bool(count)) if scheme.is_ht else None
    samples = modulate(content, scheme, signal=signal)
    # As in our own bursts, a stream has unit energy on each carrier.
    carriers = design.link.streams * len(design.burst.carriers)
    return Sent(samples * np.sqrt(carriers / design.air.fft), bits)


def _mpdu_sizes(size: int, count: int) -> list[int]:
    """So that an aggregate has `size` bytes with no padding."""
    step = contents.DELIMITER_BYTES
    each = size // (step * count) * step - step
    sizes = [*[each] * (count - 1), size - (count - 1) * (each + step) - step]
    if each <= contents.CHECK_BYTES or max(sizes) > contents.LONGEST_MPDU:
        legal = f"{size} bytes must make MPDUs of 8 to {contents.LONGEST_MPDU} bytes each"
        refuse("ofdm.packet_mpdus", count, legal)
    return sizes


def over_the_air(
    design: Design, samples: np.ndarray, ebn0_db: float, random: np.random.Generator
) -> np.ndarray:
    """At the receiver's converter, through a new draw of the design's channel."""
    return through_channel(design, samples, design.n0(ebn0_db), random)


def through_channel(
    design: Design, samples: np.ndarray, n0: float, random: np.random.Generator, moments: int = 0
) -> np.ndarray:
    """As `over_the_air`, with the `n0` and `moments` of `impairments.propagate`."""
    padded = np.pad(samples, ((0, 0), (0, _ROOM * design.air.oversampling)))
    received = impairments.propagate(design, padded, n0, random, moments)
    return impairments.convert(design, np.ascontiguousarray(received[:, : samples.shape[1]]))
