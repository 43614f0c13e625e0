"""What an operator comes to if some of its operands are constants."""

import operator

from mimorx.hw.readable.statements import Bits

_BINARY = {"+": operator.add, "-": operator.sub, "*": operator.mul, "==": operator.eq}
_BINARY |= {"!=": operator.ne, "u<": operator.lt, "u>": operator.gt, "u<=": operator.le}
_BINARY |= {"u>=": operator.ge}
#: The bit that changes nothing in an operator, and the one that decides it alone.
_NEUTRAL = {"&": 1, "|": 0, "^": 0}
_DECISIVE = {"&": 0, "|": 1, "^": None}
_REDUCTIONS = {"b": "|", "r|": "|", "r&": "&", "r^": "^"}


def constant_bits(value: int, width: int) -> Bits:
    return tuple((value >> place) & 1 for place in range(width))


def value_of(bits: Bits) -> int:
    return sum(bit << place for place, bit in enumerate(bits))


def folded(kind: str, inputs: list[Bits], size: int) -> Bits | None:
    """Nets that equal the result, if there are any."""
    first, *others = inputs
    if kind == "m":
        return _chosen(first[0], *others)
    if kind in _REDUCTIONS:
        return _reduced(_REDUCTIONS[kind], first)
    if kind in _NEUTRAL:
        bits = [_reduced(kind, pair) for pair in zip(*inputs, strict=True)]
        return None if None in bits else tuple(bit for own in bits if own for bit in own)
    if max(map(max, inputs)) < 2:
        if not others:
            return constant_bits(-value_of(first) - (kind == "~"), size)
        if kind in _BINARY:
            return constant_bits(int(_BINARY[kind](*map(value_of, inputs))), size)
    if kind in ("<<", "u>>") and max(others[0]) < 2:
        # As wiring, since linters flag a constant shift that empties what is left of a word.
        zeros = (0,) * min(value_of(others[0]), size)
        return (zeros + first)[:size] if kind == "<<" else (first + zeros)[len(zeros) :]
    if kind in ("+", "-", "s>>") and others and not any(others[0]):
        return first
    if kind == "==" and others[0] == (1,):
        return first
    return others[0] if kind == "+" and not any(first) else None


def _chosen(test: int, one: Bits, zero: Bits) -> Bits | None:
    if test < 2 or one == zero:
        return one if test else zero
    return (test,) if (one, zero) == ((1,), (0,)) else None


def _reduced(kind: str, bits: Bits) -> Bits | None:
    rest = tuple(bit for bit in bits if bit != _NEUTRAL[kind])
    if (decisive := _DECISIVE[kind]) in rest and decisive is not None:
        return (decisive,)
    return None if len(rest) > 1 else rest or (_NEUTRAL[kind],)
