"""How a field's bits lie on its carriers. Sections are those of IEEE 802.11n-2009."""

import functools
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from mimorx.tables import ldpc, wifi

SERVICE = 16  # zeros before the packet; scrambled, the first seven give the scrambler's state
TAIL = 6  # zeros that end the convolutional code

#: Table 20-15. Up to so many coded bits: the LDPC words, a margin, and their length without and
#: with that margin.
WORD_SIZES = (
    (648, 1, 912, (648, 1296)),
    (1296, 1, 1464, (1296, 1944)),
    (1944, 1, 0, (1944, 1944)),
    (2592, 2, 2916, (1296, 1944)),
)


class Codeword(NamedTuple):
    """One of a packet's LDPC words, after shortening, puncturing and repetition."""

    code: ldpc.Code
    block: int  # information bits
    coded_bits: int  # bits sent


class Scheme(NamedTuple):
    """A field's modulation and coding."""

    bits: int  # a carrier and stream
    rate: Fraction
    streams: int = 1
    is_ht: bool = False
    ldpc: bool = False
    stbc: int = 0  # how many of the streams, from the first on, are sent in Alamouti's code
    short_prefix: bool = False

    @classmethod
    def of_mcs(cls, mcs: int) -> "Scheme":
        """The HT scheme of an MCS from 0 to 31."""
        return cls(*wifi.SCHEMES[mcs % 8], mcs // 8 + 1, True)

    @property
    def carriers(self) -> np.ndarray:
        return wifi.HT_DATA if self.is_ht else wifi.LEGACY_DATA

    @property
    def senders(self) -> int:
        """The space-time streams, each of which has its own training and pilots."""
        return self.streams + self.stbc

    @property
    def prefix(self) -> int:
        return wifi.PREFIX >> self.short_prefix

    @property
    def coded_bits(self) -> int:
        """Of one OFDM symbol."""
        return len(self.carriers) * self.bits * self.streams

    @property
    def data_bits(self) -> int:
        """The information bits of one OFDM symbol."""
        return int(self.coded_bits * self.rate)

    def symbols(self, length: int) -> int:
        """The OFDM symbols that a packet of `length` bytes takes."""
        if self.ldpc:
            return sum(word.coded_bits for word in self.codewords(length)) // self.coded_bits
        return self._symbols_for(SERVICE + 8 * length + TAIL)

    def _symbols_for(self, bits: int) -> int:
        step = 2 if self.stbc else 1
        return step * -(-bits // (step * self.data_bits))

    def codewords(self, length: int) -> list[Codeword]:
        """The LDPC words of a packet of `length` bytes: §20.3.11.6.5."""
        payload, rate = SERVICE + 8 * length, self.rate
        room = self._symbols_for(payload) * self.coded_bits
        count, size = _codeword_size(payload, room, rate)
        parity = count * size * (1 - rate)
        shortened, punctured = int(count * size * rate) - payload, payload + parity - room
        is_heavy = 10 * punctured > parity and 5 * shortened * (1 - rate) < 6 * punctured * rate
        if is_heavy or 10 * punctured > 3 * parity:
            room += self.coded_bits * (2 if self.stbc else 1)
        surplus = room - payload - int(parity)  # repeated bits, or if negative punctured ones
        code, words = ldpc.Code(size, rate), []
        for number in range(count):
            block = code.information_bits - _share(shortened, count, number)
            change = _share(abs(surplus), count, number) * (1 if surplus > 0 else -1)
            words.append(Codeword(code, block, block + size - code.information_bits + change))
        return words

    @property
    def placement(self) -> np.ndarray:
        """(carriers, streams, bits): which of a symbol's coded bits each is. Read-only.

        That is the stream parser, and for the convolutional code each stream's interleaver:
        §20.3.11.7. A symbol's bits are in 802.11's order, with those of I first.
        """
        return _placement(self)


SIGNAL = Scheme(*wifi.SCHEMES[0])


def _codeword_size(payload: int, room: int, rate: Fraction) -> tuple[int, int]:
    """How many words, and of what length: Table 20-15."""
    for most, count, margin, sizes in WORD_SIZES:
        if room <= most:
            return count, sizes[room >= payload + margin * (1 - rate)]
    return -(-payload // int(ldpc.LENGTHS[-1] * rate)), ldpc.LENGTHS[-1]


def _share(total: int, count: int, number: int) -> int:
    """The first words take the remainder."""
    return total // count + (number < total % count)


@functools.cache
def _placement(scheme: Scheme) -> np.ndarray:
    count, run = len(scheme.carriers) * scheme.bits, max(1, scheme.bits // 2)
    columns, k = 13 if scheme.is_ht else 16, np.arange(count)
    i = (count // columns) * (k % columns) + k // columns  # the first permutation
    j = run * (i // run) + (i + count - (columns * i) // count) % run  # the second
    placed = np.empty((scheme.streams, count), int)
    for stream in range(scheme.streams):
        rotation = ((2 * stream) % 3 + 3 * (stream // 3)) * 11 * scheme.bits
        parsed = ((k // run) * scheme.streams + stream) * run + k % run
        placed[stream, k if scheme.ldpc else (j - rotation) % count] = parsed
    placed.flags.writeable = False
    return placed.reshape(scheme.streams, -1, scheme.bits).swapaxes(0, 1)
