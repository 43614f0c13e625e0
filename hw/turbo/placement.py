"""Where each coded bit is stored, and a conflict-free order for moving a vector's LLRs.

Each engine has its own banks, so the QPP never collides. The rate matcher sends bits that lie
32 steps apart, which would crowd one engine; so an engine's banks are split by sub-block row.
"""

import functools
from dataclasses import dataclass
from typing import Any, NamedTuple

from mimorx.design import Design
from mimorx.hw.turbo.sizes import Sizes

_ROW_BITS = 5  # a sub-block row is 32 steps
#: Rows between reading a repeated bit's sum and having written the new one.
ACCUMULATE_ROWS = 5


class Bank(NamedTuple):
    stream: int  # 0 systematic, 1 and 2 parity
    engine: int | None  # None for the stream's four tail bits
    group: int

    @property
    def name(self) -> str:
        return f"d{self.stream}_{'tail' if self.engine is None else f'e{self.engine}g{self.group}'}"


class Cell(NamedTuple):
    bank: Bank
    address: int
    repeated: bool


class Row(NamedTuple):
    """One cycle: lane l moves bit beat·lanes + l of the vector, if it has a cell."""

    beat: int
    cells: dict[int, Cell]


@dataclass(frozen=True)
class Placement:
    design: Design
    lanes: int

    @classmethod
    def choose(cls, design: Design) -> "Placement":
        """The fewest lanes that keep up with the detector, or else the fastest nearby."""
        cycles = design.hardware.cycles_per_vector
        needed = -(-design.link.bits_per_vector // cycles)
        fewest = 1 << (needed - 1).bit_length()
        options = [cls(design, fewest), cls(design, 2 * fewest)]
        return min(options, key=lambda option: max(option.rows_per_vector, cycles))

    @functools.cached_property
    def offset_bits(self) -> int:
        return (Sizes.of_core(self.design).most(lambda code: code.segment) - 1).bit_length()

    def group_bits(self, stream: int) -> int:
        """The two parity streams alternate, so each needs half as many groups."""
        wanted = self.lanes.bit_length() - 1 - (stream > 0)
        return max(0, min(wanted, self.offset_bits - _ROW_BITS))

    def address_bits(self, bank: Bank) -> int:
        return 2 if bank.engine is None else self.offset_bits - self.group_bits(bank.stream)

    def split(self, stream: int, offset: Any) -> tuple[Any, Any]:
        """The group and address of an offset in a segment, be it a number or a signal."""
        bits = self.group_bits(stream)
        group = offset >> _ROW_BITS & (1 << bits) - 1
        return group, offset & (1 << _ROW_BITS) - 1 | offset >> _ROW_BITS + bits << _ROW_BITS

    @functools.cached_property
    def banks(self) -> list[Bank]:
        return [
            Bank(stream, engine, group)
            for stream in range(3)
            for engine in [*range(self.design.code.segments), None]
            for group in range(1 if engine is None else 1 << self.group_bits(stream))
        ]

    @functools.cached_property
    def cells(self) -> list[Cell]:
        """The cell of each sent bit."""
        code, cells, seen = self.design.code, [], set()
        for index in self.design.sent_bits.tolist():
            step, stream = divmod(index, 3)
            engine, offset = divmod(step, code.segment)
            group, address = self.split(stream, offset)
            bank = Bank(stream, engine if step < code.block else None, group)
            cells.append(Cell(bank, address, index in seen))
            seen.add(index)
        return cells

    @functools.cached_property
    def rows(self) -> list[list[Row]]:
        """Each vector's rows. A beat whose lanes collide takes more than one."""
        bits, now = self.design.link.bits_per_vector, 0
        free_from: dict[tuple[Bank, int], int] = {}
        vectors = []
        for first in range(0, len(self.cells), bits):
            cells, rows = self.cells[first : first + bits], []
            for beat, start in enumerate(range(0, len(cells), self.lanes)):
                waiting = dict(enumerate(cells[start : start + self.lanes]))
                while waiting:
                    row = Row(beat, {})
                    for lane, cell in list(waiting.items()):
                        bank_is_free = all(cell.bank != other.bank for other in row.cells.values())
                        if bank_is_free and free_from.get(cell[:2], 0) <= now:
                            row.cells[lane] = waiting.pop(lane)
                            free_from[cell[:2]] = now + ACCUMULATE_ROWS
                    rows.append(row)
                    now += 1
            vectors.append(rows)
        return vectors

    @property
    def rows_per_vector(self) -> int:
        return max(len(rows) for rows in self.rows)

    @property
    def repeats(self) -> bool:
        return any(cell.repeated for cell in self.cells)
