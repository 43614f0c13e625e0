# amaranth: UnusedElaboratable=no
"""The rows of any format whose bits pass NR's interleaver on their way out of a circular buffer."""

from typing import Any, NamedTuple

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib.data import StructLayout

from mimorx.hw.matching.banking import ACCUMULATE_ROWS, Banking
from mimorx.hw.matching.rows import RowShape
from mimorx.hw.matching.walk import Walk, ones
from mimorx.hw.parts.arithmetic import pick
from mimorx.hw.parts.division import long_divide, wrapped
from mimorx.hw.parts.registers import Ram, count, delay_flag, delayer, register
from mimorx.hw.parts.structs import struct_of

_MOST_LINES = 8
_LINE_CYCLES = 4  # of the set-up
#: From each bit of a crowded frame to the next.
_SPACING = 1 << ACCUMULATE_ROWS.bit_length()
_STAGES = 6  # from a beat to the cycle before its indices


class _Lines(NamedTuple):
    """For each line of the interleaver, where it starts and when it meets a bit that was sent."""

    starts: Ram
    meets_earlier: Ram  # the first column that an earlier line has sent
    meets_later: Ram  # likewise a later line
    is_crowded: Value  # a bit's copies follow each other too closely to be added up
    ready: Value


class InterleavedWalk(Walk):
    """The codeword is written into Q lines of S bits, and sent column by column.

    So the bit in line r and column j has the place (start + r·S + j) mod M of a buffer of M bits.
    The banking's one run is that buffer: its `length` is M, and it has the `start` and `lines`.
    A line's bits are `repeated` from the column on in which it runs into the start of any line.
    If that is soon, a bit's copies would overtake their sum, so each gets `_SPACING` rows.
    """

    def __init__(self, shape: RowShape, banking: Banking) -> None:
        super().__init__(shape, banking)
        self._bits = shape.code["coded_bits"].width
        self.most_rows = shape.beats * self._lanes * _SPACING
        self.start_cycles += 2 * (self._bits + 1) + _MOST_LINES * _LINE_CYCLES + _STAGES

    def elaborate(self, platform: object) -> Module:
        m = Module()
        span, restart, runs = self._begin(m)
        advance, beats, ring = Signal(), self._beats(m, span, restart), runs.payload
        m.submodules.lines = part = Module()
        lines = self._set_up(part, span.code.coded_bits, ring, restart)
        later = delayer(m, advance)
        beat, is_offered, valid = beats.p, beats.valid & lines.ready, Signal(_STAGES)
        phase, is_last = count(
            m, advance & is_offered & lines.is_crowded, self._lanes * _SPACING, "phase"
        )
        is_whole = is_last | ~lines.is_crowded
        m.d.comb += beats.ready.eq(advance & lines.ready & is_whole)
        turns = Cat(~lines.is_crowded | (phase == _SPACING * n) for n in range(self._lanes))
        marks = {"last": beat.last & is_whole, "final": beat.final & is_whole}
        piece = struct_of(
            self._beat, own=beat.own & turns, padding=beat.padding, beat=beat.beat, **marks
        )
        ranks = [later(ones(beat.own[:lane]), "rank") for lane in range(self._lanes)]
        moved = later(Mux(is_offered & is_whole, ones(beat.own), 0), "moved")

        def divided(number: Value) -> Any:
            """A small number of bits as whole columns, and lines."""
            layout = StructLayout({"line": range(_MOST_LINES), "columns": range(self._lanes + 1)})
            by_lines = [
                pick(number, [(n % q) | ((n // q) << 3) for n in range(q + self._lanes)])
                for q in (1, 2, 4, 6, 8)
            ]
            both = pick(ring.lines >> 1, by_lines)
            return struct_of(layout, line=both, columns=both >> 3)

        # The line and column of the next beat's first bit. The column counts modulo M.
        line = Signal(range(_MOST_LINES), reset_less=True)
        column, lapped = Signal.like(ring.length, reset_less=True), Signal(reset_less=True)
        onward = divided((line + moved)[:4])
        reached = column + later(onward.columns, "columns")
        with m.If(advance):
            m.d.sync += [valid.eq(Cat(is_offered, valid)), line.eq(onward.line)]
            m.d.sync += column.eq(wrapped(reached, ring.length))
            m.d.sync += lapped.eq(lapped | (reached >= ring.length))
        with m.If(~lines.ready):
            m.d.sync += [line.eq(0), column.eq(0), lapped.eq(0)]

        first_column, first_lapped = later(column, "column"), later(lapped, "lapped", 2)
        indices, repeated = [], []
        for rank in ranks:
            ahead = later((line + rank)[:4], "ahead")
            own = later(divided(ahead), "own")
            start, *limits = (later(ram.read(own.line, advance), "of_line") for ram in lines[:3])
            reached = later(first_column + own.columns, "reached")
            own_column = later(wrapped(reached, ring.length), "own_column")
            is_lapped = later(first_lapped | (reached >= ring.length), "is_lapped")
            is_met = Cat(is_lapped, *(own_column >= limit for limit in limits))
            indices.append(later(wrapped(later(start + own_column, "sum"), ring.length), "index"))
            repeated.append(later(later(is_met, "is_met").any(), "is_repeated"))
        piece = later(piece, "dealt", _STAGES)
        self._locate(m, span, ring, valid[-1], piece, indices, Cat(repeated), advance)
        return m

    def _set_up(self, m: Module, coded_bits: Value, ring: Any, restart: Value) -> _Lines:
        """Lines n apart start n·S apart. Each line's limit is the least such distance ahead."""
        length, bits = ring.length, self._bits
        line_bits, _ = long_divide(m, restart, coded_bits, ring.lines, bits)
        reduces = delay_flag(m, restart, bits + 1, "reduces")
        _, step = long_divide(m, reduces, line_bits, length, bits)
        begins, running, ready = delay_flag(m, reduces, bits, "begins"), Signal(), Signal()
        _, is_due = count(m, running, _LINE_CYCLES, "wait")
        last = register(m, ring.lines - 1, "last_line")
        line, is_last = count(m, is_due, _MOST_LINES, "line", last)
        start, distance, behind, ahead = (
            Signal.like(length, name=name, reset_less=True)
            for name in ("start", "distance", "behind", "ahead")
        )
        is_apart, is_later = distance != 0, register(m, line != 0, "is_later")
        # If two lines start together, the earlier is first to send each bit.
        to_earlier = register(m, Mux(is_apart, length - distance, 0)[: len(length)], "to_earlier")
        with m.If(is_later & running & (to_earlier < behind)):
            m.d.sync += behind.eq(to_earlier)
        with m.If(is_apart & running & (distance < ahead)):
            m.d.sync += ahead.eq(distance)
        for place, first in ((start, ring.start), (distance, 0)):
            following = wrapped(register(m, place + step, "following"), length)
            with m.If(is_due | begins):
                m.d.sync += place.eq(Mux(begins, first, following))
        with m.If(begins):
            m.d.sync += [behind.eq(length), ahead.eq(length), running.eq(1)]
        with m.If(is_due & is_last):
            m.d.sync += [running.eq(0), ready.eq(1)]
        with m.If(restart):
            m.d.sync += ready.eq(0)

        names = ("starts", "meets_earlier", "meets_later")
        rams = [Ram(m, name, len(length), _MOST_LINES) for name in names]
        addresses = (line, line, last - line)
        for ram, address, value in zip(rams, addresses, (start, behind, ahead), strict=True):
            ram.write(address, value, is_due)
        near = (_SPACING * self._lanes - 1).bit_length()
        is_near = ~behind[near:].any() | ~ahead[near:].any()
        repeats = register(m, coded_bits > length, "repeats")
        starts, meets_earlier, meets_later = rams
        is_crowded = register(m, is_near & repeats, "is_crowded", enable=is_due)
        return _Lines(starts, meets_earlier, meets_later, is_crowded, ready)


def walk(shape: RowShape, banking: Banking) -> Walk:
    """The walk that suits a code."""
    return (InterleavedWalk if banking.is_interleaved else Walk)(shape, banking)
