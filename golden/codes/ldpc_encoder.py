"""The LDPC encoders of 802.11n and NR, by back-substitution: Richardson and Urbanke (2001)."""

import numpy as np

from mimorx.kinds.codes.layered import Layered
from mimorx.tables import ldpc


def mother_words(code: Layered, blocks: np.ndarray) -> np.ndarray:
    """Blocks (frames, block), filled up with zeros, to systematic codewords (frames, length)."""
    mother = code.mother
    words = np.zeros((len(blocks), mother.length), np.uint8)
    words[:, : code.block] = blocks
    columns = words.reshape(len(blocks), mother.columns, mother.z)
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
    return words
