"""Frames through a burst's channel and estimator, carrier by carrier, for error rates.

Each frame has a burst and a channel of its own, so frames stay independent. Timing and carrier are
taken as perfect, and the channel as still within a symbol.
"""

import math
from collections.abc import Sequence

import numpy as np

from mimorx.design import Design
from mimorx.golden import draws, qam
from mimorx.golden.fading import Fading
from mimorx.golden.ofdm import modem
from mimorx.golden.ofdm.estimators import pilot_residuals
from mimorx.golden.ofdm.observe import Observed, observe, whitened

_PLACES_AT_ONCE = 1 << 17


def propagate(
    design: Design, symbols: np.ndarray, n0: float, indices: Sequence[int], seed: int
) -> tuple[np.ndarray, ...]:
    """The estimated H, y and N0 for symbols (frames, vectors, streams)."""
    fading = Fading(design, design.burst.windows)
    step = max(1, _PLACES_AT_ONCE // math.prod(design.burst.known.shape[:2]))
    pieces = (slice(first, first + step) for first in range(0, len(symbols), step))
    parts = [_bursts(design, fading, symbols[p], n0, indices[p], seed) for p in pieces]
    return tuple(map(np.concatenate, zip(*parts, strict=True)))


def _bursts(
    design: Design,
    fading: Fading,
    symbols: np.ndarray,
    n0: float,
    indices: Sequence[int],
    seed: int,
) -> list[np.ndarray]:
    burst, link, channel = design.burst, design.link, design.channel
    grid, others = burst.known.shape[:2], channel.interferers * math.isfinite(channel.sir_db)
    shapes = [fading.draw_shape(link.streams), fading.draw_shape(others)]
    shapes += [(*grid, link.rx), (*grid, others)]
    ends = np.cumsum([0, *map(math.prod, shapes)]).tolist()
    bits = burst.vectors * link.bits_per_vector
    words = draws.frame_words((seed, 1), indices, ends[-1] + -(-bits // 64))
    paths, other_paths, noise, other_symbols = (
        draws.gaussians(words, first, shape, 1.0)
        for first, shape in zip(ends, shapes, strict=False)
    )

    # A frame takes each of the burst's places in turn, among random neighbours.
    vectors = qam.modulate(draws.bits(words[:, ends[-1] :], bits), link.bits_per_symbol)
    vectors = vectors.reshape(len(words), -1, link.streams)
    rows = np.arange(len(words))[:, None]
    places = design.frame_places[np.asarray(indices) % design.frames_per_burst]
    vectors[rows, places] = symbols

    h = fading.response(fading.link_paths(paths))
    y = np.einsum("...rs,...s->...r", h, modem.fill(design, vectors)) + np.float32(n0**0.5) * noise
    if others:
        power = 10 ** (-channel.sir_db / 10)
        response = fading.response(fading.paths(other_paths)) * np.float32((power / others) ** 0.5)
        y, n0 = y + np.einsum("...rs,...s->...r", response, other_symbols), n0 + power
    if design.estimation.kind == "perfect":
        seen = Observed(h, y, np.broadcast_to(n0, y.shape[:3]))
    else:
        seen = observe(design, y, n0)
    if design.estimation.whitening != "none":
        seen = whitened(design, seen, n0, *pilot_residuals(design, y))
    return [array[rows, burst.data[0][places], burst.data[1][places]] for array in seen]
