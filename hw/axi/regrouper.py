# amaranth: UnusedElaboratable=no
"""A packet's bytes, from words of one size to words of another."""

import math

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.data import StructLayout
from amaranth.lib.wiring import In, Out


def word(size: int) -> StructLayout:
    """Only the `last` word of a packet may have fewer bytes, and `bytes` counts those."""
    return StructLayout({"data": 8 * size, "last": 1, "bytes": range(size + 1)})


class Regrouper(wiring.Component):
    """Keeps the narrower side busy, but for a cycle or two between packets.

    A word leaves once a byte after it has come, or its packet's end, so that `last` is known.
    Bytes beyond the end are zero. No path runs from one side to the other.
    """

    def __init__(self, taken: int, given: int) -> None:
        self._taken, self._given = taken, given
        ports = {"i": In(stream.Signature(word(taken))), "o": Out(stream.Signature(word(given)))}
        super().__init__(ports | {"is_empty": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m, i, o, taken, given = Module(), self.i, self.o, self._taken, self._given
        fullest = given + min(taken, given)  # with which it still takes a word
        held, level = Signal(8 * (fullest + taken)), Signal(range(fullest + taken + 1))
        has_end, enters = Signal(), i.valid & i.ready
        size = Mux(enters, Mux(i.p.last, i.p.bytes, taken), 0)
        placed = Cat(Mux(size > n, i.p.data.word_select(n, 8), 0) for n in range(taken))
        # Until the end, the level is a multiple of both sizes' common divisor.
        common = math.gcd(taken, given)
        for bit in range((common & -common).bit_length() - 1, fullest.bit_length()):
            placed = Mux(level[bit], placed.shift_left(8 << bit), placed)[: len(held)]

        m.d.comb += [
            i.ready.eq(~has_end & (level <= fullest)),
            o.valid.eq(has_end | (level > given)),
            o.p.data.eq(held),
            o.p.last.eq(level <= given),
            o.p.bytes.eq(Mux(o.p.last, level, given)),
            self.is_empty.eq(~has_end & (level == 0)),
        ]
        m.d.sync += [held.eq(held | placed), level.eq(level + size)]
        m.d.sync += has_end.eq(has_end | (enters & i.p.last))
        with m.If(o.valid & o.ready & o.p.last):
            m.d.sync += [held.eq(0), level.eq(0), has_end.eq(0)]
        with m.Elif(o.valid & o.ready):
            m.d.sync += [held.eq((held | placed)[8 * given :]), level.eq(level + size - given)]
        return m
