"""The code (133, 171) of 802.11, its puncturing, and Viterbi's decoder."""

from fractions import Fraction

import numpy as np

from mimorx.design import Design
from mimorx.golden.codes.uncoded import HardDecisions, State
from mimorx.kinds.codes.convolutional import Convolutional
from mimorx.kinds.protocols import Decoded
from mimorx.lanes import kernel
from mimorx.tables.convolutional import OUTPUTS, TAIL, is_sent

_SIGNS = 1.0 - 2 * OUTPUTS


def encode(bits: np.ndarray, rate: Fraction) -> np.ndarray:
    """Bits, on the last axis, to the outputs A and B of each, less those that `rate` punctures."""
    steps = bits.shape[-1]
    padded = np.pad(bits.astype(np.uint8), [(0, 0)] * (bits.ndim - 1) + [(TAIL, 0)])
    windows = sum(padded[..., place : place + steps] << place for place in range(TAIL + 1))
    both = OUTPUTS.astype(np.uint8)[windows].reshape(*bits.shape[:-1], 2 * steps)
    return both[..., is_sent(rate, steps)]


def decode(llr: np.ndarray, rate: Fraction, length: int) -> np.ndarray:
    """The likeliest first `length` bits, which end with the tail of zeros, from the sent LLRs."""
    sent, whole = is_sent(rate, length), np.zeros(2 * length)
    whole[sent] = llr[: np.count_nonzero(sent)]
    bits, choices = np.empty(length, np.uint8), np.empty((length, 64), np.uint8)
    _viterbi(whole, _SIGNS, np.zeros((2, 64)), choices, bits)
    return bits


def mother_words(code: Convolutional, blocks: np.ndarray) -> np.ndarray:
    """Blocks (frames, block) to what is sent of them and their tails."""
    return encode(np.pad(blocks, ((0, 0), (0, TAIL))), code.rate)


class ViterbiDecoder(HardDecisions):
    """The decoder of `code.kind = "convolutional"`, with one traceback over the whole frame."""

    def __init__(self, design: Design) -> None:
        super().__init__(design)
        self._code = Convolutional.of(design)

    def decode(self, llr: np.ndarray, state: State, iterations: int) -> Decoded:
        """Nothing vouches for the bits, so no frame is ok, and every extrinsic LLR is zero."""
        code, bits = self._code, np.empty((len(llr), self._code.block), np.uint8)
        for row, word in zip(bits, self.combined(llr, state), strict=True):
            row[:] = decode(word, code.rate, code.steps)[: code.block]
        return bits, np.zeros(len(llr), bool), np.zeros_like(llr)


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
