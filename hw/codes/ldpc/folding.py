"""How a code lies on the decoder's lanes."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from amaranth import Module, Value

from mimorx.design import Design
from mimorx.hw.parts.arithmetic import pick
from mimorx.hw.parts.registers import register
from mimorx.kinds.code import Code
from mimorx.kinds.codes.ldpc import Ldpc
from mimorx.tables import ldpc


class Folding(NamedTuple):
    """Bit i of a block column is in lane i // `folds` of the column's word i % `folds`.

    Every `folds`-th check of a layer then meets one word of each of its columns, cyclically
    shifted. So a folded code is again made of circulants. A layer's checks share no bit, so
    folding changes no result.
    """

    code: ldpc.Code
    lanes: int

    @property
    def folds(self) -> int:
        return self.code.z // self.lanes

    @property
    def words(self) -> int:
        return ldpc.COLUMNS * self.folds

    def locate(self, bit: int) -> tuple[int, int]:
        """Its word and lane."""
        column, place = divmod(bit, self.code.z)
        return column * self.folds + place % self.folds, place // self.folds

    @property
    def layers(self) -> list[dict[int, int]]:
        """For each group of `lanes` checks, the cyclic shift of each of its words."""
        z = self.code.z
        return [
            dict(self.locate(column * z + (fold + shift) % z) for column, shift in layer)
            for layer in self.code.layers
            for fold in range(self.folds)
        ]


class Foldings(list[Folding]):
    """Of each code that a core decodes: the design's own, or all twelve."""

    def __init__(self, design: Design) -> None:
        codes = ldpc.CODES if design.flexible else [Ldpc.of(design).mother]
        super().__init__(Folding(c, min(c.z, design.hardware.checks_per_cycle)) for c in codes)
        self.lanes = max(folding.lanes for folding in self)
        self.words = max(folding.words for folding in self)
        #: The shifter's lanes form rings of so many.
        self.ring = math.gcd(*(folding.lanes for folding in self))

    def shift_code(self, shift: int) -> int:
        """A cyclic shift as the shifter takes it: the turn of a ring, below the whole rings."""
        rings, turn = divmod(shift, self.ring)
        return rings << (self.ring - 1).bit_length() | turn

    def of_code(self, code: Code) -> Folding:
        assert isinstance(code, Ldpc)
        return next(folding for folding in self if folding.code == code.mother)

    def of(self, m: Module, code: Value, rule: Callable[[Folding], int], name: str) -> Any:
        """A constant of the code with that number, a cycle later."""
        return register(m, pick(code, [rule(folding) for folding in self]), name)
