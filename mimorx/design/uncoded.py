"""`code.kind = "none"`: a frame is its bits, and the decoder takes their signs."""

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, ClassVar, NoReturn, Self

import numpy as np

from mimorx.design.keys import checked, choice, key, refuse, whole
from mimorx.design.sections import Link
from mimorx.design.signals import Formats, Signal


@dataclass(frozen=True, kw_only=True)
class Uncoded:
    kind: str = key(choice("none"), "none; turbo, ldpc", "none")
    block: int = key(whole(1, 2**17), "bits of a frame", 2048)
    crc: str = key(choice("none"), "none", "none")

    signals: ClassVar[dict[str, Signal]] = {}
    loop_formats: ClassVar[dict[str, tuple[int, int]]] = {}
    default_iterations: ClassVar[tuple[int, ...]] = (1,)
    alternatives: ClassVar[dict[str, str]] = {}
    implied_keys: ClassVar[tuple[str, ...]] = ()
    rate: ClassVar[Fraction] = Fraction(1)
    filler: ClassVar[int] = 0
    check_name: ClassVar[None] = None

    @classmethod
    def resolve(cls, given: Mapping[str, Any], link: Link) -> Self:
        if link.interleaver != "none":
            refuse("link.interleaver", link.interleaver, "with no code it does nothing: use none")
        return cls(**checked(cls, "code", given))

    @property
    def coded_bits(self) -> int:
        return self.block

    payload_bits = mother_bits = coded_bits

    @property
    def selection(self) -> np.ndarray:
        return np.arange(self.block)

    @staticmethod
    def flexible_limits(link: Link) -> NoReturn:
        refuse("flexible.enabled", True, "a flexible core has a code: turbo or ldpc")

    def default_formats(self, link: Link, chosen: Formats) -> dict[str, tuple[int, int]]:
        return {}

    def check(self, link: Link, formats: Formats) -> None:
        """It has no formats of its own to check."""
