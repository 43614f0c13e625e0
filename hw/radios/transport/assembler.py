# amaranth: UnusedElaboratable=no
"""From the loop's frames to transport blocks with verdicts, and to the memory of LLRs."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.data import StructLayout
from amaranth.lib.wiring import In, Out

from mimorx.design import Design
from mimorx.hw.loop.grants import WORDS
from mimorx.hw.parts.arithmetic import pick
from mimorx.hw.parts.buffer import Buffer, SkidBuffer
from mimorx.hw.radios.transport import layouts
from mimorx.tables import crc


class Assembler(wiring.Component):
    """Drops each block's filler and its own CRC, and checks the transport block's, a byte a cycle.

    Members
    -------
    i : In
        The `GrantReceiver`'s output, whose tag is a `layouts.label`.
    refusal : In
        The tag of a grant that was refused.
    o : Out
        `layouts.OUTPUT`.
    store : Out, in a core that combines
        Each combined LLR of the blocks that have `keep`, with its address.
    is_idle : Out
        It holds no beat.
    """

    def __init__(self, design: Design, beat: StructLayout, crc_name: str) -> None:
        self._design, self._crc = design, crc_name
        members = {
            "i": In(stream.Signature(beat)),
            "refusal": In(stream.Signature(layouts.TAG_BITS)),
            "o": Out(stream.Signature(layouts.OUTPUT)),
            "is_idle": Out(1),
        }
        if layouts.combining(design):
            store = StructLayout({"address": layouts.ADDRESS_BITS, "llr": beat["llr"].shape})
            members["store"] = Out(stream.Signature(store))
        super().__init__(members)

    def elaborate(self, platform: object) -> Module:
        m, i, refusal = Module(), self.i, self.refusal
        picked = m.submodules.picked = SkidBuffer(layouts.OUTPUT)
        summed = m.submodules.summed = Buffer(layouts.OUTPUT)
        out = m.submodules.out = SkidBuffer(layouts.OUTPUT)
        wiring.connect(m, picked.o, summed.i)
        wiring.connect(m, out.o, wiring.flipped(self.o))
        label, held = layouts.label(self._design)(i.p.tag), [picked.o, summed.o, out.o]
        self._pick(m, label, picked.i)
        if layouts.combining(self._design):
            self._store(m, label)
            held.append(self.store)
        is_good = self._check(m, summed)
        m.d.comb += [
            self.is_idle.eq(~Cat(own.valid for own in held).any()),
            out.i.valid.eq(summed.o.valid | refusal.valid),
            refusal.ready.eq(out.i.ready),
            summed.o.ready.eq(out.i.ready & ~refusal.valid),
        ]
        with m.If(refusal.valid):
            m.d.comb += [out.i.p.tag.eq(refusal.payload), out.i.p.last.eq(1), out.i.p.error.eq(1)]
        with m.Else():
            m.d.comb += [
                out.i.payload.eq(summed.o.payload),
                out.i.p.ok.eq(summed.o.p.last & is_good),
            ]
        return m

    def _pick(self, m: Module, label: Any, picked: stream.Interface) -> None:
        i, number, is_past = self.i, Signal.like(label.last_byte), Signal()
        ends_block = number == label.last_byte
        m.d.comb += [
            i.ready.eq(picked.ready),
            picked.valid.eq(i.valid & ~is_past & (number >= label.first_byte)),
            picked.p.ends_block.eq(ends_block),
            picked.p.last.eq(ends_block & label.last),
            picked.p.block_ok.eq(i.p.ok),
            *(picked.p[name].eq(i.p[name]) for name in ("data", "passes", "cut")),
            *(picked.p[name].eq(label[name]) for name in ("tag", "codeword")),
        ]
        with m.If(i.valid & i.ready):
            m.d.sync += number.eq(Mux(i.p.last, 0, number + 1))
            m.d.sync += is_past.eq((is_past | ends_block) & ~i.p.last)

    def _store(self, m: Module, label: Any) -> None:
        i, address = self.i, Signal(layouts.ADDRESS_BITS, reset_less=True)
        buffer = m.submodules.stores = SkidBuffer(self.store.payload.shape())
        wiring.connect(m, buffer.o, wiring.flipped(self.store))
        m.d.comb += [buffer.i.p.address.eq(address), buffer.i.p.llr.eq(i.p.llr)]
        with m.If(i.p.soft):
            m.d.comb += [buffer.i.valid.eq(i.valid), i.ready.eq(buffer.i.ready)]
        with m.If(i.valid & i.ready):
            m.d.sync += address.eq(Mux(i.p.soft, address + 1, label.address))

    def _check(self, m: Module, buffer: Buffer) -> Value:
        """Whether all is well with a transport block, up to the byte that the buffer holds."""
        beat, length = buffer.i.p, crc.length(self._crc)
        remainders = [Signal(length, name=f"remainder{n}", reset_less=True) for n in range(WORDS)]
        has_begun, has_failed = Signal(WORDS), Signal(WORDS, reset_less=True)
        goes_on = has_begun.bit_select(beat.codeword, 1)
        remainder = Mux(goes_on, pick(beat.codeword, remainders), 0)
        following = _reduced(Cat(beat.data, remainder), crc.GENERATORS[self._crc])
        for word, own in enumerate(remainders):
            with m.If(buffer.i.valid & buffer.i.ready & (beat.codeword == word)):
                m.d.sync += [own.eq(following), has_begun[word].eq(~beat.last)]
                m.d.sync += has_failed[word].eq((has_failed[word] & goes_on) | ~beat.block_ok)
        verdicts = [(own == 0) & ~has_failed[word] for word, own in enumerate(remainders)]
        return Value.cast(pick(buffer.o.p.codeword, verdicts))


def _reduced(polynomial: Value, generator: int) -> Value:
    """Modulo the generator. Each bit of the result is a sum of some of the polynomial's."""
    length, powers = generator.bit_length() - 1, [1]
    for _ in polynomial[1:]:
        powers.append((powers[-1] << 1) ^ (generator * (powers[-1] >> (length - 1))))
    terms = list(zip(polynomial, powers, strict=True))
    return Cat(Cat(bit for bit, own in terms if (own >> n) & 1).xor() for n in range(length))
