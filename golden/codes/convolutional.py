"""The code (133, 171) of 802.11, its puncturing, and Viterbi's decoder."""

from fractions import Fraction

import numpy as np

from mimorx.lanes import kernel
from mimorx.tables.convolutional import GENERATORS, OUTPUTS, TAIL, is_sent

_SIGNS = 1.0 - 2 * OUTPUTS


def encode(bits: np.ndarray, rate: Fraction) -> np.ndarray:
    """One row of bits to the outputs A and B of each, less those that `rate` punctures."""
    taps = [
        [(generator >> (TAIL - delay)) & 1 for delay in range(TAIL + 1)] for generator in GENERATORS
    ]
    both = np.stack([np.convolve(bits, own)[: len(bits)] % 2 for own in taps], axis=1)
    return both.ravel()[is_sent(rate, len(bits))].astype(np.uint8)


def decode(llr: np.ndarray, rate: Fraction, length: int) -> np.ndarray:
    """The likeliest first `length` bits, which end with the tail of zeros, from the sent LLRs."""
    sent, whole = is_sent(rate, length), np.zeros(2 * length)
    whole[sent] = llr[: np.count_nonzero(sent)]
    bits, choices = np.empty(length, np.uint8), np.empty((length, 64), np.uint8)
    _viterbi(whole, _SIGNS, np.zeros((2, 64)), choices, bits)
    return bits


@kernel
def _viterbi(
    llr: np.ndarray, signs: np.ndarray, metrics: np.ndarray, choices: np.ndarray, bits: np.ndarray
) -> None:
    for state in range(1, 64):
        metrics[0, state] = -np.inf
    for step in range(len(bits)):
        old, new = metrics[step % 2], metrics[1 - step % 2]
        for state in range(64):
            zero, one = 2 * state, 2 * state + 1  # the windows, by their oldest bit
            a = old[zero % 64] + signs[zero, 0] * llr[2 * step] + signs[zero, 1] * llr[2 * step + 1]
            b = old[one % 64] + signs[one, 0] * llr[2 * step] + signs[one, 1] * llr[2 * step + 1]
            new[state], choices[step, state] = max(a, b), b > a
    state = 0
    for step in range(len(bits) - 1, -1, -1):
        bits[step] = state >> 5
        state = (2 * state + choices[step, state]) % 64
