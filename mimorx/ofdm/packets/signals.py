"""What the two signal fields of a packet say."""

import enum
from typing import NamedTuple

import numpy as np

from mimorx.ofdm.packets.scheme import SIGNAL, TAIL, Scheme
from mimorx.tables import wifi

LEGACY_BITS, HT_BITS = 24, 48  # of L-SIG and HT-SIG, with their tails
MOST_SENDERS = 4


class Skip(enum.IntEnum):
    """Why a packet is not decoded. The radio's header has these numbers."""

    NONE = 0
    VHT = 1
    WIDE = 2
    MCS = 3
    EXTENSION_STREAMS = 4
    STREAMS = 5
    STBC = 6


class Header(NamedTuple):
    """What a packet's signal fields announce."""

    scheme: Scheme  # `SIGNAL`, if the packet is skipped
    length: int  # in bytes
    rate_field: int  # L-SIG's, first bit highest
    ht: "HtSignal | None" = None
    skip: Skip = Skip.NONE

    @property
    def is_aggregate(self) -> bool:
        return bool(self.ht and self.ht.aggregation)

    @property
    def obstacle(self) -> str:
        """`skip` in words."""
        mcs, stbc = (self.ht.mcs, self.ht.stbc) if self.ht else (0, 0)
        return {
            Skip.NONE: "",
            Skip.VHT: "the VHT format",
            Skip.WIDE: "40 MHz",
            Skip.MCS: f"MCS {mcs}",
            Skip.EXTENSION_STREAMS: "extension streams",
            Skip.STREAMS: f"{mcs // 8 + 1} streams, which are too many for the antennas",
            Skip.STBC: f"STBC on {stbc} of its {mcs // 8 + 1} streams, which exceeds the core",
        }[self.skip]


class HtSignal(NamedTuple):
    """The fields of HT-SIG, in the order sent."""

    mcs: int
    wide: int  # 40 MHz
    length: int
    smoothing: int = 1
    not_sounding: int = 1
    reserved: int = 1
    aggregation: int = 0
    stbc: int = 0
    ldpc: int = 0
    short_prefix: int = 0
    extension_streams: int = 0

    def bits(self) -> np.ndarray:
        """All 48, with the CRC and the tail."""
        content = np.concatenate(list(map(_bits, self, HT_WIDTHS)))
        return np.concatenate([content, crc8(content), np.zeros(TAIL, np.uint8)])

    @classmethod
    def parse(cls, bits: np.ndarray) -> "HtSignal | None":
        """The inverse of `bits`, or None if the CRC or the tail is wrong."""
        signal = cls(*map(_number, np.split(bits, np.cumsum(HT_WIDTHS))[:-1]))
        return signal if np.array_equal(signal.bits(), bits) else None

    def header(self, rate_field: int, streams: int, stbc_streams: int) -> Header:
        """For a receiver that takes so many streams, and so many with STBC."""
        own = self.mcs // 8 + 1
        obstacles = {
            Skip.WIDE: self.wide,
            Skip.MCS: self.mcs > 31,
            Skip.EXTENSION_STREAMS: self.extension_streams,
            Skip.STREAMS: own > streams,
            Skip.STBC: self.stbc > most_doubled(own, stbc_streams),
        }
        if skip := next((skip for skip, is_met in obstacles.items() if is_met), None):
            return Header(SIGNAL, self.length, rate_field, self, skip)
        scheme = Scheme.of_mcs(self.mcs)._replace(
            ldpc=bool(self.ldpc), stbc=self.stbc, short_prefix=bool(self.short_prefix)
        )
        return Header(scheme, self.length, rate_field, self)


def most_doubled(streams: int, stbc_streams: int) -> int:
    """How many of a packet's streams may be space-time coded, if a receiver is to take it."""
    return min(streams, MOST_SENDERS - streams) if streams <= stbc_streams else 0


HT_WIDTHS = (7, 1, 16, 1, 1, 1, 1, 2, 1, 1, 2)


def legacy_signal(rate_field: int, length: int) -> np.ndarray:
    """The 24 bits of L-SIG: rate, length, parity and tail."""
    content = np.concatenate([_bits(rate_field, 4)[::-1], _bits(length << 1, 13)])
    return np.concatenate([content, _bits(int(content.sum()) % 2, 1 + TAIL)])


def parse_legacy_signal(bits: np.ndarray) -> Header | None:
    """None if it is no valid L-SIG."""
    rate_field, length = _number(bits[3::-1]), _number(bits[5:17])
    is_valid = rate_field in wifi.LEGACY_SCHEMES and length
    if is_valid and np.array_equal(legacy_signal(rate_field, length), bits):
        return Header(Scheme(*wifi.LEGACY_SCHEMES[rate_field]), length, rate_field)
    return None


def _bits(number: int, width: int) -> np.ndarray:
    """The `width` bits of a number, the lowest first."""
    return ((number >> np.arange(width)) & 1).astype(np.uint8)


def _number(bits: np.ndarray) -> int:
    return int(bits @ (1 << np.arange(len(bits))))


def crc8(bits: np.ndarray) -> np.ndarray:
    """x⁸ + x² + x + 1, from all ones, inverted."""
    register = 0xFF
    for bit in bits.tolist():
        register = ((register << 1) ^ (0x07 * ((register >> 7) ^ bit))) & 0xFF
    return _bits(register ^ 0xFF, 8)[::-1]
