# amaranth: UnusedElaboratable=no
"""The receiver as a radio for 802.11n's packets needs it."""

from typing import Any, NamedTuple

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib.data import StructLayout
from amaranth.lib.wiring import In, Out

from mimorx.design import Design
from mimorx.hw.detectors.qrd.rates import Preparation, kept_layout
from mimorx.hw.interfaces import layouts
from mimorx.hw.interfaces.decoder import pulse
from mimorx.hw.interfaces.descriptor import Sharing, parser_order
from mimorx.hw.loop.receiver import Receiver
from mimorx.hw.matching.decoder import Decoder
from mimorx.hw.parts.arithmetic import pick
from mimorx.hw.parts.registers import Ram, count, delay, delay_flag, register
from mimorx.hw.parts.timeline import Timeline

#: The ring is full when under 2 to this power of its places are free, which is known a little late.
_MARGIN_BITS = 3


class _Prepared(NamedTuple):
    """A vector as it leaves the preparation, and is written to its `place` in the ring."""

    valid: Value
    place: Value
    is_last: Value
    is_direct: Value
    is_prompt: Value
    slot: Value
    axis_bits: Value


class PacketReceiver(Receiver):
    """A flexible `Receiver` whose frames are the LDPC words of packets. It lends its detector.

    - A frame fills its vectors in `parser_order`, and every bit is inverted. `i.mask` is not read.
    - The frames' contexts share one ring that holds the longest of them. Dense words are short, so
      it holds several of those.
    - A frame that `is_prompt` has its first pass while it arrives, so that it ends sooner.
    - The QR, or the Gram matrix, keeps so many `matrices`, and works out each only once.
    - First passes go before later ones, which are cut by `hurry` in place of a deadline.

    Members
    -------
    kept : In
        Which matrix the vector on `i` has, and whether it is new: see `Preparation`.
    hurry : In
        See `Scheduler`.
    is_full : Out
        The ring has no room, so `i` waits for the oldest frame to leave. With no frame it means
        nothing.
    direct : In
        Each stream's axis bits, in place of a descriptor: the vectors up to the next `last` are
        only detected, with no priors. Every frame must have left.
    detected : Out
        Their LLRs, as on `tap`, after the latencies of the preparation and the detector.
    """

    def __init__(self, design: Design, decoder: Decoder, tag_bits: int, matrices: int) -> None:
        self._matrices = matrices
        super().__init__(
            design,
            Sharing(tag_bits=tag_bits, packets=True),
            decoder,
            kept=In(kept_layout(matrices)),
            hurry=In(1),
            is_full=Out(1),
            direct=In(pulse(layouts.modulation(design)["axis_bits"])),
            detected=Out(pulse(StructLayout(layouts.llrs(design, "llr") | {"last": 1}))),
        )
        self._place_bits = (self._vectors + (1 << _MARGIN_BITS) - 1).bit_length()

    def _new_preparation(self, design: Design) -> Any:
        """A plug-in's, or one that searches, has to start afresh with every vector."""
        kind: Any = self.detector.preparation
        return kind(design, self._matrices) if issubclass(kind, Preparation) else kind(design)

    def elaborate(self, platform: object) -> Module:
        m, i, block = Module(), self.i, self.preparation
        m.submodules[block.title] = block
        m.submodules.detector = self.detector
        if isinstance(block, Preparation):
            m.d.comb += block.i.p.kept.eq(self.kept)
        is_open, slot, _ = self._admit(m)
        admitted, is_direct = self.frames.valid & self.frames.ready, Signal()
        axis_bits = Mux(self.direct.valid, self.direct.payload, self.frames.p.axis_bits)
        axis_bits = register(m, axis_bits, "axis_bits", enable=admitted | self.direct.valid)
        is_prompt = register(m, self.frames.p.is_prompt, "is_prompt", enable=admitted)
        may_enter = (is_open & ~self.is_full) | (is_direct & self._is_spaced(m))
        entering = self._enter(m, may_enter, self.direct.payload.shape()(axis_bits))
        m.d.sync += is_direct.eq(self.direct.valid | (is_direct & ~(entering & i.p.last)))
        # A prompt frame holds the detector, so the oldest could never have its pass and make room.
        m.d.comb += self.back_end.hurry.eq(self.hurry | (self.is_full & is_prompt))

        t = Timeline(m, entering, block.interval)
        carried = {"is_last": i.p.last, "is_direct": is_direct, "is_prompt": is_prompt}
        carried |= {"slot": slot, "axis_bits": axis_bits}
        layout = StructLayout({name: len(own) for name, own in carried.items()})
        valid = t.tick(block.latency)
        place, _ = count(m, valid, 1 << self._place_bits, "prepared_place")
        later = layout(t.latch(Cat(carried.values()), 0, "carried").at(block.latency))
        prepared = _Prepared(valid, place, **{name: later[name] for name in carried})
        contexts = Ram(m, "contexts", block.o.payload.shape().size, 1 << self._place_bits)
        contexts.write(place, block.o.payload, valid)
        self._announce(m, prepared)
        self._detect_from(m, contexts, self._first_places(m, entering), prepared)
        return m

    def _is_spaced(self, m: Module) -> Value:
        """Whether the detector will be free for a direct vector that is taken now."""
        if self.detector.interval <= self.preparation.interval:
            return Const(1)
        wait = Signal(range(self.detector.interval))
        with m.If(self.i.valid & self.i.ready):
            m.d.sync += wait.eq(self.detector.interval - 1)
        with m.Elif(wait != 0):
            m.d.sync += wait.eq(wait - 1)
        return wait == 0

    def _first_places(self, m: Module, entering: Value) -> list[Signal]:
        """Where each slot's contexts begin. They are kept until its frame has left."""
        slots, o = self.design.hardware.frames_in_flight, self.o
        place, _ = count(m, entering, 1 << self._place_bits, "entering_place")
        admitted = self.frames.valid & self.frames.ready
        firsts = [Signal.like(place, name=f"first_place{n}") for n in range(slots)]
        for slot, first in enumerate(firsts):
            with m.If(admitted & (self.back_end.slot == slot)):
                m.d.sync += first.eq(place)
        oldest, _ = count(m, o.valid & o.ready & o.p.last, slots, "oldest")
        tail = register(m, pick(oldest, firsts), "tail")
        used = register(m, (place - tail)[: len(place)], "used")
        m.d.sync += self.is_full.eq(used[_MARGIN_BITS:].all())
        return firsts

    def _announce(self, m: Module, prepared: _Prepared) -> None:
        """Tell the scheduler when a frame may have its first pass, and the matcher how far."""
        front, loaded = self.back_end.front, self.back_end.loaded
        arrives = prepared.valid & ~prepared.is_direct
        with m.If(arrives):
            m.d.sync += [
                front.valid.eq(~prepared.is_last),
                front.p.slot.eq(prepared.slot),
                front.p.vector.eq(Mux(prepared.is_last, 0, front.p.vector + 1)),
            ]
        m.d.sync += [
            loaded.valid.eq(arrives & Mux(prepared.is_prompt, ~front.valid, prepared.is_last)),
            loaded.payload.eq(prepared.slot),
        ]

    def _detect_from(
        self, m: Module, contexts: Ram, firsts: list[Signal], prepared: _Prepared
    ) -> None:
        """A direct vector is read back as soon as it is written, which spares a wide multiplexer.

        Between passes the matcher's priors are all zero.
        """
        detector, back_end, link = self.detector, self.back_end, self.design.link
        vector, ahead = back_end.vector.p, back_end.prior_cycles
        first = register(m, pick(vector.slot, firsts), "first_place")
        place = (first + register(m, vector.vector, "vector"))[: self._place_bits]
        is_direct = prepared.valid & prepared.is_direct
        place = Mux(is_direct, prepared.place, delay(m, place, ahead - 3, "context_place"))
        context = self.preparation.o.payload.shape()(contexts.read(register(m, place, "place")))
        m.d.comb += [detector.i.p[name].eq(context[name]) for name, _ in context.shape()]
        axis_bits = delay(m, back_end.axis_bits.as_value(), ahead - 2, "pass_axis_bits")
        axis_bits = delay(m, Mux(is_direct, prepared.axis_bits, axis_bits), 2, "detecting_bits")
        enters = delay_flag(m, is_direct, 2, "direct_enters")
        m.d.comb += [
            detector.i.valid.eq(back_end.prior.valid | enters),
            detector.i.p.axis_bits.eq(axis_bits),
            self.detected.valid.eq(delay_flag(m, enters, detector.latency, "direct")),
            self.detected.p.last.eq(delay(m, prepared.is_last, 2 + detector.latency, "last")),
            self.detected.p.llr.eq(detector.o.p.llr),
        ]
        order = parser_order(link.streams, link.bits_per_symbol)
        places = [stream * link.bits_per_symbol + bit for stream, bit in order]
        if self.design.detector.feedback:
            priors: Any = zip(places, back_end.prior.payload, strict=True)
            m.d.comb += [detector.i.p.prior[own].eq(prior) for own, prior in priors]
        llr = Cat(detector.o.p.llr[own] for own in places)
        self._return(m, detector.o.valid & ~self.detected.valid, llr)
