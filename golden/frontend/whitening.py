"""Whitening interference ahead of any detector: Ketonen (2012), §6.

The linear filter after full whitening is interference rejection combining, Hᴴ(HHᴴ + C)⁻¹.
"""

import itertools

import numpy as np

from mimorx.design import Design
from mimorx.ofdm.sections import Estimator

#: Shares of the largest eigenvalue after one sweep, as multiples of an even share and of all.
_NO_INTERFERER, _ONE_INTERFERER = 1.5, 0.85
_LOADING = 1e-4


def whiteners(design: Design, residuals: np.ndarray, carriers: np.ndarray) -> np.ndarray:
    """C^−½ (bursts, carriers, rx, rx), from samples (bursts, n, rx) of the noise on `carriers`."""
    settings, count = design.estimation, len(design.burst.carriers)
    bands = np.arange(count) * max(1, count // settings.band) // count
    parts = (residuals[:, bands[carriers] == band] for band in range(bands[-1] + 1))
    c = np.stack([e.swapaxes(1, 2) @ e.conj() / e.shape[1] for e in parts], axis=1).astype(complex)
    return inverse_roots(settings, c)[:, bands]


def inverse_roots(settings: Estimator, c: np.ndarray) -> np.ndarray:
    """C^−½ of covariances (…, rx, rx), by the method that `estimator.whitening` names."""
    if settings.whitening == "adaptive":
        powers, vectors = _adaptive(c)
    else:
        powers, vectors = np.linalg.eigh(c)
    if settings.whitening == "structured":  # (64): the weak ones are all the same noise
        weak = powers[..., : max(1, powers.shape[-1] - settings.interferers)]
        weak[:] = weak.mean(axis=-1, keepdims=True)
    powers = np.maximum(powers, _LOADING * powers.max(axis=-1, keepdims=True) + 1e-12)
    return (vectors / np.sqrt(powers[..., None, :])) @ vectors.conj().swapaxes(-1, -2)


def without_distortion(
    h: np.ndarray, y: np.ndarray, residuals: np.ndarray, n0: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """H, y and N0 of vectors y = H(s + e) + n, whitened by (δHHᴴ + N0)^−½.

    A transmitter's distortion e comes along H, so spare antennas tell it from the noise.
    """
    rx, streams = h.shape[1:]
    u, values, _ = np.linalg.svd(h.astype(complex), full_matrices=False)
    adjoint = u.conj().swapaxes(1, 2)
    along = np.sum(abs(adjoint @ residuals[..., None]) ** 2) / len(h)
    noise = max((np.sum(abs(residuals) ** 2) / len(h) - along) / (rx - streams), n0 / 16)
    distortion = max(along - streams * noise, 0) / (np.sum(values**2) / len(h) + 1e-30)
    gains = (1 + distortion * values**2 / noise) ** -0.5
    matrices = np.eye(rx) + (u * (gains[:, None] - 1)) @ adjoint
    h, y = matrices @ h, (matrices @ y[..., None])[..., 0]
    power = np.mean(abs(h) ** 2) + 1e-30
    return h / np.sqrt(power), y / np.sqrt(power), np.full(len(h), noise / power)


def _adaptive(c: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(69): one sweep serves one interferer, several get a second, and none gets no whitening."""
    rx = c.shape[-1]
    once = jacobi_sweep(c, np.broadcast_to(np.eye(rx, dtype=complex), c.shape))
    powers = _powers(c, once)
    share = powers.max(axis=-1, keepdims=True) / (powers.sum(axis=-1, keepdims=True) + 1e-30)
    vectors = np.where(share[..., None] < _ONE_INTERFERER, jacobi_sweep(c, once), once)
    is_white = share < _NO_INTERFERER / rx
    return np.where(is_white, powers.mean(axis=-1, keepdims=True), _powers(c, vectors)), vectors


def _powers(c: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return (vectors.conj() * (c @ vectors)).sum(axis=-2).real


def jacobi_sweep(c: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Better eigenvectors of Hermitian matrices: each pair is rotated to be uncorrelated."""
    vectors = vectors.copy()
    for pair in map(list, itertools.combinations(range(c.shape[-1]), 2)):
        two = vectors[..., pair]
        inner = two.conj().swapaxes(-1, -2) @ c @ two
        vectors[..., pair] = two @ np.linalg.eigh(inner)[1][..., ::-1]
    return vectors
