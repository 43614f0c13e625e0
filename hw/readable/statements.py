"""Assignments under conditions, gathered again into the if-else trees that they came from."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

#: Nets, the least significant first. 0 and 1 are the constants.
Bits = tuple[int, ...]
#: The tests that lead to an assignment, each with whether it must hold or fail.
Path = Sequence[tuple[int, bool]]


class Assignment(NamedTuple):
    target: int  # a node's number
    start: int
    value: Bits


@dataclass
class Block:
    """Statements in order. A later assignment to a bit overrides an earlier one."""

    items: list["Assignment | If"] = field(default_factory=list)
    _latest_if: dict[int, int] = field(default_factory=dict)  # for each test, its place
    _latest_use: dict[int, int] = field(default_factory=dict)  # and for each target

    def add(self, path: Path, assignment: Assignment) -> None:
        """It joins an earlier `If` with the same test, unless its target is assigned after that."""
        block = self
        for test, holds in path:
            place = block._latest_if.get(test, -1)
            if place < max(block._latest_use.get(assignment.target, 0), 0):
                place = block._latest_if[test] = len(block.items)
                block.items.append(If(test, Block(), Block()))
            block._latest_use[assignment.target] = place
            branches = block.items[place]
            assert isinstance(branches, If)
            block = branches.then if holds else branches.otherwise
        block._latest_use[assignment.target] = len(block.items)
        block.items.append(assignment)

    def operands(self) -> Iterator[Bits]:
        for item in self.items:
            if isinstance(item, If):
                yield (item.test,)
                yield from item.then.operands()
                yield from item.otherwise.operands()
            else:
                yield item.value


class If(NamedTuple):
    test: int
    then: Block
    otherwise: Block
