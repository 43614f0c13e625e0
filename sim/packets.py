"""The packet radio's RTL on a recording's codes, and what the bit-true model says it must give."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mimorx.design import Design
from mimorx.design.sections import MAX_PASSES
from mimorx.fixedpoint.radios.wifi.receiver import PacketReceiver
from mimorx.frames.packets import Packet, read_packets
from mimorx.hw.blocks import built_from
from mimorx.hw.interfaces.packets import HEADER, OUTPUT
from mimorx.ofdm.packets.contents import Mpdu
from mimorx.sim import simulators
from mimorx.sim.benches.bench import Bench
from mimorx.sim.benches.packet_beats import beats_of
from mimorx.sim.exchange import Codes, Progress, Trace, exchange
from mimorx.sim.runners import Runner

#: Cycles a sample: 20 MS/s at 75 MHz.
REAL_TIME = 3.75
_HEADER_BYTES = HEADER.size // 8
_TAIL = 700  # samples after a packet's end, by which the radio has left it behind


class Output(NamedTuple):
    """One packet as the RTL gave it."""

    beats: Codes  # each field of `OUTPUT`, an element a beat
    cycles: np.ndarray

    @property
    def header(self) -> dict[str, int]:
        """The fields of `HEADER`."""
        first = self.beats["data"][:_HEADER_BYTES].astype(np.uint8).tobytes()
        header = HEADER.from_bits(int.from_bytes(first, "little"))
        return {name: header[name] for name in HEADER.members}

    @property
    def content(self) -> bytes:
        return self.beats["data"][_HEADER_BYTES:].astype(np.uint8).tobytes()

    @property
    def mpdus(self) -> list[Mpdu]:
        """Those that end in it, by the RTL's own marks and verdicts."""
        names = ("in_mpdu", "ends_mpdu", "ok")
        inside, ends, ok = (self.beats[name][_HEADER_BYTES:] == 1 for name in names)
        starts = np.flatnonzero(inside & ~np.append(False, inside & ~ends)[:-1]).tolist()
        spans, content = zip(starts, np.flatnonzero(ends).tolist(), strict=False), self.content
        return [Mpdu(start, content[start : end + 1], bool(ok[end])) for start, end in spans]


@dataclass(frozen=True)
class Run:
    """What the RTL made of `codes`, which end in the zeros that were added."""

    design: Design
    codes: np.ndarray
    trace: Trace  # its `input_cycles` are the samples', and its `tap` has each LDPC word's verdict

    @property
    def counters(self) -> dict[str, int]:
        """At the end."""
        return {name: int(v[-1, 0]) for name, v in self.trace.state.items() if name != "is_idle"}

    @property
    def hangs(self) -> bool:
        has_all = len(self.trace.input_cycles) == len(self.codes)
        return not (has_all and self.trace.state["is_idle"][-1, 0])

    @property
    def outputs(self) -> list[Output]:
        """The last one lacks its end if the RTL never gave that."""
        beats, cycles = self.trace.output, self.trace.output_cycles
        ends = sorted({0, *(np.flatnonzero(beats["last"]) + 1).tolist(), len(cycles)})
        return [
            Output({name: own[first:stop, 0] for name, own in beats.items()}, cycles[first:stop])
            for first, stop in itertools.pairwise(ends)
        ]

    def modelled(self) -> list[Packet]:
        """Which words a deadline cuts depends on timing, so the model is told."""
        tap = self.trace.tap
        allowed = np.where(tap["cut"], tap["passes"], MAX_PASSES).ravel().tolist()
        return model_packets(self.design, self.codes, iter(allowed))


class PacketBench(Bench):
    """A recording as one frame in, and its packets out, if no word is denied a pass."""

    def __init__(self, design: Design, codes: np.ndarray) -> None:
        codes = padded(design, codes)
        beats = [beats_of(header_of(own), own.content) for own in model_packets(design, codes)]
        self.design, self.frames, self.inputs = design, len(beats), {"sample": codes}
        self.expected = {n: np.concatenate([own[n] for own in beats]) for n in OUTPUT.members}
        self.input_lengths = np.array([len(codes)])
        self.output_lengths = np.array([len(own["data"]) for own in beats])


def model_packets(
    design: Design, codes: np.ndarray, allowed_passes: Iterator[int] | None = None
) -> list[Packet]:
    """Of codes (samples, rx, 2)."""

    def read(start: int, stop: int) -> np.ndarray:
        places = np.arange(start, stop)
        is_inside = (places >= 0) & (places < len(codes))
        return codes.take(places, axis=0, mode="clip") * is_inside[:, None, None]

    return list(read_packets(PacketReceiver(design, read, len(codes)), len(codes), allowed_passes))


def padded(design: Design, codes: np.ndarray) -> np.ndarray:
    """With zeros until every packet that is announced has ended, since the RTL waits for that."""
    given, length = len(codes), len(codes) + 2 * _TAIL
    while True:
        codes = np.pad(codes[:given], [(0, length - given), (0, 0), (0, 0)])
        packets = model_packets(design, codes, itertools.repeat(1))
        read = [packet for packet in packets if packet.carriers and not packet.is_cut]
        length = max((packet.stop + _TAIL for packet in read), default=0)
        if length <= len(codes):
            return codes


def sufficient(design: Design, codes: np.ndarray) -> Design:
    """Without a separator of STBC, which takes minutes to build, unless some packet needs it."""
    if design.hardware.stbc_streams > 1:
        schemes = [own.header.scheme for own in model_packets(design, codes, itertools.repeat(1))]
        if not any(own.stbc and own.streams > 1 for own in schemes):
            return design.replace({"hardware.stbc_streams": 1})
    return design


def usual_pace(design: Design) -> float:
    """Cycles a sample: real time for two antennas, and in proportion for more."""
    return REAL_TIME * max(design.link.rx / 2, 1)


def run_radio(
    design: Design,
    codes: np.ndarray,
    *,
    pace: float = REAL_TIME,
    stall: float = 0.0,
    hold: tuple[int, int] = (0, 0),
    seed: int = 0,
    simulator: str | None = None,
    waves: Path | None = None,
    progress: Progress | None = None,
) -> Run:
    """Offer codes (samples, rx, 2), one every `pace` cycles, and run until the radio is idle.

    `stall` is the probability of an input gap and of an output stall in each cycle. `hold` stalls
    the output from one sample's time until before the other's.
    """
    codes, chosen = padded(design, codes), simulators.choose(simulator, waves=waves is not None)
    runner = Runner(built_from(design, "radio"), "radio", chosen, waves is not None)
    first, stop = (math.ceil(sample * pace) for sample in hold)
    due = model_packets(design, codes, itertools.repeat(1)) if progress else []
    trace = exchange(
        runner,
        {"sample": codes},
        len(codes),
        max(1, sum(_HEADER_BYTES + len(packet.content) for packet in due)),
        stall=stall,
        pace=pace,
        seed=seed,
        waves=waves,
        progress=progress,
        hold=(first, stop),
    )
    return Run(design, codes, trace)


def header_of(packet: Packet) -> dict[str, int]:
    """The fields of `HEADER`."""
    header, ht = packet.header, packet.header.ht
    return {
        "skip": int(header.skip),
        "rate": ht.mcs if ht else header.rate_field,
        "is_ht": int(bool(ht)),
        "ldpc": ht.ldpc if ht else 0,
        "stbc": int(bool(ht and ht.stbc)),
        "short_prefix": ht.short_prefix if ht else 0,
        "is_aggregate": int(header.is_aggregate),
        "two_stbc": int(bool(ht and ht.stbc > 1)),
        "spare_flags": 0,
        "time": packet.start % 2**32,
        "length": header.length,
        "level": round(16 * math.log2(packet.level)),
        "offset": math.floor(packet.offset * 2**20) % 2**32,
    }


def mismatches(run: Run, packets: list[Packet] | None = None) -> Iterator[str]:
    """How the RTL differs from the model's `packets`, the earliest evidence first.

    The packets that it counts as dropped may be missing. After an overrun it need only not hang.
    """
    packets = run.modelled() if packets is None else packets
    counters, outputs = run.counters, run.outputs
    times = {output.header["time"] for output in outputs}
    kept = [own for own in packets if not counters["dropped"] or own.start % 2**32 in times]
    if counters["overruns"]:
        first = run.trace.state_cycles[np.flatnonzero(run.trace.state["overruns"])[0]]
        outputs = [output for output in outputs if output.cycles[-1] < first]
        kept = kept[: len(outputs)]
    for number, (output, packet) in enumerate(itertools.zip_longest(outputs, kept)):
        if not packet:
            yield f"packet {number} is not the model's: {output.header}"
        elif not output:
            yield f"packet {number} is missing: the model has {header_of(packet)}"
        elif text := _difference(output, packet):
            yield f"packet {number}, at sample {packet.start}: {text}"
    if not counters["overruns"]:
        yield from _miscounts(run, packets, kept)
    if run.hangs:
        yield f"it hangs after {len(run.trace.input_cycles)} of {len(run.codes)} samples"


def _miscounts(run: Run, packets: list[Packet], kept: list[Packet]) -> Iterator[str]:
    counters = run.counters
    passes = [count for packet in packets for count in packet.passes.tolist()]
    words = itertools.zip_longest(run.trace.tap["passes"].ravel().tolist(), passes)
    if unequal := [(number, a, b) for number, (a, b) in enumerate(words) if a != b]:
        yield "LDPC word {} has {} passes, the model has {}".format(*unequal[0])
    verdicts = [mpdu.ok for packet in kept for mpdu in packet.mpdus]
    counts = {
        "packets": len(packets),
        "good_mpdus": verdicts.count(True),
        "bad_mpdus": verdicts.count(False),
        "skipped": sum(bool(packet.header.skip) for packet in packets),
        "cut": sum(packet.is_cut for packet in kept),
        "dropped": len(packets) - len(kept),
    }
    for name, count in counts.items():
        if counters[name] != count:
            yield f"the counter {name} is {counters[name]}, the model has {count}"


def _difference(output: Output, packet: Packet) -> str | None:
    got, wanted = output.header, header_of(packet)
    unequal = [name for name in wanted if got[name] != wanted[name]]
    if unequal:
        return "; ".join(f"{n} is {got[n]}, the model has {wanted[n]}" for n in unequal)
    beats = beats_of(wanted, packet.content)
    count = min(len(output.cycles), len(beats["data"]))
    is_wrong = np.array([output.beats[name][:count] != own[:count] for name, own in beats.items()])
    if is_wrong.any():
        beat, row = np.argwhere(is_wrong.T)[0]
        name, place = list(beats)[row], f"byte {beat - _HEADER_BYTES}, cycle {output.cycles[beat]}"
        return f"{place}: {name} is {output.beats[name][beat]}, the model has {beats[name][beat]}"
    return None if count == len(beats["data"]) else f"it stops after {count} beats"
