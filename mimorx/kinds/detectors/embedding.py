"""How a detector that is built for its densest modulation takes another on each stream.

A stream's modulation is given by its axis bits: from 1 for QPSK to 4 for 256-QAM, and 0 if
the stream is unused. The bit-true model and the RTL both follow the rules here.

**Labels.** The inner points of a square QAM are the smaller one, so one tree serves both. The sign
bit keeps its place, and the amplitude bits move to the innermost places. The places between them
rest at the label of level +1, where full-scale priors hold them.

**Scale.** A vector has the floor on N0 of its densest stream. At that floor a sparser stream's PAM
unit would overflow the formats, so its unit is halved for each axis bit that it lacks, and its
levels are doubled to match.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from mimorx.errors import InputError
from mimorx.kinds.detectors.cholesky import UNIT_FWL
from mimorx.kinds.detectors.kbest import bias_table
from mimorx.kinds.link import Link
from mimorx.kinds.signals import Formats
from mimorx.tables import qam


def checked_axis_bits(design: Any, given: Sequence[int] | None) -> tuple[int, ...]:
    """The axis bits of each column of H. If none are given, all have the design's modulation."""
    own, widest = (design.link.axis_bits,) * design.link.streams, design.widest_link
    bits = own if given is None else tuple(map(int, given))
    if not design.flexible and bits != own:
        raise InputError(f"axis bits {list(bits)} need a flexible core; this one has {list(own)}")
    if not any(bits) or len(bits) > widest.streams or min(bits) < 0 or max(bits) > widest.axis_bits:
        legal = f"up to {widest.streams} streams of 0 to {widest.axis_bits}, and one must be in use"
        raise InputError(f"axis bits {list(bits)} are not allowed: this core takes {legal}")
    return bits


class TreeBit(NamedTuple):
    """Where a bit of one axis lies in the label of a denser modulation."""

    place: int
    is_inverted: bool


def tree_bits(axis_bits: int, tree_axis_bits: int) -> list[TreeBit]:
    """One for each bit of an axis, the sign bit first."""
    spare = tree_axis_bits - axis_bits
    # A Gray code is reflected at each step outward, which inverts the first amplitude bit.
    return [TreeBit(bit + spare if bit else 0, bit == 1 and spare > 0) for bit in range(axis_bits)]


def resting_label(tree_axis_bits: int) -> int:
    """The label of level +1."""
    return int(qam.pam_levels(tree_axis_bits).tolist().index(1))


def resting_prior(place: int, tree_axis_bits: int, formats: Formats) -> int:
    """The code that holds a place of the label at rest."""
    is_one = (resting_label(tree_axis_bits) >> place) & 1
    return -formats.prior.high if is_one else formats.prior.high


def allowed_labels(axis_bits: int, tree_axis_bits: int) -> list[int]:
    """The tree's labels that a stream can have. An unused stream has only the resting one."""
    levels = abs(qam.pam_levels(tree_axis_bits))
    return np.flatnonzero(levels < (1 << axis_bits)).tolist() or [resting_label(tree_axis_bits)]


def label_biases(tree: Link, axis_bits: int, formats: Formats) -> list[int]:
    """`bias_table`, which here takes an unused stream too."""
    if axis_bits:
        return [int(bias) for bias in bias_table(tree, axis_bits, formats)]
    resting = resting_label(tree.axis_bits)
    return [
        0 if label == resting else formats.distance.high for label in range(1 << tree.axis_bits)
    ]


def level_shift(axis_bits: int, densest: int) -> int:
    """How often a stream's levels are doubled in a vector whose densest stream has `densest`."""
    return densest - axis_bits if axis_bits else 0


def shifted_unit_code(axis_bits: int, densest: int) -> int:
    """The PAM unit that goes with `level_shift`. An unused stream has the densest one's."""
    return round(
        qam.pam_unit(axis_bits or densest) * 2 ** (UNIT_FWL - level_shift(axis_bits, densest))
    )
