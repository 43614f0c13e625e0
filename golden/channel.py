"""Flat channels: y = Hs + n."""

import numpy as np

from mimorx.design import Design
from mimorx.golden import draws
from mimorx.lanes import kernel


def words_needed(design: Design) -> int:
    """The random words of one frame: one for each noise sample, then each fading entry."""
    link = design.link
    return design.vectors * link.rx * (1 + link.streams * (design.channel.kind == "rayleigh"))


def propagate(
    design: Design, symbols: np.ndarray, n0: float, words: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """H and y for symbols (frames, vectors, streams), from each frame's first random words."""
    shape = vectors, rx, streams = design.vectors, design.link.rx, design.link.streams
    y = draws.gaussians(words, 0, (vectors, rx), n0)
    if design.channel.kind == "rayleigh":
        h = draws.gaussians(words, vectors * rx, shape, 1.0)
        if (coherence := design.channel.coherence) > 1:
            h = np.ascontiguousarray(h[:, np.arange(vectors) // coherence * coherence])
    else:
        # Orthogonal columns whose entries have unit power, so Eb/N0 means what it does in fading.
        h = np.empty((len(words), *shape), np.complex64)
        h[:] = np.exp(-2j * np.pi * np.outer(range(rx), range(streams)) / rx)
    _add_signal(h, symbols, y)
    return h, y


@kernel
def _add_signal(h: np.ndarray, symbols: np.ndarray, y: np.ndarray) -> None:
    """y += Hs, for H (frames, vectors, rx, streams)."""
    frames, vectors, rx, streams = h.shape
    for f in range(frames):
        for v in range(vectors):
            for antenna in range(rx):
                total = y[f, v, antenna]
                for stream in range(streams):
                    total += h[f, v, antenna, stream] * symbols[f, v, stream]
                y[f, v, antenna] = total
