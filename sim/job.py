"""One simulation, as a folder of files that any of the drivers can take.

`i.beats` holds the input rows. A driver writes `i.log` (the cycle of each accepted beat), and
`o.log` and `tap.log` (each beat's cycle, then its row). If frames may be dropped, `frames.lengths`
has each one's number and its input and output beats, and `dropped.log` gets the cycle and the
number of each that is. `state.log` gets the block's `Outline.state` whenever that changes. All
are little-endian 32-bit words.
"""

import json
import math
import random
from collections import deque
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mimorx.hw.outline import Field
from mimorx.sim.ports import Port

#: Cycles to watch for surplus output after the last expected beat.
LINGER = 300


@dataclass(frozen=True, kw_only=True)
class Job:
    folder: str
    ports: dict[str, Port]
    output_beats: int  # but a block with the port `state` runs until its `is_idle`
    patience: int  # cycles without a handshake after which the block counts as hung
    stall: float = 0.0  # probability of an input gap, and of an output stall, in each cycle
    pace: float = 0.0  # beat n is not offered before cycle n·pace
    seed: int = 0
    slots: int = 0  # a frame is dropped if it is due while the block holds so many
    hold: tuple[int, int] = (0, 0)  # the output is stalled from one cycle until before the other

    @property
    def linger(self) -> int:
        """It outlasts the wait for a paced beat, since a radio's last samples follow its output."""
        return LINGER + math.ceil(self.pace)

    @property
    def streams(self) -> dict[str, Port]:
        return {name: port for name, port in self.ports.items() if name != "state"}

    @property
    def state(self) -> list[str]:
        """The names of the outputs that belong to no stream."""
        return [field.name for field in self.ports["state"].fields] if "state" in self.ports else []

    def path(self, name: str) -> Path:
        return Path(self.folder, name)

    def save(self, rows: np.ndarray, lengths: np.ndarray) -> None:
        """`lengths` is (frames, 2), or empty if no frame may be dropped."""
        numbered = np.column_stack([np.arange(len(lengths)), lengths])
        numbered.astype("<u4").tofile(self.path("frames.lengths"))
        rows.astype("<u4").tofile(self.path("i.beats"))
        self.path("job.json").write_text(json.dumps(asdict(self)))

    @classmethod
    def load(cls, folder: str) -> "Job":
        keys = json.loads(Path(folder, "job.json").read_text())
        ports = {
            name: Port(name, [Field(*f) for f in fields])
            for name, fields in keys.pop("ports").values()
        }
        return cls(ports=ports, **keys)

    def log(self, name: str) -> np.ndarray:
        """Rows of the cycle and then the beat's words; the input's log has the cycle alone."""
        words = {"i": 0, "dropped": 1}[name] if name in ("i", "dropped") else self.ports[name].words
        return np.fromfile(self.path(f"{name}.log"), "<u4").reshape(-1, 1 + words)


class Traffic:
    """The stream driver's decisions and records, for the simulators that Python drives.

    Each cycle: `cycles` says what to apply, then `sample` takes what was seen at the clock edge.
    """

    def __init__(self, job: Job) -> None:
        self._job, self._random = job, random.Random(job.seed)
        self._rows = np.fromfile(job.path("i.beats"), "<u4").reshape(-1, job.ports["i"].words)
        logs = (*job.ports, "dropped")
        self._logs = {name: job.path(f"{name}.log").open("wb", buffering=0) for name in logs}
        self._frames = deque(np.fromfile(job.path("frames.lengths"), "<u4").reshape(-1, 3).tolist())
        self._output_beats, self._next_frame, self._admitted_beats = job.output_beats, 0, 0
        self._ends = deque[int]()  # in the output, of the frames that hold a slot
        self._cycle = self._sent = self._received = self._last_handshake = 0
        self._offering = self._ready = False
        self._refused: list[int] | None = None
        self._state: list[int] | None = None
        self._last_due = 0

    def cycles(self) -> Iterator[tuple[list[int] | None, bool, bool]]:
        """For each cycle: a new input beat if there is one, then input valid and output ready."""
        job = self._job
        while self._goes_on():
            self._admit()
            due = self._sent < len(self._rows) and self._cycle >= self._sent * job.pace
            beat = None
            if not self._offering and due and self._random.random() >= job.stall:
                beat, self._offering = job.ports["i"].numbers(self._rows[self._sent]), True
            is_held = job.hold[0] <= self._cycle < job.hold[1]
            self._ready = self._random.random() >= job.stall and not is_held
            if is_held and self._refused is not None:
                self._last_handshake = self._cycle
            yield beat, self._offering, self._ready
            self._cycle += 1
            if self._received > self._output_beats:
                break
        for log in self._logs.values():
            log.close()

    def _goes_on(self) -> bool:
        if self._received < self._output_beats:
            self._last_due = self._cycle
            return self._cycle - self._last_handshake < self._job.patience
        return self._cycle - max(self._last_handshake, self._last_due) < self._job.linger

    def _admit(self) -> None:
        """Give the frame that is due a slot, or else skip its beats."""
        job = self._job
        while (
            self._frames and self._sent == self._next_frame and self._cycle >= self._sent * job.pace
        ):
            while self._ends and self._ends[0] <= self._received:
                self._ends.popleft()
            frame, inputs, outputs = self._frames.popleft()
            self._next_frame += inputs
            if len(self._ends) < job.slots:
                self._admitted_beats += outputs
                self._ends.append(self._admitted_beats)
            else:
                self._note("dropped", frame.to_bytes(4, "little"))
                self._sent, self._output_beats = self._next_frame, self._output_beats - outputs

    def sample(
        self,
        input_ready: Any,
        output: list[int] | None,
        tap: list[int] | None,
        state: dict[str, int],
    ) -> None:
        if self._offering and input_ready:
            self._note("i", b"")
            self._offering, self._sent, self._last_handshake = False, self._sent + 1, self._cycle
        if self._refused is not None and output != self._refused:
            raise AssertionError(f"cycle {self._cycle}: the output changed while it was stalled")
        self._refused = None if self._ready else output
        if output is not None and self._ready:
            self._note("o", self._job.ports["o"].row(output))
            self._received, self._last_handshake = self._received + 1, self._cycle
        if tap is not None:
            self._note("tap", self._job.ports["tap"].row(tap))
        if state:
            is_busy = self._sent < len(self._rows) or not state["is_idle"] or output is not None
            self._output_beats = self._received + is_busy
            if self._state != (now := list(state.values())):
                self._note("state", self._job.ports["state"].row(now))
                self._state = now

    def _note(self, port: str, row: bytes) -> None:
        self._logs[port].write(self._cycle.to_bytes(4, "little") + row)
