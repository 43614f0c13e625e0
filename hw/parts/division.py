# amaranth: UnusedElaboratable=no
"""Exact division of unsigned numbers: pipelined by a reciprocal, or a quotient bit a cycle."""

from typing import Any, NamedTuple

from amaranth import Cat, Module, Mux, Signal, Value

from mimorx.hw.parts.registers import delayer

DIVIDE_CYCLES = 4


class Divisor(NamedTuple):
    """For dividends of so many `bits`. The two numbers are constants or steady values."""

    value: Any
    reciprocal: Any  # ⌊2^bits / value⌋
    bits: int


def divide(m: Module, dividend: Value, divisor: Divisor, enable: Any = None) -> tuple[Value, Value]:
    """The quotient and the remainder, `DIVIDE_CYCLES` enabled cycles later.

    The product with the reciprocal is the quotient, or one less.
    """
    later = delayer(m, enable)
    value, dividend = Value.cast(divisor.value), dividend[: divisor.bits]
    width = len(value) + 1  # of anything less than twice the divisor
    estimate = later((dividend * divisor.reciprocal).shift_right(divisor.bits), "estimate")
    taken = later((estimate[:width] * value)[:width], "taken")
    rest = later((later(dividend[:width], "dividend", 2) - taken)[:width], "rest")
    is_short = rest >= value
    quotient = (later(estimate, "estimate", 2) + is_short)[: divisor.bits]
    remainder = Mux(is_short, rest - value, rest)[: width - 1]
    return later(quotient, "quotient"), later(remainder, "remainder")


def long_divide(
    m: Module, start: Value, dividend: Value, divisor: Value, bits: int
) -> tuple[Value, Value]:
    """A quotient of so many bits and its remainder, from `bits` + 1 cycles after `start` on.

    The dividend is taken at `start`, and the divisor must hold still.
    """
    quotient = Signal(bits, reset_less=True)  # the dividend's low bits leave as these enter
    remainder, steps = Signal(len(divisor), reset_less=True), Signal(bits, reset_less=True)
    doubled = Cat(quotient[-1], remainder)
    trial = doubled - divisor
    m.d.sync += steps.eq(Mux(start, -1, steps >> 1))
    with m.If(start):
        m.d.sync += Cat(quotient, remainder).eq(dividend)
    with m.Elif(steps[0]):
        m.d.sync += [
            remainder.eq(Mux(trial[-1], doubled, trial)),
            quotient.eq(Cat(~trial[-1], quotient)),
        ]
    return quotient, remainder


def wrapped(value: Value, modulus: Value) -> Value:
    """value mod modulus, for a value below twice the modulus."""
    less = value - modulus
    return Mux(less[-1], value, less)[: len(modulus)]
