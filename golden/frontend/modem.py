"""Between a burst's grid of carriers and its samples. Both transforms keep the energy."""

from typing import Protocol

import numpy as np

from mimorx.design import Design


class Layout(Protocol):
    """Where a grid lies among the samples and the bins: a `Burst`, or a cell's subframe."""

    @property
    def fft(self) -> int: ...
    @property
    def carriers(self) -> np.ndarray: ...
    @property
    def prefixes(self) -> np.ndarray: ...
    @property
    def windows(self) -> np.ndarray: ...
    @property
    def length(self) -> int: ...


def fill(design: Design, vectors: np.ndarray) -> np.ndarray:
    """Grids (…, symbols, carriers, streams) with pilots, from vectors (…, all of a burst's)."""
    burst = design.burst
    grids = np.tile(burst.known.astype(np.complex64), (*vectors.shape[:-2], 1, 1, 1))
    grids[..., *burst.data, :] = vectors
    return grids


def waveforms(burst: Layout, grid: np.ndarray, oversampling: int = 1) -> np.ndarray:
    """Each symbol's samples (symbols, samples, antennas), without its prefix."""
    spectrum = np.zeros((len(grid), burst.fft * oversampling, grid.shape[2]), complex)
    spectrum[:, burst.carriers] = grid
    return np.fft.ifft(spectrum, axis=1, norm="ortho") * np.sqrt(oversampling)


def modulate(burst: Layout, grid: np.ndarray, oversampling: int = 1) -> np.ndarray:
    """Samples (antennas, length). A gap longer than its prefix starts with silence."""
    samples = np.zeros((burst.length * oversampling, grid.shape[2]), complex)
    symbols = waveforms(burst, grid, oversampling)
    for symbol, window, prefix in zip(symbols, burst.windows, burst.prefixes, strict=True):
        places = np.arange(-prefix * oversampling, len(symbol))
        samples[window * oversampling + places] = symbol[places]
    return samples.T


def demodulate(burst: Layout, samples: np.ndarray, advance: int) -> np.ndarray:
    """The grid (symbols, carriers, antennas) of samples (antennas, `advance` + length).

    They start `advance` samples before the burst, and so does every window. The phase ramp that
    this puts on the carriers is taken off.
    """
    windows = samples[:, burst.windows[:, None] + np.arange(burst.fft)]
    grid = np.fft.fft(windows, norm="ortho")[..., burst.carriers]
    return (grid * np.exp(2j * np.pi * burst.carriers * advance / burst.fft)).transpose(1, 2, 0)
