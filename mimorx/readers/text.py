"""Rows of numbers or bits in a text file.

Cells are parted by semicolons, tabs, bars, commas or spaces; bits need nothing between them.
Comments, empty lines and headings above the data are passed over. Nothing else is: a cell that
is not a number stops the reading, so that no row is dropped or shifted unseen.
"""

import codecs
import csv
import math
import re
from typing import NamedTuple

import numpy as np

from mimorx.errors import InputError

_COMMENT = re.compile(r"(?:^|\s)(?:#(?![A-Z/]+[!?/0])|%|//|```).*")  # but not a spreadsheet's #N/A
_NUMBER = re.compile(r"[+-]?(?:(?:\d+[.,]?\d*|[.,]\d+)(?:e[+-]?\d+)?|inf(?:inity)?|nan)", re.I)
_BIT_STRING = re.compile(r"[01][01_ ]*")
_MARKS = str.maketrans({"−": "-", "–": "-", "\u00a0": " ", "\u202f": " "})
_UNSEEN = str.maketrans("", "", "\ufeff\u200b\x1a")
_WORDS = {"true": "1", "false": "0"}


class _Line(NamedTuple):
    number: int
    cells: list[str]


def text_rows(data: bytes, width: int, bits: bool, hint: str) -> np.ndarray:
    texts = (_COMMENT.sub("", text) for text in _decoded(data).splitlines())
    lines = [_Line(n, cells) for n, text in enumerate(texts, 1) if (cells := _cells(text, bits))]
    lines = _without_headings(lines, width, bits)
    if not lines:
        raise InputError(f"it holds no row of {'bits' if bits else 'numbers'}")
    _refuse_mixed_decimal_marks(lines)
    rows = [_values(line, bits) for line in lines]
    if len(rows) == width and all(len(row) == 1 for row in rows):
        rows = [[row[0] for row in rows]]
    for line, row in zip(lines, rows, strict=False):
        if len(row) != width:
            things = "bits" if bits else "values"
            raise InputError(f"line {line.number} has {len(row)} {things}, not {width}{hint}")
    return np.array(rows, np.uint8 if bits else np.float64)


def _decoded(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = data.decode("utf-16", "replace")
    else:
        # In an older encoding only a heading's letters come out wrong, and those are not read.
        text = data.decode("utf-8", "replace")
    if re.search(r"[\x00-\x08]", text):
        raise InputError("it is not text, .npy, .npz or .mat; save the numbers as one of those")
    return text.translate(_MARKS).translate(_UNSEEN)


def _cells(text: str, bits: bool) -> list[str]:
    text = text.strip(" ")
    if text.startswith("[") or text.rstrip(",;").endswith("]"):  # a list from Python or MATLAB
        text = text.strip("[],; ")
    separator = next((mark for mark in ";\t|" if mark in text.strip().rstrip(";")), ",")
    words = text.strip().rstrip(";").split()
    spaced = separator == "," and len(words) > 1 and all(map(_NUMBER.fullmatch, words))
    if (spaced and not words[0].endswith(",")) or separator not in text:
        cells = words
    else:
        try:
            cells = next(csv.reader([text.rstrip(";")], delimiter=separator, skipinitialspace=True))
        except csv.Error:  # a cell too long to be a number; the message will show its start
            cells = [text]
    cells = [cell.strip().removeprefix("=").strip("\"'") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return [_WORDS.get(cell.lower(), cell) for cell in cells] if bits else cells


def _without_headings(lines: list[_Line], width: int, bits: bool) -> list[_Line]:
    """Drop titles and column names, and a column of row numbers under an empty heading."""
    start = 0
    while start < len(lines) and _is_heading(lines[start].cells, width, bits):
        start += 1
    body = lines[start:]
    heading = lines[start - 1].cells if start else ["none"]
    if start:
        _refuse_shuffled_columns(lines[start - 1], width)
    if not heading[0] and _counts_up([line.cells[0] for line in body]):
        return [_Line(line.number, line.cells[1:]) for line in body]
    if not any(line.cells[0] for line in body):  # a table that starts further right in its sheet
        margin = min((next(i for i, c in enumerate(line.cells) if c) for line in body), default=0)
        return [_Line(line.number, line.cells[margin:]) for line in body]
    return body


def _is_heading(cells: list[str], width: int, bits: bool) -> bool:
    cells = [cell for cell in cells if cell]
    if len(cells) == width > 2 and _counts_up(cells):  # pandas numbers its columns
        return True
    if _NUMBER.fullmatch(cells[0]) and len(cells) == 1:
        return False
    # A damaged row of data is still mostly data, and must be refused instead of passed over.
    text = "".join(cells)
    if bits and text.count("0") + text.count("1") > 0.7 * len(text):
        return False
    values = sum(bool(_NUMBER.fullmatch(cell)) for cell in cells)
    return values < min(len(cells), width / 2) and any(map(str.isalpha, text))


def _counts_up(cells: list[str]) -> bool:
    return any(all(cell == str(n) for n, cell in enumerate(cells, first)) for first in (0, 1))


def _refuse_shuffled_columns(heading: _Line, width: int) -> None:
    """Columns are read by place, and a sort by name gives llr1, llr10, llr11, …"""
    numbers = [int(m[1]) for cell in heading.cells if (m := re.fullmatch(r"\D*(\d+)\D*", cell))]
    if len(numbers) == width and numbers != sorted(numbers):
        raise InputError(f"the numbered columns of line {heading.number} are out of order")


def _refuse_mixed_decimal_marks(lines: list[_Line]) -> None:
    """1,234 beside 0.5 has a thousands mark, and 1.234 beside 0,5 has one too."""
    first = {}
    for mark in ".,":
        cells = ((line.number, c) for line in lines for c in line.cells if mark in c)
        first[mark] = next(((n, c) for n, c in cells if _NUMBER.fullmatch(c)), None)
    if first["."] and first[","]:
        places = " and ".join(f"{p[1]} on line {p[0]}" for p in first.values() if p)
        raise InputError(f"it mixes decimal points and commas ({places}); use only one of them")


def _values(line: _Line, bits: bool) -> list[float]:
    values: list[float] = []
    for column, cell in enumerate(line.cells, 1):
        if bits and _BIT_STRING.fullmatch(cell):
            values += [int(digit) for digit in cell if digit in "01"]
            continue
        value = float(cell.replace(",", ".")) if _NUMBER.fullmatch(cell) else math.nan
        if not (value in (0, 1) if bits else math.isfinite(value)):
            raise InputError(f"line {line.number}, {_fault(column, cell, bits)}")
        values.append(value)
    return values


def _fault(column: int, cell: str, bits: bool) -> str:
    if not cell:
        return f"column {column} is empty"
    if not bits:
        return f"column {column} is {cell!r:.40}, not a finite number"
    if re.fullmatch(r"\d[.,]\d+E\+\d+", cell):
        return f"column {column} is {cell}: a spreadsheet rounded the bits; format them as text"
    if len(cell) > 8 and (stray := re.search("[^01_ ]", cell)):
        return f"column {column}, character {stray.start() + 1} is {stray[0]!r}: a bit is 0 or 1"
    return f"column {column} is {cell!r}: a bit is 0 or 1"
