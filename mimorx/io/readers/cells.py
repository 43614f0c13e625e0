"""A line of text as cells, and a cell as a number or as bits."""

import cmath
import csv
import re
from typing import NamedTuple, NoReturn

from mimorx.errors import InputError

_COMMENT = re.compile(r"(?:^|\s)(?:#(?![A-Z/]+[!?/0])|%|//|```).*")  # but not a spreadsheet's #N/A
_SIZE = r"(?:(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[+-]?\d+)?|inf(?:inity)?|nan)"
_IMAGINARY = rf"{_SIZE}\*?[ij]"
_COMPLEX = rf"[+-]?(?:{_SIZE}(?:\+-?|-)(?:{_IMAGINARY}|[ij])|{_IMAGINARY})|[+-][ij]"
# NumPy puts a complex number in brackets; round a real one, they are a spreadsheet's minus sign.
NUMBER = re.compile(rf"[+-]?{_SIZE}|{_COMPLEX}|\((?:{_COMPLEX})\)", re.I)
_SPACED_SUM = re.compile(rf"(?<=[\d.]) +([+-]) +(?={_IMAGINARY})", re.I)  # 1 + 2i
# Without the look behind, Debian 12's Python 3.11.2 lets the possessive group take a last comma.
_PLAIN_CSV = re.compile(r"[\d.e+-]++(?:, ?[\d.e+-]++)*+(?<![, ])")
_BIT_STRING = re.compile(r"[01][01_ ]*")
#: What word processors put for a minus or a space, and the characters that have no width.
_TYPOGRAPHY = str.maketrans("−–\u00a0\u202f", "--  ", "\ufeff\u200b\x1a")
_TRUTH = {"true": "1", "false": "0"}


class Line(NamedTuple):
    number: int
    cells: list[str]
    separator: str = ""


def split(number: int, text: str, bits: bool) -> Line:
    """Cells are parted by semicolons, tabs or bars; failing those by commas, or else by spaces."""
    if _PLAIN_CSV.fullmatch(text):  # the bulk of a large file, which needs none of the rest
        return Line(number, text.replace(" ", "").split(","), "," if "," in text else " ")
    text = _SPACED_SUM.sub(r"\1", _COMMENT.sub("", text.translate(_TYPOGRAPHY))).strip(" ")
    if text.startswith("[") or (text.rstrip(",;").endswith("]") and "[" not in text):
        text = text.strip("[],; ")  # a list from Python or MATLAB
    bare = text.strip().rstrip(";")
    separator, cells = next((mark for mark in ";\t|," if mark in bare), " "), bare.split()
    if separator == "," and len(cells) > 1 and not cells[0].endswith(","):
        separator = " " if all(map(NUMBER.fullmatch, cells)) else ","  # 0,5 1,5
    if separator != " ":
        try:
            cells = next(csv.reader([text.rstrip(";")], delimiter=separator, skipinitialspace=True))
        except csv.Error:  # a cell too long to be a number; the message will show its start
            cells = [text]
    cells = [cell.strip().removeprefix("=").strip("\"'") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return Line(number, [_TRUTH.get(c.lower(), c) for c in cells] if bits else cells, separator)


def complex_at(line: Line, index: int) -> complex:
    if not cmath.isfinite(value := parsed(cell := line.cells[index])):
        _refuse(line, index, f"is {cell!r:.40}, not a finite number")
    return value


def real_at(line: Line, index: int) -> float:
    if (value := complex_at(line, index)).imag:
        _refuse(line, index, f"is {line.cells[index]!r:.40}, not a real number")
    return value.real


def bits_at(line: Line, index: int) -> list[int]:
    """A cell is one bit in any spelling, or a string of bits."""
    cell = line.cells[index]
    if _BIT_STRING.fullmatch(cell):
        return [int(digit) for digit in cell if digit in "01"]
    if (value := parsed(cell)) in (0, 1):
        return [int(value.real)]
    if re.fullmatch(r"\d[.,]\d+E\+\d+", cell):
        _refuse(line, index, f"is {cell:.40}: a spreadsheet rounded the bits; format them as text")
    if len(cell) > 8 and (stray := re.search("[^01_ ]", cell)):
        _refuse(line, index, f"has a fault: character {stray.start() + 1} is {stray[0]!r}, no bit")
    _refuse(line, index, f"is {cell!r}: a bit is 0 or 1")


def parsed(cell: str) -> complex:
    """NaN for what is not a number."""
    if not NUMBER.fullmatch(cell):
        return cmath.nan
    text = cell.strip("()").replace(",", ".").replace("+-", "-").replace("*", "")
    return complex(text[:-1] + "j" if text[-1] in "iI" else text)


def _refuse(line: Line, index: int, fault: str) -> NoReturn:
    fault = fault if line.cells[index] else "is empty"
    raise InputError(f"line {line.number}, column {index + 1} {fault}")
