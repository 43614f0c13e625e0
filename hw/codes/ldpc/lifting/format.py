# amaranth: UnusedElaboratable=no
"""The part of a frame's descriptor for NR's code, or for a user's."""

from collections.abc import Mapping
from typing import Any

from amaranth import Cat, Module, Mux, Value

from mimorx.design import Design
from mimorx.hw.codes.ldpc.folding import Foldings
from mimorx.hw.interfaces.descriptor import FoldedLayout
from mimorx.hw.parts.arithmetic import pick, times, total
from mimorx.hw.parts.division import long_divide
from mimorx.hw.parts.registers import count, register
from mimorx.kinds.code import Code
from mimorx.kinds.codes.layered import Layered
from mimorx.kinds.codes.nr_ldpc import MAX_CODED_BITS, SMALLEST_BLOCK, NrLdpc
from mimorx.kinds.codes.turbo import CRCS
from mimorx.tables import crc, nr_ldpc
from mimorx.tables.nr_ldpc import CORE_ROWS, GRAPHS, PUNCTURED

_QUOTIENT_BITS = 6  # of a number of block columns
_PERIOD = 8  # the dividers start again and again, so a result comes within two of these


class LiftedFormat:
    """A `CodeFormat`. A user's code has no control fields, and needs no ring.

    code : a place among the core's `Foldings`.
    information_bits : the block and its filler.
    ring, start : the bits of the circular buffer without its filler, and the first that is sent.
    columns, combined_columns : the block columns that are decoded, without and with `combine`.
    """

    smallest: Mapping[str, int] = {
        "block": SMALLEST_BLOCK,
        "graph": 2,
        "lifting": 2,
        "buffer": nr_ldpc.whole_buffer(2, 2),
        "interleave": 1,
    }

    def __init__(self, design: Design) -> None:
        self._foldings, self._combines = Foldings(design), design.hardware.retransmissions
        self._largest = largest = self.values(design.code)
        self.derive_cycles = 4 * _PERIOD + 10 if design.flexible else 0
        if design.flexible:
            largest |= {"coded_bits": MAX_CODED_BITS, "graph": 2, "interleave": 8, "rv": 3}
            largest |= dict.fromkeys(("ring", "start"), largest["buffer"])
            largest |= dict.fromkeys(("columns", "combined_columns"), GRAPHS[1].columns)
            largest |= {"code": len(self._foldings) - 1}
        shapes = {name: max(most, 1).bit_length() for name, most in largest.items()} | {"crc": 2}
        self.layout = FoldedLayout(shapes, {} if design.flexible else largest)

    def values(self, code: Code) -> dict[str, int]:
        assert isinstance(code, Layered)
        values = code.control_fields() | {
            "block": code.block,
            "coded_bits": code.coded_bits,
            "crc": CRCS.index(code.crc),
            "code": self._foldings.index(self._foldings.of_code(code)),
            "information_bits": code.mother.information_bits,
            "columns": code.decoded(combined=False).columns,
            "combined_columns": code.decoded(combined=self._combines).columns,
        }
        if isinstance(code, NrLdpc):
            first, filler = int(code.selection[0]), len(code.shortened_bits)
            start = first - PUNCTURED * code.lifting - filler * (first >= code.block)
            values |= {"ring": code.buffer - filler, "start": start}
        return values

    def rules(self, word: Any) -> list[Value]:
        z, bits = word.lifting[: self.layout["lifting"].width], word.coded_bits
        unsent = times(z, PUNCTURED)
        rules = [
            word.lifting.matches(*{folding.code.z for folding in self._foldings}),
            word.graph.matches(*GRAPHS) & (word.rv < 4) & (word.crc < len(CRCS)),
            (word.block >= SMALLEST_BLOCK) & (word.block <= self._largest["block"]),
            (word.block > unsent) & (word.block > pick(word.crc, list(map(crc.length, CRCS)))),
            (bits != 0) & (bits <= MAX_CODED_BITS),
            word.interleave.matches(1, 2, 4, 6, 8),
            pick(word.interleave >> 1, [1, ~bits[0], bits[:2] == 0, ~bits[0], bits[:3] == 0]),
            (word.interleave != 6) | _is_multiple_of_3(bits[: self.layout["coded_bits"].width]),
        ]
        for number, graph in GRAPHS.items():
            # With the punctured bits moved to the other side, each product is one addition.
            least = times(z, graph.information_columns - PUNCTURED + CORE_ROWS)
            fits = [
                word.block + unsent <= times(z, graph.information_columns + PUNCTURED),
                word.buffer >= least,
                word.buffer - unsent <= times(z, graph.columns - 2 * PUNCTURED),
            ]
            rules += [(word.graph != number) | holds for holds in fits]
        return rules

    def derive(self, m: Module, format: Any) -> None:
        foldings, z, is_second = self._foldings, format.lifting, format.graph[1]
        _, restarts = count(m, 1, _PERIOD, "dividing")

        def quotient(dividend: Value, divisor: Value, name: str) -> Value:
            own, _ = long_divide(m, restarts, register(m, dividend, name), divisor, _QUOTIENT_BITS)
            return register(m, own, f"{name}_quotient", enable=restarts)

        def of_graph(numbers: list[Any], name: str) -> Any:
            return register(m, pick(is_second, numbers), name)

        def columns_to(end: Value) -> Value:
            """Those of the rows whose parity begins before that place of the ring."""
            last = register(m, end + ~Cat(kept, 0).as_signed(), "last_parity")
            row = quotient(Mux(last[-1], 0, last[:-1]), z, "last_parity")
            first_parity = of_graph([g.information_columns + 1 for g in GRAPHS.values()], "parity")
            return first_parity + Mux(row < CORE_ROWS, CORE_ROWS - 1, row)

        sizes = {folding.code.z: number // len(GRAPHS) for number, folding in enumerate(foldings)}
        size = pick(z, [sizes.get(own) for own in range(max(sizes) + 1)])
        whole = foldings.of(m, format.code, lambda f: f.code.length - PUNCTURED * f.code.z, "whole")
        share = of_graph([pick(format.rv, graph.starts) for graph in GRAPHS.values()], "share")
        k0 = quotient(share * register(m, format.buffer, "buffer"), whole, "k0") * z
        k0 = register(m, k0[: len(format.start)], "k0")
        kept = register(m, (format.block - times(z, PUNCTURED))[: len(format.block)], "kept")
        filler = (format.information_bits - format.block)[: len(format.information_bits)]
        filler = register(m, filler, "filler")
        past_filler = register(m, k0 - filler, "past_filler")
        end = register(m, format.start + format.coded_bits, "end")
        end = register(m, Mux(end < format.ring, end, format.ring)[: len(format.ring)], "end")
        m.d.sync += [
            format.code.eq(Cat(is_second, size)),
            format.information_bits.eq(
                pick(format.code, [folding.code.information_bits for folding in foldings])
            ),
            format.ring.eq(format.buffer - filler),
            format.start.eq(Mux(past_filler > kept, past_filler, Mux(k0 < kept, k0, kept))),
            format.columns.eq(columns_to(end)),
        ]
        if self._combines:
            m.d.sync += format.combined_columns.eq(columns_to(format.ring))


def _is_multiple_of_3(number: Value) -> Value:
    """Sixteen is 1 modulo 3, so the sum of the hexadecimal digits' remainders tells."""
    digits = [number[first : first + 4] for first in range(0, len(number), 4)]
    rest = total([pick(digit, [n % 3 for n in range(1 << len(digit))]) for digit in digits])
    return rest.matches(*range(0, 2 * len(digits) + 1, 3))
