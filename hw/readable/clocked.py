"""A module's registers as `always` blocks."""

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

from mimorx.hw.readable.expressions import Expressions
from mimorx.hw.readable.folding import constant_bits
from mimorx.hw.readable.graph import PLACE_BITS, Node
from mimorx.hw.readable.statements import Assignment, Block, If


class Clocking(NamedTuple):
    clock: int
    edge: str
    reset: int  # the asynchronous one, or the constant 0


def clocked_blocks(nodes: Mapping[int, Node]) -> dict[Clocking, Block]:
    """The synchronous resets come last, where they gather in one `if`."""
    blocks: dict[Clocking, Block] = defaultdict(Block)
    registers = {number: node for number, node in nodes.items() if node.kind == "register"}
    for is_reset in (False, True):
        for number, node in registers.items():
            (clock,), (reset,) = node.inputs
            block = blocks[Clocking(clock, node.cell.clk_edge, reset)]
            if reset and not is_reset:
                start = constant_bits(node.cell.init, node.width)
                block.add([(reset, True)], Assignment(number, 0, start))
            for own in (update for update in node.updates if update.is_reset == is_reset):
                path = [(reset, False), *own.path] if reset else own.path
                block.add(path, Assignment(number, own.start, own.value))
    return blocks


def always(text: Expressions, clocking: Clocking, block: Block) -> list[str]:
    events = [f"{clocking.edge}edge {text.of_bits((clocking.clock,)).text}"]
    events += [f"posedge {text.of_bits((clocking.reset,)).text}"] if clocking.reset else []
    return [f"always @({' or '.join(events)}) begin", *_indented(text, block), "end"]


def _indented(text: Expressions, block: Block) -> list[str]:
    return [f"  {line}" for item in block.items for line in _statement(text, item)]


def _statement(text: Expressions, item: Assignment | If) -> list[str]:
    if isinstance(item, Assignment):
        first = (item.target << PLACE_BITS) + item.start
        target = text.of_bits(tuple(range(first, first + len(item.value))))
        return [f"{target.text} <= {text.of_bits(item.value).text};"]
    condition, then, otherwise = text.of_bits((item.test,)).text, item.then, item.otherwise
    if not then.items:
        condition = f"!{condition}" if condition.isidentifier() else f"!({condition})"
        then, otherwise = otherwise, then
    if not otherwise.items and len(then.items) == 1 and isinstance(then.items[0], Assignment):
        return [f"if ({condition}) {_statement(text, then.items[0])[0]}"]
    lines = [f"if ({condition}) begin", *_indented(text, then)]
    if len(otherwise.items) == 1 and isinstance(otherwise.items[0], If):
        opening, *rest = _statement(text, otherwise.items[0])
        return [*lines, f"end else {opening}", *rest]
    if otherwise.items:
        lines += ["end else begin", *_indented(text, otherwise)]
    return [*lines, "end"]
