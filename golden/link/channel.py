"""Flat channels: y = Hs + n."""

import math

import numpy as np

from mimorx.design import Design
from mimorx.golden.link import draws, fading
from mimorx.golden.link.precoding import precoded
from mimorx.kinds.channels.measured import Measured
from mimorx.lanes import kernel
from mimorx.tables import channels


def words_needed(design: Design) -> int:
    """The random words of one frame: one for each noise sample, then each fading entry."""
    if design.ofdm:  # which draws its own
        return 0
    return design.vectors * design.link.rx + design.channel_kind.golden(design).words


def propagate(
    design: Design, symbols: np.ndarray, n0: float, words: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """H and y for symbols (frames, vectors, streams), from each frame's first random words.

    H is what the receiver sees, any precoder included.
    """
    vectors, rx = design.vectors, design.link.rx
    y = draws.gaussians(words, 0, (vectors, rx), n0)
    h = design.channel_kind.golden(design).matrices(words, vectors * rx)
    if design.channel.snr == "instantaneous":
        h /= np.sqrt(np.mean(abs(h) ** 2, axis=(2, 3), keepdims=True)) + np.float32(1e-30)
    h = design.channel.with_stream_powers(h)
    if design.precoder:
        h = precoded(design, h, n0)
    _add_signal(h, symbols, y)
    return h, y


class Rayleigh:
    """Gaussian entries with any correlation and line of sight, held for `channel.coherence`."""

    def __init__(self, design: Design) -> None:
        self.design, self.shape = design, (design.vectors, design.link.rx, design.senders)
        self.words = math.prod(self.shape)

    def matrices(self, words: np.ndarray, first: int) -> np.ndarray:
        design = self.design
        h = fading.correlated(design, draws.gaussians(words, first, self.shape, 1.0))
        if share := design.channel.line_of_sight:
            h = h * np.float32(math.sqrt(1 - share)) + np.float32(math.sqrt(share))
        if (coherence := design.channel.coherence) > 1:
            h = np.ascontiguousarray(h[:, np.arange(design.vectors) // coherence * coherence])
        return h


class Unfaded:
    """`channel.matrix`, or else orthogonal columns."""

    words = 0

    def __init__(self, design: Design) -> None:
        self.design = design

    def matrices(self, words: np.ndarray, first: int) -> np.ndarray:
        design, channel = self.design, self.design.channel
        h = np.empty((len(words), design.vectors, design.link.rx, design.senders), np.complex64)
        h[:] = channel.fixed_matrix if channel.matrix else channels.unfaded(*h.shape[2:])
        return h


class FromFile:
    """A random packet; its carriers in turn, from a random one on."""

    words = 2

    def __init__(self, design: Design) -> None:
        self.design, self.channel = design, Measured.of(design)

    def matrices(self, words: np.ndarray, first: int) -> np.ndarray:
        design, channel = self.design, self.channel
        packets = channel.matrices
        chosen, start = (words[:, first + n] % np.uint64(packets.shape[n]) for n in range(2))
        steps = np.arange(design.vectors) // channel.coherence
        carriers = (start.astype(int)[:, None] + steps) % packets.shape[1]
        return packets[chosen[:, None], carriers] / channel.scales[chosen, None, None, None]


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
