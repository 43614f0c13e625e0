"""DC removal. `mimorx.ofdm.conditioning` has the algorithm."""

import numpy as np

from mimorx.lanes import inline, kernel
from mimorx.ofdm.conditioning import (
    BLOCK,
    GEARS,
    SETTLING_BLOCKS,
    SLOW_GEAR,
    Filtered,
    Read,
    check_block,
)

_LAST, _SUM, _MEAN, _SUBTRACTED = range(4)  # what is kept of each antenna
_PLACE, _LEVEL, _LEARNT_LEVEL, _LEARNT_BLOCKS = range(4)  # and of all together


class DcRemover:
    """Takes a recording's samples (antennas, n) in successive chunks of any length."""

    def __init__(self, antennas: int, block: int = BLOCK, follows_steps: bool = False) -> None:
        check_block(block)
        self._follows_steps = follows_steps
        self._block, self._antennas = block, np.zeros((antennas, 4), complex)
        self._state = np.array([0, 0, np.inf, 0])

    def __call__(self, chunk: np.ndarray) -> np.ndarray:
        if len(chunk) != len(self._antennas):
            raise ValueError(f"expected {len(self._antennas)} antennas, not {len(chunk)}")
        samples = np.array(chunk, complex, order="C")
        _remove(samples, self._block, self._follows_steps, self._antennas, self._state)
        return samples


def without_dc(
    read: Read,
    length: int,
    antennas: int,
    block: int = BLOCK,
    history: int = 1 << 18,
    dc: np.ndarray | None = None,
    follows_steps: bool = False,
) -> Read:
    """A recording of this length behind a `DcRemover`; see `Filtered`.

    With `dc` (antennas), the remover has settled on it before the first sample.
    """

    def new_remover() -> DcRemover:
        remover = DcRemover(antennas, block, follows_steps)
        if dc is not None:
            remover(np.tile(dc[:, None], SETTLING_BLOCKS * block))
        return remover

    return Filtered(read, length, new_remover, 1, history)


@kernel
def _remove(
    samples: np.ndarray, block: int, follows_steps: bool, antennas: np.ndarray, state: np.ndarray
) -> None:
    for n in range(samples.shape[1]):
        for a in range(len(antennas)):
            x = samples[a, n]
            step = x - antennas[a, _LAST]
            state[_LEVEL] += abs(step.real) + abs(step.imag)
            antennas[a, _LAST] = x
            antennas[a, _SUM] += x
            samples[a, n] = x - antennas[a, _SUBTRACTED]
        state[_PLACE] += 1
        if state[_PLACE] == block:
            offset = 0.0
            for a in range(len(antennas) * follows_steps):
                error = antennas[a, _SUM] - block * antennas[a, _MEAN]
                offset += abs(error.real) + abs(error.imag)
            gain = 1 / (1 << _gear(state, offset))
            for a in range(len(antennas)):
                antennas[a, _SUBTRACTED] = antennas[a, _MEAN]
                antennas[a, _MEAN] += (antennas[a, _SUM] / block - antennas[a, _MEAN]) * gain
                antennas[a, _SUM] = 0
            state[_PLACE] = state[_LEVEL] = 0


@inline
def _gear(state: np.ndarray, offset: float) -> int:
    """Of the block that has just ended."""
    if 4 * state[_LEVEL] <= state[_LEARNT_LEVEL] or offset > 2 * state[_LEVEL]:
        state[_LEARNT_LEVEL], state[_LEARNT_BLOCKS] = state[_LEVEL], 0
    if state[_LEVEL] > 2 * state[_LEARNT_LEVEL] or state[_LEARNT_BLOCKS] == len(GEARS):
        return SLOW_GEAR
    state[_LEARNT_BLOCKS] += 1
    return GEARS[int(state[_LEARNT_BLOCKS]) - 1]
