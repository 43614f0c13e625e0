# amaranth: UnusedElaboratable=no
"""`Folding.locate` as a circuit."""

from typing import Any

from amaranth import Module, Signal, Value

from mimorx.hw.codes.ldpc.folding import Foldings
from mimorx.hw.parts.division import DIVIDE_CYCLES, divide
from mimorx.hw.parts.registers import delayer

PLACE_CYCLES = 2 * DIVIDE_CYCLES + 2


class Places:
    """For the code of that number, which is steady from a cycle before the first bit on."""

    def __init__(self, m: Module, foldings: Foldings, code: Value) -> None:
        self._m, self._foldings = m, foldings
        longest = max(folding.code.length for folding in foldings)
        most_lanes = max(folding.code.columns * folding.lanes for folding in foldings)
        self._folds = foldings.divisor(m, code, lambda f: f.folds, (longest - 1).bit_length())
        self._lanes = foldings.divisor(m, code, lambda f: f.lanes, (most_lanes - 1).bit_length())

    def of(self, bit: Value, enable: Any = None) -> tuple[Value, Value]:
        """The word and lane of a bit of the mother word, `PLACE_CYCLES` enabled cycles later."""
        m, foldings = self._m, self._foldings
        later = delayer(m, enable)
        lanes_before, fold = divide(m, bit, self._folds, enable)
        column, lane = divide(m, lanes_before, self._lanes, enable)
        word, own_lane = Signal(range(foldings.words)), Signal(range(foldings.lanes))
        first_word = later((column[: len(word)] * self._folds.value)[: len(word)], "first_word", 1)
        m.d.comb += word.eq(first_word + later(fold, "fold", DIVIDE_CYCLES + 1))
        m.d.comb += own_lane.eq(lane)
        return later(word, "word", 1), later(own_lane, "lane", 2)
