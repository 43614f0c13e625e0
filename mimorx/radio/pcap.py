"""Standard packets as a pcap file with radiotap headers, which Wireshark reads."""

import struct
from typing import BinaryIO

from mimorx.ofdm.packets.signals import Header
from mimorx.radio.burst import Burst
from mimorx.tables import wifi

_NANOSECONDS_MAGIC, _VERSION, _LONGEST_RECORD, _RADIOTAP_LINK = 0xA1B23C4D, (2, 4), 1 << 18, 127
# The radiotap fields, by their bits in the word that says which are present.
_TSFT, _FLAGS, _RATE, _MCS, _AMPDU_STATUS = 0, 1, 2, 19, 20
_FCS_AT_END, _BAD_FCS = 0x10, 0x40
#: Bandwidth, index, guard interval, format, code, STBC and extension streams.
_MCS_KNOWN = 0x7F
_LAST_IS_KNOWN, _IS_LAST = 0x4, 0x8
_SYMBOL_US = 4  # of a legacy packet
_LEGACY_PREAMBLE_US, _HT_PREAMBLE_US = 20, 32  # the latter without its long training


class PcapWriter:
    """Writes a record for each MPDU, with its frame check, as the packets come."""

    def __init__(self, file: BinaryIO) -> None:
        self._file, self._aggregates = file, 0
        head = _NANOSECONDS_MAGIC, *_VERSION, 0, 0, _LONGEST_RECORD, _RADIOTAP_LINK
        file.write(struct.pack("<IHHiIII", *head))

    def write(self, packet: Burst, seconds: float) -> None:
        """The packet's first sample comes so many `seconds` into the recording."""
        if (header := packet.header) is None:
            raise ValueError("only a standard packet has MPDUs")
        nanoseconds = max(round(seconds * 1e9), 0)
        for mpdu in packet.mpdus:
            # Each field with its alignment. TSFT is the time of the data's first bit.
            fields = {
                _TSFT: (8, struct.pack("<Q", round(nanoseconds / 1000) + _preamble_us(header))),
                _FLAGS: (1, bytes([_FCS_AT_END | _BAD_FCS * (not mpdu.ok)])),
            }
            if ht := header.ht:
                flags = ht.short_prefix << 2 | ht.ldpc << 4 | ht.stbc << 5
                fields[_MCS] = 1, bytes([_MCS_KNOWN, flags, ht.mcs])
            else:
                fields[_RATE] = 1, bytes([2 * header.scheme.data_bits // _SYMBOL_US])  # of 500 kb/s
            if header.is_aggregate:
                flags = _LAST_IS_KNOWN | _IS_LAST * (mpdu is packet.mpdus[-1])
                fields[_AMPDU_STATUS] = 4, struct.pack("<IHxx", self._aggregates, flags)
            record = _radiotap(fields) + mpdu.content
            time = divmod(nanoseconds, 10**9)
            self._file.write(struct.pack("<IIII", *time, len(record), len(record)) + record)
        self._aggregates += header.is_aggregate


def _preamble_us(header: Header) -> int:
    if not header.ht:
        return _LEGACY_PREAMBLE_US
    _, training_symbols = wifi.TRAINING_SIGNS[header.scheme.senders].shape
    return _HT_PREAMBLE_US + _SYMBOL_US * training_symbols


def _radiotap(fields: dict[int, tuple[int, bytes]]) -> bytes:
    body = b""  # which follows a head of 8 bytes, and so is aligned as the whole is
    for _, (alignment, content) in sorted(fields.items()):
        body += bytes(-len(body) % alignment) + content
    return struct.pack("<xxHI", 8 + len(body), sum(1 << bit for bit in fields)) + body
