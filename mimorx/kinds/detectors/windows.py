"""K-Best's enumeration for 256-QAM: which eight of an axis's sixteen levels become children.

Let c be a parent's centre over the diagonal of R, so that it is measured in PAM levels. The sign
of c and two thresholds on its size choose a *window* of levels. That holds every level within 7
of c, and both values of every bit of the label, so no bit lacks a counter-hypothesis.

A window's number is 2·region, plus 1 if c is negative, which mirrors it.
"""

import numpy as np

from mimorx.kinds.widths import MAX_CHILDREN
from mimorx.tables import qam

AXIS_BITS = 4
#: The sizes of c at which the second and the third region begin.
NEAR_EDGE, FAR_EDGE = 4, 8
#: The region of a sparser stream in a flexible core, which has no levels beyond 7.
SPARSE = 3
#: By region. A column changes as little as it can, since it is a multiplexer in the RTL.
_LEVELS = (
    (1, -1, 3, 5, 7, 9, -3, -5),
    (1, -1, 3, 5, 7, 9, 11, 13),
    (15, -1, 3, 5, 7, 9, 11, 13),
    (1, -1, 3, 5, 7, -7, -3, -5),
)


def children_each(axis_bits: int) -> int:
    """How many children K-Best makes of a parent."""
    return min(1 << axis_bits, MAX_CHILDREN)


def is_windowed(axis_bits: int) -> bool:
    return children_each(axis_bits) < (1 << axis_bits)


def window_labels() -> np.ndarray:
    """(children, windows): each child's label."""
    levels = qam.pam_levels(AXIS_BITS).tolist()
    windows = [[levels.index(sign * x) for x in own] for own in _LEVELS for sign in (1, -1)]
    return np.array(windows).T
