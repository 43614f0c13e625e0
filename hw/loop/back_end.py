# amaranth: UnusedElaboratable=no
"""Everything after the detector: the frames' slots, rate matching, the decoder and the output."""

from collections.abc import Sequence
from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.data import ArrayLayout, StructLayout
from amaranth.lib.wiring import In, Out

from mimorx.design import Design
from mimorx.design.sections import Deadline
from mimorx.hw.interfaces import layouts
from mimorx.hw.interfaces.decoder import pulse
from mimorx.hw.interfaces.descriptor import (
    Sharing,
    assign,
    descriptor_layout,
    of_slot,
    own_places,
    parsed_places,
)
from mimorx.hw.loop.scheduler import GRANT_CYCLES, Scheduler, SchedulerConfig
from mimorx.hw.loop.staggered import Staggered, StaggeredShape
from mimorx.hw.matching.decoder import Decoder
from mimorx.hw.matching.interleaved import walk
from mimorx.hw.matching.matcher import Feedback, RateMatcher
from mimorx.hw.matching.rows import RowShape
from mimorx.hw.matching.soft_buffer import SoftBuffer
from mimorx.hw.matching.table import Table
from mimorx.hw.parts.arithmetic import pick, shape_of
from mimorx.hw.parts.buffer import Buffer
from mimorx.hw.parts.registers import register
from mimorx.hw.parts.streams import expose

_DETECTOR_PORTS = ("mask", "vector", "prior")


class BackEnd(wiring.Component):
    """Holds frames in slots, and runs their passes. Without `feedback` each frame has one.

    Members
    -------
    frames, slot
        A frame's descriptor, and the slot that it takes.
    earlier, earlier_ends
        The `SoftBuffer`'s.
    loaded, broken : In
        That slot may have its first pass; and its frame is to leave with `error`.
    llr, and with feedback mask, vector, prior
        The `RateMatcher`'s.
    front, hurry : In, for the words of packets and the blocks of grants
        The `RateMatcher`'s and the `Scheduler`'s.
    axis_bits : Out
        Of the frame that `vector` names.
    o : Out
        Each frame's bytes, first bit highest, and with `keep` its combined LLRs, marked `soft`.
        `ok`, `passes`, `cut`, `error` and `tag` are the same on all of a frame's beats, and so
        are the `iterations` of a core that counts them.
    """

    def __init__(
        self,
        design: Design,
        decoder: Decoder,
        places: int,
        feedback: Feedback | None,
        sharing: Sharing | None = None,
    ) -> None:
        self._design, self._decoder, self._feedback = design, decoder, feedback
        packets = bool(sharing and sharing.packets)
        self._is_staggered = grants = bool(sharing and sharing.grants)
        self._places = parsed_places if packets else own_places
        banking, code, slots = decoder.banking, decoder.format.layout, decoder.banking.ports.slots
        self._descriptor = descriptor_layout(design, code, receiver=bool(feedback), sharing=sharing)
        shape = RowShape(llrs=banking.ports, code=code, places=places)
        source: Any = Table if banking.is_tabulated else walk
        if grants:
            shape, source = StaggeredShape(**vars(shape), vectors=design.limits.vectors), Staggered
        sources = [source(shape, banking) for _ in range(sharing.codewords if sharing else 1)]
        self._source, self.matcher = sources[0], RateMatcher(shape, sources, feedback)
        self._soft_buffer = SoftBuffer(banking, code)
        # Bounds on what a frame's soft buffer takes before its first pass, and after its last.
        self._sweep_cycles = self._soft_buffer.most_cycles * self._soft_buffer.for_each_frame
        self._keep_cycles = self._soft_buffer.most_cycles * design.hardware.retransmissions
        self._scheduler = Scheduler(
            SchedulerConfig(
                slots=slots,
                descriptor=self._descriptor,
                iterations=decoder.most_iterations,
                deadline=design.hardware.deadline(design.schedule) if feedback else Deadline(),
                yields=packets or grants,
                shares_reads=banking.shares_reads,
            )
        )
        flags = {"last": 1, "ok": 1, "passes": 4, "cut": 1, "error": 1, "soft": 1}
        flags |= layouts.iteration_count(design)
        o = {
            "data": 8,
            "llr": shape_of(design.formats.llr),
            "tag": sharing.tag_bits if sharing else 0,
        }
        self._borrowed = dict.fromkeys(("earlier", "earlier_ends"), self._soft_buffer)
        self._borrowed |= dict.fromkeys(("llr", *_DETECTOR_PORTS * bool(feedback)), self.matcher)
        if packets or grants:
            self._borrowed |= {"front": self.matcher, "hurry": self._scheduler}
        super().__init__(
            {name: part.signature.members[name] for name, part in self._borrowed.items()}
            | {
                "frames": In(stream.Signature(self._descriptor)),
                "slot": Out(range(slots)),
                "axis_bits": Out(layouts.axis_bits(design)),
                "loaded": In(pulse(range(slots))),
                "broken": In(pulse(range(slots))),
                "o": Out(stream.Signature(StructLayout(o | flags))),
            }
        )

    @property
    def prior_cycles(self) -> int:
        return self.matcher.prior_cycles

    @property
    def store_cycles(self) -> int:
        """From the matcher's last row until the scheduler hears that it is stored."""
        return 1 + self._decoder.store_latency

    def _rows(self) -> list[int]:
        """Of each vector; in a flexible core, a bound for the longest frame."""
        design = self._design
        if not design.flexible:
            return [len(rows) for rows in self._decoder.banking.rows]
        places = self._source.shape.places
        vectors = design.limits.vectors if self._feedback else -(-design.code.coded_bits // places)
        return [self._source.most_rows] * vectors

    def busiest_cycles(self, inner: Sequence[int]) -> int:
        """The time that the busiest part spends on a frame that runs all these iterations."""
        rows, decoder = self._rows(), self._decoder
        # A source that is ready at once starts in the cycle that ends the pass before.
        first = rows[0] + self._source.start_cycles - (self._source.start_cycles == 1)
        if self._feedback:  # a pass is granted only once the one before has ended
            first = max(first + 1, self._feedback.interval)
        matching = len(inner) * (first + sum(self.matcher.vector_cycles(rows)))
        decoding = sum(map(decoder.busy_cycles, inner))
        matching += self._sweep_cycles + self._keep_cycles
        return max(
            matching, decoding, decoder.read_cycles(self._design.code.block) + 3 + self._keep_cycles
        )

    def latency(self, inner: Sequence[int], allowed: Sequence[int]) -> int:
        """From `loaded` to the last byte, for a lone frame that runs so many of its iterations."""
        rows, decoder = self._rows(), self._decoder
        issuing = self._source.start_cycles + rows[0] - 1 + sum(self.matcher.vector_cycles(rows))
        detour = 1  # without feedback, the grant waits a cycle in a buffer
        if self._feedback:
            detour = self.prior_cycles + self._feedback.round_trip
            detour += self.matcher.scatter_cycles(rows)
        storing = RateMatcher.STORE_CYCLES + self.store_cycles
        a_pass = GRANT_CYCLES + issuing + detour + storing + GRANT_CYCLES + 1
        decoding = sum(map(decoder.job_cycles, inner, allowed))
        leaving = decoder.read_cycles(self._design.code.block) + 3
        return self._sweep_cycles + len(inner) * a_pass + decoding + leaving + self._keep_cycles

    def elaborate(self, platform: object) -> Module:
        m, decoder, matcher = Module(), self._decoder, self.matcher
        scheduler, soft_buffer = self._scheduler, self._soft_buffer
        m.submodules.scheduler, m.submodules.matcher = scheduler, matcher
        m.submodules.soft_buffer, m.submodules[self._design.code.kind] = soft_buffer, decoder
        for name, part in self._borrowed.items():
            expose(m, self, part, name)
        descriptors = self._admit(m)
        formats = Cat(descriptor.code for descriptor in descriptors)
        own_bits = decoder.formats[0].shape().size  # fields for the rate matcher alone may follow
        m.d.comb += [
            scheduler.descriptors.eq(descriptors),
            scheduler.prepared.eq(soft_buffer.ready),
            soft_buffer.combine.eq(Cat(descriptor.combine for descriptor in descriptors)),
            soft_buffer.formats.eq(formats),
            decoder.formats.eq(Cat(each.code.as_value()[:own_bits] for each in descriptors)),
        ]
        wiring.connect(m, wiring.flipped(self.loaded), scheduler.loaded)
        self._start_passes(m, descriptors)
        if self._feedback:
            m.d.comb += [decoder.fetch.eq(matcher.fetch), matcher.fetched.eq(decoder.prior)]
            m.d.comb += self.axis_bits.eq(of_slot(descriptors, matcher.vector.p.slot).axis_bits)
        wiring.connect(m, matcher.store, soft_buffer.passes)
        wiring.connect(m, soft_buffer.store, decoder.store)
        wiring.connect(m, decoder.soft, soft_buffer.soft)
        wiring.connect(m, decoder.stored, scheduler.stored)
        wiring.connect(m, scheduler.job, decoder.job)
        wiring.connect(m, decoder.result, scheduler.result)
        wiring.connect(m, scheduler.read, decoder.read)
        self._deliver(m, descriptors)
        if self._design.hardware.counts_iterations:
            self._count_iterations(m)
        return m

    def _count_iterations(self, m: Module) -> None:
        decoder, read, total = self._decoder, self._scheduler.read, self.o.p.iterations
        counts = [Signal.like(total, name=f"used{n}") for n in range(self._scheduler.config.slots)]
        for slot, used in enumerate(counts):
            with m.If(self.frames.valid & self.frames.ready & (self.slot == slot)):
                m.d.sync += used.eq(0)
            with m.Elif(decoder.iterates & (decoder.iterating_slot == slot)):
                m.d.sync += used.eq(used + 1)
        m.d.comb += total.eq(register(m, pick(read.payload, counts), "leaving_iterations"))

    def _admit(self, m: Module) -> Any:
        """Each slot's descriptor."""
        frames, free, claim = self.frames, self._scheduler.free, self._soft_buffer.claim
        descriptors = Signal(ArrayLayout(self._descriptor, self._scheduler.config.slots))
        # A fixed decoder on its own has nowhere to keep a frame while it erases its banks.
        waits = not (self._feedback or self._soft_buffer.for_each_frame)
        is_open = self._soft_buffer.ready[0] if waits else 1
        m.d.comb += [frames.ready.eq(free.valid & is_open), free.ready.eq(frames.valid & is_open)]
        m.d.comb += [claim.valid.eq(frames.valid & frames.ready), claim.payload.eq(free.payload)]
        m.d.comb += self.slot.eq(free.payload)
        for slot, descriptor in enumerate(descriptors):
            with m.If(claim.valid & (free.payload == slot)):
                m.d.sync += descriptor.eq(frames.payload)
            with m.If(self.broken.valid & (self.broken.payload == slot)):
                m.d.sync += assign(descriptor, error=1)
        return descriptors

    def _start_passes(self, m: Module, descriptors: Any) -> None:
        granted, start = self._scheduler.detect, self.matcher.start
        if not self._feedback:  # frames are then taken in order, so the next can be chosen early
            early = m.submodules.granted = Buffer(granted.payload.shape())
            m.d.comb += [early.i.valid.eq(granted.valid), early.i.payload.eq(granted.payload)]
            m.d.comb += granted.ready.eq(~early.o.valid)
            granted = early.o
        m.d.comb += [start.valid.eq(granted.valid), granted.ready.eq(start.ready)]
        m.d.comb += [start.p.first.eq(granted.p.first), start.p.paired.eq(granted.p.paired)]
        following = pick(granted.p.slot, [*range(1, len(descriptors)), 0])
        slots = (granted.p.slot, following)
        for frame, slot, stores in zip(start.p.frames, slots, granted.p.stores, strict=False):
            descriptor, bits = of_slot(descriptors, slot), self._design.link.bits_per_symbol
            m.d.comb += [
                frame.owner.slot.eq(slot),
                frame.owner.stores.eq(stores),
                frame.owner.combine.eq(descriptor.combine),
                frame.span.code.eq(descriptor.code),
                frame.span.places.eq(self._places(descriptor, bits) if self._feedback else -1),
                frame.span.skip.eq(descriptor.skip),
                frame.span.padded.eq(descriptor.padded),
            ]
            if self._is_staggered:
                m.d.comb += [frame.span[name].eq(descriptor[name]) for name in ("lead", "trail")]

    def _deliver(self, m: Module, descriptors: Any) -> None:
        o, bits, scheduler = self.o, self._decoder.bits, self._scheduler
        soft, unload = self._soft_buffer.combined, self._soft_buffer.unload
        leaving = register(m, of_slot(descriptors, scheduler.read.payload), "leaving")
        m.d.comb += [
            o.valid.eq(bits.valid | soft.valid),
            bits.ready.eq(o.ready),
            soft.ready.eq(o.ready),
            o.p.data.eq(Mux(soft.valid, 0, bits.p.data)),
            o.p.llr.eq(Mux(soft.valid, soft.p.llr, 0)),
            o.p.soft.eq(soft.valid),
            o.p.last.eq(Mux(soft.valid, soft.p.last, bits.p.last & ~leaving.keep)),
            o.p.ok.eq(scheduler.status.ok & ~leaving.error),
            o.p.passes.eq(scheduler.status.passes),
            o.p.cut.eq(scheduler.status.cut),
            o.p.error.eq(leaving.error),
            o.p.tag.eq(leaving.tag),
            unload.valid.eq(bits.valid & bits.ready & bits.p.last & leaving.keep),
            unload.payload.eq(scheduler.read.payload),
            scheduler.release.eq(o.valid & o.ready & o.p.last),
        ]
