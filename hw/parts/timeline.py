# amaranth: UnusedElaboratable=no
"""Statically scheduled pipelines.

An item starts at time 0, and the next at least `interval` cycles later. All that happens to an
item is written against its own time, and registers that keep values alive are added on demand.
"""

import copy
import functools
from typing import Any

from amaranth import Const, Module, Mux, Signal, Value
from amaranth.lib import stream

from mimorx.hw.parts.registers import Ram, count, register

# Of registers; a value that waits longer goes through a memory. A shorter memory would be made of
# LUTs on an FPGA, and on a chip of as many registers and a multiplexer.
_LONGEST_CHAIN = 64


class Timeline:
    """The schedule of one pipeline: `start` is high in the cycle in which an item is at time 0.

    Starts must lie `interval` cycles apart or more, so a register that is loaded at one time of an
    item keeps its value for that long, and an operator may serve that many times of one item.
    Nothing stalls. To add `a`, which is on the wires at time 0, to `b`, which is at time 5:

        held = t.latch(a, 0, "a")
        result = t.latch(held.at(5) + b, 5, "sum")  # result.since is 6
    """

    def __init__(self, m: Module, start: Value, interval: int) -> None:
        self.m, self.interval = m, interval
        self._root = m
        self._ticks = [start]
        self._beats: dict[tuple[int, int], Signal] = {}

    @classmethod
    def accepting(
        cls, m: Module, port: stream.Interface, interval: int, allow: Any = 1
    ) -> "Timeline":
        """Take an item from a stream at most every `interval` cycles, while `allow` is high.

        The cycle that takes it is its time 0.
        """
        wait = Signal(range(interval))
        ready = Signal(init=1)
        start = Signal()
        m.d.comb += [port.ready.eq(ready & allow), start.eq(port.valid & port.ready)]
        if interval > 1:
            m.d.sync += [
                wait.eq(Mux(ready, interval - 2, wait - 1)),
                ready.eq(Mux(ready, ~start, wait == 0)),
            ]
        return cls(m, start, interval)

    def section(self, name: str) -> "Timeline":
        """The same timeline, with its logic in a submodule."""
        part = copy.copy(self)
        part.m = self.m.submodules[name] = Module()
        return part

    def tick(self, time: int) -> Value:
        """High for the one cycle in which an item is at `time`."""
        if time < 0:
            raise ValueError("nothing can know of an item before the cycle that takes it")
        while len(self._ticks) <= time:
            later = Signal(name=f"tick{len(self._ticks)}")
            self._root.d.sync += later.eq(self._ticks[-1])
            self._ticks.append(later)
        return self._ticks[time]

    def beat(self, time: int, beats: int) -> Value:
        """Counts 0, 1, … from `time` on; it means nothing after `beats` cycles."""
        if beats == 1:
            return Const(0, 0)
        if (time, beats) not in self._beats:
            counter = Signal(range(beats), name=f"beat{time}", reset_less=True)
            self.m.d.sync += counter.eq(Mux(self.tick(time - 1), 0, counter + 1))
            self._beats[time, beats] = counter
        return self._beats[time, beats]

    def during(self, time: int, beats: int) -> Value:
        """High for `beats` cycles from `time` on."""
        active = Signal(name=f"during{time}")
        self.m.d.sync += active.eq(self.tick(time - 1) | (active & ~self.tick(time + beats - 1)))
        return active

    def read(self, held: "Held", time: int) -> Any:
        """A value in the one cycle `time`.

        It may belong to a slower timeline whose items start together with some of this one's:
        each item here then sees the value of the latest item there.
        """
        return held.onward(time - (time - held.since) % self.interval)

    def register(self, value: Any, name: str) -> Any:
        """`value` a cycle later, whether or not an item is there."""
        return register(self.m, value, name)

    def passing(self, value: Any, time: int, name: str) -> "Held":
        """A value that is on its wires only at `time`. It is latched if it is wanted later."""
        return _Passing(self, value, time, name)

    def latch(self, value: Any, time: int, name: str) -> "Held":
        """Keep what `value` is at `time`."""
        enable = self.tick(time) if self.interval > 1 else None
        return Held(self, register(self.m, value, name, enable=enable), time + 1, name)


class Held:
    """A value of an item, in a register from time `since` until the next item replaces it.

    Asking for it at a later time adds the registers that carry it there, one for each interval.
    """

    def __init__(self, timeline: Timeline, value: Any, since: int, name: str) -> None:
        self.timeline, self.value, self.since, self.name = timeline, value, since, name
        self._copies: dict[int, Held] = {}
        self._queued: list[Held] = []

    def at(self, time: int) -> Any:
        """The value in the one cycle `time`."""
        return self.timeline.read(self, time)

    def onward(self, time: int) -> Any:
        """The value for a whole interval from `time` on."""
        if time < self.since:
            raise ValueError(f"{self.name} is wanted at {time}, but known at {self.since}")
        held = max(
            (h for h in self._queued if h.since <= time), key=lambda h: h.since, default=self
        )
        items = (time - held.since) // self.timeline.interval
        if items > _LONGEST_CHAIN and not isinstance(self.value, int):
            held = held._queue(items)
            self._queued.append(held)
        while held.since < time and not isinstance(self.value, int):
            since = min(time, held.since + self.timeline.interval)
            if since not in self._copies:
                self._copies[since] = self.timeline.latch(
                    held.value, since - 1, f"{self.name}_t{since}"
                )
            held = self._copies[since]
        return held.value

    def _queue(self, items: int) -> "Held":
        """The value `items` intervals later, from a ring of words."""
        t, m = self.timeline, Module()
        t.m.submodules += m
        since = self.since + items * t.interval
        put, get = t.tick(self.since), t.tick(since - 2)
        ring = Ram(m, "ring", self.value.shape(), items + 1)
        write_address, _ = count(m, put, items + 1, "put")
        read_address, _ = count(m, get, items + 1, "get")
        ring.write(write_address, self.value, put)
        return t.latch(ring.read(read_address), since - 1, f"{self.name}_t{since}")


class _Steady(Held):
    def onward(self, time: int) -> Any:
        return self.value


class _Passing(Held):
    @functools.cached_property
    def _latched(self) -> Held:
        return self.timeline.latch(self.value, self.since, self.name)

    def at(self, time: int) -> Any:
        return self.value if time == self.since else self._latched.at(time)

    def onward(self, time: int) -> Any:
        return self._latched.onward(time)


def steady(timeline: Timeline, value: Any) -> Held:
    """A value that does not change while items are on their way, and so needs no copies."""
    return _Steady(timeline, value, 0, "steady")


def latch_array(timeline: Timeline, view: Any, time: int, name: str) -> list[Any]:
    """Latch each element of a (nested) array, so that each is kept only as long as it is needed."""
    return [
        timeline.latch(element, time, f"{name}{i}")
        if isinstance(element, Value)
        else latch_array(timeline, element, time, f"{name}{i}")
        for i, element in enumerate(view)
    ]


def drive_arrays(m: Module, payload: Any, **fields: list[Any]) -> int:
    """Drive fields from (nested) lists, as soon as all are known. Returns that time."""

    def pairs(view: Any, held: Any) -> list[tuple[Any, Held]]:
        if isinstance(held, Held):
            return [(view, held)]
        return [pair for both in zip(view, held, strict=True) for pair in pairs(*both)]

    wires = pairs([payload[name] for name in fields], fields.values())
    done = max(held.since for _, held in wires)
    m.d.comb += [target.eq(held.at(done)) for target, held in wires]
    return done
