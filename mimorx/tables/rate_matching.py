"""Which coded bit each sent bit is: TS 36.212 §5.1.4.1.

A *mother word* is the encoder's output d0[0], d1[0], d2[0], d0[1], …: 3·block bits, then the
first encoder's six tail bits and the second's.
"""

import numpy as np

COLUMNS = 32
#: Table 5.1.4-1, which is the bit reversal of the column number.
COLUMN_ORDER = np.array([int(f"{column:05b}"[::-1], 2) for column in range(COLUMNS)])


def selection(
    stream_length: int, coded_bits: int, rv: int, filler: int = 0, limit: int | None = None
) -> np.ndarray:
    """The mother-word index of each of the `coded_bits` sent bits; streams hold block + 4.

    `limit` is N_cb, where that is less than the whole circular buffer.
    """
    rows = -(-stream_length // COLUMNS)
    size = rows * COLUMNS
    by_column = (COLUMN_ORDER[:, None] + COLUMNS * np.arange(rows)).ravel()
    dummies = size - stream_length  # they lead each stream, so their indices come out negative
    systematic = 3 * (by_column - dummies)
    second_parity = 3 * ((by_column + 1) % size - dummies) + 2
    buffer = np.concatenate([systematic, np.stack([systematic + 1, second_parity], 1).ravel()])
    buffer = buffer[:limit]
    buffer = np.roll(buffer, -rows * (2 * -(-len(buffer) // (8 * rows)) * rv + 2))
    is_filler = (buffer < 3 * filler) & (buffer % 3 < 2)
    return np.resize(buffer[(buffer >= 0) & ~is_filler], coded_bits)
