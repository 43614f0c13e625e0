# amaranth: UnusedElaboratable=no
"""The rows of a frame that has only some of its pair's vectors, and only some of their beats."""

from dataclasses import dataclass
from typing import Any

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.data import StructLayout

from mimorx.hw.matching.banking import Banking
from mimorx.hw.matching.rows import RowShape, RowSource
from mimorx.hw.matching.walk import Walk
from mimorx.hw.parts.arithmetic import pick
from mimorx.hw.parts.buffer import SkidBuffer
from mimorx.hw.parts.registers import delay_flag, register


@dataclass(frozen=True, kw_only=True)
class StaggeredShape(RowShape):
    vectors: int  # the most in a pair

    @property
    def span(self) -> StructLayout:
        """`lead` and `trail` vectors, with none of the frame's bits, lie round its own."""
        others = dict.fromkeys(("lead", "trail"), range(self.vectors))
        return StructLayout(dict(super().span.members) | others)


class Staggered(RowSource):
    """A `Walk`, with an empty row for each vector before and after it. It neither skips nor pads.

    A beat outside the frame's places has no row, so a pair takes little longer than one frame on
    all streams. The walk is given the places moved to the end of the vector, so that the beats to
    be dropped all come first, and the last one that it marks is the frame's own.
    """

    def __init__(self, shape: StaggeredShape, banking: Banking) -> None:
        super().__init__(shape)
        places = shape.beats * shape.llrs.lanes
        self._walk = Walk(RowShape(llrs=shape.llrs, code=shape.code, places=places), banking)
        self.most_rows, self.start_cycles = self._walk.most_rows, self._walk.start_cycles + 3

    def elaborate(self, platform: object) -> Module:
        m, start, rows = Module(), self.start, self._walk.rows
        m.submodules.walk = self._walk
        buffer = m.submodules.rows = SkidBuffer(self.shape.row)
        wiring.connect(m, buffer.o, wiring.flipped(self.rows))
        span = self.shape.span(register(m, start.payload.as_value(), "span", enable=start.valid))
        begins = delay_flag(m, start.valid, 2, "begins")
        moved, first_beat = self._start_walk(m, span, begins)

        out, (before, inside, after) = buffer.i, (Signal(name=n) for n in ("lead", "own", "trail"))
        left = Signal.like(span.lead, name="left", reset_less=True)
        has_trail, is_foreign = register(m, span.trail != 0, "has_trail"), rows.p.beat < first_beat
        m.d.comb += [
            out.valid.eq(before | after | (inside & rows.valid & ~is_foreign)),
            rows.ready.eq(is_foreign | (inside & out.ready)),
            out.p.cells.eq(rows.p.cells),
            out.p.beat.eq(Mux(inside, rows.p.beat - moved, 0)),
            out.p.last.eq(rows.p.last | ~inside),
            out.p.final.eq(Mux(inside, rows.p.final & ~has_trail, after & (left == 1))),
        ]
        with m.If(~inside):
            m.d.comb += [cell.bank.eq(0) for cell in out.p.cells]
        with m.If(begins):
            m.d.sync += [left.eq(span.lead), before.eq(span.lead != 0), inside.eq(span.lead == 0)]
        with m.Elif(inside & out.ready & rows.valid & rows.p.final):
            m.d.sync += [left.eq(span.trail), inside.eq(0), after.eq(has_trail)]
        with m.Elif((before | after) & out.ready):
            m.d.sync += left.eq(left - 1)
            with m.If(left == 1):
                m.d.sync += [inside.eq(before), before.eq(0), after.eq(0)]
        return m

    def _start_walk(self, m: Module, span: Any, begins: Any) -> tuple[Any, Any]:
        """Returns how many beats the places were moved, and the first that then has any."""
        lanes, beats, start = self.shape.llrs.lanes, self.shape.beats, self._walk.start
        used = [span.places[beat * lanes : (beat + 1) * lanes].any() for beat in range(beats)]
        moved, first = (Signal(range(beats), name=n, reset_less=True) for n in ("moved", "first"))
        for beat in range(beats):  # of several assignments, the last holds
            with m.If(used[beat]):
                m.d.sync += moved.eq(beats - 1 - beat)
            with m.If(used[beats - 1 - beat]):
                m.d.sync += first.eq(beats - 1 - beat)
        m.d.comb += [
            start.valid.eq(begins),
            start.p.code.eq(span.code),
            start.p.places.eq(pick(moved, [span.places << (n * lanes) for n in range(beats)])),
        ]
        return moved, register(m, (first + moved)[: len(first)], "first_beat")
