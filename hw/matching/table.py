# amaranth: UnusedElaboratable=no
"""The rows of a fixed format, from a ROM. One table covers puncturing, repetition and any order."""

from amaranth import Cat, Module, Signal
from amaranth.lib.data import StructLayout

from mimorx.hw.matching.banking import Banking, Row
from mimorx.hw.matching.rows import RowShape, RowSource
from mimorx.hw.parts.registers import Ram, count, delayer


class Table(RowSource):
    """Every frame is alike, so the table is read round and round, and the first row always waits.

    It ignores `start`: the taker counts frames by `final`.
    """

    start_cycles = 1

    def __init__(self, shape: RowShape, banking: Banking) -> None:
        super().__init__(shape)
        self._banking, self.most_rows = banking, banking.rows_per_vector
        self._padding = -banking.design.code.coded_bits % shape.places
        # A field that is the same in every row takes no room in the ROM.
        widths = {"padding": shape.llrs.lanes if self._padding else 0, "final": 0}
        self._word = StructLayout(dict(shape.row.members) | widths)

    def _packed(self, row: Row, is_last: bool, first_padding: int) -> int:
        word, cell, lanes = self._word, self.shape.llrs.cell, self.shape.llrs.lanes
        bits = row.beat | (is_last << word["last"].offset)
        for lane, (bank, address, repeated) in row.cells.items():
            fields = self._banking.number(bank) | (address << cell["address"].offset)
            fields |= repeated << cell["repeated"].offset
            bits |= fields << (word["cells"].offset + lane * cell.size)
        for lane in range(lanes):
            is_padding = first_padding <= row.beat * lanes + lane < self.shape.places
            bits |= is_padding << (word["padding"].offset + lane)
        return bits

    def elaborate(self, platform: object) -> Module:
        m, out, vectors = Module(), self.rows, self._banking.rows
        words = [
            self._packed(row, row is rows[-1], self.shape.places - self._padding * is_final)
            for rows, is_final in ((rows, rows is vectors[-1]) for rows in vectors)
            for row in rows
        ]
        advance, fetched = out.ready | ~out.valid, Signal()
        index, is_final = count(m, advance, len(words), "row_index")
        table = Ram(m, "table", self._word.size, len(words), words)
        later = delayer(m, advance)
        word = self._word(later(table.read(index, advance), "row"))
        is_final = later(is_final, "is_final", 2)
        m.d.comb += [out.p[name].eq(word[name]) for name, _ in self._word if name != "final"]
        m.d.comb += out.p.final.eq(is_final)
        with m.If(advance):
            m.d.sync += Cat(fetched, out.valid).eq(Cat(1, fetched))
        return m
