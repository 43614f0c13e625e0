"""`detector.kind = "kbest"`: its keys, signals, default formats and constants."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from mimorx.design.keys import checked, choice, key, number, refuse, scale_factor, whole
from mimorx.design.sections import Link
from mimorx.design.signals import Formats, Signal
from mimorx.formats import Sign
from mimorx.tables import qam

UNIT_FWL = 14  # fraction bits of the constant that turns PAM levels into amplitudes
_WIDE = 24  # the QR model computes in 64 bits


@dataclass(frozen=True, kw_only=True)
class KBest:
    kind: str = key(choice("kbest"), "kbest; map is the exhaustive yardstick, in float", "kbest")
    k: int = key(whole(2, 64), "paths kept at each level, 2 to 64")
    scale: float = key(scale_factor, "factor on the extrinsic LLRs, in steps of 1/32", 0.84375)
    clip: float = key(number(1, math.inf), "largest extrinsic LLR; inf turns clipping off", 8.0)
    n0_floor: float = key(number(2**-14, 1), "a smaller N0 is raised to this")

    signals: ClassVar[dict[str, Signal]] = {
        "h": Signal(Sign.SIGNED, "channel matrix entry, each axis", 18),
        "y": Signal(Sign.SIGNED, "received sample, each axis", 18),
        "n0": Signal(Sign.UNSIGNED, "noise variance", _WIDE),
        "gram": Signal(Sign.SYMMETRIC, "HᴴH + N0·I and Hᴴy, as elimination reduces them", _WIDE),
        "mantissa": Signal(Sign.UNSIGNED, "address of the 1/√x table, in [1, 4)", 14),
        "root": Signal(Sign.UNSIGNED, "entry of the 1/√x table", 18),
        "inverse_root": Signal(Sign.UNSIGNED, "1/√pivot and 1/√N0", _WIDE),
        "factor": Signal(Sign.SIGNED, "R and Qᴴy before scaling", _WIDE),
        "gain": Signal(Sign.UNSIGNED, "PAM unit over √N0, which scales R", _WIDE),
        "r": Signal(Sign.SIGNED, "R·unit/√N0, as the search reads it", 18),
        "z": Signal(Sign.SIGNED, "Qᴴy/√N0", 18),
        "error": Signal(Sign.SIGNED, "z − R·s on one level, before squaring"),
        "distance": Signal(Sign.UNSIGNED, "path metric above the best parent's"),
        "posterior": Signal(Sign.SYMMETRIC, "a posteriori LLR from a list of paths"),
    }

    @classmethod
    def resolve(cls, given: Mapping[str, Any], link: Link) -> Self:
        if link.modulation == "bpsk":
            refuse("detector.kind", "kbest", 'it searches square QAM; bpsk takes "map"')
        defaults: dict[str, Any] = {
            "k": {"qpsk": 4, "16qam": 8, "64qam": 32}[link.modulation],
            # 6 dB for each bit of an axis keeps the scaled lattice the same size.
            "n0_floor": 4.0 ** -(link.axis_bits + 1),
        }
        return cls(**defaults | checked(cls, "detector", given))

    def parents(self, link: Link, level: int) -> int:
        """The paths that enter a level of the tree."""
        return min(self.k, 1 << level * link.axis_bits)

    def default_formats(self, link: Link, chosen: Formats) -> dict[str, tuple[int, int]]:
        """What `mimorx optimize` finds for the presets, as rules: see docs/word-lengths.md."""
        gain_bits = math.ceil(-math.log2(self.n0_floor) / 2)  # of 1/√N0 at the floor
        array_bits, dense = int(link.rx > 4), int(link.axis_bits > 2)
        finer = max(0, gain_bits - 3)
        n0_iwl = chosen.n0.iwl if "n0" in chosen else 4
        # The search must tell apart the distances behind the largest LLR.
        llr_iwl = min(max(chosen.llr.iwl, chosen.prior.iwl, 4), 8)
        return {
            "h": (3, 6 + finer),
            "y": (4, 6 + finer),
            "n0": (4, max(8, 2 * gain_bits + 2)),
            "gram": (max(6 + array_bits, min(n0_iwl + 1, 8)), 7 + 2 * finer),
            "mantissa": (2, 6 + finer),
            "root": (1, 9 + finer),
            "inverse_root": (max(1, gain_bits), 9 + finer),
            "factor": (4 + array_bits, 7 + 2 * finer),
            "gain": (max(1, gain_bits + 1 - link.axis_bits), 9),
            "r": (max(3, gain_bits + 4 - link.axis_bits), 6 + dense),
            "z": (gain_bits + 4 + array_bits, 4),
            "error": ((llr_iwl + 3) // 2, 4),
            "distance": (llr_iwl + dense, 3 + dense),
            "posterior": (llr_iwl + 1, 3),
        }

    def check(self, link: Link, formats: Formats) -> None:
        f = formats
        f.require("n0", f.n0.iwl >= 4, "N0 must reach 8, which takes an iwl of 4")
        floor_fwl = math.ceil(-math.log2(self.n0_floor))
        for name in ("n0", "gram"):
            legal = f"detector.n0_floor = {self.n0_floor:g} takes an fwl of {floor_fwl}"
            f.require(name, f[name].fwl >= floor_fwl, legal)
        f.require("gram", f.gram.iwl > f.n0.iwl, f"it holds N0, so use an iwl above {f.n0.iwl}")
        f.require("mantissa", f.mantissa.iwl == 2, "it lies in [1, 4), so its iwl is 2")
        f.require("root", f.root.iwl == 1, "it lies in (0.5, 1], so its iwl is 1")
        # The search model computes in 32 bits.
        sum_iwl = max(f.z.iwl, f.r.iwl + link.axis_bits) + 3
        for name in ("r", "z", "error"):
            legal = f"beside the iwl of r and z, the integer model takes an fwl of {31 - sum_iwl}"
            f.require(name, sum_iwl + f[name].fwl <= 31, legal)
        most = (31 - f.distance.fwl) // 2
        f.require("error", f.error.iwl <= most, f"the integer model squares an iwl of {most}")
        most = 29 - max(f.posterior.iwl, f.prior.iwl) - 5
        for name in ("posterior", "prior", "llr"):
            f.require(name, f[name].fwl <= most, f"the integer model takes an fwl of {most} here")


def root_table(formats: Formats) -> np.ndarray:
    """Codes of 1/√x in the middle of each mantissa step. Entries below x = 1 are never read."""
    step = formats.mantissa.lsb
    mantissas = np.arange(formats.mantissa.high + 1) * step
    return np.array([formats.root.code((max(x, 1) + step / 2) ** -0.5) for x in mantissas])


def unit_code(axis_bits: int) -> int:
    return round(qam.pam_unit(axis_bits) * 2**UNIT_FWL)


def bias_table(tree: Link, axis_bits: int, formats: Formats) -> np.ndarray:
    """For each label of a tree, the distance that cancels the ‖s‖² which regularisation adds.

    Levels beyond a constellation of `axis_bits` are as far as a distance can be.
    """
    levels, outermost = abs(qam.pam_levels(tree.axis_bits)), (1 << axis_bits) - 1
    unit = qam.pam_unit(axis_bits)
    bias = np.where(levels > outermost, math.inf, (unit * outermost) ** 2 - (unit * levels) ** 2)
    return np.array([formats.distance.code(distance) for distance in bias])
