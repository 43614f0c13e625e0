# amaranth: UnusedElaboratable=no
"""The rows of any format, computed by a walk round the code's circular buffer."""

import itertools
from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import stream, wiring
from amaranth.lib.data import ArrayLayout, StructLayout

from mimorx.hw.matching.banking import Banking
from mimorx.hw.matching.rows import RowShape, RowSource
from mimorx.hw.parts.arithmetic import pick
from mimorx.hw.parts.buffer import SkidBuffer
from mimorx.hw.parts.registers import count, delay_flag, delayer, register
from mimorx.hw.parts.structs import struct_of


def ones(mask: Value) -> Value:
    """How many bits are set, as a table: an adder's carry chain would be slower."""
    if len(mask) > 4:
        return ones(mask[:4]) + ones(mask[4:])
    return Value.cast(pick(mask, [n.bit_count() for n in range(1 << len(mask))]))


def _exceeds(number: Value, small: Value) -> Value:
    """number > small for unsigned values, with no comparator longer than `small`."""
    return number[len(small) :].any() | (number[: len(small)] > small)


class Walk(RowSource):
    """Deals the bits of the circular buffer out to a frame's places, a beat a cycle.

        beats ─► cut at the ends of runs ─► locate each lane ─► split where banks collide ─► rows
                          ▲
                        runs

    Bits that are punctured, shortened or dummies are in no run, and so take no time. A beat takes
    one more cycle where a run ends inside it, and one more where two of its lanes meet in a bank.
    Skid buffers between the stages keep a stall from crossing them all in one cycle.
    """

    def __init__(self, shape: RowShape, banking: Banking) -> None:
        super().__init__(shape)
        self._banking, self._lanes = banking, shape.llrs.lanes
        lanes = {"own": self._lanes, "padding": self._lanes}  # masks
        self._beat = StructLayout(lanes | {"beat": range(shape.beats), "last": 1, "final": 1})
        self.most_rows = shape.places + shape.beats
        self.start_cycles = banking.SET_UP_CYCLES + banking.locate_cycles + 10

    def elaborate(self, platform: object) -> Module:
        m = Module()
        span, restart, runs = self._begin(m)
        advance, beats = Signal(), self._beats(m, span, restart)
        cuts = self._cut(m, beats, runs, restart)
        m.d.comb += cuts.ready.eq(advance)

        later = delayer(m, advance)

        # Each lane's place in what is left of the run; negative if an earlier piece has served it.
        cut, run = cuts.p, later(cuts.p.run, "cut_run")
        served = Cat(~ahead[-1] & (ahead[:-1] < cut.moved) for ahead in cut.ahead)
        fields = {name: cut.beat[name] for name, _ in self._beat}
        piece = struct_of(self._beat, **fields | {"own": cut.beat.own & served})
        indices = [later((cut.first + a[:-1])[: len(cut.first)], "index") for a in cut.ahead]
        self._locate(m, span, run, cuts.valid, piece, indices, run.repeated, advance)
        return m

    def _begin(self, m: Module) -> tuple[Any, Value, stream.Interface]:
        """The frame's span, a pulse once the banking may read it, and the banking's runs."""
        span = self.shape.span(
            register(m, self.start.payload.as_value(), "span", enable=self.start.valid)
        )
        restart = delay_flag(m, self.start.valid, 1 + self._banking.SET_UP_CYCLES, "restart")
        runs = stream.Signature(self._banking.run).create(path=("runs",))
        m.submodules.runs = part = Module()
        self._banking.runs(part, span.code, restart, runs)
        return span, restart, runs

    def _locate(
        self,
        m: Module,
        span: Any,
        run: Any,
        is_offered: Value,
        piece: Any,
        indices: list[Value],
        repeated: Value,
        advance: Signal,
    ) -> None:
        """Make rows of a piece. A cycle after it come its lanes' indices in their run.

        `repeated` comes with those, and has a bit for each lane, or one for all.
        """
        banking, later = self._banking, delayer(m, advance)
        locate, cycles = banking.locator(m, span.code), 1 + banking.locate_cycles
        cells = [locate(later(banking.bit_in(run, index), "bit"), advance) for index in indices]
        collisions = {
            (a, b): later(cells[a][0] == cells[b][0], "collide")
            for a, b in itertools.combinations(range(self._lanes), 2)
        }
        valid = Signal(cycles + 2)
        with m.If(advance):
            m.d.sync += valid.eq(Cat(is_offered, valid))
        self._split(
            m,
            valid[-1],
            later(piece, "piece", cycles + 2),
            [(later(bank, "bank"), later(address, "address")) for bank, address in cells],
            later(repeated, "repeated", cycles + 1),
            collisions,
            advance,
        )

    def _beats(self, m: Module, span: Any, restart: Value) -> stream.Interface:
        """Which lanes of each beat hold the frame's bits, and which its padding."""
        lanes, running = self._lanes, Signal()
        buffer = m.submodules.beats = SkidBuffer(self._beat)
        dealt, step = buffer.i.p, buffer.i.ready & running
        beat, is_last = count(m, step, self.shape.beats, "beat")
        masks = [span.places[first : first + lanes] for first in range(0, len(span.places), lanes)]
        wanted = Signal(lanes, reset_less=True)
        upcoming = pick(beat, [*masks[1:], masks[0]])

        # The frame's places that lie before its first bit, and before the end of its last.
        skipped = Signal.like(span.skip, name="skipped", reset_less=True)
        left = Signal(signed(max(len(span.code.coded_bits), len(span.skip)) + 2), reset_less=True)
        number = Signal(range(lanes + 1), name="wanted_lanes", reset_less=True)
        ranks = [ones(wanted[:lane]) for lane in range(lanes)]
        begun = Cat(~_exceeds(skipped, rank) for rank in ranks)
        inside = Cat(~left[-1] & _exceeds(left[:-1], rank) for rank in ranks)
        is_final = is_last & (left[-1] | ~_exceeds(left[:-1], number))
        with m.If(restart):
            m.d.sync += [running.eq(1), wanted.eq(masks[0]), number.eq(ones(masks[0]))]
            m.d.sync += [skipped.eq(span.skip), left.eq(span.code.coded_bits + span.skip)]
        with m.Elif(step):
            m.d.sync += [running.eq(~is_final), wanted.eq(upcoming), number.eq(ones(upcoming))]
            m.d.sync += skipped.eq(Mux(_exceeds(skipped, number), skipped - number, 0))
            m.d.sync += left.eq(left - number)
        m.d.comb += [
            buffer.i.valid.eq(running),
            dealt.own.eq(wanted & begun & inside),
            dealt.beat.eq(beat),
            dealt.padding.eq(wanted & ~inside & span.padded.replicate(lanes)),
            dealt.last.eq(is_last),
            dealt.final.eq(is_final),
        ]
        return buffer.o

    def _cut(
        self, m: Module, offered: stream.Interface, runs: stream.Interface, restart: Value
    ) -> stream.Interface:
        """The pieces of beats that lie in one run each.

        A piece has `moved` of the beat's own lanes. They take the run's bits from `first` on, and
        `ahead` has each lane's rank among them.
        """
        lanes, has_beat, has_run = self._lanes, Signal(), Signal()
        some_lanes = range(lanes + 1)
        fields = {"beat": self._beat, "run": self._banking.run, "first": len(runs.p.length)}
        ranks = ArrayLayout(signed(lanes.bit_length() + 1), lanes)
        buffer = m.submodules.cuts = SkidBuffer(
            StructLayout(fields | {"moved": some_lanes, "ahead": ranks})
        )
        taken = offered.ready
        beat = register(m, offered.payload, "cutting", enable=taken)
        run = register(m, runs.payload, "run", enable=runs.ready)
        wanted, done = (Signal(some_lanes, name=n, reset_less=True) for n in ("want", "done"))
        left, index = (
            Signal.like(run.length, name=n, reset_less=True) for n in ("run_left", "run_index")
        )
        outlasts = _exceeds(left, wanted)
        fits = outlasts | (left[: len(wanted)] == wanted)
        moved = Mux(fits, wanted, left[: len(wanted)])
        step = has_beat & has_run & buffer.i.ready
        m.d.comb += [
            taken.eq(~has_beat | (step & fits)),
            runs.ready.eq(~has_run | (step & ~outlasts)),
        ]
        with m.If(taken):
            m.d.sync += [has_beat.eq(offered.valid), wanted.eq(ones(offered.p.own)), done.eq(0)]
        with m.Elif(step):
            m.d.sync += [
                wanted.eq(wanted - left[: len(wanted)]),
                done.eq(done + left[: len(wanted)]),
            ]
        with m.If(runs.ready):
            m.d.sync += [has_run.eq(runs.valid), left.eq(runs.p.length), index.eq(0)]
        with m.Elif(step):
            m.d.sync += [left.eq(left - wanted), index.eq(index + wanted)]
        with m.If(restart):
            m.d.sync += has_run.eq(0)

        cut = buffer.i.p
        m.d.comb += [
            buffer.i.valid.eq(has_beat & has_run),
            cut.beat.eq(beat),
            cut.beat.last.eq(beat.last & fits),
            cut.beat.final.eq(beat.final & fits),
            cut.run.eq(run),
            cut.first.eq(index),
            cut.moved.eq(moved),
            *(ahead.eq(ones(beat.own[:lane]) - done) for lane, ahead in enumerate(cut.ahead)),
        ]
        return buffer.o

    def _split(
        self,
        m: Module,
        is_valid: Value,
        piece: Any,
        cells: list[tuple[Value, Value]],
        repeated: Value,
        collisions: dict[tuple[int, int], Value],
        advance: Signal,
    ) -> None:
        """A lane waits for the next row while a lower one is bound for the same bank."""
        buffer = m.submodules.rows = SkidBuffer(self.shape.row)
        wiring.connect(m, buffer.o, wiring.flipped(self.rows))
        out, lanes = buffer.i, self._lanes
        going, waiting = (Signal(lanes, name=n, reset_less=True) for n in ("going", "waiting"))
        has_more = Signal()
        m.d.comb += advance.eq(~out.valid | (out.ready & ~has_more))

        held = delayer(m, advance)

        def issue(pending: Value, collide: dict[tuple[int, int], Value], valid: Any) -> list[Any]:
            blocked = pending & Cat(
                Cat(pending[a] & collide[a, b] for a in range(b)).any() for b in range(lanes)
            )
            more = valid & blocked.any()
            return [going.eq(pending & ~blocked), waiting.eq(blocked), has_more.eq(more)]

        kept = {pair: held(collide, "collided") for pair, collide in collisions.items()}
        with m.If(advance):
            m.d.sync += [out.valid.eq(is_valid), *issue(piece.own, collisions, is_valid)]
        with m.Elif(out.ready):
            m.d.sync += issue(waiting, kept, 1)
        repeated = held(repeated, "row_repeated")
        flags = list(repeated) * (lanes // len(repeated))
        for cell, goes, flag, (bank, address) in zip(out.p.cells, going, flags, cells, strict=True):
            m.d.comb += [
                cell.bank.eq(Mux(goes, held(bank, "row_bank"), 0)),
                cell.address.eq(held(address, "row_address")),
                cell.repeated.eq(flag),
            ]
        m.d.comb += [
            out.p.beat.eq(held(piece.beat, "row_beat")),
            out.p.padding.eq(held(piece.padding, "row_padding")),
            out.p.last.eq(held(piece.last, "row_last") & ~has_more),
            out.p.final.eq(held(piece.final, "row_final") & ~has_more),
        ]
