# amaranth: UnusedElaboratable=no
"""The rate matcher: between a detector's vectors and a decoder's banks, several LLRs a cycle."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.data import ArrayLayout, StructLayout
from amaranth.lib.wiring import In, Out

from mimorx.hw.interfaces.decoder import pulse
from mimorx.hw.matching.rows import RowShape, RowSource
from mimorx.hw.parts.arithmetic import flipped, narrow, pick, rescale, shape_of
from mimorx.hw.parts.queue import Queue
from mimorx.hw.parts.registers import Ram, delay, delay_flag, register

_MASK_CYCLES = 3  # from a row to its lanes' bits of the mask


@dataclass(frozen=True, kw_only=True)
class Feedback:
    """The detector's side of a pass.

    vectors : the most in a frame.
    interval : the fewest cycles between two vectors.
    round_trip : the most cycles from a vector's `prior` to its `llr`.
    fetch_latency : the decoder's.
    posterior : the detector wants a posteriori LLRs, not extrinsic ones.
    leaves_gaps : some places of a vector may be no frame's.
    inverts : every bit is inverted on the air, so `mask` is not read.
    follows : a first pass may start while its frame's vectors are still arriving.
    """

    vectors: int
    interval: int
    round_trip: int
    fetch_latency: int
    posterior: bool
    leaves_gaps: bool
    inverts: bool = False
    follows: bool = False


def _address(where: Any) -> Value:
    return Cat(where.vector, where.slot)


class RateMatcher(wiring.Component):
    """Rate de-matching and descrambling of a pass's LLRs, and the reverse for its priors.

                        ┌─► fetch ─► prior ─► scramble, gather ─► `prior`, a vector at a time
        source of rows ─┤
                        └─► queue ─► scatter, descramble ─► store ◄── `llr`, likewise

    A vector's LLRs go back to the cells that its priors came from, so each row is made once, and
    waits in a queue while the detector works. A pair of frames has a source each; in every vector
    the first frame's rows come before the second's. Vectors leave no closer than the detector's
    interval. If a vector can have more rows than that, its LLRs wait in a queue too, so `llr.ready`
    is high whenever one returns.
    Without `feedback`, rows go straight to the scatter and `llr` may have to wait.

    Members
    -------
    start : In
        A pass over `frames[0]` and, if `paired`, `frames[1]`. A frame without `stores` only lends
        its priors, and a `first` pass has none.
    mask : In
        A vector's scrambling bits, under the slot of its first frame, before its first pass.
    front : In, if it `follows`
        While a frame is arriving, its slot and the first vector that a pass must wait for.
    vector : Out
        The slot and number of a vector whose `prior` follows `prior_cycles` later.
    prior : Out
        In the detector's polarity. Padding is a certain zero, and other unused places are 0.
    llr : In
        The detector's LLRs, in the order of `prior`. `store` has them `STORE_CYCLES` after a row.
    fetch, fetched, store
        To the decoder's `fetch`, `prior` and `store`.
    """

    STORE_CYCLES = 2

    def __init__(
        self, shape: RowShape, sources: Sequence[RowSource], feedback: Feedback | None
    ) -> None:
        self._shape, self._sources, self._feedback = shape, sources, feedback
        llrs = shape.llrs
        owner = {"slot": llrs.slot, "stores": 1, "combine": int(llrs.retransmissions)}
        self._owner = StructLayout(owner)
        frames = ArrayLayout(StructLayout({"owner": self._owner, "span": shape.span}), len(sources))
        start = StructLayout({"frames": frames, "first": 1, "paired": int(len(sources) > 1)})
        members = {
            "start": In(stream.Signature(start)),
            "llr": In(stream.Signature(ArrayLayout(shape_of(llrs.llr), shape.places))),
            "store": Out(pulse(llrs.store)),
        }
        if feedback:
            where = {"vector": range(feedback.vectors), "slot": llrs.slot}
            self._where = StructLayout(where)
            self.prior_cycles = feedback.fetch_latency + feedback.posterior + 1
            members |= {
                "mask": In(pulse(StructLayout({"where": self._where, "mask": shape.places}))),
                "vector": Out(pulse(self._where)),
                "prior": Out(pulse(ArrayLayout(shape_of(llrs.prior), shape.places))),
                "fetch": Out(llrs.fetch),
                "fetched": In(llrs.priors),
            }
            if feedback.follows:
                members["front"] = In(pulse(self._where))
        super().__init__(members)
        # `ends_vector` differs from a row's `last` in the first frame of a pair.
        fields = {"row": shape.row, "owner": self._owner, "ends_vector": 1}
        self._issued = StructLayout(fields | {"flips": llrs.lanes})

    def elaborate(self, platform: object) -> Module:
        m, feedback = Module(), self._feedback
        rows = stream.Signature(self._issued).create(path=("rows",))
        ends_pass = self._issue(m, rows)
        if feedback is None:
            self._scatter(m, rows, self.llr)
            return m

        issued = rows.valid & rows.ready
        self._pace(m, feedback, rows)
        where = Signal(self._where)
        with m.If(issued & rows.p.ends_vector):
            m.d.sync += where.vector.eq(Mux(ends_pass, 0, where.vector + 1))
        with m.If(self.start.valid & self.start.ready):
            m.d.sync += where.slot.eq(self.start.p.frames[0].owner.slot)
        m.d.comb += [
            self.vector.valid.eq(issued & rows.p.ends_vector),
            self.vector.payload.eq(where),
            self.fetch.slot.eq(rows.p.owner.slot),
            self.fetch.cells.eq(rows.p.row.cells),
        ]
        flips = (
            ~Const(0, len(rows.p.flips))
            if feedback.inverts
            else self._flips(m, where, rows.p.row.beat)
        )
        previous = self._previous_llrs(m) if feedback.posterior else []
        self._gather(m, feedback, rows.p, issued, flips, where, previous)
        returning = self._queued(m, feedback, rows.p, issued, flips)
        self._scatter(m, returning, self._returned_llrs(m, feedback))
        if previous:
            self._remember(m, returning, previous)
        return m

    def _issue(self, m: Module, rows: stream.Interface) -> Value:
        """Offer the rows of a pass in order. Returns whether the one on offer is its last."""
        start, running = self.start, Signal()
        turn = Signal(range(len(self._sources)))
        owners = [register(m, f.owner, "owner", enable=start.ready) for f in start.p.frames]
        paired = register(m, start.p.paired, "paired", enable=start.ready).any()
        for number, (source, frame) in enumerate(zip(self._sources, start.p.frames, strict=True)):
            m.submodules[f"rows{number}"] = source
            m.d.comb += [
                source.start.valid.eq(
                    start.valid & start.ready & (start.p.paired if number else 1)
                ),
                source.start.payload.eq(frame.span),
                source.rows.ready.eq(rows.ready & running & (turn == number)),
            ]
        row = rows.p.row
        m.d.comb += [
            rows.valid.eq(running & pick(turn, [source.rows.valid for source in self._sources])),
            row.eq(pick(turn, [source.rows.payload.as_value() for source in self._sources])),
            rows.p.owner.eq(pick(turn, [owner.as_value() for owner in owners])),
            rows.p.ends_vector.eq(row.last & (turn == paired)),
        ]
        ends_pass = rows.p.ends_vector & row.final
        with m.If(rows.valid & rows.ready & row.last):
            m.d.sync += [turn.eq(~rows.p.ends_vector), running.eq(~ends_pass)]
        # Only a source that is ready at once gains by a start in the cycle that ends a pass.
        is_prompt = self._sources[0].start_cycles == 1
        m.d.comb += start.ready.eq(~running | (rows.valid & rows.ready & ends_pass & is_prompt))
        with m.If(start.valid & start.ready):
            m.d.sync += running.eq(1)
        return ends_pass

    def vector_cycles(self, rows: Sequence[int]) -> list[int]:
        """For vectors of so many rows, the cycles from each one's last row to the next one's."""
        if self._feedback is None:
            return list(rows[1:])
        return [max(self._feedback.interval, own) for own in rows[1:]]

    def scatter_cycles(self, rows: Sequence[int]) -> int:
        """From the last vector's `llr` to its last row. Earlier ones may still be in its way."""
        assert self._feedback
        behind = rows[0]
        for own, gap in zip(rows[1:], self.vector_cycles(rows), strict=True):
            behind = max(behind - gap, 0) + own
        return behind + Queue.latency * (self._most_rows > self._feedback.interval)

    @property
    def _most_rows(self) -> int:
        return sum(source.most_rows for source in self._sources)

    def _pace(self, m: Module, feedback: Feedback, rows: stream.Interface) -> None:
        """Hold a vector's last row back until the detector will be free."""
        wait, is_spaced = Signal(range(feedback.interval)), Signal(init=1)
        may_leave = is_spaced & ~self._is_ahead(m) if feedback.follows else is_spaced
        m.d.comb += rows.ready.eq(may_leave | ~rows.p.ends_vector)
        with m.If(rows.valid & rows.ready & rows.p.ends_vector):
            m.d.sync += [wait.eq(feedback.interval - 1), is_spaced.eq(feedback.interval == 1)]
        with m.Elif(~is_spaced):
            m.d.sync += [wait.eq(wait - 1), is_spaced.eq(wait == 1)]

    def _is_ahead(self, m: Module) -> Value:
        """Whether the next vector may not have arrived. The answer takes a cycle after each."""
        front, vector = self.front, self.vector
        is_near = vector.valid | (vector.p.vector == front.p.vector)
        return delay_flag(m, front.valid & (vector.p.slot == front.p.slot) & is_near, 1, "is_ahead")

    def _by_beat(self, beat: Value, places: Sequence[Any]) -> list[Any]:
        """Each lane's element of a vector."""
        lanes = self._shape.llrs.lanes
        return [pick(beat, places[lane::lanes] or places[:1]) for lane in range(lanes)]

    def _flips(self, m: Module, where: Any, beat: Value) -> Value:
        """The mask's bits for a row's lanes, `_MASK_CYCLES` after it."""
        masks = Ram(m, "masks", self._shape.places, self._shape.llrs.slots << len(where.vector))
        masks.write(_address(self.mask.p.where), self.mask.p.mask, self.mask.valid)
        mask = register(m, masks.read(_address(where)), "mask")
        return register(m, Cat(self._by_beat(delay(m, beat, 2, "mask_beat"), list(mask))), "flips")

    def _gather(
        self,
        m: Module,
        feedback: Feedback,
        offered: Any,
        issued: Value,
        flips: Value,
        where: Any,
        previous: list[Ram],
    ) -> None:
        row, prior, lag = offered.row, self._shape.llrs.prior, self.prior_cycles - 1
        priors = list(self.fetched)
        if previous:
            address = delay(
                m, Cat(row.beat, _address(where)), feedback.fetch_latency - 2, "previous_address"
            )
            llrs = [register(m, ram.read(address), "previous") for ram in previous]
            priors = [self._posterior(m, *pair) for pair in zip(priors, llrs, strict=True)]
        first = register(m, self.start.p.first, "first", enable=self.start.ready)
        first, padding = delay(m, first, lag, "first"), delay(m, row.padding, lag, "padding")
        priors = [
            Mux(is_padding, prior.high, Mux(first, 0, own))[: prior.width]
            for is_padding, own in zip(padding, priors, strict=True)
        ]
        scrambled = self._shape.llrs.priors(
            flipped(priors, delay(m, flips, lag - _MASK_CYCLES, "prior_flips"))
        )
        in_use = Cat(cell.bank != 0 for cell in row.cells) | row.padding
        moves, beat = (
            delay(m, Mux(issued, in_use, 0), lag, "moves"),
            delay(m, row.beat, lag, "beat"),
        )
        m.d.comb += self.prior.valid.eq(delay_flag(m, self.vector.valid, lag + 1, "gathered"))
        for place, out in enumerate(self.prior.payload):
            own_beat, lane = divmod(place, len(priors))
            gathered = Signal(
                out.shape(), name=f"prior{place}", reset_less=not feedback.leaves_gaps
            )
            with m.If(moves[lane] & (beat == own_beat)):
                m.d.sync += gathered.eq(scrambled[lane])
            if feedback.leaves_gaps:
                with m.Elif(self.prior.valid):
                    m.d.sync += gathered.eq(0)
            m.d.comb += out.eq(gathered)

    def _posterior(self, m: Module, extrinsic: Value, llr: Value) -> Value:
        f = self._shape.llrs
        fwl = max(f.llr.fwl, f.prior.fwl)
        total = rescale(llr, f.llr.fwl, fwl) + rescale(extrinsic, f.prior.fwl, fwl)
        return register(m, narrow(total, fwl, f.prior), "posterior")

    def _previous_llrs(self, m: Module) -> list[Ram]:
        """For each lane, the detector's LLRs of the last pass, at Cat(beat, vector, slot)."""
        llrs, beat_bits = self._shape.llrs, (self._shape.beats - 1).bit_length()
        depth = llrs.slots << (beat_bits + self._where["vector"].width)
        return [Ram(m, f"previous{n}", shape_of(llrs.llr), depth) for n in range(llrs.lanes)]

    def _remember(self, m: Module, rows: stream.Interface, previous: list[Ram]) -> None:
        taken, row = rows.valid & rows.ready, rows.p.row
        vector, follows = Signal(self._where["vector"].shape, name="returning_vector"), Signal()
        with m.If(taken & row.last):
            m.d.sync += follows.eq(~rows.p.ends_vector)
            with m.If(rows.p.ends_vector):
                m.d.sync += vector.eq(Mux(row.final, 0, vector + 1))
        slot = rows.p.owner.slot
        slot = Mux(follows, register(m, slot, "leading_slot", enable=taken & ~follows), slot)
        address = delay(m, Cat(row.beat, vector, slot), self.STORE_CYCLES, "remembered")
        for ram, cell, llr in zip(previous, row.cells, self.store.p.llr, strict=True):
            writes = delay_flag(m, taken & (cell.bank != 0), self.STORE_CYCLES, "remembers")
            ram.write(address, llr, writes)

    def _queued(
        self, m: Module, feedback: Feedback, offered: Any, issued: Value, flips: Value
    ) -> stream.Interface:
        """The same rows, with their bits of the mask, for as long as the detector has them."""
        cycles = self.prior_cycles + feedback.round_trip + Queue.latency
        rows = min(cycles, (cycles // feedback.interval + 1) * self._most_rows)
        queue = m.submodules.queue = Queue(self._issued, rows + 2 * self._most_rows)
        m.d.comb += [
            queue.i.valid.eq(delay_flag(m, issued, _MASK_CYCLES, "queueing")),
            queue.i.payload.eq(delay(m, offered.as_value(), _MASK_CYCLES, "queued")),
            queue.i.p.flips.eq(flips),
            queue.i.p.row.padding.eq(0),
        ]
        return queue.o

    def _returned_llrs(self, m: Module, feedback: Feedback) -> stream.Interface:
        """The scatter falls behind the detector by the rows of one vector at most."""
        if self._most_rows <= feedback.interval:
            return self.llr
        most = -(-(self._most_rows + Queue.latency) // feedback.interval)
        queue = m.submodules.llr_queue = Queue(self.llr.payload.shape(), most)
        m.d.comb += [queue.i.valid.eq(self.llr.valid), queue.i.payload.eq(self.llr.payload)]
        m.d.comb += self.llr.ready.eq(1)
        return queue.o

    def _scatter(self, m: Module, rows: stream.Interface, vectors: stream.Interface) -> None:
        row, owner, store, holding = rows.p.row, rows.p.owner, self.store, Signal()
        vector = register(m, vectors.payload, "llrs", enable=vectors.ready)
        m.d.comb += [
            rows.ready.eq(holding),
            vectors.ready.eq(~holding | (rows.valid & rows.p.ends_vector)),
        ]
        with m.If(vectors.ready):
            m.d.sync += holding.eq(vectors.valid)
        llrs = [register(m, llr, "lane") for llr in self._by_beat(row.beat, list(vector))]
        descrambled = flipped(llrs, register(m, rows.p.flips, "lane_flips"))
        stores = holding & rows.valid & owner.stores
        fields = {"slot": owner.slot, "cells": row.cells, "combine": owner.combine}
        m.d.comb += [
            store.valid.eq(delay_flag(m, stores, self.STORE_CYCLES, "storing")),
            store.p.llr.eq(register(m, descrambled, "descrambled")),
            *(
                store.p[name].eq(delay(m, Value.cast(value), self.STORE_CYCLES, name))
                for name, value in (fields | {"ends": row.last & row.final}).items()
            ),
        ]
