"""Where a link's waterfall lies, estimated in milliseconds from a sample of its matrices.

What word lengths cost depends on the N0 at which a receiver has to work, and a design has no time
to simulate that. So each matrix gets an SINR for each stream, between that of a linear filter and
that which the capacity allows, and from it the equivocation of a coded bit. A frame decodes when
its mean equivocation is within what its code's redundancy can make up for.

Stored designs depend on these numbers, since default formats follow from them.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mimorx.kinds.link import Link
from mimorx.kinds.scenario import Scenario
from mimorx.tables import qam

MATRICES = 1024
_N0_SPAN_DB = (-45.0, 30.0)
#: In the order of their equivocation, the matrices round the worst in a hundred.
_OUTAGE = slice(-MATRICES // 60, -MATRICES // 200)


class Reach(NamedTuple):
    """How near a detector comes to what the channel allows; fitted to its float model."""

    gap_db: float  # that it and the decoder lose on every SINR
    linearity: float  # 0 if it reaches the capacity, 1 if it is no better than a linear filter


class Sample(NamedTuple):
    """`MATRICES` matrices of a channel, as (matrices, rx, senders)."""

    matrices: np.ndarray
    most_fades: float = math.inf  # the independent ones that a frame can meet


#: Takes the keys of `[channel]`, and independent Gaussian matrices of the sample's shape.
Sampler = Callable[..., Sample]


@dataclass(frozen=True, kw_only=True)
class Conditions:
    """All that the waterfall depends on."""

    link: Link
    scenario: Scenario
    sampler: Sampler
    reach: Reach
    rate: float
    coded_bits: int
    fades: float  # the independent matrices in a frame, if the channel has so many


class Waterfall:
    """`n0` gives a FER of about 0.01. The arrays have one row for each matrix of the sample."""

    def __init__(self, conditions: Conditions) -> None:
        self.conditions, link, scenario = conditions, conditions.link, conditions.scenario
        # RandomState is the one generator whose stream NumPy promises never to change.
        random = np.random.RandomState(0)

        def normals(*shape: int) -> np.ndarray:
            return random.standard_normal((MATRICES, *shape, 2)) @ [0.5**0.5, 0.5**0.5 * 1j]

        senders = link.senders(precoded=scenario.precoder is not None)
        h, most_fades = conditions.sampler(scenario.channel, normals(link.rx, senders))
        if scenario.channel.snr == "instantaneous":
            h = h / (np.sqrt(np.mean(abs(h) ** 2, axis=(1, 2), keepdims=True)) + 1e-30)
        h = scenario.channel.with_stream_powers(h)
        self.h = _precoded(h, link.streams) if scenario.precoder else h
        self.fades = max(1.0, min(conditions.fades, most_fades))
        self.gram = self.h.conj().swapaxes(1, 2) @ self.h
        powers, modes = np.linalg.eigh(self.gram)
        self.powers, self._shares = np.maximum(powers, 0), abs(modes) ** 2

        self.n0 = self._search()
        #: How much of a loss on each matrix shows in the FER; they sum to 1.
        now = self._equivocations(self.n0)
        weights = self._emphasis(now) * (self._equivocations(1.1 * self.n0) - now) + 1e-30
        self.weights = weights / weights.sum()

        labels = random.randint(1 << link.axis_bits, size=(MATRICES, link.streams, 2))
        symbols = qam.pam_levels(link.axis_bits)[labels] @ [1, 1j] * qam.pam_unit(link.axis_bits)
        #: Hs and n for one vector of each matrix.
        self.signal = np.einsum("nij,nj->ni", self.h, symbols)
        self.noise = normals(link.rx) * self.n0**0.5

    def _search(self) -> float:
        rate, bits = self.conditions.rate, self.conditions.coded_bits
        # Two standard deviations of an erasure channel stand for what a short block loses.
        redundancy = max(1 - rate, 0)
        allowed = max(redundancy - 2 * math.sqrt(redundancy * rate / bits), 0.04 / bits)
        low, high = _N0_SPAN_DB
        for _ in range(9):
            middle = (low + high) / 2
            equivocations = self._equivocations(10 ** (middle / 10))
            fails = equivocations @ self._emphasis(equivocations) > allowed
            low, high = (low, middle) if fails else (middle, high)
        return 10 ** (middle / 10)

    def _equivocations(self, n0: float) -> np.ndarray:
        """1 − I of a coded bit. The exponentials fit Gray QAM, a term for each bit of an axis."""
        axis_bits, (gap_db, linearity) = self.conditions.link.axis_bits, self.conditions.reach
        linear = -np.log(np.einsum("nkm,nm->nk", self._shares, n0 / (self.powers + n0)))
        capacity = np.log1p(self.powers / n0).mean(axis=1, keepdims=True)
        sinr = np.expm1(linearity * linear + (1 - linearity) * capacity) / 10 ** (gap_db / 10)
        slopes = 1.3 * qam.pam_unit(axis_bits) ** 2 * 2.4 ** np.arange(axis_bits)
        return np.exp(-slopes[:, None, None] * sinr).mean(axis=(0, 2))

    def _emphasis(self, equivocations: np.ndarray) -> np.ndarray:
        """A bad frame has a rare matrix if it meets just one, and the average if very many."""
        outage = self.fades**-0.5
        emphasis = np.full(MATRICES, (1 - outage) / MATRICES)
        bad = np.argsort(equivocations, kind="stable")[_OUTAGE]
        emphasis[bad] += outage / len(bad)
        return emphasis


waterfall_of = functools.lru_cache(maxsize=16)(Waterfall)


def _precoded(h: np.ndarray, streams: int) -> np.ndarray:
    """The strongest beams, each carrying every stream: the hardest form for the elimination."""
    beams = np.linalg.eigh(h.conj().swapaxes(1, 2) @ h)[1][..., -streams:]
    return h @ beams @ np.fft.fft(np.eye(streams), norm="ortho")
