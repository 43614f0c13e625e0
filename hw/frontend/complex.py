"""Complex values as pairs, at a sample a cycle."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from amaranth import Const, Module, Value
from amaranth.lib.data import ArrayLayout

from mimorx.formats import Format
from mimorx.hw.parts.arithmetic import narrow, pick
from mimorx.hw.parts.registers import Ram, register, unshared

PRODUCT_CYCLES = 3
TABLE_CYCLES = 2
_MOST_ROWS_IN_LUTS = 32  # which are two levels of them, and not worth a block RAM


def product(
    m: Module, a: Sequence[Value], b: Sequence[Value], *, conjugate: bool = False
) -> list[Value]:
    """a·b, or with `conjugate` ā·b, exactly, `PRODUCT_CYCLES` later."""

    def part(i: int, j: int) -> Value:
        return register(m, unshared(m, a[i], "a") * unshared(m, b[j], "b"), "part")

    rr, ii, ri, ir = part(0, 0), part(1, 1), part(0, 1), part(1, 0)
    axes = (rr + ii, ri - ir) if conjugate else (rr - ii, ri + ir)
    return [register(m, axis, "product") for axis in axes]


def narrowed(m: Module, values: Sequence[Value], fwl: int, format: Format) -> list[Value]:
    """Each value, which has `fwl` fraction bits, rounded and saturated a cycle later."""
    return [register(m, narrow(value, fwl, format), "narrowed") for value in values]


def table(m: Module, name: str, layout: ArrayLayout, codes: np.ndarray, address: Value) -> Any:
    """Row `address` of an array of codes, `TABLE_CYCLES` later."""
    words = [layout.const(row).as_bits() for row in codes.tolist()]
    if len(words) <= _MOST_ROWS_IN_LUTS:
        word = pick(register(m, address, f"{name}_row"), words) | Const(0, layout.size)
        return layout(register(m, word, name))
    return layout(register(m, Ram(m, name, layout.size, len(words), words).read(address), name))
