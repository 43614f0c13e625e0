"""Flat channels: y = Hs + n."""

import numpy as np

from mimorx.lanes import kernel


def draw_gaussian(generator: np.random.Generator, out: np.ndarray) -> None:
    """Fill a complex64 array with circular Gaussian samples of unit power."""
    axes = out.view(np.float32)
    generator.standard_normal(dtype=np.float32, out=axes)
    axes *= np.float32(np.sqrt(0.5))


def draw_matrices(kind: str, generator: np.random.Generator, out: np.ndarray) -> None:
    """Fill H (vectors, rx, streams) for one frame."""
    if kind == "rayleigh":
        draw_gaussian(generator, out)
    else:
        # Orthogonal columns whose entries have unit power, so Eb/N0 means what it does in fading.
        _, rx, streams = out.shape
        out[:] = np.exp(-2j * np.pi * np.outer(range(rx), range(streams)) / rx)


@kernel
def add_signal(h: np.ndarray, symbols: np.ndarray, y: np.ndarray) -> None:
    """y += Hs, for H (frames, vectors, rx, streams)."""
    frames, vectors, rx, streams = h.shape
    for f in range(frames):
        for v in range(vectors):
            for antenna in range(rx):
                for stream in range(streams):
                    y[f, v, antenna] += h[f, v, antenna, stream] * symbols[f, v, stream]
