"""A burst as a grid of symbols and carriers: what is known in it, and where the data lies."""

import functools
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mimorx.kinds.keys import refuse
from mimorx.kinds.link import SharedLink
from mimorx.ofdm.sections import Ofdm
from mimorx.tables import lte_signals, wifi


class PilotSet(NamedTuple):
    """Known symbols that give one *pilot estimate*: Σ weights·y over the symbols, by least squares.

    That estimates one stream's channel on some carriers, at one time.
    """

    stream: int
    symbols: np.ndarray
    carriers: np.ndarray  # indices into `Burst.carriers`
    weights: np.ndarray  # (symbols, carriers)

    @property
    def noise_gain(self) -> float:
        """The noise in the pilot estimate, over N0."""
        return float((abs(self.weights) ** 2).sum(axis=0).mean())


@dataclass(frozen=True, eq=False)
class Burst:
    """The geometry of a burst. Times are in samples at the FFT's rate, from its first."""

    fft: int
    carriers: np.ndarray  # those in use, rising
    training: int  # symbols; the data symbols follow
    prefixes: np.ndarray  # (symbols): the length of each cyclic prefix
    windows: np.ndarray  # (symbols): the first sample after each prefix
    known: np.ndarray  # (symbols, carriers, streams): training and pilots, else zero
    data: tuple[np.ndarray, np.ndarray]  # the symbol and carrier of each vector, in order
    pilot_sets: list[PilotSet]

    @classmethod
    @functools.lru_cache(maxsize=2)  # a design's checks need it, and then the design does
    def of(cls, ofdm: Ofdm, streams: int) -> "Burst":
        order = np.array(ofdm.carrier_list)
        carriers = np.sort(order)
        leads, training = _training(ofdm, carriers, streams)
        pilots, is_taken = _pilots(ofdm, carriers, streams)
        gaps = np.concatenate([leads, np.resize(ofdm.prefixes, ofdm.symbols)]).astype(int)
        windows = np.cumsum(gaps + ofdm.fft) - ofdm.fft
        places = np.searchsorted(carriers, order)
        symbols, filled = np.nonzero(~is_taken[:, places])
        sets = _training_sets(ofdm, training)
        sets += _scattered_sets(pilots, len(training)) if ofdm.pilots == "lte" else []
        if not sets:
            refuse("ofdm.training", "none", 'without it the channel needs ofdm.pilots = "lte"')
        known, data = np.concatenate([training, pilots]), (symbols + len(training), places[filled])
        prefixes = np.minimum(gaps, max(ofdm.fft // 2, *ofdm.prefixes))
        return cls(ofdm.fft, carriers, len(training), prefixes, windows, known, data, sets)

    @property
    def length(self) -> int:
        """In samples."""
        return int(self.windows[-1]) + self.fft

    @property
    def vectors(self) -> int:
        return len(self.data[0])


def require_one_codeword(design: Any) -> None:
    """Refuse a design whose streams carry codewords of their own."""
    if isinstance(design.link, SharedLink):
        refuse("detector.kind", design.detector.kind, "a recording has one codeword at a time")


def _training(ofdm: Ofdm, carriers: np.ndarray, streams: int) -> tuple[list[int], np.ndarray]:
    """The gap before each symbol, and its values (symbols, carriers, streams)."""
    count, prefix = len(carriers), ofdm.prefixes[0]
    if ofdm.training == "none":
        return [], np.zeros((0, count, streams), complex)
    if ofdm.training == "zadoff-chu":  # one antenna at a time: El Chall (2015), (5.26)
        # With a root of ±1 a carrier offset hardly moves the match. The last alone marks the end.
        roots, k = np.where(np.arange(streams) == streams - 1, 1, -1), np.arange(count)[:, None]
        sequences = np.exp(1j * np.pi * roots * k * (k + count % 2) / count)
        return [prefix] * streams, sequences * np.eye(streams)[:, None]
    if ofdm.training == "wifi-ht":
        signs = wifi.TRAINING_SIGNS[streams].T
        return [prefix] * len(signs), _spread(wifi.HT_TRAINING, carriers)[:, None] * signs[:, None]
    if any(len(symbol) != 1 + streams for symbol in ofdm.training):
        refuse("ofdm.training", ofdm.training, f"a symbol is a gap and then {streams} strings")
    values = [[_spread(wifi.signs(text), carriers) for text in s[1:]] for s in ofdm.training]
    return [symbol[0] for symbol in ofdm.training], np.array(values).swapaxes(1, 2)


def _spread(values: np.ndarray, carriers: np.ndarray) -> np.ndarray:
    """A sequence whose middle lies on carrier 0, on these carriers."""
    by_carrier = dict(enumerate(values, -(len(values) // 2)))
    return np.array([by_carrier.get(carrier, 0) for carrier in carriers], complex)


def _pilots(ofdm: Ofdm, carriers: np.ndarray, streams: int) -> tuple[np.ndarray, np.ndarray]:
    """Their values (symbols, carriers, streams), and the places that carry no data."""
    count = len(carriers)
    if ofdm.pilots == "lte":
        if count % 12 or count > 12 * lte_signals.MOST_BLOCKS:
            refuse("ofdm.pilots", "lte", "it takes whole blocks of 12 carriers, and up to 110")
        if ofdm.symbols < 2:
            refuse("ofdm.symbols", ofdm.symbols, "LTE's pilots take 2 symbols or more")
        ports = 4 if streams == 3 else streams
        values = np.array([lte_signals.pilots(0, n, count, ports) for n in range(ofdm.symbols)])
        return values[..., :streams], abs(values).sum(axis=2) > 0
    values = np.zeros((ofdm.symbols, count, streams), complex)
    if ofdm.pilots != "none":
        is_wifi = ofdm.pilots == "wifi-ht"
        places = wifi.PILOTS if is_wifi else [carrier for carrier, _ in ofdm.pilots]
        if not np.isin(places, carriers).all():
            refuse("ofdm.pilots", ofdm.pilots, "each must lie on one of ofdm.carriers")
        values[:, np.searchsorted(carriers, places)] = (
            wifi.pilots(streams, 3, ofdm.symbols, shifting=True)
            if is_wifi
            else np.array(ofdm.pilots)[:, 1:]
        )
    return values, abs(values).sum(axis=2) > 0


def _training_sets(ofdm: Ofdm, training: np.ndarray) -> list[PilotSet]:
    """One set a stream: least squares on each carrier, over all the training symbols."""
    symbols, count, streams = training.shape
    if not symbols:
        return []
    by_carrier = training.swapaxes(0, 1)
    if (np.linalg.matrix_rank(by_carrier) < streams).any():
        refuse("ofdm.training", ofdm.training, "it must tell the streams apart on every carrier")
    weights = np.linalg.pinv(by_carrier).transpose(1, 2, 0)
    sets = []
    for stream, own in enumerate(weights):
        used = np.flatnonzero((abs(own) > 1e-9).any(axis=1))
        sets.append(PilotSet(stream, used, np.arange(count), own[used]))
    return sets


def _scattered_sets(pilots: np.ndarray, first: int) -> list[PilotSet]:
    """One set for each stream in each symbol where it has pilots. `first` numbers the first."""
    sets = []
    for symbol, stream in np.argwhere(pilots.any(axis=1)):
        places = np.flatnonzero(pilots[symbol, :, stream])
        weights = pilots[symbol, places, stream].conj()[None]
        sets.append(PilotSet(int(stream), np.array([first + symbol]), places, weights))
    return sets
