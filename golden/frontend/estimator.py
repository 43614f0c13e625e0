"""Channel estimators. Each filters the pilot estimates across carriers, and then across time.

El Chall (2015), §5.4 to 5.5, and Ketonen (2012), §5. Arrays start with an axis of bursts.
"""

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import convolve1d

from mimorx.design import Design
from mimorx.golden.multipath import jakes, profile, responses
from mimorx.ofdm.burst import PilotSet

_NEAREST_SETS = 3  # of pilots, that Ketonen's filter weighs
_LEAST_NOISE = 1e-6


class Places(NamedTuple):
    """Resource elements of the grid. Each array is (n), or (bursts, n)."""

    symbols: np.ndarray
    carriers: np.ndarray

    @property
    def by_burst(self) -> tuple[np.ndarray, ...]:
        """For places of each burst's own: an index into (bursts, symbols, carriers, …)."""
        return np.arange(len(self.symbols))[:, None], self.symbols, self.carriers


class Estimate(NamedTuple):
    """A channel estimate, and how much of the noise is left in it."""

    h: np.ndarray  # (bursts, symbols, carriers, rx, streams), or (bursts, places, rx, streams)
    error: np.ndarray  # (symbols, streams): the noise in an entry of h, over N0


def least_squares(pilots: PilotSet, y: np.ndarray) -> np.ndarray:
    """The pilot estimate (bursts, pilots, rx), from grids y (bursts, symbols, carriers, rx)."""
    weights = pilots.weights.astype(np.complex64)[..., None]
    return (y[:, pilots.symbols[:, None], pilots.carriers] * weights).sum(axis=1)


def delay_basis(design: Design) -> np.ndarray:
    """(carriers, delays): the response to each delay that the estimator allows for."""
    delays = np.arange(-design.air.advance, design.estimation.taps + 1)
    if design.estimation.delays == "known":
        delays = profile(design)[0]
    return responses(design, delays)


def _interpolation(wanted: np.ndarray, known: np.ndarray) -> np.ndarray:
    return np.array([np.interp(wanted, known, unit) for unit in np.eye(len(known))]).T


class _Filters:
    """The filters across carriers: a method for each `estimator.kind`, found by that name.

    Each gives a matrix (carriers, pilots), given the noise over the channel's power.
    """

    def __init__(self, design: Design, places: tuple[int, ...]) -> None:
        self.design, self.places = design, list(places)
        self.basis = delay_basis(design)
        if (design.estimation.kind, design.estimation.delays) == ("lmmse", "known"):
            powers = profile(design)[1]
            self.basis *= np.sqrt(powers / powers.mean())

    @functools.cached_property
    def svd(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Uᴴ, the singular values, and the whole basis times V."""
        u, values, vh = np.linalg.svd(self.basis[self.places], full_matrices=False)
        return u.conj().T, values, self.basis @ vh.conj().T

    def _by_gains(self, gains: np.ndarray) -> np.ndarray:
        analysis, _, synthesis = self.svd
        return (synthesis * gains) @ analysis

    def ls(self, noise: float) -> np.ndarray:
        """Straight lines between the pilots."""
        carriers = self.design.burst.carriers
        return _interpolation(carriers, carriers[self.places])

    def smooth(self, noise: float) -> np.ndarray:
        """A triangle over the pilots; beyond the band, its last carrier stands in."""
        own = convolve1d(
            np.eye(len(self.places)), self.design.estimation.triangle, 0, mode="nearest"
        )
        return self.ls(noise) @ own

    def dft(self, noise: float) -> np.ndarray:
        """To delays and back. Unused carriers count as zeros, which bends the band's edges."""
        spacing = len(self.basis) / len(self.places)
        return self.basis @ self.basis[self.places].conj().T * spacing / self.design.burst.fft

    def tsvd(self, noise: float, threshold: float | None = None) -> np.ndarray:
        """A fit to the allowed delays, without the singular values below `threshold`."""
        values = self.svd[1]
        least = values[0] * (threshold or self.design.estimation.threshold)
        return self._by_gains((values >= least) / np.maximum(values, least))

    def pseudo_inverse(self, noise: float) -> np.ndarray:
        return self.tsvd(noise, 1e-6)

    def lmmse(self, noise: float) -> np.ndarray:
        """In a window, for equal power at every delay, which is safe for any that lie there."""
        values = self.svd[1]
        return self._by_gains(values / (values**2 + noise * self.basis.shape[1]))

    mmse_filter = sage = tsvd  # they differ from it only in how they follow the channel in time


_filters = functools.lru_cache(maxsize=16)(_Filters)


@functools.lru_cache(maxsize=64)
def _across_carriers(
    design: Design, places: tuple[int, ...], noise: float
) -> tuple[np.ndarray, float]:
    """The matrix, and the share of the noise that it keeps."""
    rule: Callable[[float], np.ndarray]
    rule = getattr(_filters(design, places), design.estimation.kind.replace("-", "_"))
    matrix = rule(noise).astype(np.complex64)
    return matrix, np.vdot(matrix, matrix).real / len(matrix)


def _across_time(design: Design, times: np.ndarray, noises: np.ndarray) -> np.ndarray:
    """Weights (symbols, pilot sets)."""
    settings, wanted = design.estimation, design.burst.windows
    if settings.kind not in ("lmmse", "mmse-filter") or len(times) == 1:
        return _interpolation(wanted, times)
    mutual = jakes(design, settings.doppler_hz, times, times) + np.diag(noises)
    owns = jakes(design, settings.doppler_hz, wanted, times)
    weights = np.zeros((len(wanted), len(times)))
    for row, own, time in zip(weights, owns, wanted, strict=True):
        near = np.argsort(abs(times - time), kind="stable")
        near = near[: _NEAREST_SETS if settings.kind == "mmse-filter" else None]
        row[near] = np.linalg.solve(mutual[np.ix_(near, near)], own[near])
    return weights


class _Stream(NamedTuple):
    """How one stream's channel is made from its pilot estimates."""

    pilot_sets: list[PilotSet]
    matrices: Sequence[np.ndarray]  # across carriers, one a pilot set
    gains: np.ndarray  # the noise in a filtered pilot estimate, over N0
    times: np.ndarray
    weights: np.ndarray  # across time


def _streams(design: Design, n0: float) -> Iterator[_Stream]:
    burst, n0 = design.burst, max(n0, _LEAST_NOISE)
    for stream in range(design.link.streams):
        pilot_sets = [pilots for pilots in burst.pilot_sets if pilots.stream == stream]
        filters = (
            _across_carriers(design, tuple(pilots.carriers.tolist()), n0 * pilots.noise_gain)
            for pilots in pilot_sets
        )
        matrices, kept = zip(*filters, strict=True)
        gains = np.array([pilots.noise_gain for pilots in pilot_sets]) * kept
        times = np.array([burst.windows[pilots.symbols].mean() for pilots in pilot_sets])
        yield _Stream(pilot_sets, matrices, gains, times, _across_time(design, times, n0 * gains))


def estimate(design: Design, y: np.ndarray, n0: float, places: Places | None = None) -> Estimate:
    """From grids y (bursts, symbols, carriers, rx), for a channel of unit mean power."""
    shape = places.symbols.shape if places else y.shape[:3]
    h = np.empty((*shape, y.shape[3], design.link.streams), np.complex64)
    error = np.empty((y.shape[1], design.link.streams))
    for index, stream in enumerate(_streams(design, n0)):
        smoothed = [
            np.tensordot(least_squares(pilots, y), matrix, (1, 1)).swapaxes(1, 2)
            for pilots, matrix in zip(stream.pilot_sets, stream.matrices, strict=True)
        ]
        weights = stream.weights.astype(np.complex64)
        if places:
            rows, symbols, carriers = places.by_burst
            parts = zip(weights.T, smoothed, strict=True)
            h[..., index] = sum(
                weight[symbols, None] * part[rows, carriers] for weight, part in parts
            )
        else:
            h[..., index] = np.tensordot(weights, smoothed, 1).swapaxes(0, 1)
        error[:, index] = (stream.weights**2) @ stream.gains
    return Estimate(h, error)


@functools.lru_cache(maxsize=16)
def bias(design: Design, n0: float) -> np.ndarray:
    """For each symbol, the mean power that the estimate misses even with pilots free of noise.

    It is what the channel does between the pilots, in time and across carriers, over all streams.
    """
    delays, powers = profile(design)
    paths = responses(design, delays) * np.sqrt(powers / len(design.burst.carriers))
    doppler_hz, wanted = design.channel.doppler_hz, design.burst.windows
    missed = np.zeros(len(wanted))
    for pilot_sets, matrices, _, times, weights in _streams(design, n0):
        pairs = zip(pilot_sets, matrices, strict=True)
        seen = np.array([(matrix @ paths[pilots.carriers]).ravel() for pilots, matrix in pairs])
        mutual = (seen.conj() @ seen.T).real * jakes(design, doppler_hz, times, times)
        own = (seen.conj() @ paths.ravel()).real * jakes(design, doppler_hz, wanted, times)
        missed += 1 + (weights * (weights @ mutual - 2 * own)).sum(axis=1)
    return np.maximum(missed, 0)


def pilot_residuals(design: Design, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Samples (bursts, n, rx) of the noise, and the carrier of each.

    They are what no allowed delay explains in the pilot estimates, scaled up to the noise's power.
    """
    residuals = []
    for pilots in design.burst.pilot_sets:
        analysis, values, _ = _filters(design, tuple(pilots.carriers)).svd
        span = analysis[values > 1e-3 * values[0]][: len(pilots.carriers) * 3 // 4].astype(y.dtype)
        seen = least_squares(pilots, y)
        share = pilots.noise_gain * (1 - len(span) / len(pilots.carriers))
        residuals.append((seen - span.conj().T @ (span @ seen)) / np.float32(np.sqrt(share)))
    return np.hstack(residuals), np.concatenate(
        [pilots.carriers for pilots in design.burst.pilot_sets]
    )
