# amaranth: UnusedElaboratable=no
"""What a packet's signal fields announce: see `mimorx.ofdm.packets.signals`."""

from typing import Any

import numpy as np
from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.data import StructLayout
from amaranth.lib.wiring import In, Out

from mimorx.hw.interfaces.decoder import pulse
from mimorx.hw.interfaces.packets import BITS, FIELD, HEADER
from mimorx.hw.parts.arithmetic import pick
from mimorx.hw.parts.registers import count, delay_flag, register
from mimorx.ofdm.packets.scheme import SIGNAL, TAIL
from mimorx.ofdm.packets.signals import HT_WIDTHS, MOST_SENDERS, HtSignal, Skip, crc8, most_doubled
from mimorx.tables import ldpc, wifi

_LEGACY = StructLayout({"rate": 4, "reserved": 1, "length": 12, "parity": 1, "tail": TAIL})
_HT = StructLayout(dict(zip(HtSignal._fields, HT_WIDTHS, strict=True)) | {"crc": 8, "tail": TAIL})
_LOWEST_RATE = next(rate for rate, own in wifi.LEGACY_SCHEMES.items() if own == SIGNAL[:2])


class SignalParser(wiring.Component):
    """Checks L-SIG and the two symbols after it, which are HT-SIG if one of them lies on Q.

    Members
    -------
    i : In(stream of `BITS`), never stalled
        Both fields in turn, in whole bytes.
    is_turned : In, as the demodulator has it
    is_done : Out
        A pulse, three cycles after the last bits. The other outputs are then steady until more.
    is_valid, field, smooths : Out
    header : Out, without the time, the level and the offset
    """

    def __init__(self, streams: int, stbc_streams: int) -> None:
        self._streams, self._stbc_streams = streams, stbc_streams
        flags = dict.fromkeys(("is_done", "is_valid", "smooths"), Out(1))
        outputs = {"field": Out(FIELD), "header": Out(HEADER)}
        super().__init__({"i": In(pulse(BITS)), "is_turned": In(2)} | flags | outputs)

    def elaborate(self, platform: object) -> Module:
        m, i, header, field = Module(), self.i, self.header, self.field
        bits = Signal(StructLayout({"legacy": _LEGACY, "ht": _HT}), reset_less=True)
        with m.If(i.valid & i.p.count.any()):
            m.d.sync += bits.eq(Cat(bits.as_value()[8:], i.p.data))
        _, is_second = count(m, i.valid & i.p.last, 2, "fields")
        m.d.comb += self.is_done.eq(delay_flag(m, i.valid & i.p.last & is_second, 3, "is_done"))

        legacy, ht, rate = bits.legacy, bits.ht, bits.legacy.rate[::-1]
        is_sound = ~legacy.as_value().xor() & ~legacy.reserved & (legacy.tail == 0)
        is_legacy = register(m, is_sound & rate[0] & legacy.length.any(), "is_legacy")
        may_be_ht = register(m, (rate == _LOWEST_RATE) & self.is_turned.any(), "may_be_ht")
        has_crc = register(m, (ht.crc == _crc(ht.as_value())) & (ht.tail == 0), "has_crc")
        is_ht, is_vht = may_be_ht & has_crc, may_be_ht & ~has_crc
        obstacle = register(m, self._obstacle(ht), "obstacle")
        m.d.sync += [
            self.is_valid.eq(is_legacy & ~(is_vht & self.is_turned[0])),
            self.smooths.eq(ht.smoothing),
            header.skip.eq(Mux(is_ht, obstacle, Mux(is_vht, Skip.VHT, Skip.NONE))),
            header.rate.eq(Mux(is_ht, ht.mcs, rate)),
            header.length.eq(Mux(is_ht, ht.length, legacy.length)),
            header.is_ht.eq(is_ht),
            header.ldpc.eq(is_ht & ht.ldpc),
            header.stbc.eq(is_ht & ht.stbc.any()),
            header.two_stbc.eq(is_ht & ht.stbc[1]),
            header.short_prefix.eq(is_ht & ht.short_prefix),
            header.is_aggregate.eq(is_ht & ht.aggregation),
            field.streams.eq(Mux(is_ht, ht.mcs[3:5], 0) + 1),
        ]
        legacy_schemes = [wifi.LEGACY_SCHEMES[2 * half + 1] for half in range(8)]
        for target, rule in (
            (field.axis_bits, lambda bits, rate: max(bits // 2, 1)),
            (field.is_bpsk, lambda bits, rate: int(bits == 1)),
            (field.rate, lambda bits, rate: ldpc.RATES.index(rate)),
        ):
            of_mcs = pick(ht.mcs, [rule(*own) for own in wifi.SCHEMES])
            of_rate = pick(rate[1:], [rule(*own) for own in legacy_schemes])
            m.d.sync += target.eq(Mux(is_ht, of_mcs, of_rate))
        m.d.sync += field.is_ht.eq(is_ht)
        m.d.sync += [field.ldpc.eq(is_ht & ht.ldpc), field.stbc.eq(is_ht & ht.stbc.any())]
        m.d.sync += field.two_stbc.eq(is_ht & ht.stbc[1] & (self._stbc_streams > 1))
        m.d.sync += field.length.eq(Mux(is_ht, ht.length, legacy.length))
        return m

    def _obstacle(self, ht: Any) -> Value:
        """The first `Skip` that applies."""
        skip: Any = Skip.NONE
        most = [most_doubled(own + 1, self._stbc_streams) for own in range(MOST_SENDERS)]
        for reason, is_met in (
            (Skip.STBC, ht.stbc > pick(ht.mcs[3:5], most)),
            (Skip.STREAMS, ht.mcs[3:] >= self._streams),
            (Skip.EXTENSION_STREAMS, ht.extension_streams.any()),
            (Skip.MCS, ht.mcs[5:].any()),
            (Skip.WIDE, ht.wide),
        ):
            skip = Mux(is_met, reason, skip)
        return skip


def _crc(bits: Value) -> Value:
    """It is affine, so each of its bits is the parity of some of the content's."""
    size = sum(HT_WIDTHS)
    constant = crc8(np.zeros(size, np.uint8))
    effects = np.array([crc8(unit) ^ constant for unit in np.eye(size, dtype=np.uint8)]).T
    return Cat(
        Cat(bits[int(place)] for place in np.flatnonzero(row)).xor() ^ int(flip)
        for row, flip in zip(effects, constant, strict=True)
    )
