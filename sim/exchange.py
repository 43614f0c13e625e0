"""Sending beats through a block, and getting back what came out and when."""

import tempfile
import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol

import numpy as np

from mimorx.design import Design
from mimorx.errors import CheckFailed
from mimorx.files import write_whole
from mimorx.hw.outline import Outline
from mimorx.sim.job import Job
from mimorx.sim.ports import Port

Codes = dict[str, np.ndarray]
Progress = Callable[[int, int], None]

_BACKLOG = 100_000  # cycles, in which a packet radio works off all the samples that it can store


class JobRunner(Protocol):
    """One block of a design in some simulator, such as a `runners.Runner`."""

    design: Design
    block: str
    outline: Outline

    def run(self, job: Job) -> None:
        """Send the job's beats, and leave its logs in its folder."""


@dataclass(frozen=True)
class Trace:
    """The cycle of each handshake, and the beats that came out."""

    input_cycles: np.ndarray
    output_cycles: np.ndarray
    output: Codes  # each field as (beats, elements)
    tap: Codes
    dropped: tuple[int, ...] = ()  # frames that found no slot, and are in none of the above
    tap_cycles: np.ndarray = field(default_factory=lambda: np.zeros(0, int))
    state: Codes = field(default_factory=dict)  # `Outline.state`, a row for each change
    state_cycles: np.ndarray = field(default_factory=lambda: np.zeros(0, int))


def patience(design: Design, block: Outline) -> int:
    """Cycles without a handshake that no sound block exceeds, unless its streams hold it up."""
    # One frame alone takes no longer than the busiest block's time for every stage of every pass.
    longest = block.cycles_per_frame * (2 + design.hardware.frames_in_flight)
    pipeline = 100 * block.interval + block.latency
    backlog = _BACKLOG if block.state else 0
    return longest + pipeline + backlog + 2000 * (len(design.schedule.inner) + 1)


def exchange(
    runner: JobRunner,
    inputs: Mapping[str, np.ndarray],
    input_beats: int,
    output_beats: int,
    *,
    stall: float = 0.0,
    pace: float = 0.0,
    seed: int = 0,
    waves: Path | None = None,
    progress: Progress | None = None,
    droppable: np.ndarray | None = None,
    hold: tuple[int, int] = (0, 0),
    may_drop: bool = False,
) -> Trace:
    """`waves` is a folder. Raises `CheckFailed` if the block hangs or gives too many beats.

    With `droppable`, which has each frame's input and output beats, the source is a radio: it drops
    a frame that is due while all of the receiver's slots are in use. `hold` stalls the output from
    one cycle until before the other. A block with an `Outline.state` may give any number of beats:
    it runs until it is idle or hangs, and `output_beats` serves only `progress`.
    One that `may_drop` may give fewer, and the caller must tell that from a hang.
    """
    lengths = np.zeros((0, 2), int) if droppable is None else droppable
    ports = {name: Port(name, fields) for name, fields in runner.outline.streams.items()}
    if runner.outline.state:
        ports["state"] = Port("state", runner.outline.state)
    with tempfile.TemporaryDirectory(prefix="mimorx-") as folder:
        job = Job(
            folder=folder,
            ports=ports,
            output_beats=int(output_beats),
            patience=int((patience(runner.design, runner.outline) + pace) / (1 - stall)),
            stall=stall,
            pace=pace,
            seed=seed,
            slots=runner.design.hardware.frames_in_flight,
            hold=hold,
        )
        job.save(ports["i"].pack(inputs, input_beats), lengths)
        try:
            _run_watching(runner, job, progress) if progress else runner.run(job)
        finally:
            for dump in Path(folder).glob("waves.*") if waves else []:
                write_whole(Path(waves or "", runner.block + dump.suffix), dump.read_bytes())
        logs = {name: job.log(name) for name in ports}
        dropped = job.log("dropped")[:, 1]
    output_beats -= lengths[dropped, 1].sum()
    is_short = may_drop and len(logs["o"]) < output_beats
    if len(logs["o"]) != output_beats and "state" not in ports and not is_short:
        fault = "hung after" if len(logs["o"]) < output_beats else "gave at least"
        raise CheckFailed(
            f"the RTL {fault} {len(logs['o'])} output beats, where {output_beats} were due"
        )
    beats = {name: ports[name].unpack(log[:, 1:]) for name, log in logs.items() if name != "i"}
    taken, given, tapped, changed = (
        logs[name][:, 0].astype(int) if name in logs else np.zeros(0, int)
        for name in ("i", "o", "tap", "state")
    )
    tap, state = beats.get("tap", {}), beats.get("state", {})
    return Trace(taken, given, beats["o"], tap, tuple(dropped.tolist()), tapped, state, changed)


def _run_watching(runner: JobRunner, job: Job, progress: Progress) -> None:
    log, row_bytes = job.path("o.log"), 4 * (1 + job.ports["o"].words)
    finished = threading.Event()

    def watch() -> None:
        while not finished.wait(0.2):
            progress(log.stat().st_size // row_bytes if log.exists() else 0, job.output_beats)

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        runner.run(job)
    finally:
        finished.set()
        watcher.join()
    progress(job.output_beats, job.output_beats)
