"""What passes between the parts of the radio for standard packets."""

from amaranth.lib.data import StructLayout

from mimorx.design import Design
from mimorx.design.packets import most_senders
from mimorx.hw.interfaces import layouts
from mimorx.ofdm.packets.scheme import Scheme
from mimorx.tables import ldpc

#: A field's modulation, coding and size.
#:
#: streams : 1 to 4.
#: axis_bits, is_bpsk : half the bits of a symbol. BPSK is detected as QPSK, and has only its I.
#: rate : a place in `tables.ldpc.RATES`.
#: is_ht : it has 52 data carriers, not 48.
#: stbc, two_stbc : the first stream is space-time coded, and the second too.
#: is_signal : it is L-SIG or HT-SIG, and `length` is its number of bits, the tail included.
#: length : otherwise, the packet's bytes.
FIELD = StructLayout(
    {"streams": 3, "axis_bits": 2, "is_bpsk": 1, "rate": 2, "is_ht": 1, "ldpc": 1, "stbc": 1}
    | {"two_stbc": 1, "is_signal": 1, "length": 16}
)

#: Decoded bits, still scrambled: the first `count` of `data`, the earliest in bit 0. `count` may
#: be 0. `last` ends the field.
BITS = StructLayout({"data": 8, "count": range(9), "last": 1})

#: The sixteen bytes that lead each packet at the radio's output, the first in the lowest bits.
#:
#: skip : a `Skip`. A packet that is skipped has no other bytes.
#: rate : its MCS if `is_ht`, and otherwise L-SIG's rate field.
#: time : the number of its first sample, counted from reset.
#: level : the mean square of its samples, as 16·log2 of that in codes.
#: offset : the carrier's, in 2⁻²⁰ cycles a sample.
HEADER = StructLayout(
    {"skip": 8, "rate": 8}
    | {"is_ht": 1, "ldpc": 1, "stbc": 1, "short_prefix": 1, "is_aggregate": 1, "two_stbc": 1}
    | {"spare_flags": 10}
    | {"time": 32, "length": 16, "level": 16, "offset": 32}
)

#: A byte at the radio's output. `last` ends the packet, and with it `cut` says that bytes are
#: missing. `in_mpdu` marks an MPDU's bytes, and `ends_mpdu` its last, which has its verdict `ok`.
OUTPUT = StructLayout(
    {"data": 8, "last": 1, "in_header": 1, "in_mpdu": 1, "ends_mpdu": 1, "ok": 1, "cut": 1}
)


def field_of(scheme: Scheme, length: int, is_signal: bool = False) -> dict[str, int]:
    """The `FIELD` of a scheme."""
    return {
        "streams": scheme.streams,
        "axis_bits": max(scheme.bits // 2, 1),
        "is_bpsk": scheme.bits == 1,
        "rate": ldpc.RATES.index(scheme.rate),
        "is_ht": scheme.is_ht,
        "ldpc": scheme.ldpc,
        "stbc": scheme.stbc > 0,
        "two_stbc": scheme.stbc > 1,
        "is_signal": is_signal,
        "length": length,
    }


def carrier(core: Design) -> StructLayout:
    """One data carrier of one symbol. `last` ends a field, after its last symbol or sooner."""
    return StructLayout(layouts.observation(core) | {"last": 1})


def sent_carrier(core: Design) -> StructLayout:
    """A `carrier` as the demodulator gives it, which differs in a core that separates STBC.

    H then has a column for each sender, and `doubled` counts the streams that are still to be
    separated from their pair's other symbol.
    """
    if core.hardware.stbc_streams == 1:
        return carrier(core)
    h = layouts.array(core.formats.h, core.link.rx, most_senders(core), 2)
    return StructLayout(carrier(core).members | {"h": h, "doubled": 2})
