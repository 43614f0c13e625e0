# amaranth: UnusedElaboratable=no
"""The one receiver, and a decoder on its own. Both take a descriptor ahead of each frame."""

import functools
import operator
from collections.abc import Sequence
from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.data import ArrayLayout, StructLayout
from amaranth.lib.wiring import In, Out

from mimorx.design import Design
from mimorx.hw.interfaces import layouts
from mimorx.hw.interfaces.decoder import pulse
from mimorx.hw.interfaces.descriptor import Sharing
from mimorx.hw.loop.back_end import BackEnd
from mimorx.hw.matching.decoder import Decoder
from mimorx.hw.matching.matcher import Feedback
from mimorx.hw.matching.scrambler import Scrambler
from mimorx.hw.parts.arithmetic import shape_of
from mimorx.hw.parts.registers import Ram, count, delay, register
from mimorx.hw.parts.streams import expose
from mimorx.hw.parts.timeline import Timeline

_BACK_END_PORTS = ("earlier", "earlier_ends", "o")


class FrameTaker(wiring.Component):
    """Takes a descriptor on `frames`, and then that frame's beats on `i`.

    Members
    -------
    frames : In
        See `descriptor_layout`. The two descriptors of a pair both come before their vectors.
    earlier, earlier_ends
        After a descriptor with `combine`, the LLRs of earlier transmissions: see `SoftBuffer`.
    i : In
        `last` marks a frame's final beat, which must be the one with its last bit. With it,
        `error` makes the frame leave with that flag.
    o : Out
        See `BackEnd`.

    Attributes
    ----------
    interval : the fewest cycles between two beats of a frame.
    cycles_per_frame : the time that the busiest part spends on a frame that takes every pass.
        In a flexible core it is a bound for any format.
    """

    interval: int = 1
    cycles_per_frame: int
    decoder: Decoder

    def __init__(self, design: Design, back_end: BackEnd, i: layouts.Fields, **more: Any) -> None:
        self.design, self.back_end = design, back_end
        members = {n: back_end.signature.members[n] for n in ("frames", *_BACK_END_PORTS)}
        beats = stream.Signature(StructLayout(i | {"last": 1, "error": 1}))
        super().__init__(members | {"i": In(beats)} | more)

    def frame_latency(self, inner: Sequence[int]) -> int:
        """From first beat in to last beat out, for a lone frame that takes these iterations."""
        raise NotImplementedError

    def _admit(self, m: Module) -> tuple[Value, Value, Value]:
        """Whether `i` is open; the slot of its vectors; and a pair's second descriptor's cycle."""
        back_end, frames, i = self.back_end, self.frames, self.i
        m.submodules.back_end = back_end
        for name in _BACK_END_PORTS:
            expose(m, self, back_end, name)
        is_open, is_second = Signal(name="loading"), Signal()
        admitted, ends = frames.valid & frames.ready, i.valid & i.ready & i.p.last
        m.d.comb += [
            back_end.frames.valid.eq(frames.valid & ~is_open),
            back_end.frames.payload.eq(frames.payload),
            frames.ready.eq(back_end.frames.ready & ~is_open),
        ]
        with m.If(admitted):
            m.d.sync += [is_open.eq(~frames.p.paired), is_second.eq(frames.p.paired)]
        with m.If(ends):
            m.d.sync += is_open.eq(0)
        slot = register(m, back_end.slot, "loading_slot", enable=admitted & ~is_second)
        m.d.comb += [back_end.broken.valid.eq(ends & i.p.error), back_end.broken.payload.eq(slot)]
        if frames.payload.shape().size:
            return is_open, slot, admitted & is_second
        # A descriptor of constants is always there, so the first beat need not wait for it.
        return is_open | frames.ready, Mux(is_open, slot, back_end.slot), admitted & is_second


class DecoderBlock(FrameTaker):
    """A decoder on its own: `i.llr` has LLRs in the order sent, and each frame gets one pass.

    A beat is a vector's worth in a fixed core, and `hardware.llrs_per_beat` in a flexible one.
    """

    def __init__(self, design: Design) -> None:
        self.decoder = design.code_kind.hw(design, feedback=False)
        self.places = layouts.decoder_beat(design)
        llrs = {"llr": ArrayLayout(shape_of(design.formats.llr), self.places)}
        super().__init__(design, BackEnd(design, self.decoder, self.places, None), llrs)
        self._allowed = [sum(design.schedule.inner)]
        self.cycles_per_frame = self.back_end.busiest_cycles(self._allowed)

    def frame_latency(self, inner: Sequence[int]) -> int:
        return self.back_end.latency([sum(inner)], self._allowed)

    def elaborate(self, platform: object) -> Module:
        m, back_end, i = Module(), self.back_end, self.i
        is_open, _, _ = self._admit(m)
        m.d.comb += [
            back_end.loaded.valid.eq(self.frames.valid & self.frames.ready),
            back_end.loaded.payload.eq(back_end.slot),
            back_end.llr.valid.eq(i.valid & is_open),
            back_end.llr.payload.eq(i.p.llr),
            i.ready.eq(back_end.llr.ready & is_open),
        ]
        return m


class Receiver(FrameTaker):
    """Vectors in, bytes out: preparation once a frame, and then passes of detector and decoder.

        i ─► preparation ─► contexts ─► detector ─► rate matcher ─► decoder ─► o
                                           ▲──────── rate matcher ◄────┘

    `design` is what the core is built for. `i` has h, y, n0 and mask, which is 1 where a bit was
    inverted on the air. In `mask` and on `tap`, bit b of stream s is at s·Q + b, where Q is that
    of the densest modulation. `sharing` lets frames lie anywhere in a flexible core's vectors.

    `tap` shows every vector of LLRs that the detector gives, with its slot. Frame n has slot
    n mod `hardware.frames_in_flight`. It is for checking, and may be left open.
    """

    #: Cycles that a subclass adds to the way from the rate matcher to the detector and back.
    DETOUR = 0

    def __init__(
        self,
        design: Design,
        sharing: Sharing | None = None,
        decoder: Decoder | None = None,
        **more: Any,
    ) -> None:
        """`decoder` takes the place of the kind's usual one, and `more` are a subclass's ports."""
        slots, link = design.hardware.frames_in_flight, design.link
        packets, grants = (sharing.packets, sharing.grants) if sharing else (False, False)
        if sharing and not design.flexible:
            raise ValueError("only a flexible core's frames can share their vectors")
        self._codewords = sharing.codewords if sharing else 1
        if self._codewords > slots:
            raise ValueError(f"a pair of frames needs two slots, and this core has {slots}")
        self.detector = design.detector_kind.hw(design)
        self.preparation = self._new_preparation(design)
        if design.hardware.sleep:
            self.preparation.sleep_when_idle()
            self.detector.sleep_when_idle()
        self.decoder = decoder or design.code_kind.hw(design)
        self._vectors = design.limits.vectors if design.flexible else design.vectors
        feedback = Feedback(
            vectors=self._vectors,
            interval=self.detector.interval,
            round_trip=self.detector.latency + self.DETOUR,
            fetch_latency=self.decoder.fetch_latency,
            posterior=design.detector.feedback == "posterior",
            leaves_gaps=bool(design.flexible),
            inverts=packets or grants,
            follows=packets or grants,
        )
        back_end = BackEnd(design, self.decoder, link.bits_per_vector, feedback, sharing)
        tap = StructLayout(layouts.llrs(design, "llr") | {"slot": slots.bit_length()})
        more = more if grants else {"tap": Out(pulse(tap))} | more
        super().__init__(design, back_end, layouts.vector(design), **more)
        self.interval = self.preparation.interval
        self._scramblers = [
            Scrambler(link.streams, link.bits_per_symbol, self.interval)
            for _ in range(self._codewords if design.flexible and not packets else 0)
        ]
        #: From taking a descriptor until `i` is ready.
        self.opening_cycles = max(
            (scrambler.start_cycles for scrambler in self._scramblers),
            default=int(self.frames.payload.shape().size > 0),
        )
        self.cycles_per_frame = max(
            self._vectors * self.interval, back_end.busiest_cycles(design.schedule.inner)
        )

    def _new_preparation(self, design: Design) -> Any:
        return self.detector.preparation(design)

    def frame_latency(self, inner: Sequence[int]) -> int:
        loading = (self._vectors - 1) * self.interval + self.preparation.latency
        return loading + self.back_end.latency(inner, self.design.schedule.inner)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules[self.preparation.title] = self.preparation
        m.submodules.detector = self.detector
        is_open, slot, admits_second = self._admit(m)
        mask, axis_bits = self.i.p.mask, None
        if self.design.flexible:
            has_sequence, sequence = self._scramble(m, admits_second)
            is_open, mask = is_open & has_sequence, mask ^ sequence
            admitted = self.frames.valid & self.frames.ready
            axis_bits = register(m, self.frames.p.axis_bits, "axis_bits", enable=admitted)
        self._detect(m, self._prepare(m, is_open, slot, mask, axis_bits))
        return m

    def _scramble(self, m: Module, admits_second: Value) -> tuple[Value, Value]:
        """Whether the next vector's scrambling bits are ready, and those of all its frames."""
        frame, admitted = self.frames.p, self.frames.valid & self.frames.ready
        for number, scrambler in enumerate(self._scramblers):
            m.submodules[f"scrambler{number}"] = scrambler
            # A first frame also starts the second scrambler, on no streams.
            is_own = admits_second == number
            m.d.comb += [
                scrambler.start.valid.eq(admitted & (is_own | number)),
                scrambler.start.p.seed.eq(frame.seed),
                scrambler.o.ready.eq(self.i.valid & self.i.ready),
            ]
            for stream_number, own in enumerate(scrambler.start.p.axis_bits):
                scrambles = is_own & frame.scramble & frame.own_streams[stream_number]
                m.d.comb += own.eq(Mux(scrambles, frame.axis_bits[stream_number], 0))
        sequence = functools.reduce(operator.or_, (own.o.payload for own in self._scramblers))
        return Cat(own.o.valid for own in self._scramblers).all(), sequence

    def _enter(self, m: Module, is_open: Value, axis_bits: Any) -> Value:
        """Let vectors into the preparation. Returns the cycles in which one is taken."""
        i, block = self.i, self.preparation
        entering, filling = i.valid & i.ready, self._fill_group(m)
        m.d.comb += [
            block.i.valid.eq((i.valid & is_open) | filling),
            i.ready.eq(block.i.ready & is_open & ~filling),
        ]
        m.d.comb += [block.i.p[name].eq(i.p[name]) for name in layouts.observation(self.design)]
        if axis_bits is not None:
            m.d.comb += block.i.p.axis_bits.eq(axis_bits)
            for taken, given in zip(block.i.p.h, i.p.h, strict=True):
                for column, bits in enumerate(axis_bits):
                    m.d.comb += taken[column].eq(Mux(bits != 0, Value.cast(given[column]), 0))
        return entering

    def _prepare(self, m: Module, is_open: Value, slot: Value, mask: Value, axis_bits: Any) -> Ram:
        """Each vector's context, which is what the detector reads, at Cat(vector, slot)."""
        i, block, back_end = self.i, self.preparation, self.back_end
        entering = self._enter(m, is_open, axis_bits)

        def number(valid: Value, is_last: Value, name: str) -> Signal:
            vector = Signal(range(self._vectors), name=name)
            with m.If(valid):
                m.d.sync += vector.eq(Mux(is_last, 0, vector + 1))
            return vector

        m.d.comb += [
            back_end.mask.valid.eq(entering),
            back_end.mask.p.where.vector.eq(number(entering, i.p.last, "entering_vector")),
            back_end.mask.p.where.slot.eq(slot),
            back_end.mask.p.mask.eq(mask),
        ]
        t = Timeline(m, entering, block.interval)
        prepared = t.tick(block.latency)
        slot = t.latch(slot, 0, "slot").at(block.latency)
        is_last = t.latch(i.p.last, 0, "is_last").at(block.latency)
        vector = number(prepared, is_last, "prepared_vector")
        depth = self.design.hardware.frames_in_flight << len(vector)
        contexts = Ram(m, "contexts", block.o.payload.shape().size, depth)
        contexts.write(Cat(vector, slot), block.o.payload, prepared)
        m.d.comb += [back_end.loaded.valid.eq(prepared & is_last), back_end.loaded.payload.eq(slot)]
        return contexts

    def _fill_group(self, m: Module) -> Any:
        """High while dummy vectors complete a frame's last group, if vectors share a matrix."""
        group, block, filling = self.design.hardware.vectors_per_matrix, self.preparation, Signal()
        if self.design.flexible and group > 1:
            taken = block.i.valid & block.i.ready
            _, ends_group = count(m, taken, group, "place_in_group")
            with m.If(taken):
                m.d.sync += filling.eq((filling | self.i.p.last) & ~ends_group)
        return filling

    def _detect(self, m: Module, contexts: Ram) -> None:
        detector, back_end = self.detector, self.back_end
        vector, ahead = back_end.vector, back_end.prior_cycles
        context = contexts.read(
            delay(m, Cat(vector.p.vector, vector.p.slot), ahead - 1, "context_address")
        )
        context = self.preparation.o.payload.shape()(context)
        m.d.comb += [detector.i.p[name].eq(context[name]) for name, _ in context.shape()]
        m.d.comb += detector.i.valid.eq(back_end.prior.valid)
        if self.design.detector.feedback:
            m.d.comb += detector.i.p.prior.eq(back_end.prior.payload)
        if self.design.flexible:
            axis_bits = delay(m, back_end.axis_bits, ahead, "detecting_axis_bits")
            m.d.comb += detector.i.p.axis_bits.eq(axis_bits)
        self._return(m, detector.o.valid, detector.o.p.llr)

    def _return(self, m: Module, valid: Value, llr: Any) -> None:
        """Give a pass's LLRs to the rate matcher, in its order, and show them on `tap`."""
        detector, back_end, vector = self.detector, self.back_end, self.back_end.vector
        slot = Timeline(m, vector.valid, detector.interval).latch(vector.p.slot, 0, "tapped_slot")
        m.d.comb += [
            back_end.llr.valid.eq(valid),
            back_end.llr.payload.eq(llr),
            self.tap.valid.eq(valid),
            self.tap.p.llr.eq(detector.o.p.llr),
            self.tap.p.slot.eq(slot.at(back_end.prior_cycles + detector.latency)),
        ]
