"""Nodes and runs of nets as Verilog expressions.

Verilog widens an expression to its surroundings, and the netlist does not. So every operand is
written at exactly its node's width, and an expression that cannot be, such as a signed product,
only ever stands alone on the right of an assignment.
"""

from collections.abc import Iterator
from typing import NamedTuple

from mimorx.hw.readable.folding import value_of
from mimorx.hw.readable.graph import PLACE_BITS, Node
from mimorx.hw.readable.statements import Bits

_UNARY = {"~": "~", "-": "-", "b": "|", "r|": "|", "r&": "&", "r^": "^"}
_CHAINS = ("&", "|", "^", "+")  # which need no brackets round a first operand of their own kind
_LARGEST_DECIMAL = 1 << 12


class Expression(NamedTuple):
    text: str
    operator: str = ""  # the outermost, if it needs brackets as an operand

    @property
    def bracketed(self) -> str:
        return f"({self.text})" if self.operator else self.text


class Place(NamedTuple):
    """Where a net lies in a declared wire or register."""

    name: str
    offset: int
    size: int


class Run(NamedTuple):
    """Constants, neighbouring nets of one node, or so many `copies` of one net."""

    bits: Bits
    copies: int = 1


def runs(bits: Bits) -> Iterator[Run]:
    start = 0
    while start < len(bits):
        first, end = bits[start], start + 1
        repeats = first >= 2 and bits[end : end + 1] == (first,)
        while end < len(bits) and (
            bits[end] < 2 if first < 2 else bits[end] == bits[end - 1] + (not repeats)
        ):
            end += 1
        yield Run((first,), end - start) if repeats else Run(bits[start:end])
        start = end


def constant(value: int, width: int) -> str:
    if width == 1:
        return f"1'b{value}"
    return f"{width}'d{value}" if value < _LARGEST_DECIMAL else f"{width}'h{value:x}"


def sliced(name: str, start: int, count: int, size: int) -> str:
    if count == size:
        return name
    return f"{name}[{start}]" if count == 1 else f"{name}[{start + count - 1}:{start}]"


def vector(width: int) -> str:
    """The range in a declaration, with the space after it."""
    return f"[{width - 1}:0] " if width > 1 else ""


def stands_alone(node: Node) -> bool:
    """Whether its expression is right only as all that is assigned to `node.width` bits."""
    if node.kind == "u>>":
        return len(node.inputs[0]) != node.width
    return node.kind in ("*", "s>>", "part")


class Expressions:
    """`places` has the nets that a module declares, and `inlined` the nodes that it does not."""

    def __init__(self) -> None:
        self.places: dict[int, Place] = {}
        self.inlined: dict[int, Expression] = {}

    def declare(self, name: str, bits: Bits) -> None:
        self.places |= {net: Place(name, index, len(bits)) for index, net in enumerate(bits)}

    def of_bits(self, bits: Bits) -> Expression:
        parts = [part for run in runs(bits) for part in self._of_run(run)]
        if len(parts) == 1:
            return parts[0]
        return Expression("{" + ", ".join(part.text for part in reversed(parts)) + "}")

    def _of_run(self, run: Run) -> Iterator[Expression]:
        bits = run.bits
        if bits[0] < 2:
            yield Expression(constant(value_of(bits), len(bits)))
        elif run.copies > 1:
            yield Expression(f"{{{run.copies}{{{self.of_bits(bits).text}}}}}")
        elif (inlined := self.inlined.get(bits[0] >> PLACE_BITS)) is not None:
            yield inlined
        else:
            while bits:  # a node's bits may come through several ports
                name, index, size = self.places[bits[0]]
                count = min(size - index, len(bits))
                yield Expression(sliced(name, index, count, size))
                bits = bits[count:]

    def of_node(self, node: Node) -> Expression:
        kind, (first, *others) = node.kind, map(self.of_bits, node.inputs)
        if not others:
            # Brackets keep `~` from joining another operator's sign, as in `~&`.
            operand = f"({first.text})" if first.text[0] == "~" else first.bracketed
            return Expression(_UNARY[kind] + operand, "" if kind == "~" else "unary")
        if kind == "m":
            one, zero = others
            last = zero.text if zero.operator == "?" else zero.bracketed
            return Expression(f"{first.bracketed} ? {one.bracketed} : {last}", "?")
        [second] = others
        if kind == "part":
            kind = "s>>" if node.cell.value_signed else "u>>"
            if node.cell.stride > 1:  # the braces keep the offset at its own width
                second = Expression(f"{{{second.text}}} * {node.cell.stride}", "*")
        if kind == "s>>":
            return Expression(f"$signed({first.text}) >>> {second.bracketed}", ">>>")
        operator = kind.lstrip("su")
        if kind == "*" or kind[0] == "s":
            return Expression(f"$signed({first.text}) {operator} $signed({second.text})", operator)
        left = first.text if first.operator == operator in _CHAINS else first.bracketed
        return Expression(f"{left} {operator} {second.bracketed}", operator)
