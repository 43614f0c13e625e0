"""Reading MacKay's alist files, and the graph of a GF(16) LDPC code from one."""

import functools
from collections.abc import Iterator
from typing import NoReturn

import numpy as np

from mimorx.errors import InputError
from mimorx.kinds.codes.nonbinary import MOST_SYMBOLS, Graph, with_coefficients
from mimorx.kinds.keys import read_named_file
from mimorx.tables.gf16 import ORDER
from mimorx.text import text_of

_MOST_FILE_BYTES = 1 << 22


class Lines:
    def __init__(self, name: str, text: str) -> None:
        numbered = enumerate(text.splitlines(), 1)
        self._rest: Iterator[tuple[int, str]] = ((n, own) for n, own in numbered if own.strip())
        self.name, self.number = name, 0

    def fail(self, cause: str) -> NoReturn:
        raise InputError(f"{self.name}, line {self.number}: {cause}")

    def take(self, what: str, *counts: int) -> list[int]:
        self.number, line = next(self._rest, (self.number + 1, ""))
        if not line:
            self.fail(f"the file ends before {what}")
        if wrong := [word for word in line.split() if not (word.isdecimal() and len(word) < 9)]:
            self.fail(f"{wrong[0]!r:.20} is not a whole number, in {what}")
        if counts and len(line.split()) not in counts:
            self.fail(
                f"{what} has {len(line.split())} numbers, not {' or '.join(map(str, counts))}"
            )
        return list(map(int, line.split()))

    def entries(self, what: str, degree: int, length: int, has_values: bool) -> dict[int, int]:
        """The value at each place of a row or column. The file counts from 1, and pads with 0."""
        numbers = self.take(what)
        if has_values and len(numbers) % 2:
            self.fail(f"{what} must be pairs of a place and a value")
        pairs = (
            zip(numbers[::2], numbers[1::2], strict=True)
            if has_values
            else ((n, 1) for n in numbers)
        )
        entries = {place - 1: value for place, value in pairs if place}
        if any(place >= length or not 0 < value < ORDER for place, value in entries.items()):
            values = f" and values from 1 to {ORDER - 1}" * has_values
            self.fail(f"{what} needs places up to {length}{values}")
        if len(entries) != degree:
            self.fail(f"{what} has {len(entries)} places, but its degree is {degree}")
        return entries


def checks_of(lines: Lines, symbols: int, checks: int, *, has_values: bool) -> list[dict[int, int]]:
    """The rest of an alist after its first line: for each check, the value of each symbol."""
    lines.take("the largest degrees", 2)
    down, across = (
        lines.take("the symbols' degrees", symbols),
        lines.take("the checks' degrees", checks),
    )
    rows: list[dict[int, int]] = [{} for _ in across]
    for symbol, degree in enumerate(down):
        column = lines.entries(f"symbol {symbol + 1}", degree, checks, has_values)
        for check, value in column.items():
            rows[check][symbol] = value
    for number, (row, degree) in enumerate(zip(rows, across, strict=True), 1):
        if lines.entries(f"check {number}", degree, symbols, has_values) != row:
            lines.fail(f"check {number} differs from what the symbols' lines say of it")
    return rows


def read_alist(name: str) -> Graph:
    """MacKay's format. With "N M 16" on its first line, a value follows each place."""
    data = read_named_file("code.alist", name, _MOST_FILE_BYTES)
    return _parsed(name, text_of(data))


@functools.lru_cache(maxsize=8)
def _parsed(name: str, text: str) -> Graph:
    lines = Lines(name, text)
    symbols, checks, *order = lines.take("the size", 2, 3)
    if order not in ([], [ORDER]) or not 0 < checks < symbols <= MOST_SYMBOLS:
        lines.fail(
            f"write up to {MOST_SYMBOLS} symbols, then fewer checks, and then {ORDER} if any"
        )
    matrix = np.zeros((checks, symbols), np.uint8)
    rows = checks_of(lines, symbols, checks, has_values=bool(order))
    for own, row in zip(matrix, rows, strict=True):
        own[list(row)] = list(row.values())
    return Graph.of(matrix) if order else with_coefficients(matrix > 0)
