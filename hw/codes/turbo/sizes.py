# amaranth: UnusedElaboratable=no
"""Numbers that follow from a frame's block size: constants in a fixed core, a table in a flexible.

One circuit serves both, since a number that is the same for every size stays a Python integer.
"""

import dataclasses
import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from amaranth import Cat, Elaboratable, Module, Signal, Value

from mimorx.design import Design
from mimorx.hw.parts.registers import Ram, register
from mimorx.kinds.codes.turbo import Turbo
from mimorx.tables import qpp

Rule = Callable[[Turbo], int]
#: Cycles from an index to its numbers.
LOOKUP_CYCLES = 2


class Sizes:
    """The formats that a core takes, and rules that give a number for each of them."""

    def __init__(self, codes: Sequence[Turbo]) -> None:
        self.codes = codes
        self._columns: dict[tuple[int, ...], Signal] = {}

    @classmethod
    def of_core(cls, design: Design) -> "Sizes":
        """Every size that the core takes, smallest first."""
        if not design.flexible:
            return cls([Turbo.of(design)])
        blocks = (block for block in qpp.COEFFICIENTS if block <= design.flexible.block)
        return cls([dataclasses.replace(Turbo.of(design), block=block) for block in blocks])

    @classmethod
    def with_crcs(cls, design: Design, names: Sequence[str]) -> "Sizes":
        """As `of_core`, with the CRC's place among the `names` in the index's low bits."""
        crcs = names if design.flexible else [design.code.crc]
        return cls([dataclasses.replace(c, crc=n) for c in cls.of_core(design).codes for n in crcs])

    def most(self, rule: Rule) -> int:
        return max(map(rule, self.codes))

    def of(self, rule: Rule, name: str) -> Any:
        """The rule's value for the present frame."""
        column = tuple(int(rule(code)) for code in self.codes)
        if len(set(column)) == 1:
            return column[0]
        return self._columns.setdefault(column, Signal(range(max(column) + 1), name=name))

    def table(self, index: Value) -> Elaboratable:
        """The ROM behind every value of `of`. They follow `index` by `LOOKUP_CYCLES`."""
        return _Table(self._columns, index)


class _Table(Elaboratable):
    """It is laid out only when the whole design is, so no column can be asked for too late."""

    def __init__(self, columns: Mapping[tuple[int, ...], Signal], index: Value) -> None:
        self._columns, self._index = columns, index

    def elaborate(self, platform: object) -> Module:
        m, signals = Module(), list(self._columns.values())
        if signals:
            offsets = [0, *itertools.accumulate(map(len, signals))]
            words = [
                sum(value << offset for value, offset in zip(row, offsets, strict=False))
                for row in zip(*self._columns, strict=True)
            ]
            table = Ram(m, "table", offsets[-1], len(words), words)
            m.d.comb += Cat(signals).eq(register(m, table.read(self._index), "numbers"))
        return m


def only_if(condition: Any, flag: Any) -> Any:
    """`flag & condition`, with no gate for a condition that always holds."""
    return flag if isinstance(condition, int) and condition else flag & condition
