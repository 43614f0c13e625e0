"""From the codes of a grant's vectors to its transport blocks, whatever the standard."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from mimorx.design import Design
from mimorx.fixedpoint.loop import Inputs, Loop
from mimorx.fixedpoint.narrow import quantize
from mimorx.frames.groups import Member
from mimorx.frames.reception import Reception
from mimorx.frames.transport import ForEach, GrantDecoder, checked_vectors
from mimorx.kinds.protocols import DetectorModel
from mimorx.ofdm.transport import Transmission
from mimorx.tables import crc


def vector_codes(core: Design, sent: Transmission, h: Any, y: Any, n0: Any) -> list[np.ndarray]:
    """Check H, y and N0, and round them to the codes that the RTL takes."""
    named = zip(checked_vectors(core, sent, h, y, n0), ("h", "y", "n0"), strict=True)
    return [quantize(values, name, core.formats) for values, name in named]


class TransportDecoder(GrantDecoder):
    """A `GrantDecoder` in integers. Earlier LLRs are values, which it rounds to `formats.llr`."""

    def __init__(self, core: Design) -> None:
        super().__init__(core)
        self._loop: Callable[..., Loop] = functools.lru_cache(maxsize=16)(self._new_loop)

    def _new_detector(self, widths: tuple[int, ...]) -> DetectorModel:
        return self.core.detector_kind.fixedpoint(self.core, None, [bits // 2 for bits in widths])

    def _new_loop(
        self, widths: tuple[int, ...], members: tuple[Member, ...], detector: DetectorModel
    ) -> Loop:
        axis_bits = [bits // 2 for bits in widths]
        return Loop(self.core, members, axis_bits=axis_bits, detector=detector)

    def _receive(
        self,
        widths: tuple[int, ...],
        members: tuple[Member, ...],
        detector: DetectorModel,
        inputs: Sequence[np.ndarray],
        earlier: ForEach,
        max_passes: ForEach,
        keep_combined: bool,
    ) -> list[Reception]:
        loop, formats = self._loop(widths, members, detector), self.core.formats
        codes = [None if own is None else quantize(own, "llr", formats) for own in earlier]
        return loop.receive(
            Inputs(*inputs), earlier=codes, max_passes=max_passes, keep_combined=keep_combined
        ).frames

    def _holds(self, bits: np.ndarray, name: str) -> bool:
        remainder, generator, length = 0, crc.GENERATORS[name], crc.length(name)
        for bit in bits.tolist():
            remainder = (remainder << 1) | bit
            remainder ^= generator * (remainder >> length)
        return remainder == 0
