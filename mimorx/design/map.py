"""`detector.kind = "map"`: the exhaustive detector that the others are measured against."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from mimorx.design.keys import checked, choice, key, number, refuse, scale_factor
from mimorx.design.sections import Link
from mimorx.design.signals import Formats, Signal

MAX_BITS = 18


@dataclass(frozen=True, kw_only=True)
class ExhaustiveMap:
    kind: str = key(choice("map"), "map tries every vector, in float only; kbest", "map")
    algorithm: str = key(choice("max-log", "log-map"), "max-log; log-map is exact", "max-log")
    scale: float = key(scale_factor, "factor on the extrinsic LLRs, in steps of 1/32", 1.0)
    clip: float = key(number(1, math.inf), "largest extrinsic LLR; inf is off", math.inf)
    n0_floor: float = key(number(1e-12, 1), "a smaller N0 is raised to this", 1e-4)

    signals: ClassVar[dict[str, Signal]] = {}
    feedback: ClassVar[str] = "extrinsic"
    default_cycles: ClassVar[int] = 8
    title: ClassVar[str] = "Exhaustive MAP"

    @classmethod
    def resolve(cls, given: Mapping[str, Any], link: Link) -> Self:
        if link.bits_per_vector > MAX_BITS:
            legal = f"it takes {MAX_BITS} bits a vector, not {link.bits_per_vector}; use kbest"
            refuse("detector.kind", "map", legal)
        return cls(**checked(cls, "detector", given))

    def default_formats(self, link: Link, chosen: Formats) -> dict[str, tuple[int, int]]:
        return {}

    def check(self, link: Link, formats: Formats) -> None:
        """It has no formats of its own to check."""
