"""What the three DC removers share: their gears, and random access to a stream that they filter.

A remover subtracts a mean m from the samples. After each *block*, whose own mean is b,

    m ← m + (b − m)/2^gear

and the new m holds from the start of the block after next. A block's *level* is the sum of
|x[n] − x[n − 1]| over its samples, antennas and axes, which DC does not change.

A signal has power near DC too, so the mean is best learnt from silence. A block with at most a
quarter of the level that the mean was learnt at starts the learning anew, as the first block does.
Blocks with at most twice that level then take `GEARS` in turn, and all others `SLOW_GEAR`.

A remover that `follows_steps` also starts anew when a block's sums are off the mean's by more than
twice its level, as after a radio has changed its gain. That suits only a signal that fills most of
the band: a narrow one has such sums of its own.
"""

from collections import deque
from collections.abc import Callable

import numpy as np

BLOCK = 16  # samples, unless a remover is told otherwise: a period of 802.11's short training
GEARS = (0, 1, 2, 2, 3, 3, 3, 3)  # which come near the plain mean of eight blocks
SLOW_GEAR = 9  # a time constant of 512 blocks
SETTLING_BLOCKS = 2  # of a constant, after which a remover subtracts it, and is in the slow gear

#: Gives a recording's samples from `start` up to `stop`, and zeros beyond its ends. They are values
#: (antennas, n) in the float model, and codes (n, antennas, 2) in the bit-true one.
Read = Callable[[int, int], np.ndarray]
Filter = Callable[[np.ndarray], np.ndarray]
_CHUNK = 1 << 14


def check_block(block: int) -> None:
    if block < BLOCK or block & (block - 1):
        raise ValueError(f"a DC remover's block is a power of two from {BLOCK} up, not {block}")


class Filtered:
    """The `Read` of a recording behind a filter that must take its samples in order.

    `make_filter` gives a filter as it is after a reset, and time is the arrays' axis `axis`. There
    are zeros before sample 0 and from `length` on. The `history` samples before the furthest read
    are kept; a read from further back is as right, but filters the recording from its start again.
    """

    def __init__(
        self, read: Read, length: int, make_filter: Callable[[], Filter], axis: int, history: int
    ) -> None:
        self._read, self._length, self._make_filter, self._axis = read, length, make_filter, axis
        self._chunks: deque[np.ndarray] = deque(maxlen=history // _CHUNK + 2)
        self._filter, self._count = make_filter(), 0

    def __call__(self, start: int, stop: int) -> np.ndarray:
        first, last = max(start, 0), min(stop, self._length)
        if first >= last:
            return np.zeros_like(self._read(start, stop))
        parts = [
            self._chunk(n).swapaxes(0, self._axis)[max(first - n * _CHUNK, 0) : last - n * _CHUNK]
            for n in range(first // _CHUNK, (last - 1) // _CHUNK + 1)
        ]
        before, after = (
            np.zeros((count, *parts[0].shape[1:]), parts[0].dtype)
            for count in (first - start, stop - last)
        )
        turned = [part.swapaxes(0, self._axis) for part in (before, *parts, after)]
        return np.concatenate(turned, self._axis)

    def _chunk(self, index: int) -> np.ndarray:
        if index < self._count - len(self._chunks):
            self._chunks.clear()
            self._filter, self._count = self._make_filter(), 0
        while self._count <= index:
            first = self._count * _CHUNK
            self._chunks.append(self._filter(self._read(first, min(first + _CHUNK, self._length))))
            self._count += 1
        return self._chunks[index - self._count]
