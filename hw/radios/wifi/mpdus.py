# amaranth: UnusedElaboratable=no
"""Finding the MPDUs in a packet's bytes, and checking them."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import crc, stream, wiring
from amaranth.lib.crc.catalog import CRC32_ETHERNET
from amaranth.lib.wiring import In, Out

from mimorx.hw.interfaces.decoder import BYTE
from mimorx.hw.interfaces.packets import HEADER, OUTPUT
from mimorx.hw.parts.buffer import SkidBuffer
from mimorx.hw.parts.registers import register
from mimorx.hw.parts.streams import expose
from mimorx.hw.parts.structs import struct_of
from mimorx.ofdm.packets.contents import CHECK_BYTES, LONGEST_MPDU, SIGNATURE

HEADER_BYTES = HEADER.size // 8
_DELIMITER_CRC = crc.Algorithm(
    crc_width=8,
    polynomial=0x07,
    initial_crc=0xFF,
    reflect_input=True,
    reflect_output=True,
    xor_output=0xFF,
)


class MpduMarker(wiring.Component):
    """Gives each byte of a packet, which starts with its header, the flags of `OUTPUT`.

    A packet that is no aggregate is one MPDU. In an aggregate, every four bytes that start outside
    an MPDU are tried as a delimiter. It takes a byte a cycle, with a latency of two.
    """

    def __init__(self) -> None:
        super().__init__({"i": In(stream.Signature(BYTE)), "o": Out(stream.Signature(OUTPUT))})

    def elaborate(self, platform: object) -> Module:
        m, i = Module(), self.i
        m.submodules.out = out = SkidBuffer(OUTPUT)
        m.submodules.frame_check = check = CRC32_ETHERNET(data_width=8).create()
        expose(m, self, out, "o")
        takes, byte = i.valid & i.ready, i.p.data
        in_header, in_mpdu, place = Signal(init=1), Signal(), Signal(range(HEADER_BYTES))

        def is_at(field: str, later: int = 0) -> Value:
            return takes & in_header & (place == HEADER[field].offset // 8 + later)

        is_skipped = register(m, byte.any(), "is_skipped", enable=is_at("skip"))
        flag = byte[HEADER["is_aggregate"].offset % 8]
        is_aggregate = register(m, flag, "is_aggregate", enable=is_at("is_aggregate"))
        left = Signal(HEADER["length"].width, reset_less=True)  # with the byte that is offered
        for k in range(2):
            with m.If(is_at("length", k)):
                m.d.sync += left.word_select(k, 8).eq(Mux(is_skipped, 0, byte))
        with m.If(takes & ~in_header):
            m.d.sync += left.eq(left - 1)

        delimits, size = _delimiter(m, byte, takes, place[:2], in_header | in_mpdu, left)
        mpdu_left = Signal.like(size, reset_less=True)
        ends_mpdu = in_mpdu & Mux(is_aggregate, mpdu_left == 1, left == 1)
        ends_header = in_header & place.all()
        were_in_mpdu = Signal(CHECK_BYTES, reset_less=True)
        with m.If(takes):
            m.d.sync += [
                place.eq(Mux(i.p.last, 0, place + 1)),
                in_header.eq(i.p.last | (in_header & ~ends_header)),
                in_mpdu.eq(
                    ~i.p.last & Mux(in_mpdu, ~ends_mpdu, Mux(is_aggregate, delimits, ends_header))
                ),
                mpdu_left.eq(Mux(in_mpdu, mpdu_left - 1, size)),
                were_in_mpdu.eq(Cat(in_mpdu, were_in_mpdu)),
            ]

        # The check is a cycle behind the byte, and an MPDU must be longer than its check.
        flags = {"in_header": in_header, "in_mpdu": in_mpdu, "ends_mpdu": ends_mpdu}
        flags |= {"ok": ends_mpdu & were_in_mpdu.all(), "last": i.p.last}
        flags["cut"] = i.p.last & (left[1:].any() | (left[0] & in_header))
        marked = register(m, struct_of(OUTPUT, data=byte, **flags), "marked", enable=i.ready)
        with m.If(i.ready):
            m.d.sync += out.i.valid.eq(i.valid)
        m.d.comb += [
            check.data.eq(byte),
            check.start.eq(takes & ~in_mpdu),
            check.valid.eq(takes & in_mpdu),
            i.ready.eq(out.i.ready),
            out.i.payload.eq(marked),
            out.i.p.ok.eq(marked.ok & check.match_detected),
        ]
        return m


def _delimiter(
    m: Module, byte: Value, takes: Value, place: Value, is_busy: Value, left: Value
) -> tuple[Value, Value]:
    """Whether a byte ends a valid delimiter, and the length that it announces.

    `place` is the byte's among its four. `is_busy` says that it is of a header or an MPDU.
    """
    m.submodules.delimiter_check = check = _DELIMITER_CRC(data_width=8).create()
    at = [takes & (place == k) for k in range(3)]
    m.d.comb += [check.data.eq(byte), check.start.eq(at[0]), check.valid.eq(takes)]
    is_free = register(m, ~is_busy, "is_free", enable=at[0])
    low = register(m, byte[len(byte) * 2 - LONGEST_MPDU.bit_length() :], "low", enable=at[0])
    size = register(m, Cat(low, byte), "size", enable=at[1])
    # At the third byte, two of those that are left are the delimiter's own.
    fits = register(m, size.any() & (size + 1 < left), "fits", enable=at[2])
    return place.all() & is_free & fits & check.match_detected & (byte == SIGNATURE), size
