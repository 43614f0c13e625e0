"""Grants to try a transport block decoder on."""

from collections.abc import Sequence

import numpy as np

from mimorx.golden.radios.lte.blocks import encode
from mimorx.ofdm.lte.blocks import Codeword


def noisy_grant(
    codewords: Sequence[Codeword],
    vectors: int,
    rx: int,
    snr_db: float,
    seed: int = 0,
    payloads: Sequence[np.ndarray] | None = None,
) -> tuple[Sequence[np.ndarray], np.ndarray, np.ndarray, float]:
    """Payloads, H, y and N0. Each vector fades on its own, and `snr_db` is one layer's."""
    random, n0 = np.random.default_rng(seed), 10 ** (-snr_db / 10)
    payloads = payloads or [random.integers(2, size=own.tbs, dtype=np.uint8) for own in codewords]
    symbols = encode(codewords, payloads, vectors)
    h, noise = (
        random.normal(0, 0.5**0.5, (vectors, rx, columns, 2)) @ [1, 1j]
        for columns in (symbols.shape[1], 1)
    )
    return payloads, h, (h @ symbols[..., None] + n0**0.5 * noise)[..., 0], n0
