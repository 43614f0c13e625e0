"""Between LTE's transport blocks and the symbols on a grant's layers."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mimorx.errors import InputError
from mimorx.frames.inputs import checked_bits
from mimorx.frames.transport import ForEach, TransportBlock, checked_vectors
from mimorx.golden.codes.segmentation import segment
from mimorx.golden.codes.turbo_encoder import mother_words
from mimorx.golden.radios.transport import TransportDecoder, layer_symbols
from mimorx.kinds.codes.turbo import Turbo
from mimorx.ofdm.lte.blocks import Codeword, transmission


def encode(codewords: Sequence[Codeword], payloads: Sequence[Any], vectors: int) -> np.ndarray:
    """Each codeword's `tbs` bits to symbols (vectors, layers) of unit energy, before precoding.

    With transmit diversity there is one column, in the order d(0), d(1), … of TS 36.211 §6.3.3.3.
    """
    sent, coded = transmission(codewords, vectors), []
    if len(payloads) != len(codewords):
        raise InputError(f"there are {len(payloads)} payloads for {len(codewords)} codewords")
    for codeword, word, payload in zip(codewords, sent.words, payloads, strict=True):
        blocks, parts = segment(checked_bits("a payload", payload, (codeword.tbs,))[None]), []
        for (code, _, _), bits in zip(word.blocks, blocks, strict=True):
            assert isinstance(code, Turbo)
            parts.append(mother_words(code, bits)[0, code.selection])
        coded.append(np.concatenate(parts))
    return layer_symbols(sent, coded)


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
        """One grant's transport blocks, from H (vectors, rx, layers), y (vectors, rx) and N0.

        y = H·`encode(…)` + noise, and `n0` is one value or one a vector. `earlier` has, for each
        codeword, None or the `combined` that `keep_combined` gave its last transmission.
        """
        sent = transmission(codewords, len(y), Turbo.of(self.core))
        inputs = checked_vectors(self.core, sent, h, y, n0)
        return self.decode_transmission(sent, inputs, earlier, keep_combined)
