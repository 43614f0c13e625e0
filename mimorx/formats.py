"""Fixed-point formats."""

from dataclasses import dataclass
from enum import Enum


class Sign(Enum):
    UNSIGNED = "unsigned"
    SIGNED = "signed"
    SYMMETRIC = "symmetric"  # signed without the most negative code, so that negation is safe


@dataclass(frozen=True)
class Format:
    """`iwl` integer bits, the sign included, and `fwl` fraction bits: (4, 3) is 7 bits.

    A value enters a format by rounding to the nearest code, ties upward, and saturating.
    """

    iwl: int
    fwl: int
    sign: Sign = Sign.SIGNED

    @property
    def width(self) -> int:
        return self.iwl + self.fwl

    @property
    def signed(self) -> bool:
        return self.sign is not Sign.UNSIGNED

    @property
    def lsb(self) -> float:
        """The value of one code step."""
        return 2.0**-self.fwl

    @property
    def high(self) -> int:
        """The largest code."""
        return (1 << (self.width - self.signed)) - 1

    @property
    def low(self) -> int:
        """The smallest code."""
        if not self.signed:
            return 0
        return -self.high if self.sign is Sign.SYMMETRIC else -self.high - 1

    def code(self, value: float) -> int:
        """The code of a constant."""
        return int(min(max(value / self.lsb + 0.5, self.low), self.high) // 1)

    def __str__(self) -> str:
        return f"{'' if self.signed else 'U'}({self.iwl}, {self.fwl})"
