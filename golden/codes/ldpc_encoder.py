"""LDPC encoding by back-substitution: Richardson and Urbanke (2001)."""

import numpy as np

from mimorx.kinds.codes.layered import Layered
from mimorx.kinds.codes.own_ldpc import OwnLdpc
from mimorx.lanes import kernel
from mimorx.tables import ldpc


def mother_words(code: Layered, blocks: np.ndarray) -> np.ndarray:
    """Blocks (frames, block), filled up with zeros, to systematic codewords (frames, length)."""
    words = np.zeros((len(blocks), code.mother_bits), np.uint8)
    words[:, : code.block] = blocks
    if isinstance(code, OwnLdpc):
        _substitute(words, *code.own.encoder)
    else:
        _substitute_circulants(words, code.mother)
    return words


@kernel
def _substitute(words: np.ndarray, bits: np.ndarray, ends: np.ndarray) -> None:
    """Each check gives its last bit."""
    for word in words:
        for check in range(len(ends) - 1):
            parity = 0
            for edge in range(ends[check], ends[check + 1] - 1):
                parity ^= word[bits[edge]]
            word[bits[ends[check + 1] - 1]] = parity


def _substitute_circulants(words: np.ndarray, mother: ldpc.Lifted) -> None:
    """The codes of 802.11n and NR need no elimination, and take a block row at a time."""
    columns = words.reshape(len(words), mother.columns, mother.z)
    first = mother.columns - len(mother.rows)  # the first block column of parity

    def checks(row: ldpc.Row) -> np.ndarray:
        """The sums of a block row's checks, over the columns known so far."""
        return np.bitwise_xor.reduce([np.roll(columns[:, c], -shift, axis=1) for c, shift in row])

    # Each row brings one new column, but for the one that closes the core. In the sum of the rows
    # up to that one the parity columns cancel, and only one of the first's three shifts is left.
    closing = next(n for n, row in enumerate(mother.rows) if row[-1][0] == first + n)
    core = mother.rows[: closing + 1]
    shifts = [shift for row in core for column, shift in row if column == first]
    left = next(shift for shift in shifts if shifts.count(shift) % 2)
    columns[:, first] = np.roll(np.bitwise_xor.reduce([checks(row) for row in core]), left, axis=1)
    for column, row in enumerate([*core[:-1], *mother.rows[closing + 1 :]], first + 1):
        columns[:, column] = checks(row)
