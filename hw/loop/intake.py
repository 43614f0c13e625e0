# amaranth: UnusedElaboratable=no
"""From the control word on a frame's first beat to its descriptor."""

import itertools
from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.data import StructLayout
from amaranth.lib.wiring import In, Out

from mimorx.design import Design
from mimorx.design.sections import MAX_ITERATIONS
from mimorx.hw.interfaces import layouts
from mimorx.hw.interfaces.descriptor import CodeFormat, FoldedLayout, assign
from mimorx.hw.parts.arithmetic import pick, total
from mimorx.hw.parts.framer import Framer
from mimorx.hw.parts.registers import delay_flag, register


class Intake(wiring.Component):
    """Checks a frame's control word, and then parts its beats into earlier LLRs and the body.

    The word is read while its beat is on offer, so `i.ready` rises `control_cycles` after
    `i.valid` at the soonest. An illegal word gives a descriptor with `error`, for the smallest
    format; its frame then still leaves in its turn. Beats are counted from the descriptor, whatever
    `i.last` says.

    Members
    -------
    i : In
        Beats with the control fields and `last`.
    frames : Out
        The descriptor. It stays on the wires until the frame's last beat is taken.
    earlier, earlier_ends
        If it has `combine`, the beats that come first, and the mark on the last of them.
    body : Out
        The other beats. With the final one, which has `last`, `error` says that `i.last` was wrong.
    """

    def __init__(
        self, design: Design, beat: StructLayout, descriptor: FoldedLayout, code: CodeFormat
    ) -> None:
        self._design, self._code = design, code
        self._has_vectors = "y" in beat.members
        self.control_cycles = 3 + code.derive_cycles
        super().__init__(
            {
                "i": In(stream.Signature(beat)),
                "frames": Out(stream.Signature(descriptor)),
                "earlier": Out(stream.Signature(beat)),
                "earlier_ends": In(1),
                "body": Out(stream.Signature(StructLayout({"beat": beat, "last": 1, "error": 1}))),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, frames, earlier, body = Module(), self.frames, self.earlier, self.body
        framer = m.submodules.framer = Framer(self.i.payload.shape())
        wiring.connect(m, wiring.flipped(self.i), framer.i)
        source, busy, in_earlier, in_body = framer.o, Signal(), Signal(), Signal()
        starting = source.valid & ~busy
        checked = delay_flag(m, starting, 1, "checked")
        step = self._read_control(m, self.i.p, checked)
        remaining = Signal.like(frames.p.code.coded_bits, name="remaining")
        m.d.comb += [
            source.ready.eq((in_earlier & earlier.ready) | (in_body & body.ready)),
            earlier.valid.eq(source.valid & in_earlier),
            earlier.payload.eq(source.payload),
            body.valid.eq(source.valid & in_body),
            body.p.beat.eq(source.payload),
            body.p.error.eq(framer.is_broken),
            framer.is_final.eq(in_body & body.p.last),
        ]
        with m.If(starting):
            m.d.sync += busy.eq(1)
        with m.If(delay_flag(m, checked, self._code.derive_cycles + 1, "derived")):
            m.d.sync += frames.valid.eq(1)
        with m.If(frames.valid & frames.ready):
            m.d.sync += [in_earlier.eq(frames.p.combine), in_body.eq(~frames.p.combine)]
            m.d.sync += [frames.valid.eq(0), remaining.eq(frames.p.code.coded_bits)]
            m.d.sync += body.p.last.eq(frames.p.code.coded_bits <= step)
        with m.If(earlier.valid & earlier.ready & self.earlier_ends):
            m.d.sync += [in_earlier.eq(0), in_body.eq(1)]
        with m.If(body.valid & body.ready):
            m.d.sync += [remaining.eq(remaining - step), body.p.last.eq(remaining <= step << 1)]
            with m.If(body.p.last):
                m.d.sync += [in_body.eq(0), busy.eq(0)]
        return m

    def _read_control(self, m: Module, word: Any, checked: Value) -> Any:
        """Fill the descriptor a cycle after `checked`. Returns the coded bits in each beat."""
        design, frame = self._design, self.frames.p
        is_legal = register(m, Cat(self._rules(word)), "rules_hold").all()
        fields = {name: word[name] for name, _ in word.shape()}
        flags = {n: fields[n] for n in ("combine", "keep", "early_stop", "scramble") if n in fields}
        with m.If(checked):
            m.d.sync += assign(
                frame, error=~is_legal, **{n: v & is_legal for n, v in flags.items()}
            )
        if not design.flexible:
            return design.link.bits_per_vector

        smallest = {"coded_bits": 1, **self._code.smallest}
        wanted = list(word.iterations) if self._has_vectors else [total(list(word.iterations))]
        with m.If(checked):
            for name in (name for name, _ in frame.code.shape() if name in fields):
                m.d.sync += frame.code[name].eq(Mux(is_legal, word[name], smallest.get(name, 0)))
            for number, (count, own) in enumerate(zip(frame.iterations, wanted, strict=True)):
                m.d.sync += count.eq(Mux(is_legal, own, number == 0))
        self._code.derive(m, frame.code)
        if not self._has_vectors:
            return layouts.decoder_beat(design)

        given = word.streams[: max(3, design.link.streams.bit_length())]
        with m.If(checked):
            m.d.sync += frame.seed.eq(word.seed)
            for number, axis_bits in enumerate(frame.axis_bits):
                own = Mux(given > number, word.bits_per_symbol >> 1, 0)
                m.d.sync += axis_bits.eq(Mux(is_legal, own, number == 0))
        streams = total([bits != 0 for bits in frame.axis_bits])
        by_axis = [None, streams << 1, streams << 2, (streams << 2) + (streams << 1), streams << 3]
        step = pick(frame.axis_bits[0], by_axis[: design.link.axis_bits + 1])
        return register(m, step, "bits_per_vector")

    def _rules(self, word: Any) -> list[Value]:
        design, link = self._design, self._design.link
        rules = [(word.combine | word.keep) < 2] if design.hardware.retransmissions else []
        if not design.flexible:
            return rules
        iterations = list(word.iterations)
        rules += [
            *self._code.rules(word),
            word.early_stop < 2,
            iterations[0] != 0,
            *(count <= MAX_ITERATIONS for count in iterations),
            *((count != 0) | (later == 0) for count, later in itertools.pairwise(iterations)),
        ]
        if self._has_vectors:
            fits = (
                (word.streams == streams)
                & (word.bits_per_symbol == bits)
                & (word.coded_bits <= design.limits.vectors * streams * bits)
                for streams in range(1, link.streams + 1)
                for bits in range(2, link.bits_per_symbol + 1, 2)
            )
            rules += [Cat(fits).any(), (word.scramble < 2) & ~word.seed[31]]
        return rules
