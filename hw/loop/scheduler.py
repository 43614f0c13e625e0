# amaranth: UnusedElaboratable=no
"""Which frame is where. Frames stop after different passes, yet leave in the order they came."""

from dataclasses import dataclass
from typing import Any

from amaranth import Array, Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.data import ArrayLayout, StructLayout
from amaranth.lib.wiring import In, Out

from mimorx.design.sections import Deadline
from mimorx.hw.interfaces.decoder import job, pulse, result
from mimorx.hw.interfaces.descriptor import FoldedLayout, of_slot
from mimorx.hw.parts.arithmetic import pick
from mimorx.hw.parts.registers import count, delay_flag, register, up_down

#: From the pulse that lets a frame wait for an idle block, to its offer to that block.
GRANT_CYCLES = 2


@dataclass(frozen=True, kw_only=True)
class SchedulerConfig:
    """What a `Scheduler` is built for.

    descriptor : any layout with a descriptor's `iterations`, `early_stop` and `paired`.
    iterations : the most that the decoder's `job` port takes.
    yields : later passes give way to first ones, and the port `hurry` takes the deadline's place.
    shares_reads : a pass of a frame whose code has `repeats` runs only while no job does.
    """

    slots: int
    descriptor: FoldedLayout
    iterations: int
    deadline: Deadline
    yields: bool = False
    shares_reads: bool = False

    @property
    def has_pairs(self) -> bool:
        return "paired" not in self.descriptor.constants


class Scheduler(wiring.Component):
    """Moves each slot through loading, then detection and decoding for each pass, then output.

    The detector and the decoder each take the oldest frame that waits for them. The two frames of
    a pair are detected together, once both are decoded. One that has stopped stays in its slot,
    and lends its priors, until the other has stopped too.

    Members
    -------
    descriptors : In
        Of each slot, from its `loaded` on.
    free : Out
        The next slot, while it is free. Taking it admits a frame.
    loaded : In
        That slot has its vectors. Of a pair, it names the first.
    prepared : In
        A mask of the slots whose LLR banks may be written.
    detect, job : Out
        Each is offered for one cycle, after one in which it was `ready`, so `ready` must then stay
        high. `stores` has a bit for each frame of a pair that has not stopped.
    stored, result : In
        The ends of those two.
    read : Out
        The oldest slot, once it is finished. `status` describes it from the next cycle on.
    release : In
        Its last beat has left.
    hurry : In, if it `yields`
        While it is high, a frame that has had a pass is cut rather than given another.
    """

    def __init__(self, config: SchedulerConfig) -> None:
        self.config, slot = config, range(config.slots)
        detect = StructLayout({"slot": slot, "first": 1, "paired": 1, "stores": 2})
        super().__init__(
            {
                "descriptors": In(ArrayLayout(config.descriptor, config.slots)),
                "free": Out(stream.Signature(slot)),
                "loaded": In(pulse(slot)),
                "prepared": In(config.slots),
                "detect": Out(stream.Signature(detect)),
                "stored": In(pulse(slot)),
                "job": Out(job(config.slots, config.iterations)),
                "result": In(result(config.slots)),
                "read": Out(stream.Signature(slot)),
                "status": Out(StructLayout({"ok": 1, "passes": 4, "cut": 1})),
                "release": In(1),
            }
            | ({"hurry": In(1)} if config.yields else {})
        )
        passes = range(len(self.descriptors[0].iterations) + 1)
        self._passes = Array(Signal(passes, name=f"passes{s}") for s in slot)
        self._to_detect, self._to_decode, self._to_output, self._ok, self._cut = (
            Array(Signal(name=f"{name}{s}") for s in slot)
            for name in ("to_detect", "to_decode", "to_output", "ok", "cut")
        )

    def elaborate(self, platform: object) -> Module:
        m, slots = Module(), self.config.slots
        occupied, admitted = Signal(range(slots + 1)), self.free.valid & self.free.ready
        m.d.sync += occupied.eq(occupied + admitted - self.release)
        newest, _ = count(m, admitted, slots, "newest")
        oldest, _ = count(m, self.release, slots, "oldest")
        is_full = Signal()
        m.d.sync += is_full.eq(~self.release & (is_full | (admitted & (occupied == slots - 1))))
        m.d.comb += [self.free.valid.eq(~is_full), self.free.payload.eq(newest)]
        to_decode = self._detect(m, oldest)
        self._decode(m, oldest, to_decode, self._is_hurried(m, occupied, admitted))
        self._deliver(m, oldest)
        return m

    def _is_hurried(self, m: Module, occupied: Value, admitted: Value) -> Value:
        """Whether the deadline denies the frame on `result` another pass."""
        slots, (reserve, later_frames) = self.config.slots, self.config.deadline
        if self.config.yields:
            return Const(0)
        if not later_frames:
            return (occupied > slots - reserve) if reserve else Const(0)
        is_late = Signal(slots)
        for slot in range(slots):
            with m.If(admitted & (self.free.payload == slot)):
                m.d.sync += [is_late[slot].eq(0), is_late[(slot - later_frames) % slots].eq(1)]
        return pick(self.result.p.slot, list(is_late))

    def _next(self, flags: Any) -> list[Value]:
        """Each slot's element for the slot after it."""
        return [flags[(slot + 1) % self.config.slots] for slot in range(self.config.slots)]

    def _grant(self, m: Module, waiting: list[Value], oldest: Value, port: Any) -> Value:
        """Offer the oldest of the waiting slots on a port. Returns that slot."""
        slots, by_oldest = self.config.slots, []
        for first in range(slots):
            chosen: Any = (first - 1) % slots
            for age in reversed(range(slots - 1)):
                chosen = Mux(waiting[(first + age) % slots], (first + age) % slots, chosen)
            by_oldest.append(chosen)
        slot = Signal(range(slots), name="granted_slot")
        m.d.sync += [
            port.valid.eq(port.ready & Cat(waiting).any() & ~port.valid),
            slot.eq(pick(oldest, by_oldest)),
        ]
        m.d.comb += port.p.slot.eq(slot)
        return slot

    def _detect(self, m: Module, oldest: Value) -> list[Value]:
        """Returns the slots that may have the decoder."""
        port, loaded, to_detect = self.detect, self.loaded, self._to_detect
        waiting = [flag & ready for flag, ready in zip(to_detect, self.prepared, strict=True)]
        if self.config.has_pairs:
            waiting = self._waiting_pairs(m, waiting)
        if self.config.yields:
            waiting = self._first_passes_first(m, waiting)
        to_decode = list(self._to_decode)
        if self.config.shares_reads:
            waiting, to_decode = self._take_turns(m, waiting)
        slot = self._grant(m, waiting, oldest, port)
        m.d.comb += [
            port.p.first.eq(self._passes[slot] == 0),
            port.p.paired.eq(of_slot(self.descriptors, slot).paired),
            port.p.stores.eq(1),
        ]
        with m.If(loaded.valid):
            m.d.sync += to_detect[loaded.payload].eq(1)
        with m.If(port.valid):
            m.d.sync += to_detect[slot].eq(0)
        if self.config.has_pairs:
            partners = Array(self._next(to_detect))
            m.d.comb += port.p.stores.eq(Cat(to_detect[slot], partners[slot]))
            with m.If(loaded.valid & of_slot(self.descriptors, loaded.payload).paired):
                m.d.sync += partners[loaded.payload].eq(1)
            with m.If(port.valid & port.p.paired):
                m.d.sync += partners[slot].eq(0)
        return to_decode

    def _take_turns(self, m: Module, waiting: list[Value]) -> tuple[list[Value], list[Value]]:
        """Those of the waiting frames that may have the detector, and that may have the decoder.

        A pass with repeats holds new jobs back, and starts once the others have ended.
        """
        port, slots = self.detect, self.config.slots
        own = [descriptor.code.repeats for descriptor in self.descriptors]
        repeats = [
            register(m, first | (descriptor.paired & second), "group_repeats")
            for first, second, descriptor in zip(
                own, self._next(own), self.descriptors, strict=True
            )
        ]
        storing = Signal(slots)
        for slot, flag in enumerate(storing):
            places = Cat(port.p.slot == slot, port.p.paired & (port.p.slot == (slot - 1) % slots))
            with m.If(self.stored.valid & (self.stored.payload == slot)):
                m.d.sync += flag.eq(0)
            with m.If(port.valid & (places & port.p.stores).any()):
                m.d.sync += flag.eq(own[slot])
        is_wanted = (Cat(waiting) & Cat(repeats)).any() | port.valid | storing.any()
        holds = delay_flag(m, is_wanted, 1, "holds_jobs")
        jobs = up_down(m, self.job.valid, self.result.valid, slots)
        is_free = holds & delay_flag(m, holds & (jobs == 0) & ~self.job.valid, 1, "has_no_job")
        return (
            [waits & (is_free | ~flag) for waits, flag in zip(waiting, repeats, strict=True)],
            [waits & ~holds for waits in self._to_decode],
        )

    def _first_passes_first(self, m: Module, waiting: list[Value]) -> list[Value]:
        """Those of the waiting frames that may have the detector. In a hurry the rest are cut."""
        is_first = Cat(passes == 0 for passes in self._passes)
        cuts = delay_flag(m, self.hurry, 1, "cuts")
        defers = delay_flag(m, self.hurry | (Cat(waiting) & is_first).any(), 1, "defers")
        for slot, waits in enumerate(self._to_detect):
            with m.If(cuts & waits & ~is_first[slot] & ~self.detect.valid):
                m.d.sync += [waits.eq(0), self._cut[slot].eq(1), self._to_output[slot].eq(1)]
        return [waits & (first | ~defers) for waits, first in zip(waiting, is_first, strict=True)]

    def _waiting_pairs(self, m: Module, alone: list[Value]) -> list[Value]:
        """A pair waits under its first slot, when neither frame is busy and one goes on."""
        loaded = self.loaded
        is_second = Array(Signal(name=f"is_second{slot}") for slot in range(self.config.slots))
        with m.If(loaded.valid):
            m.d.sync += is_second[loaded.payload].eq(0)
            with m.If(of_slot(self.descriptors, loaded.payload).paired):
                m.d.sync += Array(self._next(is_second))[loaded.payload].eq(1)
        idle = [waits | done for waits, done in zip(alone, self._to_output, strict=True)]
        return [
            Mux(
                descriptor.paired,
                idle[slot] & self._next(idle)[slot] & (alone[slot] | self._next(alone)[slot]),
                alone[slot] & ~is_second[slot],
            )
            for slot, descriptor in enumerate(self.descriptors)
        ]

    def _decode(self, m: Module, oldest: Value, waiting: list[Value], is_hurried: Value) -> None:
        job, result = self.job, self.result
        with m.If(self.stored.valid):
            m.d.sync += self._to_decode[self.stored.payload].eq(1)
        slot = self._grant(m, waiting, oldest, job)
        # What a slot's present pass asks for is looked up ahead, which keeps these paths short.
        iterations, is_last_pass = [], []
        for descriptor, passes in zip(self.descriptors, self._passes, strict=True):
            counts = list(descriptor.iterations)
            iterations.append(register(m, pick(passes, counts), "iterations"))
            ends = [*(count == 0 for count in counts[1:]), 1]
            is_last_pass.append(register(m, pick(passes, ends), "is_last_pass"))
        m.d.comb += [
            job.p.fresh.eq(self._passes[slot] == 0),
            job.p.iterations.eq(pick(slot, iterations)),
            job.p.early_stop.eq(of_slot(self.descriptors, slot).early_stop),
        ]
        with m.If(job.valid):
            m.d.sync += self._to_decode[slot].eq(0)

        slot = result.p.slot
        stops_early = result.p.ok & of_slot(self.descriptors, slot).early_stop
        finished = pick(slot, is_last_pass) | stops_early
        with m.If(result.valid):
            m.d.sync += [
                self._passes[slot].eq(self._passes[slot] + 1),
                self._ok[slot].eq(result.p.ok),
                self._cut[slot].eq(~finished & is_hurried),
            ]
            with m.If(finished | is_hurried):
                m.d.sync += self._to_output[slot].eq(1)
            with m.Else():
                m.d.sync += self._to_detect[slot].eq(1)

    def _deliver(self, m: Module, oldest: Value) -> None:
        read, partners = self.read, self._next(self._to_output)
        finished = [
            own & (partner | ~descriptor.paired)
            for own, partner, descriptor in zip(
                self._to_output, partners, self.descriptors, strict=True
            )
        ]
        m.d.comb += [read.valid.eq(pick(oldest, finished)), read.payload.eq(oldest)]
        with m.If(read.valid & read.ready):
            m.d.sync += [
                self.status.ok.eq(self._ok[oldest]),
                self.status.cut.eq(self._cut[oldest]),
                self.status.passes.eq(self._passes[oldest]),
                self._to_output[oldest].eq(0),
                self._passes[oldest].eq(0),
            ]
