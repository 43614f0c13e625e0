# amaranth: UnusedElaboratable=no
"""The inverse of 802.11n's stream parser and interleavers: §20.3.11.7.

An interleaver is a table of 13 columns, or 16 in a legacy field, which is filled row by row. A
column then goes to four carriers, or to three, with the bits of each axis rotated by the column's
number. So a bit's column and row give its carrier and its label without any division.
"""

from typing import Any, NamedTuple

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.data import ArrayLayout, StructLayout
from amaranth.lib.fifo import SyncFIFO
from amaranth.lib.wiring import In, Out

from mimorx.design import Design
from mimorx.hw.interfaces import layouts
from mimorx.hw.interfaces.decoder import pulse
from mimorx.hw.interfaces.packets import FIELD
from mimorx.hw.parts.arithmetic import pick
from mimorx.hw.parts.queue import Queue
from mimorx.hw.parts.registers import Ram, count, delay, delay_flag, register
from mimorx.hw.parts.structs import struct_of

BUFFERS = 4
LANES = 3  # the most bits on an axis
SYMBOL = StructLayout({"field": FIELD, "last": 1})
#: A place in a symbol's buffer: one of the carriers of a column.
_PLACE = StructLayout({"carrier": 2, "column": 4})
#: The carriers by which each stream is rotated.
_ROTATIONS = (0, 22, 11, 33)


def vector_llrs(core: Design) -> stream.Signature:
    """A detector's LLRs: bit b of stream s is at 6·s + b. `last` ends a field."""
    return pulse(StructLayout(layouts.llrs(core, "llr") | {"last": 1}))


class _Shape(NamedTuple):
    """Of the symbol that is being read."""

    run: Value  # the bits on an axis
    is_bpsk: Value
    last_carrier: Value  # of a column
    last_stream: Value
    wrap: Value  # columns − run
    turn: Value  # what the next row adds to a bit's place on its axis: (1 + columns) mod run


class _Lane(NamedTuple):
    place: Any
    label: Value  # the bit of our label
    ends: Value  # the next step leaves the table


class Deinterleaver(wiring.Component):
    """Stores symbols vector by vector, and gives their LLRs in the encoder's order.

    A *run* is the bits of one axis, which the stream parser keeps together. Each lane has a copy
    of the buffers, and reads one bit of each run.

    field, llr, freed : as in `ConvolutionalField`.
    symbols : each that is complete. Taking one makes it `is_open`, until its last run is read.
    advance : read the next run. It is on the first lanes of `run` after `latency` cycles.
    discard : close the symbol now.
    """

    latency = 3

    def __init__(self, core: Design) -> None:
        self._streams = core.link.streams
        ports = {"field": In(stream.Signature(FIELD)), "llr": In(vector_llrs(core))}
        ports |= {"freed": Out(1), "symbols": Out(stream.Signature(SYMBOL)), "is_open": Out(1)}
        run = layouts.array(core.formats.llr, LANES)
        super().__init__(ports | {"advance": In(1), "discard": In(1), "run": Out(run)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        label = ArrayLayout(self.run.shape().elem_shape, 2 * LANES)
        # A word has one stream's label. Two streams share a memory, and are written in turn.
        depth = 2 * BUFFERS << _PLACE.size
        copies = [
            [Ram(m, f"lane{lane}_{k}", label.size, depth) for k in range(0, self._streams, 2)]
            for lane in range(LANES)
        ]
        m.submodules.complete = complete = Queue(SYMBOL, BUFFERS)
        self._write(m, copies, ArrayLayout(label, self._streams), complete.i)
        m.d.comb += [
            self.symbols.valid.eq(complete.o.valid & ~self.is_open),
            self.symbols.payload.eq(complete.o.payload),
            complete.o.ready.eq(self.symbols.ready & ~self.is_open),
        ]
        self._read(m, copies, label)
        return m

    def _write(self, m: Module, copies: list[list[Ram]], vector: ArrayLayout, done: Any) -> None:
        m.submodules.fields = fields = SyncFIFO(width=FIELD.size, depth=BUFFERS)
        wiring.connect(m, wiring.flipped(self.field), fields.w_stream)
        field, held = FIELD(fields.r_data), register(m, self.llr.p, "held", enable=self.llr.valid)
        even = delay_flag(m, self.llr.valid, 1, "even")
        odd = delay_flag(m, even, 1, "odd")

        # A stream's place starts at its rotation. Only HT fields have several streams.
        starts = [{"carrier": r % 4, "column": r // 4} for r in _ROTATIONS[: self._streams]]
        places = [Signal(_PLACE, name="place", init=start) for start in starts]
        is_ht = register(m, field.is_ht, "is_ht")
        ends_column = [place.carrier == 2 + is_ht for place in places]
        is_final = [place.column == Mux(is_ht, 12, 15) for place in places]
        ends_symbol = odd & (held.last | (ends_column[0] & is_final[0]))
        for place, start, ends, wraps in zip(places, starts, ends_column, is_final, strict=True):
            with m.If(ends_symbol):
                m.d.sync += place.eq(_PLACE.const(start))
            with m.Elif(odd & ends):
                m.d.sync += [place.carrier.eq(0), place.column.eq(Mux(wraps, 0, place.column + 1))]
            with m.Elif(odd):
                m.d.sync += place.carrier.eq(place.carrier + 1)

        buffer, _ = count(m, ends_symbol, BUFFERS, "written")
        labels = vector(Value.cast(held.llr))
        for number, rams in enumerate(zip(*copies, strict=True)):
            own = range(self._streams)[2 * number :][:2]
            place = pick(odd, [places[stream] for stream in own])
            word = pick(odd, [labels[stream] for stream in own])
            for ram in rams:
                ram.write(Cat(place, odd, buffer), word, even | odd)
        m.d.comb += [
            done.valid.eq(ends_symbol),
            done.payload.eq(struct_of(SYMBOL, field=field, last=held.last)),
            fields.r_en.eq(odd & held.last),
        ]

    def _read(self, m: Module, copies: list[list[Ram]], label: ArrayLayout) -> None:
        is_open, field = self.is_open, self.symbols.p.field
        turns = pick(field.axis_bits, [None, 0, ~field.is_ht, 2])
        wrap = Mux(field.is_ht, 13, 16) - field.axis_bits
        values = (field.axis_bits, field.is_bpsk, Cat(field.is_ht, 1), field.streams - 1)
        shape = _Shape(
            *(register(m, v, "shape", enable=~is_open) for v in (*values, wrap[:4], turns))
        )
        stream = Signal(range(max(2, self._streams)), reset_less=True)
        steps = self.advance & (stream == shape.last_stream[: len(stream)])
        with m.If(~is_open | steps):
            m.d.sync += stream.eq(0)
        with m.Elif(self.advance):
            m.d.sync += stream.eq(stream + 1)

        lanes = [_lane(m, k, shape, field.axis_bits, is_open, steps) for k in range(LANES)]
        closes = is_open & (self.discard | (steps & lanes[0].ends))
        opens = self.symbols.valid & self.symbols.ready
        m.d.sync += [is_open.eq(opens | (is_open & ~closes)), self.freed.eq(closes)]
        buffer, _ = count(m, self.freed, BUFFERS, "read")
        upper_streams = delay(m, stream[1:], 2, "upper_streams")
        for llr, lane, rams in zip(self.run, lanes, copies, strict=True):
            address = Cat(lane.place, stream[0], buffer)
            word = label(pick(upper_streams, [register(m, r.read(address), "word") for r in rams]))
            chosen = pick(delay(m, lane.label, 2, "label"), list(word))
            m.d.comb += llr.eq(register(m, chosen, "chosen"))


def _lane(m: Module, lane: int, shape: _Shape, run: Value, is_open: Value, steps: Value) -> _Lane:
    """Bits `lane`, `lane` + run, … of each stream. `run` is that of the symbol that opens next.

    A row's number has three digits: its place in a run, its axis, and its carrier.
    """
    place = Signal(_PLACE, reset_less=True)
    in_run, rotated = (Signal(2, name=name, reset_less=True) for name in ("in_run", "rotated"))
    axis = Signal(reset_less=True)
    beyond = place.column - shape.wrap
    ends_row = ~beyond[-1]
    ends_run = pick(shape.run, [None, 1, in_run[0], in_run[1]])
    ends_label = ends_run & (axis | shape.is_bpsk)
    # Where the second permutation puts the bit in its run: (row − column) mod run.
    turned = Mux(shape.turn[1], pick(rotated, [2, 0, 1]), rotated ^ shape.turn[0])
    with m.If(~is_open):
        m.d.sync += [place.column.eq(lane), place.carrier.eq(0), in_run.eq(0), axis.eq(0)]
        m.d.sync += rotated.eq(pick(run, [None, *(-lane % size for size in (1, 2, 3))]))
    with m.Elif(steps & ends_row):
        m.d.sync += [
            place.column.eq(beyond),
            rotated.eq(turned),
            in_run.eq(Mux(ends_run, 0, Cat(~in_run[0], in_run[0]))),
            axis.eq((axis ^ ends_run) & ~shape.is_bpsk),
            place.carrier.eq(place.carrier + ends_label),
        ]
    with m.Elif(steps):
        m.d.sync += place.column.eq(place.column + shape.run)
    ends = ends_row & ends_label & (place.carrier == shape.last_carrier)
    return _Lane(place, Cat(axis, rotated), ends)
