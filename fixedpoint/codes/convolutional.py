"""Viterbi's decoder for the code (133, 171), with a sliding traceback.

A path's metric is the sum of the soft bits at which its codeword has a 1, and the least wins. Of
two equal paths, the one whose oldest bit is 0 survives. The RTL's metrics wrap, but never so far
that a comparison changes, so these need not.
"""

from fractions import Fraction

import numpy as np

from mimorx.formats import Format
from mimorx.lanes import kernel
from mimorx.tables.convolutional import (
    DEPTH,
    HEAD_START,
    OUTPUTS,
    SOFT_GAIN,
    SOFT_LIMIT,
    STATES,
    is_sent,
)

#: [newest bit, oldest bit, A or B, the five bits between]: all ones where that output is 1.
_MASKS = -OUTPUTS.reshape(2, STATES // 2, 2, 2).transpose(0, 2, 3, 1).astype(np.int32, order="C")


def decode(llr: np.ndarray, rate: Fraction, length: int, format: Format) -> np.ndarray:
    """The first `length` bits, which end with the tail of zeros, from the sent LLRs' codes."""
    sent, whole = is_sent(rate, length), np.zeros(2 * length, np.int8)
    whole[sent] = soft_bits(llr[: np.count_nonzero(sent)], format)
    return viterbi(whole)


def soft_bits(llr: np.ndarray, format: Format) -> np.ndarray:
    """Magnitudes are rounded with ties upward, so that both signs fare alike."""
    codes = np.arange(-format.high - 1, format.high + 1)
    sizes = np.minimum(np.floor(abs(codes) * format.lsb * SOFT_GAIN + 0.5), SOFT_LIMIT)
    return (np.sign(codes) * sizes).astype(np.int8)[llr.astype(np.intp) - codes[0]]


def viterbi(soft: np.ndarray) -> np.ndarray:
    """A bit for each pair of soft bits, A and B. Those that were punctured are 0.

    Every traceback starts from state 0. Whenever 2·`DEPTH` steps are undecided, one decides the
    older half of them. At the end, one decides all that are left.
    """
    bits, choices = np.empty(len(soft) // 2, np.uint8), np.empty((2 * DEPTH, STATES), np.uint8)
    _viterbi(soft, np.empty(STATES, np.int32), np.empty((2, STATES // 2), np.int32), choices, bits)
    return bits


@kernel
def _viterbi(
    soft: np.ndarray, metrics: np.ndarray, old: np.ndarray, choices: np.ndarray, bits: np.ndarray
) -> None:
    half, decided = STATES // 2, 0
    for state in range(STATES):
        metrics[state] = HEAD_START if state else 0
    for step in range(len(bits)):
        a, b, chosen = soft[2 * step], soft[2 * step + 1], choices[step % (2 * DEPTH)]
        for k in range(half):
            old[0, k], old[1, k] = metrics[2 * k], metrics[2 * k + 1]
        for newest in range(2):
            for k in range(half):
                zero = np.int32(
                    old[0, k] + (a & _MASKS[newest, 0, 0, k]) + (b & _MASKS[newest, 0, 1, k])
                )
                one = np.int32(
                    old[1, k] + (a & _MASKS[newest, 1, 0, k]) + (b & _MASKS[newest, 1, 1, k])
                )
                metrics[newest * half + k], chosen[newest * half + k] = min(zero, one), one < zero
        if step + 1 in (len(bits), decided + 2 * DEPTH):
            state = 0
            for back in range(step, decided - 1, -1):  # the next traceback corrects the upper half
                bits[back] = state // half
                state = (2 * state + choices[back % (2 * DEPTH), state]) % STATES
            decided += DEPTH
