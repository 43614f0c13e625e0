"""Where each bit of a turbo codeword is stored.

All engines read the same offset of their segments at once, so each needs another bank. The rate
matcher sends bits that lie 32 steps apart, in successive *rows* of one segment, so those need
different banks too. Each stream has G banks for each of the S engines, and one for its tail:

    bank = G·segment + row mod G           grouped
    bank = (G·segment + row) mod (G·S)     skewed

Grouped banks need G to be the number of lanes. Skewed ones need only G·S to be, at the price of a
rotation between the banks and the engines. They also put two lanes in one bank wherever a beat
crosses from one segment to the next. Where that would slow the detector, a stream gets M banks, a
few more than it has lanes. With R rows in the longest segment, and M prime to R:

    bank = (R·segment + row) mod M         consecutive
"""

import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import stream as streams
from amaranth.lib.data import StructLayout

from mimorx.design import Design
from mimorx.hw.codes.turbo import circular
from mimorx.hw.codes.turbo.sizes import Sizes
from mimorx.hw.matching.banking import Banking, Locator, Sweep
from mimorx.hw.parts.arithmetic import pick, times, total
from mimorx.hw.parts.registers import delayer, register
from mimorx.kinds.code import Code
from mimorx.kinds.codes.turbo import MAX_FILLER, Turbo

_COLUMN_BITS = 5  # a row of the sub-block interleaver is 32 steps
_TAIL_BITS = 2  # each stream has four tail bits
STREAMS = 3


def _element(index: Any, values: Sequence[Any]) -> Any:
    return values[index] if isinstance(index, int) else pick(index, values)


class Bank(NamedTuple):
    stream: int  # 0 systematic, 1 and 2 parity
    number: int | None  # None for the stream's tail

    @property
    def name(self) -> str:
        return f"d{self.stream}_{'tail' if self.number is None else self.number}"


@dataclass(frozen=True)
class TurboBanking(Banking):
    skewed: bool = False

    locate_cycles: ClassVar[int] = 3

    @classmethod
    def options(cls, design: Design, lanes: int) -> Sequence[Self]:
        """A walk can afford the few collisions of skewed banks. A table takes them to save RAM."""
        grouped, skewed = cls(design, lanes), cls(design, lanes, skewed=True)
        if design.flexible:
            return [skewed]
        saves_half = 2 * len(skewed.banks) <= len(grouped.banks)
        return [skewed, grouped] if saves_half else [grouped]

    @property
    def _engines(self) -> int:
        return Turbo.of(self.design).segments

    @functools.cached_property
    def offset_bits(self) -> int:
        return (Sizes.of_core(self.design).most(lambda code: code.segment) - 1).bit_length()

    def _lane_bits(self, stream: int) -> int:
        """The two parity streams alternate, so each gets half of the lanes."""
        return max(0, self.lanes.bit_length() - 1 - (stream > 0))

    def _skew_bits(self, stream: int) -> int:
        is_skewed = self.skewed and self._lane_bits(stream)
        return self._engines.bit_length() - 1 if is_skewed else 0

    def _group_bits(self, stream: int) -> int:
        wanted = self._lane_bits(stream) - self._skew_bits(stream)
        return max(0, min(wanted, self.offset_bits - _COLUMN_BITS))

    @functools.cached_property
    def _longest_rows(self) -> int:
        return -(-Turbo.of(self.design).segment >> _COLUMN_BITS)

    @functools.cached_property
    def _consecutive(self) -> list[bool]:
        """For each stream. With more banks than lanes, skewed ones meet in no beat."""
        is_tight = self.skewed and self.has_no_slack and self._engines > 1
        return [is_tight and (1 << self._lane_bits(n)) == self._engines for n in range(STREAMS)]

    def _count(self, stream: int) -> int:
        """Of banks, without the tail's."""
        if not self._consecutive[stream]:
            return self._engines << self._group_bits(stream)
        counts = itertools.count(self._engines)
        return next(count for count in counts if math.gcd(count, self._longest_rows) == 1)

    def rows_in_period(self, stream: int) -> int:
        """After so many rows, a segment is back in the same bank."""
        rows = 1 << max(0, self.offset_bits - _COLUMN_BITS)
        if self._consecutive[stream]:
            return min(self._count(stream), rows)
        return min(1 << (self._group_bits(stream) + self._skew_bits(stream)), rows)

    def bank_of(self, stream: int, segment: Any, row: Any) -> Any:
        """The number of a bank within its stream, from numbers or signals."""
        count = self._count(stream)
        if not self._consecutive[stream]:
            return ((segment << self._group_bits(stream)) + row) & (count - 1)
        banks = [
            [(self._longest_rows * n + own) % count for own in range(self.rows_in_period(stream))]
            for n in range(self._engines)
        ]
        return _element(segment, [_element(row, own) for own in banks])

    def split(self, stream: int, offset: Any) -> tuple[Any, Any]:
        """An offset's row within the period, and its address, from a number or a signal."""
        row, column = offset >> _COLUMN_BITS, offset & ((1 << _COLUMN_BITS) - 1)
        address = column | ((row >> self._group_bits(stream)) << _COLUMN_BITS)
        period, rows = self.rows_in_period(stream), 1 << max(0, self.offset_bits - _COLUMN_BITS)
        if period.bit_count() == 1:
            return row & (period - 1), address
        return _element(row, [own % period for own in range(rows)]), address

    def address_bits(self, bank: Bank) -> int:
        is_tail = bank.number is None
        return _TAIL_BITS if is_tail else self.offset_bits - self._group_bits(bank.stream)

    @functools.cached_property
    def banks(self) -> list[Bank]:
        return [
            Bank(stream, number)
            for stream in range(STREAMS)
            for number in [*range(self._count(stream)), None]
        ]

    @property
    def trellis_banks(self) -> list[Bank]:
        """Without the tails', which return no extrinsic LLRs."""
        return [bank for bank in self.banks if bank.number is not None]

    @property
    def exclusive_banks(self) -> list[tuple[Bank, ...]]:
        """A walk's row lies in one run, and no run has both systematic and parity bits."""
        if self.is_tabulated:
            return super().exclusive_banks
        groups: dict[tuple[bool, int | None], tuple[Bank, ...]] = {}
        for bank in self.banks:
            port = bank.stream == STREAMS - 1, bank.number
            groups[port] = (*groups.get(port, ()), bank)
        return list(groups.values())

    def locate(self, index: int, code: Code) -> tuple[Bank, int]:
        assert isinstance(code, Turbo)
        step, stream = divmod(index, STREAMS)
        if step >= code.block:
            return Bank(stream, None), step - code.block
        segment, offset = divmod(step, code.segment)
        row, address = self.split(stream, offset)
        return Bank(stream, self.bank_of(stream, segment, row)), address

    def locator(self, m: Module, format: Any) -> Locator:
        engines = self._engines
        starts = [register(m, times(format.segment, n), "segment_start") for n in range(1, engines)]

        def locate(bit: Any, enable: Value) -> tuple[Value, Value]:
            held = delayer(m, enable)
            passed = held(Cat(bit.step >= start for start in starts), "segments_passed")
            in_tail = held(held(bit.step >= format.block, "in_tail"), "in_tail")
            step, stream = held(bit.step, "step"), held(held(bit.stream, "stream"), "stream")
            start: Any = 0
            for is_passed, own in zip(passed, starts, strict=True):
                start = Mux(is_passed, own, start)
            offset = held((step - start)[: self.offset_bits], "offset")
            segment = held(total(list(passed))[: (engines - 1).bit_length()], "segment")
            numbers, addresses = [], []
            for own_stream in range(STREAMS):
                row, address = self.split(own_stream, offset)
                first, tail = (self.number(Bank(own_stream, n)) for n in (0, None))
                within = self.bank_of(own_stream, segment, row)
                numbers.append(Mux(in_tail, tail, pick(within, range(first, tail))))
                addresses.append(address)
            # Every block is a multiple of 8, so a tail bit's address is the end of its step.
            address = pick(stream, addresses)[: self.ports.address_bits]
            low = Mux(in_tail, held(step[:_TAIL_BITS], "tail_step"), address[:_TAIL_BITS])
            number = pick(stream, numbers)
            return held(number, "bank"), held(Cat(low, address[_TAIL_BITS:]), "address")

        return locate

    @property
    def run(self) -> StructLayout:
        return circular.run_layout(self.design.code.block)

    def runs(self, m: Module, format: Any, restart: Value, out: streams.Interface) -> None:
        circular.offer_runs(m, format, restart, out)

    def bit_in(self, run: Any, index: Value) -> Any:
        return circular.bit_in(run, index)

    def mother_word(self, m: Module, format: Any, restart: Value, advance: Value) -> Sweep:
        bit = Signal(circular.bit_layout(self.design.code.block), reset_less=True)
        ends_step = bit.stream == STREAMS - 1
        with m.If(restart):
            m.d.sync += bit.eq(0)
        with m.Elif(advance):
            m.d.sync += bit.stream.eq(Mux(ends_step, 0, bit.stream + 1))
            m.d.sync += bit.step.eq(bit.step + ends_step)
        is_known = self.in_known_prefix(format, bit) & ~ends_step
        return Sweep(bit, is_known, ends_step & (bit.step == (format.block | 3)))

    @property
    def longest_known_prefix(self) -> int:
        return STREAMS * (MAX_FILLER if self.design.flexible else self.design.code.filler)

    def in_known_prefix(self, format: Any, bit: Any) -> Any:
        return bit.step < format.filler

    def addresses(self, m: Module, format: Any, restart: Value, advance: Value) -> Sweep:
        # Parity has the fewest banks, and so the most addresses.
        _, last = self.split(1, (format.segment - 1)[: self.offset_bits])
        if self._group_bits(1):
            last |= (1 << _COLUMN_BITS) - 1
        address = Signal(self.ports.address_bits, name="erasing_address", reset_less=True)
        m.d.sync += address.eq(Mux(restart, 0, address + advance))
        return Sweep(address, 0, address == register(m, last, "last_address"))
