# amaranth: UnusedElaboratable=no
"""Fixed-latency blocks, and making one obey a stalled output."""

from typing import Any

from amaranth import EnableInserter, Module, Mux, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from mimorx.hw.parts.timeline import Timeline


class Pipeline(wiring.Component):
    """Takes an item every `interval` cycles, and offers its result `latency` cycles later, once.

    A subclass lays out its logic in `build`, and returns the time of the result. The constructor
    calls it, so that `latency` is known before elaboration; what `build` reads is set before that.

    Members
    -------
    i : In(stream of the layout `i`); its payload is read in the cycle that takes it, at time 0.
    o : Out(stream of the layout `o`), never stalled
    """

    def __init__(self, i: Any, o: Any, interval: int, allow: Any = 1) -> None:
        """It takes no item while `allow` is low."""
        super().__init__(
            {"i": In(stream.Signature(i)), "o": Out(stream.Signature(o, always_ready=True))}
        )
        self._m = Module()
        self._whole: Any = self._m
        timeline = Timeline.accepting(self._m, self.i, interval, allow)
        self.interval = interval
        self.latency = self.build(timeline)
        self._m.d.comb += self.o.valid.eq(timeline.tick(self.latency))

    def build(self, t: Timeline) -> int:
        raise NotImplementedError

    def sleep_when_idle(self) -> None:
        """Hold every register from an interval after the last result until an item is offered.

        The operands then lie still, and a chip can stop the clock. To the pipeline a long gap
        between two items only looks shorter, so its results and their times are the same.
        """
        m, cycles = self._m, self.latency + self.interval
        cycles_left, is_awake = Signal(range(cycles + 1)), Signal()
        m.d.comb += is_awake.eq(self.i.valid | cycles_left.any())
        m.d.sync += cycles_left.eq(Mux(self.i.valid, cycles, cycles_left - 1))
        self._whole = EnableInserter(is_awake)(m)

    def elaborate(self, platform: object) -> Module:
        return self._whole


class Stallable(wiring.Component):
    """A pipeline with an ordinary output stream: a refused result is parked, and all of it waits.

    `interval` and `latency` are the core's. No path runs from `o.ready` to `i.ready`.
    """

    def __init__(self, core: Pipeline) -> None:
        self.core, self.interval, self.latency = core, core.interval, core.latency
        i, o = (stream.Signature(port.payload.shape()) for port in (core.i, core.o))
        super().__init__({"i": In(i), "o": Out(o)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        core = self.core
        running = Signal(init=1)
        parked = Signal.like(core.o.payload, reset_less=True)
        m.submodules.core = EnableInserter(running)(core)
        m.d.comb += [
            core.i.payload.eq(self.i.payload),
            core.i.valid.eq(self.i.valid),
            self.i.ready.eq(core.i.ready & running),
            self.o.payload.eq(Mux(running, core.o.payload, parked)),
            self.o.valid.eq(core.o.valid | ~running),
        ]
        m.d.sync += running.eq(self.o.ready | ~self.o.valid)
        with m.If(running):
            m.d.sync += parked.eq(core.o.payload)
        return m
