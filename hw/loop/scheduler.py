"""Which frame is where. Frames stop after different passes, yet leave in the order they came."""

from collections.abc import Sequence
from typing import Any

from amaranth import Array, Cat, Module, Mux, Signal, Value
from amaranth.lib import stream

from mimorx.design import Design
from mimorx.design.sections import DEADLINE_RESERVE
from mimorx.hw.parts.arithmetic import pick
from mimorx.hw.parts.registers import count

#: From a frame's starting to wait for an idle block, to that block's first cycle on it.
GRANT_CYCLES = 3


class Scheduler:
    """A slot goes: loading, then detection and decoding for each pass, then output.

    The detector and the decoder each take the oldest frame that waits for them.
    """

    def __init__(self, m: Module, design: Design, decoder: Any, inner: Sequence[int]) -> None:
        self._m, self._design, self._decoder, self._inner = m, design, decoder, inner
        self._slots = slots = design.hardware.frames_in_flight
        self._occupied = Signal(range(slots + 1))
        self._admitted, self._released = Signal(), Signal()
        m.d.sync += self._occupied.eq(self._occupied + self._admitted - self._released)
        self._oldest, _ = count(m, self._released, slots, "oldest")
        self._passes = Array(Signal(range(len(inner) + 1), name=f"passes{s}") for s in range(slots))
        self._to_detect, self._to_decode, self._to_output, self._ok, self._cut = (
            Array(Signal(name=f"{name}{s}") for s in range(slots))
            for name in ("to_detect", "to_decode", "to_output", "ok", "cut")
        )
        self._decode()

    def admit(self, entering: Value) -> tuple[Value, Value, Value]:
        """Count entering vectors. Returns whether one may enter, and its slot and number."""
        vector, is_last = count(self._m, entering, self._design.vectors, "load_vector")
        return *self.occupy(entering, is_last), vector

    def occupy(self, entering: Value, is_last: Any) -> tuple[Value, Value]:
        """A frame takes a slot with its first beat. Returns whether a beat may enter, and where."""
        m = self._m
        slot, _ = count(m, entering & is_last, self._slots, "load_slot")
        loading = Signal()
        with m.If(entering):
            m.d.sync += loading.eq(~Value.cast(is_last))
        m.d.comb += self._admitted.eq(entering & ~loading)
        return loading | (self._occupied != self._slots), slot

    def loaded(self, valid: Value, slot: Value) -> None:
        with self._m.If(valid):
            self._m.d.sync += self._to_detect[slot].eq(1)

    def next_to_detect(self, idle: Value) -> tuple[Value, Value, Value]:
        """While `idle`: a one-cycle grant, its slot, and whether this is a first pass."""
        granted, slot = self._grant(self._to_detect, idle, "detect")
        return granted, slot, self._passes[slot] == 0

    def _grant(self, waiting: Any, idle: Value, name: str) -> tuple[Value, Value]:
        m, slots = self._m, self._slots
        by_oldest = []
        for oldest in range(slots):
            chosen: Any = (oldest - 1) % slots
            for age in reversed(range(slots - 1)):
                chosen = Mux(waiting[(oldest + age) % slots], (oldest + age) % slots, chosen)
            by_oldest.append(chosen)
        granted, slot = Signal(name=f"{name}_granted"), Signal(range(slots), name=f"{name}_slot")
        m.d.sync += [
            granted.eq(idle & Cat(waiting).any() & ~granted),
            slot.eq(pick(self._oldest, by_oldest)),
        ]
        with m.If(granted):
            m.d.sync += waiting[slot].eq(0)
        return granted, slot

    def _decode(self) -> None:
        m, decoder, schedule = self._m, self._decoder, self._design.schedule
        with m.If(decoder.stored.valid):
            m.d.sync += self._to_decode[decoder.stored.payload].eq(1)
        job, result = decoder.job, decoder.result
        granted, slot = self._grant(self._to_decode, job.ready, "decode")
        m.d.comb += [
            job.valid.eq(granted),
            job.p.slot.eq(slot),
            job.p.fresh.eq(self._passes[slot] == 0),
            job.p.iterations.eq(self._iterations(slot, Value.cast(self._passes[slot]))),
        ]
        slot, passes = result.p.slot, self._passes[result.p.slot]
        finished = self._is_finished(slot, Value.cast(passes), result.p.ok)
        hurried = (self._occupied > self._slots - DEADLINE_RESERVE) & schedule.deadline
        with m.If(result.valid):
            m.d.sync += [
                passes.eq(passes + 1),
                self._ok[slot].eq(result.p.ok),
                self._cut[slot].eq(~finished),
            ]
            with m.If(finished | hurried):
                m.d.sync += self._to_output[slot].eq(1)
            with m.Else():
                m.d.sync += self._to_detect[slot].eq(1)

    def _iterations(self, slot: Value, passes: Value) -> Any:
        """Of the pass that follows `passes` finished ones."""
        return pick(passes, self._inner)

    def _is_finished(self, slot: Value, passes: Value, ok: Value) -> Value:
        return (passes == len(self._inner) - 1) | (ok & self._design.schedule.early_stop)

    def deliver(self, out: stream.Interface) -> None:
        """Send out the oldest frame once it is finished, and free its slot."""
        m, oldest, read, bits = self._m, self._oldest, self._decoder.read, self._decoder.bits
        m.d.comb += [
            read.valid.eq(self._to_output[oldest]),
            read.payload.eq(oldest),
            out.valid.eq(bits.valid),
            bits.ready.eq(out.ready),
            out.p.data.eq(bits.p.data),
            out.p.last.eq(bits.p.last),
            self._released.eq(out.valid & out.ready & out.p.last),
        ]
        with m.If(read.valid & read.ready):
            m.d.sync += [
                out.p.ok.eq(self._ok[oldest]),
                out.p.cut.eq(self._cut[oldest]),
                out.p.passes.eq(self._passes[oldest]),
                self._to_output[oldest].eq(0),
                self._passes[oldest].eq(0),
            ]
