"""Frames through a burst's channel and estimator, carrier by carrier, for error rates.

Each frame has a burst and a channel of its own, so frames stay independent. Timing and carrier are
taken as perfect, and the channel as still within a symbol. Only the places that are read are made.
"""

import math
from collections.abc import Sequence

import numpy as np

from mimorx.design import Design
from mimorx.golden import qam
from mimorx.golden.frontend.estimator import Places, bias, pilot_residuals
from mimorx.golden.frontend.observe import Observed, observe, whitened
from mimorx.golden.link import draws
from mimorx.golden.link.fading import Fading

_PLACES_AT_ONCE = 1 << 18
# Each has a stream of random words.
_PATHS, _PILOTS, _FRAME, _NEIGHBOURS, _NEIGHBOUR_BITS = range(10, 15)


def propagate(
    design: Design, symbols: np.ndarray, n0: float, indices: Sequence[int], seed: int
) -> tuple[np.ndarray, ...]:
    """The estimated H, y and N0 for symbols (frames, vectors, streams)."""
    fading = Fading(design, design.burst.windows)
    step = max(1, _PLACES_AT_ONCE // math.prod(design.burst.known.shape[:2]))
    pieces = (slice(first, first + step) for first in range(0, len(symbols), step))
    parts = [_Bursts(design, fading, n0, indices[p], seed).observed(symbols[p]) for p in pieces]
    return tuple(map(np.concatenate, zip(*parts, strict=True)))


class _Bursts:
    """The bursts of some frames: their channels and interferers, drawn once."""

    def __init__(
        self, design: Design, fading: Fading, n0: float, indices: Sequence[int], seed: int
    ) -> None:
        self.design, self.fading, self.n0 = design, fading, n0
        self.indices, self.seed, channel = indices, seed, design.channel
        self.others = channel.interferers * math.isfinite(channel.sir_db)
        self.interference = 10 ** (-channel.sir_db / 10)
        own, others = self._gaussians(
            _PATHS, *map(fading.draw_shape, (design.link.streams, self.others))
        )
        self.paths, self.other_paths = fading.link_paths(own), fading.paths(others)

    def observed(self, symbols: np.ndarray) -> Observed:
        """What the front end makes of these symbols; successive frames take successive places."""
        design, burst, n0 = self.design, self.design.burst, self.n0 + self.interference
        vectors = design.frame_places[np.asarray(self.indices) % design.frames_per_burst]
        places = Places(burst.data[0][vectors], burst.data[1][vectors])
        h, y = self._received(_FRAME, places, symbols)
        seen, settings = Observed(h, y, np.full(y.shape[:2], n0)), design.estimation
        if settings.kind == "perfect" and settings.whitening == "none":
            return seen

        grids = np.zeros((len(y), *burst.known.shape[:2], y.shape[2]), y.dtype)
        known = Places(*np.nonzero(burst.known.any(axis=2)))
        grids[:, known.symbols, known.carriers] = self._received(
            _PILOTS, known, burst.known[known]
        )[1]
        if settings.kind == "sage":  # which reads the other frames too
            _, others = self._received(_NEIGHBOURS, Places(*burst.data), self._data())
            grids[:, *burst.data] = others
        grids[places.by_burst] = y
        if settings.kind != "perfect":
            seen = observe(design, grids, n0, places)
        if settings.whitening != "none":
            seen = whitened(design, seen, places.carriers, n0, *pilot_residuals(design, grids))
        if settings.kind == "perfect":
            return seen
        # A recording's data shows the bias. Without it LLRs are too sure, and errors rise with SNR.
        return seen._replace(n0=seen.n0 + bias(design, n0)[places.symbols])

    def _gaussians(self, stream: int, *shapes: tuple[int, ...]) -> list[np.ndarray]:
        ends = np.cumsum([0, *map(math.prod, shapes)]).tolist()
        words = draws.frame_words((self.seed, stream), self.indices, ends[-1])
        return [
            draws.gaussians(words, n, shape, 1.0) for n, shape in zip(ends, shapes, strict=False)
        ]

    def _data(self) -> np.ndarray:
        """Random symbols for all of each burst's vectors."""
        link = self.design.link
        count = self.design.burst.vectors * link.streams * link.bits_per_symbol
        words = draws.frame_words((self.seed, _NEIGHBOUR_BITS), self.indices, -(-count // 64))
        points = qam.modulate(draws.bits(words, count), link.bits_per_symbol)
        return points.reshape(len(words), -1, link.streams)

    def _received(self, stream: int, places: Places, sent: np.ndarray) -> tuple[np.ndarray, ...]:
        """The true H, and y with its noise and interference, for symbols `sent` at `places`."""
        count, h = places.symbols.shape[-1], self.fading.response(self.paths, *places)
        noise, others = self._gaussians(stream, (count, h.shape[2]), (count, self.others))
        y = (
            np.einsum("...rs,...s->...r", h, sent.astype(h.dtype))
            + np.float32(self.n0**0.5) * noise
        )
        if self.others:
            others *= np.float32((self.interference / self.others) ** 0.5)
            y += np.einsum(
                "...rs,...s->...r", self.fading.response(self.other_paths, *places), others
            )
        return h, y
