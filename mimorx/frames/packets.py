"""The steps by which a model reads a recording's packets. Each model brings its own arithmetic."""

from collections import deque
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, Protocol

import numpy as np

from mimorx.ofdm.packets import signals
from mimorx.ofdm.packets.contents import Mpdu, descrambled, has_only_padding_between, mpdus_in
from mimorx.ofdm.packets.front_end import FOUND, OVERLAP, SIGNALS, Field, Training
from mimorx.ofdm.packets.scheme import SIGNAL
from mimorx.ofdm.packets.signals import Header, HtSignal, Skip
from mimorx.tables import wifi

_CHUNK = 1 << 15  # samples that are searched for preambles at a time
_LARGEST_SLIP = 32


class Preamble(NamedTuple):
    start: int
    offset: float  # the carrier's, in cycles a sample
    is_clear: bool


class Carriers(NamedTuple):
    """The receiver's input for the data carriers of a field's symbols, in the model's own units."""

    h: np.ndarray
    y: np.ndarray
    n0: np.ndarray

    def of_symbols(self, first: int, stop: int) -> "Carriers":
        """Of the signal fields."""
        own = slice(first * len(wifi.LEGACY_DATA), stop * len(wifi.LEGACY_DATA))
        return Carriers(*(array[own] for array in self))


class Demodulator(Protocol):
    """Of one packet."""

    #: The samples' mean square during the legacy training, and the SNR of a carrier then.
    level: float
    snr_db: float

    def train(self, training: Training, smooths: bool) -> None:
        """Estimate the channel, and on the first call the noise."""

    def demodulate(self, field: Field, limit: int) -> tuple[Carriers, np.ndarray]:
        """It ends with the first symbol, or STBC pair, whose window reaches sample `limit`.

        The signal fields' later symbols are turned back by a right angle. The second result says
        for each symbol whether that leaves more of its power on I than on Q.
        """


class Layer(Protocol):
    streams: int
    stbc_streams: int  # the most that it takes with STBC

    def search(self, first: int, stop: int) -> list[Preamble]:
        """Those that are found at these samples, which follow those of the last call."""

    def demodulator(self, preamble: Preamble) -> Demodulator: ...

    @property
    def decode(self) -> Callable[..., Any]:
        """That of its `FieldDecoder`."""


class Packet(NamedTuple):
    start: int
    stop: int  # the sample after its last, as announced
    header: Header
    content: bytes  # shorter than the header says if it is cut or skipped
    offset: float  # the carrier's, in cycles a sample
    level: float  # the mean square of its samples
    snr_db: float
    carriers: Carriers | None  # None if it has no data that was read
    passes: np.ndarray  # of each LDPC word

    @property
    def is_cut(self) -> bool:
        return not self.header.skip and len(self.content) < self.header.length

    @property
    def mpdus(self) -> list[Mpdu]:
        header = self.header
        return mpdus_in(self.content, header.length, is_aggregate=header.is_aggregate)

    @property
    def ok(self) -> bool:
        """It holds MPDUs, they all pass their checks, and no damaged delimiter hides another."""
        mpdus = self.mpdus
        is_whole = not self.header.is_aggregate or has_only_padding_between(self.content, mpdus)
        return bool(mpdus) and not self.is_cut and is_whole and all(own.ok for own in mpdus)


class _Preambles:
    """The search runs only as far ahead as it is asked to."""

    def __init__(self, layer: Layer, length: int) -> None:
        self._layer, self._length, self._searched = layer, length, 0
        self._found = deque[Preamble]()

    def _search_on(self) -> None:
        first, self._searched = self._searched, min(self._searched + _CHUNK, self._length)
        self._found += self._layer.search(first, self._searched)

    def __iter__(self) -> Iterator[Preamble]:
        while self._found or self._searched < self._length:
            if self._found:
                yield self._found.popleft()
            else:
                self._search_on()

    def next_clear(self, stop: int) -> int:
        """The sample at which the next clear preamble is found, or `stop` if that is sooner."""
        while self._searched < min(stop, self._length):
            self._search_on()
        return min([stop, *(own.start + FOUND for own in self._found if own.is_clear)])


def read_packets(
    layer: Layer, length: int, allowed_passes: Iterator[int] | None = None
) -> Iterator[Packet]:
    """Each packet whose signal fields hold, in a recording of this length.

    `allowed_passes` has an element for each LDPC word, and reproduces the RTL's deadline.
    """
    preambles, busy_until = _Preambles(layer, length), -OVERLAP
    for preamble in preambles:
        busy_until = -OVERLAP if preamble.is_clear else busy_until
        if preamble.start < busy_until:
            continue
        demodulator = layer.demodulator(preamble)
        demodulator.train(Training.of(SIGNAL), True)
        if not (announced := _read_signals(layer, demodulator)):
            continue
        legacy, header = announced
        scheme, content, carriers, passes = header.scheme, b"", None, np.zeros(0, int)
        has_data = header.length and not header.skip
        field = Field.of(scheme, header.length) if has_data else Field.of(SIGNAL, legacy.length)
        stop = preamble.start + field.stop
        if has_data:
            if header.ht:
                demodulator.train(Training.of(scheme), bool(header.ht.smoothing))
            limit = preambles.next_clear(stop + _LARGEST_SLIP) - preamble.start
            carriers, _ = demodulator.demodulate(field, limit)
            options = {}
            if allowed_passes and scheme.ldpc:
                options["max_passes"] = _for_words(header, len(carriers.y), allowed_passes)
            bits, passes = layer.decode(scheme, header.length, *carriers, **options)
            content, busy_until = descrambled(bits, header.length), stop - OVERLAP
        figures = preamble.offset, demodulator.level, demodulator.snr_db
        yield Packet(preamble.start, stop, header, content, *figures, carriers, passes)


def _for_words(header: Header, vectors: int, values: Iterator[int]) -> np.ndarray:
    """The next of `values` for each codeword that begins in so many vectors."""
    scheme = header.scheme
    sizes = np.array([word.coded_bits for word in scheme.codewords(header.length)])
    begun = np.count_nonzero(np.cumsum(sizes) - sizes < vectors * scheme.bits * scheme.streams)
    return np.array([next(values, 1) for _ in range(begun)])


def _read_signals(layer: Layer, demodulator: Demodulator) -> tuple[Header, Header] | None:
    """What L-SIG says, and what holds for the packet. An HT packet's L-SIG has the lowest rate."""
    carriers, is_turned = demodulator.demodulate(SIGNALS, SIGNALS.stop)
    first, later = carriers.of_symbols(0, 1), carriers.of_symbols(1, SIGNALS.symbols)
    bits, _ = layer.decode(SIGNAL, signals.LEGACY_BITS, *first, is_signal=True)
    if not (legacy := signals.parse_legacy_signal(bits)):
        return None
    if legacy.scheme != SIGNAL or not is_turned[1:].any():
        return legacy, legacy
    bits, _ = layer.decode(SIGNAL, signals.HT_BITS, *later, is_signal=True)
    if ht := HtSignal.parse(bits):
        return legacy, ht.header(legacy.rate_field, layer.streams, layer.stbc_streams)
    return None if is_turned[1] else (legacy, legacy._replace(skip=Skip.VHT))
