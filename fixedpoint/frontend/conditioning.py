"""DC removal. `mimorx.ofdm.conditioning` has the algorithm."""

import numpy as np

from mimorx.formats import Format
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

_LAST, _SUM, _MEAN, _SUBTRACTED = range(4)  # what is kept of each axis of each antenna
_PLACE, _LEVEL, _LEARNT_LEVEL, _LEARNT_BLOCKS = range(4)  # and of all together
_NO_LEVEL = 1 << 62


class DcRemover:
    """Takes a recording's codes (n, antennas, 2) of `sample` in successive chunks of any length.

    The mean has log₂ `block` + `SLOW_GEAR` bits below a code's last, and its steps round down. It
    is rounded to a code to be subtracted, and the difference saturates.
    """

    def __init__(
        self, antennas: int, sample: Format, block: int = BLOCK, follows_steps: bool = False
    ) -> None:
        check_block(block)
        self._follows_steps = follows_steps
        self._limits = sample.low, sample.high
        self._block_bits, self._axes = block.bit_length() - 1, np.zeros((2 * antennas, 4), np.int64)
        self._state = np.array([0, 0, _NO_LEVEL, 0], np.int64)

    def __call__(self, chunk: np.ndarray) -> np.ndarray:
        codes = np.array(chunk, np.int64, order="C")
        axes = codes.reshape(len(codes), len(self._axes))
        _remove(axes, self._block_bits, self._follows_steps, self._limits, self._axes, self._state)
        return codes


def without_dc(
    read: Read,
    length: int,
    antennas: int,
    sample: Format,
    block: int = BLOCK,
    history: int = 1 << 18,
    dc: np.ndarray | None = None,
    follows_steps: bool = False,
) -> Read:
    """A recording of this length behind a `DcRemover`; see `Filtered`.

    With the codes `dc` (antennas, 2), the remover has settled on them before the first sample.
    """

    def new_remover() -> DcRemover:
        remover = DcRemover(antennas, sample, block, follows_steps)
        if dc is not None:
            remover(np.tile(dc, (SETTLING_BLOCKS * block, 1, 1)))
        return remover

    return Filtered(read, length, new_remover, 0, history)


@kernel
def _remove(
    codes: np.ndarray,
    block_bits: int,
    follows_steps: bool,
    limits: tuple[int, int],
    axes: np.ndarray,
    state: np.ndarray,
) -> None:
    fraction, (low, high) = block_bits + SLOW_GEAR, limits
    for n in range(len(codes)):
        for a in range(len(axes)):
            x = codes[n, a]
            state[_LEVEL] += abs(x - axes[a, _LAST])
            axes[a, _LAST] = x
            axes[a, _SUM] += x
            codes[n, a] = min(max(x - axes[a, _SUBTRACTED], low), high)
        state[_PLACE] += 1
        if state[_PLACE] == 1 << block_bits:
            offset = 0
            for a in range(len(axes) * follows_steps):
                offset += abs(((axes[a, _SUM] << SLOW_GEAR) - axes[a, _MEAN]) >> SLOW_GEAR)
            gear = _gear(state, offset)
            for a in range(len(axes)):
                axes[a, _SUBTRACTED] = (axes[a, _MEAN] + (1 << (fraction - 1))) >> fraction
                axes[a, _MEAN] += ((axes[a, _SUM] << SLOW_GEAR) - axes[a, _MEAN]) >> gear
                axes[a, _SUM] = 0
            state[_PLACE] = state[_LEVEL] = 0


@inline
def _gear(state: np.ndarray, offset: int) -> int:
    """Of the block that has just ended."""
    if 4 * state[_LEVEL] <= state[_LEARNT_LEVEL] or offset > 2 * state[_LEVEL]:
        state[_LEARNT_LEVEL], state[_LEARNT_BLOCKS] = state[_LEVEL], 0
    if state[_LEVEL] > 2 * state[_LEARNT_LEVEL] or state[_LEARNT_BLOCKS] == len(GEARS):
        return SLOW_GEAR
    state[_LEARNT_BLOCKS] += 1
    return GEARS[state[_LEARNT_BLOCKS] - 1]
