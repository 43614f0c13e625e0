"""The constants of the loop that follows a burst's phase on its data, if it has no pilots.

The prefixes leave an error in the carrier offset, which turns later symbols away from the trained
H. With φ the phase so far, y′ = y·e^(−jφ), and ŝ the hard decisions of the unbiased LMMSE filter:

    φ ← φ + angle(Σ ‖H‖² + j·`GAIN`·Σ Im ŝᴴHᴴy′)      after each symbol, over its carriers

No division is needed. For a stream s and the other one o, with G = HᴴH and m = Hᴴy′, the filter
gives z/d, where z = (G_oo + N0)·m_s − G_so·m_o and d = (G_oo + N0)·G_ss − |G_so|². So z is compared
with d times the constellation's thresholds. A lone stream has z = m and d = G.
"""

import math
from typing import NamedTuple

import numpy as np

from mimorx.formats import Format, Sign
from mimorx.ofdm.front_end import BurstDesign

#: Wrong decisions lower the loop's gain, to about a third where a code just works. It is stable
#: below 2.
GAIN = 1.5
#: Of G and m, which are divided by the antennas rounded up to a power of two; and of z and d.
PRODUCT, FILTERED = Format(6, 12, Sign.SYMMETRIC), Format(8, 10, Sign.SYMMETRIC)
THRESHOLD_FWL, LEVEL_FWL = 12, 6
_MOST_STREAMS, _MOST_ANTENNAS = 2, 4
_LEAST_DECISIONS = 128  # of a symbol; fewer could add more noise than they take off


class PhaseLoop(NamedTuple):
    antenna_bits: int
    thresholds: np.ndarray  # between an axis's positive levels, with `THRESHOLD_FWL`
    levels: np.ndarray  # those levels times `GAIN`, with `LEVEL_FWL`

    @classmethod
    def of(cls, design: BurstDesign) -> "PhaseLoop | None":
        """None for a burst whose phase is not followed in this way."""
        link, burst = design.link, design.burst
        if (
            burst.known[-1].any()
            or link.streams > _MOST_STREAMS
            or link.rx > _MOST_ANTENNAS
            or len(burst.carriers) * link.streams < _LEAST_DECISIONS
        ):
            return None
        count = 1 << link.axis_bits
        unit, steps = math.sqrt(1.5 / (count**2 - 1)), np.arange(count)
        return cls(
            (link.rx - 1).bit_length(),
            np.rint(steps[2::2] * unit * 2**THRESHOLD_FWL).astype(np.int64),
            np.rint(steps[1::2] * unit * GAIN * 2**LEVEL_FWL).astype(np.int64),
        )
