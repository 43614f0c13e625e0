"""What any of the three receivers returns."""

from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True)
class Reception:
    bits: np.ndarray  # (frames, block), the CRC included
    ok: np.ndarray  # (frames): the CRC holds; never true without a CRC
    passes: np.ndarray  # (frames): detector passes used
    #: On request, the detector's output at each pass: (frames that took it, vectors, bits).
    llrs: list[np.ndarray] = field(default_factory=list)

    @classmethod
    def empty(cls, frames: int, block: int) -> "Reception":
        return cls(
            np.zeros((frames, block), np.uint8), np.zeros(frames, bool), np.zeros(frames, int)
        )
