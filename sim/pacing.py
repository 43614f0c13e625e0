"""The receiver's scheduler as a model, for frames that arrive at a steady pace.

It follows `hw/loop/scheduler.py` from event to event, and is right to the cycle. A time here is the
number of a cycle; what a register takes in one cycle, others see from the next.
"""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from mimorx.design import Design
from mimorx.design.sections import Deadline
from mimorx.sim.timing import Timing

_NEVER = math.inf


class Fate(NamedTuple):
    """What became of a frame. One that found no free slot is dropped, and has no passes."""

    passes: int
    is_cut: bool
    end: int  # the cycle of its last byte
    latency: int  # from its first vector to then


@dataclass
class _Frame:
    needs: Sequence[int]
    arrival: int
    passes: int = 0
    number: int = 0  # among those that were admitted
    #: Since when it has waited for the detector, or for the decoder.
    for_detector: float = _NEVER
    for_decoder: float = _NEVER
    finished: float = _NEVER


def fates(
    design: Design, timing: Timing, pace: float, needs: Iterable[Sequence[int]]
) -> Iterator[Fate]:
    """Each frame's fate in turn, if vector n arrives in cycle ⌈n·pace⌉ and the output never waits.

    `needs` gives, for each frame, the iterations of every pass that it takes if it is not cut.
    """
    deadline = design.hardware.deadline(design.schedule)
    return _Core(design, deadline, timing, pace, iter(needs)).run()


def sustained_cycles(design: Design, timing: Timing, needs: Sequence[Sequence[int]]) -> float:
    """The mean cycles between the ends of two frames, if none is cut and the source waits."""
    first, *_, last = _Core(design, Deadline(), timing, 0, iter(needs)).run()
    return (last.end - first.end) / (len(needs) - 1)


class _Job(NamedTuple):
    frame: _Frame
    halves: int  # of iterations, that have not been chosen yet
    due: int  # when the next may be chosen; after the last, the cycle of the result


class _Decoder:
    """One job at a time, or two that take turns as in `hw/codes/turbo/jobs.py`."""

    def __init__(self, timing: Timing) -> None:
        self._cycles, self._turns = timing.jobs, timing.turns
        self._seats: list[_Job | None] = [None] * (2 if self._turns else 1)
        self._ready, self._latest, self._chosen = 0, 0, -_NEVER

    @property
    def ready_time(self) -> float:
        return self._ready if None in self._seats else _NEVER

    def start(self, frame: _Frame, now: int) -> None:
        """The scheduler chose the frame in this cycle, and offers it in the next."""
        iterations, self._ready = frame.needs[frame.passes], now + 2
        cycles = self._cycles[frame.passes][iterations - 1]
        job = (2 * iterations, now + 2) if self._turns else (0, now + 2 + cycles)
        self._seats[self._seats.index(None)] = _Job(frame, *job)

    def _next_half(self) -> tuple[float, bool, int]:
        """When the next half iteration is chosen, whether it follows its own seat, and the seat."""
        other = self._chosen + (self._turns.other if self._turns else 0)
        options = (
            (max(job.due, other) if seat != self._latest else job.due, seat == self._latest, seat)
            for seat, job in enumerate(self._seats)
            if job and job.halves
        )
        return min(options, default=(_NEVER, False, 0))

    @property
    def choice_time(self) -> float:
        return self._next_half()[0]

    def choose(self, now: int) -> None:
        self._latest, self._chosen = self._next_half()[2], now
        job = self._seats[self._latest]
        assert job and self._turns
        wait = self._turns.verdict + 1 if job.halves % 2 else self._turns.own
        self._seats[self._latest] = _Job(job.frame, job.halves - 1, now + wait)

    @property
    def result_time(self) -> float:
        return min((job.due for job in self._seats if job and not job.halves), default=_NEVER)

    def finish(self, now: int) -> _Frame:
        job = next(job for job in self._seats if job and (job.halves, job.due) == (0, now))
        self._ready = max(self._ready, now) if None not in self._seats else self._ready
        self._seats = [None if own is job else own for own in self._seats]
        return job.frame


class _Core:
    """With a `pace` of 0 its source waits for a slot, and otherwise it drops the frame."""

    def __init__(
        self,
        design: Design,
        deadline: Deadline,
        timing: Timing,
        pace: float,
        needs: Iterator[Sequence[int]],
    ) -> None:
        self._t, self._pace, self._needs, self._vectors = timing, pace, needs, design.vectors
        self._slots = design.hardware.frames_in_flight
        self._deadline, self._admitted = deadline, 0
        self._frames = deque[_Frame]()  # oldest first, until their fate is known
        self._releases = deque[int]()  # when the slots of finished frames become free
        self._arrived, self._next = 0, next(needs, None)
        self._last_vector = self._issue_end = self._output_end = -max(
            timing.gap, timing.issue_period
        )
        self._decoder, self._is_offered = _Decoder(timing), False

    def run(self) -> Iterator[Fate]:
        while self._next is not None or self._frames:
            for_detector = min((frame.for_detector for frame in self._frames), default=_NEVER)
            for_decoder = min((frame.for_decoder for frame in self._frames), default=_NEVER)
            # Of events in one cycle, a result comes first: it sees the slots as they were.
            events = (
                (self._decoder.result_time, self._take_result),
                self._input_event(),
                (max(for_detector, self._issue_end), self._detect),
                (max(for_decoder, self._decoder.ready_time), self._decode),
                (self._decoder.choice_time, self._decoder.choose),
            )
            now, act = min(events, key=lambda event: event[0])
            act(int(now))
            while self._frames and self._frames[0].finished != _NEVER:
                yield self._deliver(self._frames.popleft())

    def _offer_time(self, vector: int) -> int:
        return math.ceil((self._arrived * self._vectors + vector) * self._pace)

    def _input_event(self) -> tuple[float, Callable[[int], None]]:
        t, offered = self._t, self._offer_time(0)
        if self._next is None:
            return _NEVER, self._offer
        if self._pace and not self._is_offered:
            return max(offered, self._last_vector + 1 - t.buffers), self._offer
        claim: float = max(offered + t.buffers, self._last_vector + 1) + t.control
        if not self._pace and len(self._frames) + len(self._releases) == self._slots:
            claim = max(claim, self._releases[0] + 1 if self._releases else _NEVER)
        return claim, self._admit

    def _occupied(self, now: int) -> int:
        while self._releases and self._releases[0] < now:
            self._releases.popleft()
        return sum(bool(frame.needs) for frame in self._frames) + len(self._releases)

    def _offer(self, now: int) -> None:
        self._is_offered = self._occupied(now) < self._slots
        if not self._is_offered:
            self._enter(_Frame((), now, finished=now))

    def _admit(self, now: int) -> None:
        assert self._next is not None
        t, frame = self._t, _Frame(self._next, self._offer_time(0))
        self._occupied(now)  # forgets the slots that are free again
        first = max(now + t.opening, self._last_vector + t.gap)
        soonest = first + (self._vectors - 1) * t.interval
        self._last_vector = max(soonest, self._offer_time(self._vectors - 1) + t.buffers)
        frame.for_detector = self._last_vector + t.preparation + 1
        self._admitted = frame.number = self._admitted + 1
        self._enter(frame)

    def _enter(self, frame: _Frame) -> None:
        self._frames.append(frame)
        self._arrived, self._next = self._arrived + 1, next(self._needs, None)
        self._is_offered = False

    def _detect(self, now: int) -> None:
        """The oldest frame that waits is chosen now, and starts in the next cycle."""
        t, frame = self._t, next(frame for frame in self._frames if frame.for_detector <= now)
        self._issue_end = max(now + 1 + t.issue, self._issue_end + t.issue_period)
        frame.for_detector, frame.for_decoder = _NEVER, self._issue_end + t.storing + 1

    def _decode(self, now: int) -> None:
        frame = next(frame for frame in self._frames if frame.for_decoder <= now)
        frame.for_decoder = _NEVER
        self._decoder.start(frame, now)

    def _take_result(self, now: int) -> None:
        frame, (reserve, later_frames) = self._decoder.finish(now), self._deadline
        frame.passes += 1
        is_late = 0 < later_frames <= self._admitted - frame.number
        is_hurried = is_late or self._occupied(now) > self._slots - reserve
        if frame.passes == len(frame.needs) or is_hurried:
            frame.finished = now + 1
        else:
            frame.for_detector = now + 1

    def _deliver(self, frame: _Frame) -> Fate:
        if not frame.needs:
            return Fate(0, False, int(frame.finished), 0)
        end = self._output_end = max(int(frame.finished), self._output_end + 1) + self._t.output
        self._releases.append(end)
        return Fate(frame.passes, frame.passes < len(frame.needs), end, end - frame.arrival)
