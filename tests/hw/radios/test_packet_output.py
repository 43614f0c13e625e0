# amaranth: UnusedElaboratable=no
"""The radio's output: descrambling, MPDUs and their verdicts, and what a full FIFO does."""

from collections import deque
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
import pytest

from mimorx.hw.radios.wifi.output import PacketOutput
from mimorx.ofdm.packets.contents import aggregate, bits_of, delimiter, descrambled
from mimorx.ofdm.packets.contents import with_frame_check as checked
from mimorx.sim.benches.packet_beats import beats_of
from mimorx.tables import wifi


class Packet(NamedTuple):
    header: dict
    bits: np.ndarray | None

    def beats(self, most=None):
        content = b"" if self.bits is None else descrambled(self.bits, self.header["length"])
        beats = beats_of(self.header, content[:most])
        return [dict(zip(beats, row, strict=True)) for row in zip(*beats.values(), strict=True)]


def packet(content, is_aggregate=False, bits=None, skip=0):
    """If it is cut, only so many `bits` come."""
    plain = bits_of(bytes(2) + content + bytes(3))[:-2]
    sent = plain ^ wifi.scrambler(1 + sum(content) % 127, len(plain))
    header = {"length": len(content), "is_aggregate": is_aggregate, "skip": skip}
    header |= {"time": 0x4E000000 + sum(content), "offset": 0xFFFF1234, "rate": 7, "level": 300}
    return Packet(header, sent[:bits] if content and not skip else None)


def run(run_bench, packets, capacity=256, stall=0.0, stalled_until=0):
    """Each header is offered with its packet's first bits, or once the one before was taken."""
    block, random = PacketOutput(capacity), np.random.default_rng(0)
    seen, waiting = SimpleNamespace(beats=[], cycles=[], fed=[]), deque(packets)

    async def bench(context):
        bits, header, cycle, quiet = None, None, 0, 0
        while quiet < 60 or cycle < stalled_until + 60:
            if waiting and bits is None and header is None:
                header, bits = waiting.popleft()
                context.set(block.header.payload, header)
            context.set(block.header.valid, header is not None)
            header = None if context.get(block.header.ready) else header
            count, noise = random.choice([0, 1, 2, 3, 5, 7, 8, 8]), random.integers(0, 2, 8)
            is_valid = bits is not None and random.random() < 0.9
            beat = {"data": int(random.integers(256)), "count": 8, "last": 1}
            if is_valid:
                own, bits = bits[:count], (bits[count:] if count <= len(bits) else None)
                data = np.packbits(np.append(own, noise).astype(np.uint8), bitorder="little")[0]
                beat = {"data": int(data), "count": len(own), "last": bits is None}
                seen.fed += [cycle] * len(own)
            context.set(block.bits.valid, is_valid)
            context.set(block.bits.payload, beat)
            is_ready = cycle >= stalled_until and random.random() >= stall
            context.set(block.o.ready, is_ready)
            if leaves := is_ready and context.get(block.o.valid):
                out = context.get(block.o.payload)
                seen.beats.append({name: out[name] for name, _ in out.shape()})
                seen.cycles.append(cycle)
            cycle, quiet = cycle + 1, 0 if leaves or is_valid else quiet + 1
            await context.tick()
        seen.counts = {name: context.get(getattr(block, name)) for name in block.counters}

    run_bench(block, bench)
    return seen


def test_the_expected_beats_mark_what_they_should():
    content = aggregate([checked(b"a"), b"wrong!", checked(b"cut here")])
    beats = beats_of({"length": len(content), "is_aggregate": 1, "rate": 5}, content[:30])
    places = {name: np.flatnonzero(values).tolist() for name, values in beats.items()}
    assert bytes(beats["data"].tolist()) == bytes([0, 5, 16, *[0] * 5, 40, *[0] * 7]) + content[:30]
    assert places["in_mpdu"] == [*range(20, 25), *range(32, 38), 44, 45]
    assert [places[name] for name in ("ends_mpdu", "ok", "last", "cut")] == [
        [24, 37],
        [24],
        [45],
        [45],
    ]


@pytest.mark.parametrize("stall", [0.0, 0.3])
def test_packets_of_every_sort_equal_the_model(run_bench, stall):
    good, hidden = checked(b"hello"), checked(delimiter(1) + b"x")
    damaged = b"".join(
        bytes(byte ^ (16 * (k == wrong)) for k, byte in enumerate(delimiter(5)))
        for wrong in range(4)
    )
    inside = aggregate([good, b"bad one", hidden, bytes(4), b"a", checked(b"1234")])
    packets = [
        packet(good),
        packet(b"not checked"),
        packet(bytes(4)),  # the check of nothing
        packet(b"x" * 300, skip=3),
        packet(b""),
        packet(inside, True),
        packet(damaged + delimiter(0) + delimiter(14) + delimiter(9, 5) + good, True),
        packet(delimiter(10) + good, True),  # one byte too long
        packet(aggregate([good]) + b"ab", True),
        *(packet(aggregate([good, good]), True, bits) for bits in (0, 23, 24, 48, 120, 247)),
        packet(good, bits=87),
        packet(b"z", bits=16),
        packet(good, bits=88),
    ]
    seen = run(run_bench, packets, stall=stall)
    assert seen.beats == [beat for own in packets for beat in own.beats()]
    counts = {"good_mpdus": 9, "bad_mpdus": 5, "skipped": 1, "cut": 8, "dropped": 0}
    assert seen.counts == counts | {"packets": len(packets)}


def test_a_verdict_waits_neither_for_the_packets_end_nor_for_the_fields(run_bench):
    seen = run(run_bench, [packet(aggregate([checked(bytes(60))] * 2), True)])
    first, second = (cycle for cycle, b in zip(seen.cycles, seen.beats, strict=True) if b["ok"])
    assert first < seen.fed[16 + 8 * 69 - 1] + PacketOutput.latency
    assert second == seen.fed[16 + 8 * 136 - 1] + PacketOutput.latency


def test_a_stalled_output_drops_whole_packets_and_fills_the_fifo_to_its_last_byte(run_bench):
    packets = [packet(checked(bytes(size - 20))) for size in (40, 200, 25, 24)] + [packet(b"")]
    seen = run(run_bench, packets, capacity=64, stalled_until=1000)
    # Three bytes have gone on to the registers behind the FIFO.
    assert seen.beats == packets[0].beats() + packets[2].beats()
    assert (seen.counts["dropped"], seen.counts["packets"]) == (3, 5)


def test_a_packet_longer_than_the_fifo_passes_or_is_cut(run_bench):
    packets = [packet(checked(bytes(range(150)))), packet(b"next")]
    assert run(run_bench, packets, capacity=64).beats == packets[0].beats() + packets[1].beats()
    seen = run(run_bench, packets, capacity=64, stalled_until=500)
    assert 60 <= len(seen.beats) <= 67 and seen.beats == packets[0].beats(len(seen.beats) - 16)
    assert (seen.counts["cut"], seen.counts["dropped"]) == (1, 1)
