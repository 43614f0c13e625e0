"""Each layer's channel, from a grant's DM-RS.

1. The mean delay and the common phase's turn from symbol to symbol are measured, and taken off.
2. A Wiener filter across the subcarriers separates the ports of a CDM group. It allows for a
   channel that changes within a pair, which despreading alone would leak from port to port.
3. A Wiener filter along time joins the DM-RS symbols.

The delay spread, the noise and the Doppler spread that the filters assume are, of a few that are
tried, those under which the pilots are likeliest. The precoder is part of the channel, and must be
the same over the whole allocation.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import j0

from mimorx.ofdm.nr.resources import GROUPS, Allocation
from mimorx.ofdm.nr.slot import BLOCK_CARRIERS, SYMBOLS

_WINDOW_BLOCKS = 8  # that the filter across the subcarriers reads
#: How far paths lie on either side of the mean delay, as a share of the FFT. A prefix is 0.07.
_REACHES = 0.064 / 2 ** np.arange(8, -1, -0.5)
_NOISES = 10 ** (np.arange(-60, 21) / 10)  # of a pilot's estimate, over the channel's power
_DOPPLERS = np.array([0, *(0.064 / 2 ** np.arange(8, -0.5, -0.5))])  # in cycles a symbol
#: Standard deviations by which an angle must differ from 0. A false one can lose the slot.
_SURE = 4


class Estimate(NamedTuple):
    grid: np.ndarray  # (symbols, subcarriers, antennas) of the allocation, after step 1
    h: np.ndarray  # (symbols, subcarriers, antennas, layers)
    n0: np.ndarray  # (symbols), with the estimate's own error
    snr_db: float  # of a pilot at an antenna
    turn: float  # in radians a symbol


class _Shared(NamedTuple):
    """The pilots of one or two layers, which only the cover code across subcarriers tells apart."""

    layers: list[int]
    places: np.ndarray  # subcarriers
    raw: np.ndarray  # (positions, places, antennas): least squares for the first layer

    def covers(self, count: int) -> np.ndarray:
        """(layers, count): the sign with which each layer's channel enters `raw`."""
        return np.array([np.ones(count), np.resize([1, -1], count)])[: len(self.layers)]

    @property
    def despread(self) -> np.ndarray:
        """(layers, positions, pairs, antennas)."""
        pairs = self.raw.reshape(len(self.raw), -1, 2, self.raw.shape[2])
        return np.einsum("lk,tpkr->ltpr", self.covers(2), pairs)


def sure_angle(products: np.ndarray) -> float:
    """The angle of their sum; or 0, if their scatter could explain it."""
    total = products.sum()
    angle = float(np.angle(total))
    scatter = np.linalg.norm((products * np.exp(-1j * angle)).imag)
    distance = abs(total.imag) if total.real > 0 else abs(total)  # from the angle 0
    return angle if distance > _SURE * scatter else 0.0


def mean_delay(grant: Allocation, grid: np.ndarray) -> float:
    """Of the paths in the whole grid (symbols, subcarriers, antennas), as a share of the FFT."""
    despread = np.concatenate([own.despread for own in _shared(grant, grid[:, grant.band])])
    spacing = GROUPS[grant.dmrs_type][0][2]  # from one pair to the next
    return -sure_angle(despread[:, :, 1:] * despread[:, :, :-1].conj()) / (2 * np.pi * spacing)


def estimate(grant: Allocation, grid: np.ndarray) -> Estimate:
    """From the whole grid (symbols, subcarriers, antennas)."""
    times = np.reshape(grant.dmrs_symbols, (-1, grant.dmrs_length)).mean(axis=1)
    own = grid[:, grant.band]
    own = own * np.exp(2j * np.pi * mean_delay(grant, grid) * np.arange(own.shape[1]))[:, None]
    despread = np.concatenate([shared.despread for shared in _shared(grant, own)]).swapaxes(0, 1)
    angles = map(sure_angle, despread[1:] * despread[:-1].conj())
    turn = sum(angles) / max(times[-1] - times[0], 1)
    own *= np.exp(-1j * turn * np.arange(SYMBOLS))[:, None, None]

    h, power, noise, error = _across(grant, _shared(grant, own))
    # That filter shrinks the channel by its own error, and the next expects it whole.
    h, errors = _along(times, h / (1 - error), error / (1 - error))
    n0 = power * noise * grant.dmrs_length * grant.amplitude**2
    heard = noise if own.any() else _NOISES[-1]  # any noise explains a grid of zeros
    snr_db = -10 * math.log10(heard * grant.dmrs_length)
    return Estimate(own, h, n0 + grant.layers * power * errors, snr_db, float(turn))


def _shared(grant: Allocation, grid: np.ndarray) -> list[_Shared]:
    """From the allocation's subcarriers. The cover code along time is undone here."""
    ports, together, found = grant.ports, defaultdict(list), []
    for layer, port in enumerate(ports):
        together[port.group, port.is_negated_along].append(layer)
    for (group, _), layers in together.items():
        places, known = grant.pilot_places(group), grant.pilots(ports[layers[0]])
        raw = grid[grant.pilot_elements(group)] * known.conj()[..., None] / grant.amplitude
        found.append(
            _Shared(layers, places, raw.reshape(-1, grant.dmrs_length, *raw.shape[1:]).mean(1))
        )
    return found


def _across(grant: Allocation, pilots: list[_Shared]) -> tuple[np.ndarray, float, float, float]:
    """H (positions, subcarriers, antennas, layers), and its power.

    Then, as shares of that power, the noise in `_Shared.raw` and the error of H.
    """
    blocks, each = min(grant.n_prb, _WINDOW_BLOCKS), len(GROUPS[grant.dmrs_type][0])
    firsts = np.clip(np.arange(grant.n_prb) - blocks // 2, 0, grant.n_prb - blocks)
    count, carriers = blocks * each, np.arange(blocks * BLOCK_CARRIERS)
    windows = [own.raw[:, each * firsts[:, None] + np.arange(count)] for own in pilots]

    def covariance(own: _Shared, reach: float) -> np.ndarray:
        places, covers = own.places[:count], own.covers(count)
        return np.sinc(2 * reach * np.subtract.outer(places, places)) * (covers.T @ covers)

    options = [[covariance(own, reach) for own in pilots] for reach in _REACHES]
    rows = [own.swapaxes(2, 3).reshape(-1, count) for own in windows]
    best, noise, power = _likeliest(options, rows, _NOISES)

    positions, _, antennas = pilots[0].raw.shape
    h = np.empty((positions, grant.n_prb, BLOCK_CARRIERS, antennas, grant.layers), complex)
    within, errors = np.arange(grant.n_prb) - firsts, []
    for own, window, prior in zip(pilots, windows, options[best], strict=True):
        near = np.sinc(2 * _REACHES[best] * np.subtract.outer(carriers, own.places[:count]))
        for layer, cover in zip(own.layers, own.covers(count), strict=True):
            weights, error = _wiener(near * cover, prior, noise)
            h[..., layer] = weights.reshape(blocks, BLOCK_CARRIERS, count)[within] @ window
            errors.append(error.reshape(blocks, BLOCK_CARRIERS)[within].mean())
    return h.reshape(positions, -1, antennas, grant.layers), power, noise, float(np.mean(errors))


def _along(times: np.ndarray, h: np.ndarray, noise: float) -> tuple[np.ndarray, np.ndarray]:
    """H in every symbol, and its error over its power, from H at `times`: Jakes's spectrum."""
    lags = 2 * np.pi * np.subtract.outer(times, times)
    options = [[j0(doppler * lags)] for doppler in _DOPPLERS]
    best, _, _ = _likeliest(options, [h.reshape(len(times), -1).T], np.array([noise]))
    near = j0(2 * np.pi * _DOPPLERS[best] * np.subtract.outer(np.arange(SYMBOLS), times))
    weights, errors = _wiener(near, options[best][0], noise)
    return np.tensordot(weights, h, 1), errors


def _wiener(cross: np.ndarray, prior: np.ndarray, noise: float) -> tuple[np.ndarray, np.ndarray]:
    """The weights (wanted, observed), and the error of each wanted value of unit power."""
    weights = np.linalg.solve(prior + noise * np.eye(len(prior)), cross.T).T
    return weights, np.maximum(1 - (weights * cross).sum(axis=1), 1e-10)


def _likeliest(
    options: Sequence[Sequence[np.ndarray]], samples: Sequence[np.ndarray], noises: np.ndarray
) -> tuple[int, float, float]:
    """The option, noise and power for which power·(covariance + noise·I) explains the samples best.

    An option has a real covariance (m, m) for each array (n, m) of Gaussian samples.
    """
    seen = [(rows.conj().T @ rows).real / len(rows) for rows in samples]
    costs, powers = [], []
    for covariances in options:
        spectra = list(map(np.linalg.eigh, covariances))
        energies = [
            ((own @ modes) * modes).sum(axis=0)
            for own, (_, modes) in zip(seen, spectra, strict=True)
        ]
        variances = np.concatenate([own for own, _ in spectra]).clip(0) + noises[:, None]
        powers.append(np.mean(np.concatenate(energies).clip(0) / variances, axis=1) + 1e-200)
        costs.append(np.log(powers[-1]) + np.log(variances).mean(axis=1))
    best, noise = np.unravel_index(np.argmin(costs), np.shape(costs))
    return int(best), float(noises[noise]), float(powers[best][noise])
