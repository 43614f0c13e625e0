"""The code (133, 171) of 802.11, its puncturing, and the sizes of its integer decoder.

A *window* is the seven input bits that make one step's outputs A and B, with the newest on top.
Its upper six bits are the state after the step, and its lower six the state before.
"""

from fractions import Fraction

import numpy as np

TAIL = 6  # zeros that bring the encoder back to state 0
STATES = 1 << TAIL
_GENERATORS = (0o133, 0o171)
#: (windows, 2): A and B.
OUTPUTS = np.array([[(w & g).bit_count() % 2 for g in _GENERATORS] for w in range(2 * STATES)])
#: For each rate, one period of A, B, A, B, …, with 1 where the bit is sent.
SENT = {
    Fraction(rate): tuple(map(int, pattern))
    for rate, pattern in (("1/2", "11"), ("2/3", "1110"), ("3/4", "111001"), ("5/6", "1110011001"))
}
RATES = tuple(SENT)

#: The decoder works on *soft bits*: LLRs times `SOFT_GAIN`, rounded, and at most `SOFT_LIMIT`.
SOFT_GAIN, SOFT_LIMIT = 1.5, 12
#: Flipping one input bit changes ten coded bits, so two paths that merge differ by at most
#: 10·`SOFT_LIMIT`. That is under half the range of a metric, which may therefore wrap.
METRIC_BITS = 8
#: What state 0 is ahead by at the start. Flipping a bit before the start changes eight coded bits
#: at most, and this is the rest of half the range.
HEAD_START = (1 << (METRIC_BITS - 1)) - 1 - 8 * SOFT_LIMIT
#: A traceback passes over so many steps, and then decides as many.
DEPTH = 128


def is_sent(rate: Fraction, steps: int) -> np.ndarray:
    """For A and B of each step in turn, whether puncturing leaves it."""
    period = np.array(SENT[rate], bool)
    return np.tile(period, -(-2 * steps // len(period)))[: 2 * steps]
