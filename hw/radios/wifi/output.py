# amaranth: UnusedElaboratable=no
"""From a data field's decoded bits to the radio's output."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.data import StructLayout
from amaranth.lib.wiring import In, Out

from mimorx.hw.interfaces.decoder import BYTE, pulse
from mimorx.hw.interfaces.packets import BITS, HEADER, OUTPUT
from mimorx.hw.parts.arithmetic import pick
from mimorx.hw.parts.queue import Queue
from mimorx.hw.parts.registers import count, delay_flag, register, up_down
from mimorx.hw.parts.streams import expose
from mimorx.hw.parts.structs import struct_of
from mimorx.hw.radios.wifi.mpdus import HEADER_BYTES, MpduMarker
from mimorx.ofdm.packets.scheme import SERVICE

#: A byte of a field if it `has_data`, or the field's end, or both.
_PIECE = StructLayout({"data": 8, "has_data": 1, "last": 1})
_WAITING = 63  # bytes that may come while headers are being written
_MARGIN = 4  # bytes that can enter the FIFO before the writer knows that it is full


class PacketOutput(wiring.Component):
    """Descrambles packets, queues them behind their headers, and checks each MPDU.

    header : one for each packet, offered no later than its first bits. It is taken once the
        packet before has ended, and some 20 cycles after it is offered.
    bits : its data field, unless it has `skip` or the length 0. They are never stalled.
    o : the header's 16 bytes, and then every byte of the packet. A byte leaves once the next one
        or the field's end is known, and the packet's last byte at once, `latency` cycles after
        its bits.

    The FIFO holds `capacity` bytes, and a packet for which it has no room is dropped whole. One
    that is longer than the FIFO is let in if that is at most a sixteenth full, and is cut if it
    overflows.

    The counters wrap at 2³². `packets` counts every header, `skipped` those with `skip`, and
    `dropped` those that found no room. `cut`, `good_mpdus` and `bad_mpdus` count what has left.
    """

    counters = ("packets", "good_mpdus", "bad_mpdus", "skipped", "cut", "dropped")
    latency = 13

    def __init__(self, capacity: int = 8192) -> None:
        if capacity < 2 * HEADER_BYTES:
            raise ValueError(f"capacity must be at least {2 * HEADER_BYTES} bytes, not {capacity}")
        self.capacity = capacity
        inputs = {"header": In(stream.Signature(HEADER)), "bits": In(pulse(BITS))}
        counters = dict.fromkeys(self.counters, Out(32))
        super().__init__(inputs | {"o": Out(stream.Signature(OUTPUT))} | counters)

    def elaborate(self, platform: object) -> Module:
        m, header, o = Module(), self.header, self.o
        m.submodules.pieces = pieces = Queue(_PIECE, _WAITING)
        # A queue keeps two more items in its registers, so its ring need not be twice as large.
        m.submodules.fifo = fifo = Queue(BYTE, self.capacity - 1)
        m.submodules.marker = marker = MpduMarker()
        _descramble(m, *_pack(m, self.bits), pieces.i)
        drops = self._write(m, pieces.o, fifo)
        wiring.connect(m, fifo.o, marker.i)
        expose(m, self, marker, "o")

        arrives, leaves = header.valid & header.ready, o.valid & o.ready
        events = {
            "packets": arrives,
            "good_mpdus": leaves & o.p.ok,
            "bad_mpdus": leaves & o.p.ends_mpdu & ~o.p.ok,
            "skipped": arrives & header.p.skip.any(),
            "cut": leaves & o.p.cut,
            "dropped": drops,
        }
        for name, event in events.items():
            with m.If(delay_flag(m, event, 1, name)):
                m.d.sync += getattr(self, name).eq(getattr(self, name) + 1)
        return m

    def _write(self, m: Module, pieces: stream.Interface, fifo: Queue) -> Value:
        """Each byte is held until it is known whether it is the last. Returns a drop's pulse."""
        header, capacity = self.header, self.capacity
        left_fifo = delay_flag(m, fifo.o.valid & fifo.o.ready, 1, "left_fifo")
        free = up_down(m, left_fifo, fifo.i.valid, capacity, init=capacity)

        length = register(m, Mux(header.p.skip.any(), 0, header.p.length), "length")
        size = register(m, length + HEADER_BYTES, "size")
        is_long = register(m, size > capacity, "is_long")
        fits = register(m, size <= free, "fits")
        is_roomy = register(m, free >= capacity - capacity // 16, "is_roomy")
        is_full = register(m, free <= _MARGIN, "is_full")

        pushes, ends, drops = Signal(), Signal(), Signal()
        is_holding, awaits_last, is_in_header = Signal(), Signal(), Signal()
        may_overflow, left = Signal(reset_less=True), Signal.like(length, reset_less=True)
        place, ends_header = count(m, is_in_header, HEADER_BYTES, "place")
        header_bytes = [Value.cast(header.payload).word_select(k, 8) for k in range(HEADER_BYTES)]
        byte = Mux(is_in_header, pick(place, header_bytes), pieces.p.data)
        held = register(m, byte, "held", enable=pushes)
        m.d.sync += [
            is_holding.eq(pushes | (is_holding & ~ends)),
            fifo.i.valid.eq(is_holding & (pushes | ends)),
        ]
        m.d.comb += fifo.i.payload.eq(register(m, struct_of(BYTE, data=held, last=ends), "byte"))
        with m.If(pieces.valid & pieces.ready & pieces.p.last):
            m.d.sync += awaits_last.eq(0)

        with m.FSM():
            with m.State("idle"), m.If(header.valid):
                m.next = "adding"
            with m.State("adding"):
                m.next = "comparing"
            with m.State("comparing"):
                m.next = "deciding"
            with m.State("deciding"):
                m.d.sync += [left.eq(length), awaits_last.eq(length.any())]
                m.d.sync += may_overflow.eq(is_long)
                with m.If(fits | (is_long & is_roomy)):
                    m.next = "header"
                with m.Else():
                    m.next = "dropping"
            with m.State("dropping"):
                m.d.comb += [drops.eq(1), header.ready.eq(1)]
                m.next = "ending"
            with m.State("header"):
                m.d.comb += [is_in_header.eq(1), pushes.eq(1), header.ready.eq(ends_header)]
                with m.If(ends_header & awaits_last):
                    m.next = "body"
                with m.Elif(ends_header):
                    m.next = "ending"
            with m.State("body"):
                m.d.comb += [pieces.ready.eq(1), pushes.eq(pieces.valid & pieces.p.has_data)]
                with m.If(pushes):
                    m.d.sync += left.eq(left - 1)
                is_final = (left == 1) | (may_overflow & is_full)
                with m.If((pushes & is_final) | (pieces.valid & pieces.p.last)):
                    m.next = "ending"
            with m.State("ending"):
                m.d.comb += [ends.eq(1), pieces.ready.eq(awaits_last)]
                with m.If(~awaits_last):
                    m.next = "idle"
        return drops


def _pack(m: Module, bits: stream.Interface) -> tuple[Value, Value, Value]:
    """A field's bytes, whether there is one, and whether the field ends. Odd bits are lost."""
    data, length = bits.p.data, bits.p.count
    mask = pick(length, [(1 << k) - 1 for k in range(len(data) + 1)])
    arrived = Signal.like(data)  # reset, since it is merged with what follows
    ends = delay_flag(m, bits.valid & bits.p.last, 1, "ends")
    added, level, is_complete = Signal.like(length), Signal(3), Signal()
    m.d.sync += [
        arrived.eq(Mux(bits.valid, data & mask, 0)),
        added.eq(Mux(bits.valid, length, 0)),
        level.eq(Mux(ends, 0, level + added)),
        is_complete.eq((level + added)[3]),
    ]
    placed, clears = register(m, arrived << level, "placed"), Signal(init=1)
    rest = Signal(7, reset_less=True)
    merged = rest | placed
    m.d.sync += [clears.eq(ends), rest.eq(Mux(clears, 0, Mux(is_complete, merged[8:], merged)))]
    return (
        register(m, merged[:8], "packed"),
        delay_flag(m, is_complete, 1, "is_packed"),
        delay_flag(m, ends, 2, "ended"),
    )


def _descramble(m: Module, byte: Value, has_byte: Value, ends: Value, pieces: Any) -> None:
    """x⁷ + x⁴ + 1. The service bits were zeros, so the first seven are the scrambler's own."""
    seen = Signal(SERVICE // 8)  # a 1 for each of the service field's bytes that has come
    state = Signal(7, reset_less=True)  # the earliest bit lowest
    sequence = list(state)
    for _ in range(8):
        sequence.append(sequence[-7] ^ sequence[-4])
    with m.If(has_byte):
        m.d.sync += seen.eq(Cat(1, seen))
        m.d.sync += state.eq(Mux(seen[0], Cat(sequence[-7:]), Cat(byte[1:7], byte[0] ^ byte[3])))
    with m.If(ends):
        m.d.sync += seen.eq(0)
    has_data = has_byte & seen[-1]
    m.d.comb += [
        pieces.valid.eq(has_data | ends),
        pieces.payload.eq(
            struct_of(_PIECE, data=byte ^ Cat(sequence[-8:]), has_data=has_data, last=ends)
        ),
    ]
