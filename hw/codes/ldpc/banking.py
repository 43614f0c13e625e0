# amaranth: UnusedElaboratable=no
"""Memories that the checks use a word at a time, and the loop an LLR at a time."""

import functools
from typing import Any, ClassVar, NamedTuple, Self

from amaranth import Cat, Module, Mux, Shape, Signal, Value
from amaranth.lib import stream
from amaranth.lib.data import ArrayLayout, StructLayout
from amaranth.lib.memory import Memory

from mimorx.design import Design
from mimorx.hw.codes.ldpc.folding import Folding, Foldings
from mimorx.hw.matching.banking import MOST_LANES, Banking, Locator, Sweep
from mimorx.hw.matching.banks import Banks
from mimorx.hw.parts.arithmetic import pick
from mimorx.hw.parts.registers import Ram, delay, register, unshared
from mimorx.hw.parts.structs import struct_of
from mimorx.kinds.code import Code
from mimorx.tables import ldpc


class Bank(NamedTuple):
    number: int

    @property
    def name(self) -> str:
        return f"bank{self.number}"


class WordRam:
    """A word is at Cat(word, slot) and a cell at Cat(cell, word, slot). Reads take two cycles."""

    def __init__(self, m: Module, name: str, word: ArrayLayout, depth: int) -> None:
        self._m, self._word = m, word
        self.cell_bits = (word.length - 1).bit_length()
        self._memory = Memory(shape=word, depth=depth, init=[], attrs={"no_rw_check": 1})
        m.submodules[name] = self._memory

    def write(self, address: Value, data: Value, enable: Value, whole: Value) -> None:
        """One cell, or with `whole` every cell of its word."""
        port, cells = self._memory.write_port(granularity=1), range(self._word.length)
        self._m.d.comb += [
            port.addr.eq(address[self.cell_bits :]),
            port.en.eq(Cat(enable & (whole | (address[: self.cell_bits] == n)) for n in cells)),
            *(port.data[cell].eq(data) for cell in cells),
        ]

    def read(self, address: Value) -> Value:
        cell = delay(self._m, address[: self.cell_bits], 2, "cell")
        return pick(cell, self.read_word(address[self.cell_bits :]))

    def write_word(self, address: Value, enable: Value, cells: list[Value]) -> None:
        """The cells come a cycle after the rest."""
        port = self._memory.write_port()
        address, enable = unshared(self._m, address, "address"), unshared(self._m, enable, "write")
        self._m.d.comb += [port.addr.eq(address), port.data.eq(Cat(cells)), port.en.eq(enable)]

    def read_word(self, address: Value) -> list[Value]:
        port = self._memory.read_port()
        self._m.d.comb += port.addr.eq(address)
        return list(register(self._m, port.data, "word"))


class MirroredRam(WordRam):
    """Single cells are read from a copy that is one cell wide, and not from whole words.

    The copy has only what was written cell by cell, which is all that a repeated bit adds to.
    """

    def __init__(self, m: Module, name: str, word: ArrayLayout, depth: int) -> None:
        super().__init__(m, name, word, depth)
        self._cells = Ram(m, f"{name}_cells", word.elem_shape, depth << self.cell_bits)

    def write(self, address: Value, data: Value, enable: Value, whole: Value) -> None:
        super().write(address, data, enable, whole)
        self._cells.write(address, data, enable)

    def read(self, address: Value) -> Value:
        return register(self._m, self._cells.read(address), "cell")


class WordBanking(Banking):
    """The lanes of each of the checks' words are dealt out to the banks, as the cells of a word."""

    read_lag: ClassVar[int] = 1

    @functools.cached_property
    def foldings(self) -> Foldings:
        return Foldings(self.design)

    @property
    def _cells(self) -> int:
        return -(-self.foldings.lanes // len(self.banks))

    @property
    def _cell_bits(self) -> int:
        return (self._cells - 1).bit_length()

    def address_bits(self, bank: Bank) -> int:
        return self._cell_bits + (self.foldings.words - 1).bit_length()

    def _locate(self, folding: Folding, index: int) -> tuple[Bank, int]:
        word, lane = folding.locate(index)
        cell, bank = divmod(lane, len(self.banks))
        return Bank(bank), (word << self._cell_bits) | cell

    def locate(self, index: int, code: Code) -> tuple[Bank, int]:
        return self._locate(self.foldings.of_code(code), index)

    @property
    def most_addresses(self) -> int:
        return self.foldings.words

    @property
    def _depth(self) -> int:
        return self.design.hardware.frames_in_flight << (self.foldings.words - 1).bit_length()

    def memory(self, m: Module, name: str, bank: Bank, shape: Shape) -> WordRam:
        return WordRam(m, name, ArrayLayout(shape, self._cells), self._depth)

    def write(self, memory: Any, address: Value, llr: Value, enable: Value, fills: Value) -> None:
        memory.write(address, llr, enable, fills)


class LdpcBanking(WordBanking):
    """The checks' lane n lies in bank n mod 1, 3 or 9, so that neighbouring bits can move together.

    A bit is named by the first `word` of its block column, and its `offset` in that column.
    """

    locate_cycles: ClassVar[int] = 2

    @property
    def banks(self) -> list[Bank]:
        count = 1 if self.lanes == 1 else 3 if self.lanes == 2 else 9
        return list(map(Bank, range(min(count, self.foldings.lanes))))

    @functools.cached_property
    def _bit(self) -> StructLayout:
        lifting = max(folding.code.z for folding in self.foldings)
        return StructLayout({"offset": range(lifting), "word": range(self.foldings.words)})

    def locator(self, m: Module, format: Any) -> Locator:
        """The folds and the banks divide by three, so a table has the first column's cells."""
        by_size = {folding.code.z: folding for folding in self.foldings}
        size = self.foldings.of(m, format.code, lambda f: list(by_size).index(f.code.z), "size")
        cell, offsets = self.ports.cell, 1 << self._bit["offset"].width
        words = [
            self.number(bank) | (address << cell["address"].offset)
            for z, folding in by_size.items()
            for bank, address in (self._locate(folding, offset % z) for offset in range(offsets))
        ]

        def locate(bit: Any, enable: Value) -> tuple[Value, Value]:
            m.submodules += (part := Module())
            table = Ram(part, "first_column", cell.size, len(words), words)
            first = cell(table.read(Cat(bit.offset, Value.cast(size)), enable))
            word = register(m, bit.word, "column_word", enable=enable)
            address = (first.address + (word << self._cell_bits))[: len(first.address)]
            bank = register(m, first.bank, "bank", enable=enable)
            return bank, register(m, address, "address", enable=enable)

        return locate

    @property
    def run(self) -> StructLayout:
        length = range(max(folding.code.z for folding in self.foldings) + 1)
        return StructLayout({"word": self._bit["word"].shape, "length": length, "repeated": 1})

    def runs(self, m: Module, format: Any, restart: Value, out: stream.Interface) -> None:
        """A block column each. The shortened bits end the information columns, and are skipped."""
        of = functools.partial(self.foldings.of, m, format.code)
        z, folds = of(lambda f: f.code.z, "z"), of(lambda f: f.folds, "folds")
        first_parity, last = (
            of(_first_parity_word, "parity"),
            of(lambda f: f.words - f.folds, "last"),
        )
        word = Signal.like(out.p.word, reset_less=True)
        left = Signal(max(len(format.block), len(out.p.length)), reset_less=True)
        running, in_parity, repeated = Signal(), Signal(reset_less=True), Signal(reset_less=True)
        ends_block = ~in_parity & (left <= z)
        run = struct_of(self.run, word=word, length=Mux(ends_block, left, z), repeated=repeated)
        m.d.comb += out.payload.eq(register(m, run, "run", enable=~out.valid))
        with m.If(~out.valid):
            m.d.sync += [out.valid.eq(running), word.eq(word + folds), left.eq(left - z)]
            with m.If(ends_block):
                m.d.sync += [word.eq(first_parity), in_parity.eq(1)]
            with m.If(word == last):
                m.d.sync += [word.eq(0), in_parity.eq(0), left.eq(format.block), repeated.eq(1)]
        with m.Elif(out.ready):
            m.d.sync += out.valid.eq(0)
        with m.If(restart):
            m.d.sync += [word.eq(0), in_parity.eq(0), left.eq(format.block), repeated.eq(0)]
            m.d.sync += [running.eq(1), out.valid.eq(0)]

    def bit_in(self, run: Any, index: Value) -> Any:
        return struct_of(self._bit, offset=index, word=run.word)

    def mother_word(self, m: Module, format: Any, restart: Value, advance: Value) -> Sweep:
        of = functools.partial(self.foldings.of, m, format.code)
        bit = Signal(self._bit, reset_less=True)
        index = Signal(range(ldpc.LENGTHS[-1]), reset_less=True)
        ends_column = bit.offset == of(lambda f: f.code.z - 1, "last_offset")
        folds = of(lambda f: f.folds, "folds")
        with m.If(restart):
            m.d.sync += [bit.eq(0), index.eq(0)]
        with m.Elif(advance):
            m.d.sync += [index.eq(index + 1), bit.offset.eq(Mux(ends_column, 0, bit.offset + 1))]
            m.d.sync += bit.word.eq(bit.word + Mux(ends_column, folds, 0))
        is_shortened = (index >= format.block) & (bit.word < of(_first_parity_word, "parity"))
        return Sweep(bit, is_shortened, index == of(lambda f: f.code.length - 1, "last_bit"))

    def addresses(self, m: Module, format: Any, restart: Value, advance: Value) -> Sweep:
        """All information bits start as shortened ones; a pass overwrites those that are sent."""
        of = functools.partial(self.foldings.of, m, format.code)
        word = Signal(range(self.foldings.words), name="erasing_word", reset_less=True)
        m.d.sync += word.eq(Mux(restart, 0, word + advance))
        is_last = word == of(lambda f: f.words - 1, "last_word")
        return Sweep(word << self._cell_bits, word < of(_first_parity_word, "parity"), is_last)


class LeanBanking(LdpcBanking):
    """With just enough lanes for the detector, and `MirroredRam`s. It has no retransmissions."""

    @classmethod
    def choose(cls, design: Design, *, feedback: bool) -> Self:
        enough = -(-design.link.bits_per_vector // design.hardware.cycles_per_vector)
        return cls(design, min(enough, MOST_LANES))

    def memory(self, m: Module, name: str, bank: Bank, shape: Shape) -> WordRam:
        return MirroredRam(m, name, ArrayLayout(shape, self._cells), self._depth)


def _first_parity_word(folding: Folding) -> int:
    return folding.code.information_bits // folding.lanes


def read_lanes(banks: Banks, word: Value, slot: Value) -> list[Value]:
    by_bank = [ram.read_word(Cat(word, slot)) for ram in banks.rams.values()]
    return [cell for cells in zip(*by_bank, strict=True) for cell in cells]


def write_lanes(banks: Banks, address: Value, enable: Value, lanes: list[Value]) -> None:
    for bank, ram in banks.rams.items():
        ram.write_word(address, enable, lanes[bank.number :: len(banks.rams)])
