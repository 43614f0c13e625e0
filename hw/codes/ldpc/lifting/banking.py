# amaranth: UnusedElaboratable=no
"""Where the LLRs of any quasi-cyclic code lie."""

import functools
import operator
from dataclasses import dataclass
from typing import Any, ClassVar

from amaranth import Cat, Module, Mux, Shape, Signal, Value
from amaranth.lib import stream
from amaranth.lib.data import ArrayLayout, StructLayout

from mimorx.hw.codes.ldpc.banking import (
    Bank,
    MirroredRam,
    WordBanking,
    WordRam,
    read_lanes,
    write_lanes,
)
from mimorx.hw.codes.ldpc.folding import Folding
from mimorx.hw.codes.ldpc.lifting.places import PLACE_CYCLES, Places
from mimorx.hw.matching.banking import Locator, Sweep
from mimorx.hw.matching.banks import Banks
from mimorx.hw.parts.arithmetic import pick, times
from mimorx.hw.parts.registers import delay, register
from mimorx.kinds.codes.layered import Layered
from mimorx.tables.nr_ldpc import PUNCTURED


@dataclass(frozen=True)
class LiftedBanking(WordBanking):
    """The checks' lane n lies in bank n mod a power of two, XOR the digits of the word's number.

    Bits that travel together often share a lane: neighbours do if the code is folded, and those of
    a symbol do after NR's interleaver. A bit is named by its index in the mother word.
    """

    #: Whether the loop only writes it, but to add to what it wrote in the same pass.
    is_channel: bool = True

    is_interleaved: ClassVar[bool] = True
    locate_cycles: ClassVar[int] = PLACE_CYCLES

    @property
    def _bank_bits(self) -> int:
        return min(self.lanes, self.foldings.lanes).bit_length() - 1

    @property
    def banks(self) -> list[Bank]:
        return list(map(Bank, range(1 << self._bank_bits)))

    def _skew(self, word: Any) -> Any:
        bits = self._bank_bits
        firsts = range(0, self.foldings.words.bit_length(), bits) if bits else ()
        return functools.reduce(operator.xor, (word >> n for n in firsts), 0) & ((1 << bits) - 1)

    def _locate(self, folding: Folding, index: int) -> tuple[Bank, int]:
        bank, address = super()._locate(folding, index)
        return Bank(bank.number ^ self._skew(address >> self._cell_bits)), address

    def locator(self, m: Module, format: Any) -> Locator:
        places, bits = Places(m, self.foldings, format.code), self._bank_bits

        def locate(bit: Value, enable: Value) -> tuple[Value, Value]:
            word, lane = places.of(bit, enable)
            bank = (lane ^ self._skew(word))[:bits] + 1
            return bank, Cat(Cat(lane, 0)[bits : bits + self._cell_bits], word)

        return locate

    def read_word(self, m: Module, banks: Banks, word: Value, slot: Value) -> list[Value]:
        """Each lane's LLR, two cycles later."""
        skew = delay(m, self._skew(word), 2, "skew")
        return self._skewed(skew, read_lanes(banks, word, slot))[: self.foldings.lanes]

    def write_word(
        self, m: Module, banks: Banks, word: Value, slot: Value, enable: Value, lanes: list[Value]
    ) -> None:
        """The lanes come a cycle after the rest."""
        skew, spare = register(m, self._skew(word), "skew"), -len(lanes) % len(self.banks)
        write_lanes(banks, Cat(word, slot), enable, self._skewed(skew, lanes + lanes[:1] * spare))

    def _skewed(self, skew: Value, lanes: list[Value]) -> list[Value]:
        skews = range(len(self.banks))
        return [pick(skew, [lanes[lane ^ own] for own in skews]) for lane in range(len(lanes))]

    @property
    def run(self) -> StructLayout:
        """NR's circular buffer. The first `kept` of its bits come before the filler."""
        place = range(self.design.code.mother_bits)
        fields = dict.fromkeys(("length", "start", "kept", "first", "first_after_filler"), place)
        return StructLayout(fields | {"lines": 4})

    def runs(self, m: Module, format: Any, restart: Value, out: stream.Interface) -> None:
        unsent = times(format.lifting, PUNCTURED)
        kept = register(m, format.block - unsent, "kept")
        m.d.comb += [
            out.valid.eq(1),
            out.p.length.eq(format.ring),
            out.p.start.eq(format.start),
            out.p.lines.eq(format.interleave),
            out.p.kept.eq(kept),
            out.p.first.eq(unsent),
            out.p.first_after_filler.eq(register(m, format.information_bits - kept, "skipped")),
        ]

    def bit_in(self, run: Any, index: Value) -> Any:
        return (index + Mux(index < run.kept, run.first, run.first_after_filler))[: len(run.first)]

    def mother_word(self, m: Module, format: Any, restart: Value, advance: Value) -> Sweep:
        return self.single_bits(m, format, restart, advance, 1)

    def single_bits(
        self, m: Module, format: Any, restart: Value, advance: Value, whole: Any
    ) -> Sweep:
        """Only the filler is known, so the bits before it are passed over."""
        index = Signal(range(self.design.code.mother_bits), reset_less=True)
        m.d.sync += index.eq(Mux(restart, Mux(whole, 0, format.block), index + advance))
        is_filler = (index >= format.block) & self.in_known_prefix(format, index)
        last = self.foldings.of(m, format.code, lambda f: f.code.length - 1, "last_bit")
        return Sweep(index, is_filler, index == last)

    @property
    def longest_known_prefix(self) -> int:
        code = Layered.of(self.design)
        return code.mother.information_bits if self.design.flexible else len(code.shortened_bits)

    def in_known_prefix(self, format: Any, bit: Any) -> Any:
        return bit < format.information_bits

    def addresses(self, m: Module, format: Any, restart: Value, advance: Value) -> Sweep:
        """The skipped rows' parity needs no erasing, unless it can be read out."""
        of = functools.partial(self.foldings.of, m, format.code)
        word = Signal(range(self.foldings.words), name="erasing_word", reset_less=True)
        m.d.sync += word.eq(Mux(restart, 0, word + advance))
        if self.design.hardware.retransmissions:
            words = of(lambda f: f.words, "words")
        else:
            columns = register(m, format.columns, "columns")
            words = register(m, columns * of(lambda f: f.folds, "folds"), "words")
        return Sweep(word << self._cell_bits, 0, word + 1 == words)

    def memory(self, m: Module, name: str, bank: Bank, shape: Shape) -> WordRam:
        adds_only = self.is_channel and self.repeats and not self.design.hardware.retransmissions
        ram = MirroredRam if adds_only else WordRam
        return ram(m, name, ArrayLayout(shape, self._cells), self._depth)
