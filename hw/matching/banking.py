"""Where a code keeps each bit of its mother word, and the order in which it sends them."""

import functools
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

from amaranth import Module, Shape, Value
from amaranth.lib import stream
from amaranth.lib.data import StructLayout

from mimorx.design import Design
from mimorx.hw.interfaces.decoder import LlrPorts
from mimorx.hw.parts.registers import Ram
from mimorx.kinds.code import Code

#: Rows between reading a repeated bit's sum and being able to read the new one.
ACCUMULATE_ROWS = 6
MOST_LANES = 8


class Cell(NamedTuple):
    bank: Any  # hashable, with a `name`
    address: int
    repeated: bool


class Row(NamedTuple):
    """One cycle: lane l moves bit beat·lanes + l of the vector, if it has a cell."""

    beat: int
    cells: dict[int, Cell]


class Sweep(NamedTuple):
    """The present step of a counter that a banking has built."""

    at: Any  # an address, or a bit of the mother word
    is_known: Any  # it holds a zero that is never sent
    is_last: Any


#: From a bit of the mother word and a clock enable, to its bank's number and its address.
Locator = Callable[[Any, Value], tuple[Value, Value]]


@dataclass(frozen=True)
class Banking(ABC):
    """A code's side of the rate matcher, which moves `lanes` LLRs a cycle.

    A subclass says where each bit lies, once in Python and once as a circuit. A fixed core makes a
    table with the first, so it takes any interleaver. A flexible core walks the circular buffer
    with the second. The circuits read `format`, the code's part of a descriptor, which is steady
    from `SET_UP_CYCLES` before `restart` on. A *bit* is whatever value the subclass uses to name
    one of the mother word.
    """

    design: Design
    lanes: int

    SET_UP_CYCLES: ClassVar[int] = 2
    #: Cycles that a bank's read takes beyond the usual one.
    read_lag: ClassVar[int] = 0
    #: Whether its bits are sent as `InterleavedWalk` has it, and not run after run.
    is_interleaved: ClassVar[bool] = False
    #: Enabled cycles that a `Locator` takes.
    locate_cycles: ClassVar[int]

    @property
    @abstractmethod
    def banks(self) -> list[Any]: ...

    @abstractmethod
    def address_bits(self, bank: Any) -> int: ...

    @abstractmethod
    def locate(self, index: int, code: Code) -> tuple[Any, int]:
        """The bank and address of a bit of that code's mother word."""

    @abstractmethod
    def locator(self, m: Module, format: Any) -> Locator:
        """`locate` as a circuit. All calls of the result share what follows from the format."""

    @property
    @abstractmethod
    def run(self) -> StructLayout:
        """Bits that are sent one after another: their `length`, `repeated`, and where they lie."""

    @abstractmethod
    def runs(self, m: Module, format: Any, restart: Value, out: stream.Interface) -> None:
        """Offer the runs of the circular buffer, none of them empty, round and round."""

    @abstractmethod
    def bit_in(self, run: Any, index: Value) -> Any:
        """A run's bit of that index."""

    @abstractmethod
    def mother_word(self, m: Module, format: Any, restart: Value, advance: Value) -> Sweep:
        """Count through the bits of the mother word, in the order of the models."""

    def single_bits(
        self, m: Module, format: Any, restart: Value, advance: Value, whole: Any
    ) -> Sweep:
        """As `mother_word`. Unless `whole`, it may start at the first known bit."""
        return self.mother_word(m, format, restart, advance)

    @abstractmethod
    def addresses(self, m: Module, format: Any, restart: Value, advance: Value) -> Sweep:
        """Count through every address that a frame uses, to erase the bits that are not sent."""

    @property
    def most_addresses(self) -> int:
        return 1 << self.ports.address_bits

    @property
    def longest_known_prefix(self) -> int:
        """How far into a mother word there may be known bits that `addresses` cannot single out."""
        return 0

    def in_known_prefix(self, format: Any, bit: Any) -> Any:
        return 0

    @property
    def exclusive_banks(self) -> list[tuple[Any, ...]]:
        """The banks in groups that can share a port of a crossbar: no row has two of a group."""
        return [(bank,) for bank in self.banks]

    def memory(self, m: Module, name: str, bank: Any, shape: Shape) -> Any:
        return Ram(m, name, shape, self.design.hardware.frames_in_flight << self.address_bits(bank))

    def write(self, memory: Any, address: Value, llr: Value, enable: Value, fills: Value) -> None:
        """Store an LLR. If a word of the memory holds several cells, `fills` writes them all."""
        memory.write(address, llr, enable)

    @property
    def is_tabulated(self) -> bool:
        return not self.design.flexible

    @property
    def has_no_slack(self) -> bool:
        """Whether a walk needs over three quarters of the detector's cycles for its beats alone.

        Few are then left for beats that take several rows, and for erasing the next frame.
        """
        beats = -(-self.design.link.bits_per_vector // self.lanes)
        return not self.is_tabulated and 4 * beats > 3 * self.design.hardware.cycles_per_vector

    @property
    def spares_erasing(self) -> bool:
        """Whether a slot is left as it is for a frame with the format of the one before."""
        return self.has_no_slack

    @property
    def shares_reads(self) -> bool:
        """Whether a pass that repeats bits needs the port through which the decoder reads.

        If so, the code's format has a flag `repeats`.
        """
        return False

    @classmethod
    def options(cls, design: Design, lanes: int) -> Sequence[Self]:
        """The ways to move so many LLRs a cycle. Of equally fast ones, the first is chosen."""
        return [cls(design, lanes)]

    @classmethod
    def choose(cls, design: Design, *, feedback: bool) -> Self:
        """The fewest lanes that keep up with the detector, or else the fastest nearby."""
        bits, cycles = design.link.bits_per_vector, design.hardware.cycles_per_vector
        if design.flexible and not feedback:
            return cls.options(design, design.hardware.llrs_per_beat)[0]
        if design.flexible:
            few = (cls.options(design, lanes)[0] for lanes in (1, 2, 4))
            enough = (own for own in few if own.lanes >= bits or not own.has_no_slack)
            return next(enough, cls.options(design, MOST_LANES)[0])
        fewest = 1 << (-(-bits // cycles) - 1).bit_length()
        options = [*cls.options(design, fewest), *cls.options(design, 2 * fewest)]
        return min(options, key=lambda option: max(option.rows_per_vector, cycles))

    @functools.cached_property
    def ports(self) -> LlrPorts:
        design = self.design
        return LlrPorts(
            slots=design.hardware.frames_in_flight,
            lanes=self.lanes,
            banks=len(self.banks),
            address_bits=max(map(self.address_bits, self.banks)),
            llr=design.formats.llr,
            prior=design.formats.prior,
            repeats=self.repeats,
            retransmissions=design.hardware.retransmissions,
        )

    def number(self, bank: Any) -> int:
        return self.banks.index(bank) + 1

    @property
    def repeats(self) -> bool:
        return bool(self.design.flexible) or any(cell.repeated for cell in self.cells)

    @property
    def has_unsent_bits(self) -> bool:
        design = self.design
        return bool(design.flexible) or len(set(design.sent_bits)) < design.code.mother_bits

    @functools.cached_property
    def cells(self) -> list[Cell]:
        """The cell of each sent bit."""
        cells, seen = [], set()
        for index in self.design.sent_bits.tolist():
            cells.append(Cell(*self.locate(index, self.design.code), index in seen))
            seen.add(index)
        return cells

    @functools.cached_property
    def rows(self) -> list[list[Row]]:
        """Each vector's rows. A beat whose lanes collide takes more than one."""
        bits, now = self.design.link.bits_per_vector, 0
        free_from: dict[tuple[Any, int], int] = {}
        vectors = []
        for first in range(0, len(self.cells), bits):
            cells, rows = self.cells[first : first + bits], []
            for beat, start in enumerate(range(0, bits, self.lanes)):
                waiting = dict(enumerate(cells[start : start + self.lanes]))
                while True:  # a beat of padding alone has a row too
                    row = Row(beat, {})
                    for lane, cell in list(waiting.items()):
                        bank_is_free = all(cell.bank != other.bank for other in row.cells.values())
                        if bank_is_free and free_from.get(cell[:2], 0) <= now:
                            row.cells[lane] = waiting.pop(lane)
                            free_from[cell[:2]] = now + ACCUMULATE_ROWS + self.read_lag
                    rows.append(row)
                    now += 1
                    if not waiting:
                        break
            vectors.append(rows)
        return vectors

    @property
    def rows_per_vector(self) -> int:
        return max(len(rows) for rows in self.rows)
