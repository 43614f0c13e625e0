"""Whether a punctured codeword can be decoded at all, when no noise touches it.

The bits that were sent are then certain and the others erased. An LDPC check recovers a bit if it
is the check's only erased one, and BCJR needs only the set of states that each step allows. The
codes are linear, so the all-zero word stands for every word.
"""

import functools

import numpy as np

from mimorx.tables import ldpc, qpp, trellis

_ANY_STATE = frozenset(range(trellis.STATES))
States = frozenset[int]


def unrecovered_bits(code: ldpc.Lifted, known: np.ndarray, iterations: int) -> np.ndarray:
    """Which bits of an LDPC word are still erased after so many layered iterations."""
    graph, erased = ldpc.graph(code), ~known
    layers = np.split(graph.bits, graph.ends[code.z : -1 : code.z])
    for _ in range(iterations):
        before = erased.sum()
        for layer in layers if before else ():
            checks = layer.reshape(code.z, -1)
            erased[checks[erased[checks].sum(axis=1) == 1]] = False
        if erased.sum() == before:
            break
    return erased


def undecided_bits(block: int, known: np.ndarray, iterations: int) -> int:
    """How many bits of a turbo code's block are still erased after so many iterations.

    `known` marks the bits of the mother word that the receiver has.
    """
    bits, orders = known[: 3 * block : 3].copy(), (np.arange(block), qpp.permutation(block))
    tails = known[3 * block :].reshape(2, -1)
    for _ in range(iterations):
        before = bits.sum()
        for number, order in enumerate(orders):
            if not bits.all():
                parities = known[1 + number : 3 * block : 3]
                bits[order] = _decided(bits[order], parities, tails[number])
        if bits.sum() == before:
            break
    return int(block - bits.sum())


def _decided(bits: np.ndarray, parities: np.ndarray, tail: np.ndarray) -> list[bool]:
    """One constituent decoder. A bit is decided if no allowed path gives it the value 1."""
    steps = list(zip(bits.tolist(), parities.tolist(), strict=True))
    alphas = [frozenset([0])]
    for step in steps[:-1]:
        alphas.append(_forward(alphas[-1], step))
    beta, decided = frozenset(s for s in _ANY_STATE if not trellis.TAIL[s, tail].any()), []
    for alpha, step in zip(reversed(alphas), reversed(steps), strict=True):
        beta, is_decided = _backward(alpha, step, beta)
        decided.append(is_decided)
    return decided[::-1]


def _branches(sources: States, step: tuple[bool, bool]) -> list[tuple[int, int, int]]:
    """(state, input bit, next state) of those that agree with a step's known zeros."""
    has_bit, has_parity = step
    return [
        (state, bit, int(trellis.NEXT[state, bit]))
        for state in sources
        for bit in range(1 if has_bit else 2)
        if not (has_parity and trellis.PARITY[state, bit])
    ]


@functools.cache
def _forward(alpha: States, step: tuple[bool, bool]) -> States:
    return frozenset(target for _, _, target in _branches(alpha, step))


@functools.cache
def _backward(alpha: States, step: tuple[bool, bool], beta: States) -> tuple[States, bool]:
    """The states before the step that reach `beta`, and whether the step's bit is decided."""
    onward = [(state, bit) for state, bit, target in _branches(_ANY_STATE, step) if target in beta]
    is_decided = not any(bit and state in alpha for state, bit in onward)
    return frozenset(state for state, _ in onward), is_decided
