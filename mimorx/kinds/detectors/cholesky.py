"""The signals and constants of Cholesky elimination, which the QR and the MMSE detector share."""

import math
from collections.abc import Mapping
from typing import NamedTuple, Self

import numpy as np

from mimorx.formats import Sign
from mimorx.kinds.link import Link
from mimorx.kinds.signals import MAX_FWL, Formats, Signal
from mimorx.kinds.widths import USUAL_STREAMS, array_bits

UNIT_FWL = 14  # fraction bits of the constant that turns PAM levels into amplitudes
WIDE = 24  # the elimination's model computes in 64 bits

SIGNALS = {
    "h": Signal(Sign.SIGNED, "channel matrix entry, each axis", 18),
    "y": Signal(Sign.SIGNED, "received sample, each axis", 18),
    "n0": Signal(Sign.UNSIGNED, "noise variance", WIDE),
    "gram": Signal(Sign.SYMMETRIC, "HᴴH + N0·I and Hᴴy, as elimination reduces them", WIDE),
    "mantissa": Signal(Sign.UNSIGNED, "address of the 1/√x table, in [1, 4)", 16),
    "root": Signal(Sign.UNSIGNED, "entry of the 1/√x table", 18),
    "inverse_root": Signal(Sign.UNSIGNED, "1/√pivot and 1/√N0", WIDE),
    "factor": Signal(Sign.SIGNED, "R and Qᴴy before scaling", WIDE),
    "gain": Signal(Sign.UNSIGNED, "PAM unit over √N0, which scales R", WIDE),
}


class Growth(NamedTuple):
    """The bits that the default formats of a link have beyond those of 4×4 16-QAM."""

    array: int  # of a sum over the antennas
    large: int  # the same beyond eight antennas, by which the N0 that they work at rises too
    many: int  # 1 for more than four streams
    dense: int  # 1 for 64-QAM, 2 for 256-QAM

    @classmethod
    def of(cls, link: Link) -> Self:
        array = array_bits(link.rx)
        return cls(
            array, max(0, array - 1), int(link.streams > USUAL_STREAMS), max(0, link.axis_bits - 2)
        )

    @property
    def root(self) -> int:
        """Of the norm of a column."""
        return (self.array + 1) // 2


def fitted(
    pairs: Mapping[str, tuple[int, int]], signals: Mapping[str, Signal]
) -> dict[str, tuple[int, int]]:
    """Default formats, cut to what the integer model takes. Range comes before precision."""

    def fit(signal: Signal, iwl: int, fwl: int) -> tuple[int, int]:
        iwl = min(iwl, signal.max_iwl)
        return iwl, min(fwl, MAX_FWL, signal.max_width - iwl)

    return {name: fit(signals[name], *pair) for name, pair in pairs.items() if name in signals}


def check_formats(n0_floor: float, formats: Formats) -> None:
    f = formats
    f.require("n0", f.n0.iwl >= 4, "N0 must reach 8, which takes an iwl of 4")
    floor_fwl = math.ceil(-math.log2(n0_floor))
    for name in ("n0", "gram"):
        legal = f"detector.n0_floor = {n0_floor:g} takes an fwl of {floor_fwl}"
        f.require(name, f[name].fwl >= floor_fwl, legal)
    f.require("gram", f.gram.iwl > f.n0.iwl, f"it holds N0, so use an iwl above {f.n0.iwl}")
    f.require("mantissa", f.mantissa.iwl == 2, "it lies in [1, 4), so its iwl is 2")
    f.require("root", f.root.iwl == 1, "it lies in (0.5, 1], so its iwl is 1")


def root_table(formats: Formats) -> np.ndarray:
    """Codes of 1/√x in the middle of each mantissa step. Entries below x = 1 are never read."""
    step = formats.mantissa.lsb
    mantissas = np.arange(formats.mantissa.high + 1) * step
    return np.array([formats.root.code((max(x, 1) + step / 2) ** -0.5) for x in mantissas])
