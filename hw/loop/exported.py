# amaranth: UnusedElaboratable=no
"""The receiver and the decoder as users get them: one stream in, and one out."""

from collections.abc import Sequence
from typing import Any

from amaranth import Cat, Module, Value
from amaranth.lib import stream, wiring
from amaranth.lib.data import StructLayout
from amaranth.lib.wiring import In, Out

from mimorx.design import Design
from mimorx.frames.control import has_control_word
from mimorx.hw.interfaces import layouts
from mimorx.hw.interfaces.decoder import pulse
from mimorx.hw.loop.intake import Intake
from mimorx.hw.loop.receiver import DecoderBlock, FrameTaker, Receiver
from mimorx.hw.parts.arithmetic import pick
from mimorx.hw.parts.buffer import Buffer
from mimorx.hw.parts.registers import count

#: A bound on the wait of a frame's first vector for its slot and its scrambling bits.
_LOADING_CYCLES = 8


class _Exported(wiring.Component):
    """Makes each frame's descriptor, and hands it to `core` ahead of the frame's beats.

    Where the descriptor is all constants, a frame is `design.vectors` beats, counted from reset.
    Otherwise `i` also has `last` and the control fields, which count on a frame's first beat. With
    `combine`, a frame starts with the LLRs of its earlier transmissions, one a beat, in `llr`.
    """

    def __init__(self, core: FrameTaker, body: layouts.Fields, **more: Any) -> None:
        self.design = design = core.design
        self.core, self._body, self._intake = core, body, None
        self._buffers: list[Buffer] = []
        i, self._intake_cycles = StructLayout(body), 0
        if has_control_word(design):
            control = layouts.control(design, receiver=isinstance(core, Receiver))
            earlier = {} if "llr" in body else layouts.soft_bit(design)
            i = StructLayout(body | earlier | {"last": 1} | control)
            self._intake = Intake(design, i, core.frames.payload.shape(), core.decoder.format)
            self._intake_cycles = self._intake.control_cycles + _LOADING_CYCLES
            if design.schedule.deadline and isinstance(core, Receiver):
                # A radio's vectors keep coming while a frame's word is read.
                self._buffers = [Buffer(i) for _ in range(-(-self._intake_cycles // core.interval))]
        self.cycles_per_frame = core.cycles_per_frame + self._intake_cycles
        o = stream.Signature(layouts.decoded(design))
        super().__init__({"i": In(stream.Signature(i)), "o": Out(o)} | more)

    @property
    def decoder(self) -> Any:
        return self.core.decoder

    @property
    def buffer_cycles(self) -> int:
        return len(self._buffers)

    @property
    def control_cycles(self) -> int:
        """From a frame's first beat to its descriptor."""
        return self._intake.control_cycles if self._intake else 0

    def frame_latency(self, inner: Sequence[int]) -> int:
        """From first beat in to last beat out, for a lone frame that takes these iterations.

        With a control word, it and `cycles_per_frame` are bounds that hold for any word.
        """
        return self.buffer_cycles + self._intake_cycles + self.core.frame_latency(inner)

    def elaborate(self, platform: object) -> Module:
        m, core, o = Module(), self.core, self.o
        m.submodules.core = core
        beat = self._count_beats(m) if self._intake is None else self._read_words(m, self._intake)
        m.d.comb += [core.i.p[name].eq(beat[name]) for name in self._body]
        m.d.comb += [o.valid.eq(core.o.valid), core.o.ready.eq(o.ready)]
        m.d.comb += [o.p[name].eq(core.o.p[name]) for name, _ in o.payload.shape()]
        self._adapt(m, beat)
        return m

    def _count_beats(self, m: Module) -> Any:
        core, i = self.core, self.i
        _, is_last = count(m, i.valid & i.ready, self.design.vectors, "beat")
        m.d.comb += [core.frames.valid.eq(i.valid), core.i.valid.eq(i.valid)]
        m.d.comb += [core.i.p.last.eq(is_last), i.ready.eq(core.i.ready)]
        return i.p

    def _read_words(self, m: Module, intake: Intake) -> Any:
        core, earlier, body = self.core, intake.earlier, intake.body
        m.submodules.intake = intake
        source = wiring.flipped(self.i)
        for number, buffer in enumerate(self._buffers):
            m.submodules[f"buffer{number}"] = buffer
            wiring.connect(m, source, buffer.i)
            source = buffer.o
        wiring.connect(m, source, intake.i)
        wiring.connect(m, intake.frames, core.frames)
        m.d.comb += [core.i.valid.eq(body.valid), body.ready.eq(core.i.ready)]
        m.d.comb += [core.i.p.last.eq(body.p.last), core.i.p.error.eq(body.p.error)]
        if self.design.hardware.retransmissions:
            m.d.comb += [core.earlier.valid.eq(earlier.valid), earlier.ready.eq(core.earlier.ready)]
            m.d.comb += core.earlier.payload.eq(earlier.p.llr)  # of several, the first
            m.d.comb += intake.earlier_ends.eq(core.earlier_ends)
        return body.p.beat

    def _adapt(self, m: Module, beat: Any) -> None:
        """Whatever is particular to one block's ports."""


class ExportedDecoder(_Exported):
    """i: llr, in the order sent. o: `layouts.decoded`. See `DecoderBlock`."""

    def __init__(self, design: Design) -> None:
        super().__init__(DecoderBlock(design.core), layouts.decoder_input(design.core))


class ExportedReceiver(_Exported):
    """i: h, y, n0, mask. o: `layouts.decoded`. tap: `layouts.tap`. See `Receiver`.

    All the streams of a frame have one modulation, and `mask` has their bits with no gaps.
    """

    def __init__(self, design: Design) -> None:
        self.receiver = receiver = Receiver(design.core)
        tap = Out(pulse(layouts.tap(design.core)))
        super().__init__(receiver, layouts.vector(design.core), tap=tap)

    def _adapt(self, m: Module, beat: Any) -> None:
        inner, tap, link = self.receiver.tap, self.tap, self.design.link
        m.d.comb += [tap.valid.eq(inner.valid), tap.p.slot.eq(inner.p.slot)]
        if not self.design.flexible:
            m.d.comb += tap.p.llr.eq(inner.p.llr)
            return
        m.d.comb += Cat(tap.p.llr, tap.p.later_llrs).eq(inner.p.llr)

        def spread(stream_number: int, bit: int) -> Value:
            sizes = range(0, link.bits_per_symbol + 1, 2)
            options = [beat.mask[stream_number * q + bit] if bit < q else None for q in sizes]
            return pick(self.core.frames.p.axis_bits[0], options)

        places = ((s, bit) for s in range(link.streams) for bit in range(link.bits_per_symbol))
        m.d.comb += self.core.i.p.mask.eq(Cat(spread(*place) for place in places))
