"""From the vectors of an LTE grant to its transport blocks, in integers."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mimorx.fixedpoint.radios.transport import TransportDecoder, vector_codes
from mimorx.frames.inputs import checked_array
from mimorx.frames.transport import ForEach, TransportBlock, check_fits
from mimorx.kinds.codes.turbo import Turbo
from mimorx.ofdm.lte.blocks import Codeword, transmission
from mimorx.ofdm.transport import Transmission


class BlockDecoder(TransportDecoder):
    """Made as `BlockDecoder(lte_core(design, antennas))`, and kept from grant to grant."""

    def decode(
        self,
        codewords: Sequence[Codeword],
        h: Any,
        y: Any,
        n0: Any,
        *,
        earlier: ForEach | None = None,
        keep_combined: bool = False,
    ) -> list[TransportBlock]:
        """As the float model's. The formats expect the entries of H to have unit mean power."""
        codes = vector_codes(self.core, transmission(codewords, len(y)), h, y, n0)
        return self.decode_codes(codewords, *codes, earlier=earlier, keep_combined=keep_combined)

    def decode_codes(
        self,
        codewords: Sequence[Codeword],
        h: np.ndarray,
        y: np.ndarray,
        n0: np.ndarray,
        *,
        earlier: ForEach | None = None,
        keep_combined: bool = False,
        max_passes: ForEach | None = None,
    ) -> list[TransportBlock]:
        """From codes of H (vectors, rx, layers, 2), y (vectors, rx, 2), N0 (vectors).

        `max_passes`, with a number for each code block, reproduces those that the RTL cut short.
        """
        sent, inputs = self.checked(codewords, h, y, n0)
        return self.decode_transmission(sent, inputs, earlier, keep_combined, max_passes)

    def checked(
        self, codewords: Sequence[Codeword], h: np.ndarray, y: np.ndarray, n0: np.ndarray
    ) -> tuple[Transmission, list[np.ndarray]]:
        """Where the grant's blocks lie, and its codes, if they suit each other and the core."""
        sent = transmission(codewords, len(y), Turbo.of(self.core))
        check_fits(self.core, sent)
        rows = len(y), self.core.link.rx
        return sent, [
            checked_array("H", h, (*rows, len(sent.widths), 2)),
            checked_array("y", y, (*rows, 2)),
            checked_array("n0", n0, rows[:1]),
        ]
