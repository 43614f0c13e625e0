"""Reading a user's binary parity-check matrix, and solving it for an encoder."""

import functools
import re
from typing import NamedTuple, NoReturn

import numpy as np

from mimorx.errors import InputError
from mimorx.kinds.codes.alist import Lines, checks_of
from mimorx.kinds.keys import refuse
from mimorx.tables import ldpc

MOST_BITS = 2**16
_MOST_CHECKS_ON_A_BIT = 255  # so that a total has room in `formats.total`
_MOST_EDGES = 2**22
#: Of the elimination: additions of one check to another, and the ones that it leaves.
_MOST_ADDITIONS, _MOST_ONES = 2**23, 2**25


class OwnMatrix(NamedTuple):
    """The mother word has the information bits first, which an alist's columns may not."""

    mother: ldpc.Matrix
    places: np.ndarray  # the mother-word index of each of the file's bits
    #: Sums of its checks, one for each parity bit in turn. That bit is the last of its check.
    encoder: ldpc.Graph


@functools.lru_cache(maxsize=8)
def parsed(name: str, text: str, lifting: int) -> OwnMatrix:
    """An alist, which begins with two lines of two numbers, or else a base matrix."""
    cells = [re.split("[#%]", line)[0] for line in text.splitlines()]
    text = re.sub("[,;]", " ", "\n".join(cells))
    filled = [line for line in text.splitlines() if line.strip()]
    if not filled:
        raise InputError(f"{name} has no numbers, so it is no matrix")
    is_alist = len(filled[0].split()) == 2
    if is_alist and lifting > 1:
        refuse("code.lifting", lifting, f"{name} is an alist, which is lifted already")
    if not (is_alist or lifting):
        refuse("code.matrix", name, "it is no binary alist, and a base matrix takes code.lifting")
    for number, line in enumerate(() if is_alist else cells, 1):
        if re.search(r"((^|[,;]) *[,;] *|\t\t)[-0-9]", line):  # or later entries would move left
            raise InputError(f"{name}, line {number}: an entry is empty; write -1 for no block")
    matrix = _alist(Lines(name, text)) if is_alist else _base_matrix(name, text, lifting)
    _check_size(name, matrix)
    return _solved(name, matrix, may_reorder=is_alist)


def _alist(lines: Lines) -> ldpc.Matrix:
    bits, checks = lines.take("the size", 2)
    if not 0 < checks < bits <= MOST_BITS:
        lines.fail(f"write up to {MOST_BITS} bits, and then fewer checks")
    rows = checks_of(lines, bits, checks, has_values=False)
    return ldpc.Matrix(
        1, bits, bits - checks, tuple(tuple((b, 0) for b in sorted(r)) for r in rows)
    )


def _base_matrix(name: str, text: str, z: int) -> ldpc.Matrix:
    rows, columns = [], 0

    def fail(cause: str) -> NoReturn:
        raise InputError(f"{name}, line {number}: {cause}")

    for number, line in enumerate(text.splitlines(), 1):  # noqa: B007
        if not (words := line.split()):
            continue
        if len(words) != (columns := columns or len(words)):
            fail(f"it has {len(words)} entries, and the first row has {columns}")
        shifts = {column: word for column, word in enumerate(words) if word not in ("-1", "-")}
        for word in shifts.values():
            if not re.fullmatch("[0-9]{1,8}", word) or int(word) >= z:
                legal = f"with code.lifting = {z} write 0 to {z - 1}, or -1 for a block of zeros"
                fail(f"{word!r:.20} is no shift: {legal}")
        if len(shifts) < 2:
            fail(f"a row takes two or more shifts, and this has {len(shifts)}")
        rows.append(tuple((column, int(word)) for column, word in shifts.items()))
    if len(rows) >= columns:
        refuse(
            "code.matrix", name, f"its {len(rows)} rows leave none of {columns} columns for data"
        )
    return ldpc.Matrix(z, columns, (columns - len(rows)) * z, tuple(rows))


def _check_size(name: str, matrix: ldpc.Matrix) -> None:
    columns = [column for row in matrix.rows for column, _ in row]
    degrees = np.bincount(np.array(columns, int), minlength=matrix.columns)
    shortest = min(range(len(matrix.rows)), key=lambda number: len(matrix.rows[number]))
    faults = {
        f"it has {matrix.length} bits, and the most is {MOST_BITS}": matrix.length > MOST_BITS,
        f"it has over {_MOST_EDGES} ones": len(columns) * matrix.z > _MOST_EDGES,
        f"its row {shortest + 1} has fewer than two ones": len(matrix.rows[shortest]) < 2,
        f"its column {degrees.argmin() + 1} is in no check": degrees.min() == 0,
        f"a bit is in over {_MOST_CHECKS_ON_A_BIT} checks": degrees.max() > _MOST_CHECKS_ON_A_BIT,
    }
    for cause, is_found in faults.items():
        if is_found:
            refuse("code.matrix", name, cause)


def _solved(name: str, matrix: ldpc.Matrix, *, may_reorder: bool) -> OwnMatrix:
    checks = _echelon(name, matrix)
    parity = sorted(checks)
    if not may_reorder and parity != list(range(matrix.information_bits, matrix.length)):
        rank = sum(bit >= matrix.information_bits for bit in parity)
        cause = (
            f"it has no systematic encoder: its last {len(matrix.rows)} block columns have the "
            f"rank {rank}, not {len(matrix.rows) * matrix.z}. Put columns of full rank last, or "
            "give it as an alist"
        )
        refuse("code.matrix", name, cause)
    places = np.argsort(np.concatenate([np.setdiff1d(range(matrix.length), parity), parity]))
    if may_reorder:
        rows = tuple(tuple((int(places[bit]), 0) for bit, _ in row) for row in matrix.rows)
        matrix = matrix._replace(information_bits=matrix.length - len(parity), rows=rows)
    bits = places.astype(np.int32)[np.concatenate([checks[bit] for bit in parity])]
    ends = np.cumsum([0, *(len(checks[bit]) for bit in parity)])
    return OwnMatrix(matrix, places, ldpc.Graph(bits, ends))


def _echelon(name: str, matrix: ldpc.Matrix) -> dict[int, np.ndarray]:
    """Independent sums of checks, by their last bit. Most codes are triangular but for a few."""
    graph, size = ldpc.graph(matrix), -(-matrix.length // 8)
    checks: dict[int, np.ndarray] = {}
    additions = ones = 0

    def packed(bits: np.ndarray) -> int:
        flags = np.bincount(bits).astype(np.uint8)
        return int.from_bytes(np.packbits(flags, bitorder="little").tobytes(), "little")

    packed_check = functools.cache(lambda last: packed(checks[last]))
    for bits in np.split(graph.bits, graph.ends[1:-1]):
        if int(bits[-1]) in checks:
            row = packed(bits)
            while (last := row.bit_length() - 1) in checks:
                row, additions = row ^ packed_check(last), additions + 1
            octets = np.frombuffer(row.to_bytes(size, "little"), np.uint8)
            bits = np.flatnonzero(np.unpackbits(octets, bitorder="little")).astype(np.int32)
        if len(bits):
            checks[int(bits[-1])], ones = bits, ones + len(bits)
        if additions > _MOST_ADDITIONS or ones > _MOST_ONES:
            cause = "its encoder would be too dense: make its last columns nearly triangular"
            refuse("code.matrix", name, cause)
    return checks
