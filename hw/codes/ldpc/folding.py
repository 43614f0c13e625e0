"""How a code lies on the decoder's lanes."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from amaranth import Module, Value

from mimorx.design import Design
from mimorx.hw.parts.arithmetic import pick
from mimorx.hw.parts.division import Divisor
from mimorx.hw.parts.registers import register
from mimorx.kinds.code import Code
from mimorx.kinds.codes.layered import Layered
from mimorx.kinds.codes.nr_ldpc import NrLdpc
from mimorx.tables import ldpc, nr_ldpc


class Folding(NamedTuple):
    """Bit i of a block column is in lane i // `folds` of the column's word i % `folds`.

    Every `folds`-th check of a layer then meets one word of each of its columns, cyclically
    shifted. So a folded code is again made of circulants. A layer's checks share no bit, so
    folding changes no result.
    """

    code: ldpc.Lifted
    lanes: int

    @property
    def folds(self) -> int:
        return self.code.z // self.lanes

    @property
    def words(self) -> int:
        return self.code.columns * self.folds

    @property
    def information_columns(self) -> int:
        return -(-self.code.information_bits // self.code.z)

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


def _codes(design: Design) -> Sequence[ldpc.Lifted]:
    code = Layered.of(design)
    if not design.flexible:  # the LLRs of other transmissions come and go as whole mother words
        return [code.mother if design.hardware.retransmissions else code.decoded(combined=False)]
    if not isinstance(code, NrLdpc):
        return ldpc.CODES
    sizes = (z for z in nr_ldpc.LIFTINGS if z <= nr_ldpc.largest_lifting(design.limits.block))
    return [nr_ldpc.matrix(graph, z) for z in sizes for graph in nr_ldpc.GRAPHS]


def _lanes(z: int, design: Design) -> int:
    """The largest divisor that fits. If all are powers of two, the shifter is half the size."""
    most = design.hardware.checks_per_cycle
    if design.flexible and most.bit_count() == 1:
        return math.gcd(z, most)
    return max(lanes for lanes in range(1, most + 1) if z % lanes == 0)


class Foldings(list[Folding]):
    """Of each code that a core decodes: the design's own, or all of its standard's."""

    def __init__(self, design: Design) -> None:
        super().__init__(Folding(code, _lanes(code.z, design)) for code in _codes(design))
        self.lanes = max(folding.lanes for folding in self)
        self.folds = max(folding.folds for folding in self)
        self.words = max(folding.words for folding in self)
        #: The shifter's lanes form rings of so many.
        self.ring = math.gcd(*(folding.lanes for folding in self))

    def shift_code(self, shift: int) -> int:
        """A cyclic shift as the shifter takes it: the turn of a ring, below the whole rings."""
        rings, turn = divmod(shift, self.ring)
        return rings << (self.ring - 1).bit_length() | turn

    def of_code(self, code: Code) -> Folding:
        assert isinstance(code, Layered)
        return self[0] if len(self) == 1 else next(f for f in self if f.code == code.mother)

    def of(self, m: Module, code: Value, rule: Callable[[Folding], int], name: str) -> Any:
        """A constant of the code with that number, a cycle later."""
        return register(m, pick(code, [rule(folding) for folding in self]), name)

    def divisor(self, m: Module, code: Value, rule: Callable[[Folding], int], bits: int) -> Divisor:
        """Likewise, for dividing numbers of so many bits by it."""
        reciprocal = self.of(m, code, lambda folding: (1 << bits) // rule(folding), "reciprocal")
        return Divisor(self.of(m, code, rule, "divisor"), reciprocal, bits)
