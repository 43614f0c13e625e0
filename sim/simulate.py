"""Holding a block of the RTL to the bit-true model, on noisy frames."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mimorx.design import Design
from mimorx.design.packets import packet_scheme
from mimorx.errors import InputError
from mimorx.frames.control import has_control_word
from mimorx.hw.blocks import FRONT_BLOCKS, built_from, decodes, takes_grants, takes_packets
from mimorx.sim import packets, simulators
from mimorx.sim.benches.ofdm import FrontBench
from mimorx.sim.benches.receiver import ReceiverBench
from mimorx.sim.exchange import Progress, exchange
from mimorx.sim.runners import Runner
from mimorx.sim.stimulus import (
    PacketFormat,
    SentPackets,
    noisy_frames,
    noisy_packets,
    random_packet,
)
from mimorx.tables import wifi

#: A run holds all its beats and LLRs in memory, at about a kilobyte a vector.
MOST_VECTORS = 2**23


@dataclass(frozen=True, kw_only=True)
class Simulation:
    simulator: str
    frames: int
    mismatches: int  # frames in which any output or any pass's LLR differs from the model
    first_mismatch: str | None
    frame_errors: int  # frames decoded wrongly; 0 for a block that does not decode
    cut_frames: int  # frames that lost passes to `schedule.deadline`
    cycles_per_frame: float  # between the ends of the first and last frames; a lone frame's latency
    #: A decoding block: from a frame's first beat in to its last beat out. Others: for one vector.
    latency_cycles: int  # of the first frame
    worst_latency_cycles: int
    late_cycles: int  # the longest that a paced beat had to wait, or would have had to
    dropped_frames: int = 0  # of a paced receiver; they count as `frame_errors` too
    dropped_bursts: int = 0  # of a paced front end; their frames are `dropped_frames`


@dataclass(frozen=True, kw_only=True)
class PacketSimulation(Simulation):
    """A frame is a packet, but `cut_frames` counts LDPC words.

    A latency runs from a good packet's last sample to its last verdict, and is 0 if none is good.
    """

    pace: float  # cycles a sample
    packets: int  # this and the next three are the radio's counters
    good_mpdus: int
    bad_mpdus: int
    overruns: int  # only the packets that left before the first are compared with the model
    ldpc_words: int
    ldpc_passes: int  # of them all
    worst_latency_us: float


def simulate(
    design: Design,
    *,
    block: str = "receiver",
    simulator: str | None = None,
    frames: int = 8,
    ebn0_db: float | Sequence[float] = 2.0,
    stall: float = 0.0,
    pace: float = 0.0,
    mixed: bool = False,
    seed: int = 0,
    waves: Path | None = None,
    progress: Progress | None = None,
) -> Simulation:
    """Send frames back to back through one block, and compare every output with the model.

    Frames cycle through the values of `ebn0_db`. `stall` is the probability, in each cycle, of
    an input gap and of an output stall. With `pace`, a vector arrives every so many cycles, as
    from a radio, which drops a frame if the receiver has no slot for it. With `mixed`, each frame
    has a random control word. The front end's blocks get `frames` bursts, and a sample in place of
    a vector; one that is paced too fast drops whole bursts. The packet radio gets packets 2 µs
    apart, by default in real time, and gives a `PacketSimulation`.
    `waves` is a folder for a waveform file. `simulator` defaults to the fastest.
    """
    levels = np.atleast_1d(np.asarray(ebn0_db, float))
    most_frames = MOST_VECTORS // design.core.vectors
    for name, value, legal, holds in [
        ("frames", frames, f"1 to {most_frames:,} in one run", 1 <= frames <= most_frames),
        ("stall", stall, "a probability from 0 to 0.99", 0 <= stall <= 0.99),
        ("pace", pace, "0 to 10000 cycles a vector", 0 <= pace <= 10_000),
        ("seed", seed, "0 or more", seed >= 0),
        (
            "Eb/N0",
            ebn0_db,
            "values from -100 to 100 dB",
            levels.size and (abs(levels) <= 100).all(),
        ),
    ]:
        if not holds:
            raise InputError(f"{name} = {value} is not allowed: use {legal}")
    if takes_grants(design, block):
        cure = "give a recording to `mimorx receive --model rtl`"
        raise InputError(f"the block {block} takes grants, which `sim` does not make: {cure}")
    is_packet_radio = takes_packets(design, block)
    if mixed and not (is_packet_radio or (decodes(block) and has_control_word(design))):
        raise InputError("only the receiver and the decoder of a flexible design mix formats")
    chosen = simulators.choose(simulator, waves=waves is not None)
    if is_packet_radio:
        on_air = _packets(design, np.resize(levels, frames).tolist(), seed, mixed)
        pace = pace or packets.usual_pace(design) / (1 - stall)
        run = packets.run_radio(
            design,
            on_air.codes,
            pace=pace,
            stall=stall,
            seed=seed,
            simulator=chosen,
            waves=waves,
            progress=progress,
        )
        return _judged(run, on_air, chosen, pace)
    runner = Runner(built_from(design, block), block, chosen, waves is not None)
    bench, sent = noisy_frames(design, block, np.resize(levels, frames).tolist(), seed, mixed)
    safe_pace = bench.pace / (1 - stall)
    frames, pace = bench.frames, pace or safe_pace
    may_drop = isinstance(bench, FrontBench) and pace < safe_pace
    beats = bench.input_lengths.sum(), bench.output_lengths.sum()
    lengths = np.column_stack([bench.input_lengths, bench.output_lengths])
    trace = exchange(
        runner,
        bench.inputs,
        *beats,
        stall=stall,
        pace=pace,
        seed=seed,
        waves=waves,
        progress=progress,
        droppable=lengths if pace and block == "receiver" else None,
        may_drop=may_drop,
    )
    due = np.ceil(pace * np.arange(beats[0]))
    is_kept = ~np.isin(np.arange(frames), trace.dropped)
    turned_away = due[np.cumsum(lengths[:, 0]) - lengths[:, 0]][~is_kept]
    if trace.dropped:
        assert isinstance(bench, ReceiverBench)
        bench, sent = bench.of_frames(is_kept), list(itertools.compress(sent, is_kept))
        due = due[is_kept.repeat(lengths[:, 0])]
    starts = trace.input_cycles[np.cumsum(bench.input_lengths) - bench.input_lengths]
    dropped_bursts = 0
    if may_drop and len(trace.output_cycles) < beats[1]:
        assert isinstance(bench, FrontBench)
        is_kept, bursts = bench.kept_frames(trace), len(bench.starts)
        bench, sent = bench.of_frames(is_kept), list(itertools.compress(sent, is_kept))
        starts, dropped_bursts = starts[is_kept], bursts - len(bench.starts)
    dropped_frames = frames - int(is_kept.sum())

    mismatches = sorted(bench.mismatches(trace), key=lambda mismatch: mismatch[0])
    final_beats = np.cumsum(bench.output_lengths) - 1
    ends = trace.output_cycles[final_beats]
    is_framed = bench.decodes or block in FRONT_BLOCKS
    latencies = ends - starts if is_framed else trace.output_cycles - trace.input_cycles
    next_free = ends[np.searchsorted(ends, turned_away)] + 1
    waits = np.concatenate([trace.input_cycles - due, next_free - turned_away])
    results = zip(bench.decoded(trace), sent, strict=False)
    wrong = sum(not np.array_equal(got.bits[0], bits) for got, bits in results)
    return Simulation(
        simulator=chosen,
        frames=frames,
        mismatches=len({frame for frame, _ in mismatches}),
        first_mismatch="frame {}, {}".format(*mismatches[0]) if mismatches else None,
        frame_errors=wrong + dropped_frames * bench.decodes,
        cut_frames=int(trace.output["cut"][final_beats].sum()) if "cut" in trace.output else 0,
        cycles_per_frame=float(
            (ends[-1] - ends[0]) / (len(ends) - 1) if len(ends) > 1 else ends[0] - starts[0]
        ),
        latency_cycles=int(latencies[0]),
        worst_latency_cycles=int(latencies.max()),
        late_cycles=int(waits.max()) if pace else 0,
        dropped_frames=dropped_frames,
        dropped_bursts=dropped_bursts,
    )


def _packets(design: Design, levels: list[float], seed: int, mixed: bool) -> SentPackets:
    if mixed:
        draws = (np.random.default_rng([seed, index, 1]) for index in range(len(levels)))
        return noisy_packets(design, [random_packet(design, own) for own in draws], levels, seed)
    own = PacketFormat(packet_scheme(design), design.air.packet_bytes, design.air.packet_mpdus)
    return noisy_packets(design, [own] * len(levels), levels, seed)


def _judged(run: packets.Run, sent: SentPackets, simulator: str, pace: float) -> PacketSimulation:
    trace, counters, faults = run.trace, run.counters, list(packets.mismatches(run))
    by_content = {output.content: output for output in run.outputs}
    latencies = [
        int(output.cycles[output.beats["ends_mpdu"] == 1][-1] - trace.input_cycles[stop - 1])
        for stop, content in zip(sent.stops, sent.contents, strict=True)
        if (output := by_content.get(content)) and output.mpdus
    ]
    waits = trace.input_cycles - np.ceil(pace * np.arange(len(trace.input_cycles)))
    return PacketSimulation(
        simulator=simulator,
        frames=len(sent.stops),
        mismatches=len(faults),
        first_mismatch=faults[0] if faults else None,
        frame_errors=len(sent.stops) - len(latencies),
        cut_frames=int(trace.tap["cut"].sum()),
        cycles_per_frame=pace * len(sent.codes) / len(sent.stops),
        latency_cycles=latencies[0] if latencies else 0,
        worst_latency_cycles=max(latencies, default=0),
        late_cycles=int(waits.max(initial=0)),
        dropped_frames=counters["dropped"],
        pace=pace,
        **{name: counters[name] for name in ("packets", "good_mpdus", "bad_mpdus", "overruns")},
        ldpc_words=len(trace.tap["passes"]),
        ldpc_passes=int(trace.tap["passes"].sum()),
        worst_latency_us=max(latencies, default=0) / pace / wifi.SAMPLE_RATE * 1e6,
    )
