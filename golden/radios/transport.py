"""Between transport blocks and the symbols on a grant's layers, whatever the standard."""

import functools
from collections.abc import Sequence

import numpy as np

from mimorx.design import Design
from mimorx.design.transport import layers_design
from mimorx.frames.groups import Member, Passes, lay_out
from mimorx.frames.reception import Reception
from mimorx.frames.transport import ForEach, GrantDecoder
from mimorx.golden import qam
from mimorx.golden.codes import crc
from mimorx.golden.detectors.embedding import mixed_detector
from mimorx.golden.loop import iterate
from mimorx.kinds.protocols import DecoderModel, DetectorModel
from mimorx.ofdm.transport import Transmission


def layer_symbols(sent: Transmission, coded: Sequence[np.ndarray]) -> np.ndarray:
    """Scramble and map each word's coded bits, to symbols (vectors, layers) of unit energy."""
    bits = np.hstack([own.reshape(sent.vectors, -1) for own in coded]) ^ sent.mask
    layers = np.hsplit(bits, np.cumsum(sent.widths)[:-1])
    return np.hstack(list(map(qam.modulate, layers, sent.widths)))


class TransportDecoder(GrantDecoder):
    """A `GrantDecoder` in floating point."""

    def __init__(self, core: Design) -> None:
        super().__init__(core)
        self._decoder = functools.lru_cache(maxsize=32)(self._new_decoder)

    def _new_decoder(self, design: Design) -> DecoderModel:
        return design.code_kind.golden(design)

    def _new_detector(self, widths: tuple[int, ...]) -> DetectorModel:
        design = layers_design(self.core, len(widths), max(widths))
        return mixed_detector(design, [bits // 2 for bits in widths])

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
        batch = len(inputs[0]), 1.0 if keep_combined else None
        frames = [
            Passes(own, self._decoder(own.design), soft, most, *batch)
            for own, soft, most in zip(members, earlier, max_passes, strict=True)
        ]
        iterate(
            self.core, detector, frames, [own for own, _ in lay_out(members, widths)[1]], inputs
        )
        return [own.result for own in frames]

    def _holds(self, bits: np.ndarray, name: str) -> bool:
        return bool(crc.check(bits[None], name)[0])
