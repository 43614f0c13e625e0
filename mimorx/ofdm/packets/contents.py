"""The bytes of a packet: scrambling, frame checks and aggregates (A-MPDUs)."""

import zlib
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mimorx.ofdm.packets.scheme import SERVICE
from mimorx.ofdm.packets.signals import crc8
from mimorx.tables import wifi

CHECK_BYTES = DELIMITER_BYTES = 4
LONGEST_MPDU, LONGEST_AGGREGATE = 4095, 65535
SIGNATURE = 0x4E  # a delimiter's last byte
_STATE_BITS = 7


class Mpdu(NamedTuple):
    start: int  # its first byte in the packet
    content: bytes  # with its frame check
    ok: bool


def with_frame_check(body: bytes) -> bytes:
    """The bytes, followed by their frame check sequence."""
    return body + zlib.crc32(body).to_bytes(CHECK_BYTES, "little")


def bits_of(content: bytes) -> np.ndarray:
    """In the order sent."""
    return np.unpackbits(np.frombuffer(content, np.uint8), bitorder="little")


def descrambled(bits: np.ndarray, length: int) -> bytes:
    """The whole bytes in a data field's decoded bits, up to `length` of them."""
    if len(bits) < SERVICE:
        return b""
    # The service bits were zeros, so the first seven are the scrambler's state after them.
    state = int(bits[:_STATE_BITS] @ (1 << np.arange(_STATE_BITS))[::-1])
    plain = bits[_STATE_BITS:] ^ wifi.scrambler(state, len(bits) - _STATE_BITS)
    count = 8 * min(length, (len(bits) - SERVICE) // 8)
    return np.packbits(plain[SERVICE - _STATE_BITS :][:count], bitorder="little").tobytes()


def delimiter(length: int, reserved: int = 0) -> bytes:
    """What precedes an MPDU of that length in an aggregate."""
    head = (reserved | (length << 4)).to_bytes(2, "little")
    return head + np.packbits(crc8(bits_of(head)), bitorder="little").tobytes() + bytes([SIGNATURE])


def aggregate(mpdus: Sequence[bytes]) -> bytes:
    """Each MPDU but the last is padded to a multiple of four bytes."""
    whole = b""
    for mpdu in mpdus:
        whole += bytes(-len(whole) % DELIMITER_BYTES) + delimiter(len(mpdu)) + mpdu
    return whole


def mpdus_in(content: bytes, length: int, *, is_aggregate: bool) -> list[Mpdu]:
    """Those that end in `content`, which is all of a packet of `length` bytes or its beginning."""
    spans = _spans(content, length) if is_aggregate else [(0, length)] * bool(length)
    parts = ((start, content[start:stop]) for start, stop in spans if stop <= len(content))
    return [
        Mpdu(start, own, len(own) > CHECK_BYTES and with_frame_check(own[:-CHECK_BYTES]) == own)
        for start, own in parts
    ]


def has_only_padding_between(content: bytes, mpdus: Sequence[Mpdu]) -> bool:
    """Whether all of an aggregate's other words are delimiters of no length."""
    ends = [0, *(own.start + len(own.content) for own in mpdus)]
    starts = [*(own.start - DELIMITER_BYTES for own in mpdus), len(content)]
    return all(
        content[place : place + DELIMITER_BYTES] == delimiter(0, content[place] & 0xF)
        for end, start in zip(ends, starts, strict=True)
        for place in range(end + -end % DELIMITER_BYTES, start - 3, DELIMITER_BYTES)
    )


def _spans(content: bytes, length: int) -> Iterator[tuple[int, int]]:
    """After a damaged delimiter the search goes on at the next multiple of four bytes."""
    place = 0
    while len(word := content[place : place + DELIMITER_BYTES]) == DELIMITER_BYTES:
        size, place = int.from_bytes(word[:2], "little") >> 4, place + DELIMITER_BYTES
        is_valid = word[-1] == SIGNATURE and word == delimiter(size, word[0] & 0xF)
        if is_valid and 0 < size <= length - place:
            yield place, place + size
            place += size + -size % DELIMITER_BYTES
