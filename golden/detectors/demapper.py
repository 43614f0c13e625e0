"""The soft demapper: max-log LLRs from a list of paths, El Chall (2015) (3.38)."""

import numpy as np

from mimorx.kinds.detector import Detector
from mimorx.lanes import LaneArray, inline, maximum, minimum, spread, where


@inline
def list_llrs(
    level: int,
    count: int,
    leaves: tuple[LaneArray, LaneArray, LaneArray],
    best: LaneArray,
    axis_bits: int,
    llr: LaneArray,
) -> None:
    """L = min over paths with the bit 1 − min over paths with it 0, where the list has both.

    `leaves` is the children's distances, their parents' paths, and their own labels.
    """
    children, parents, labels = leaves
    siblings, inherited = children.shape[1], level * axis_bits
    for parent in range(count):
        best[parent] = children[parent, 0]
        for child in range(1, siblings):
            best[parent] = minimum(best[parent], children[parent, child])
    for bit in range(inherited + axis_bits):
        zero = one = spread(np.inf, llr[bit])
        if bit < inherited:  # siblings share this bit, so the best of them speaks for all
            for parent in range(count):
                is_one = ((parents[parent] >> bit) & 1) == 1
                zero = where(is_one, zero, minimum(zero, best[parent]))
                one = where(is_one, minimum(one, best[parent]), one)
        else:
            for parent in range(count):
                for child in range(siblings):
                    is_one = ((labels[parent, child] >> (bit - inherited)) & 1) == 1
                    zero = where(is_one, zero, minimum(zero, children[parent, child]))
                    one = where(is_one, minimum(one, children[parent, child]), one)
        llr[bit] = where(maximum(zero, one) < np.inf, one - zero, llr[bit])


def carried_bits(h: np.ndarray, symbol_bits: int) -> np.ndarray:
    """For H (…, rx, streams), whether each bit of the vector has a column that is not zero."""
    return np.repeat(h.any(axis=-2), symbol_bits, axis=-1)


def extrinsic(gain: np.ndarray, carried: np.ndarray, settings: Detector) -> np.ndarray:
    """The output for `gain` = L − LA: scaled, because a short list overstates it, and clipped.

    A hard detector keeps only the sign. A bit that the channel does not carry gets 0: no list can
    show that all of its values are equally near.
    """
    gain = np.where(carried, gain, 0.0)
    if settings.is_hard:
        return np.sign(gain) * settings.clip
    return np.clip(settings.scale * gain, -settings.clip, settings.clip)
