"""From a subframe's samples to its grants' vectors. `mimorx.ofdm.lte.front_end` has the steps."""

import functools

import numpy as np

from mimorx.golden.frontend import modem, whitening
from mimorx.ofdm.conditioning import Read
from mimorx.ofdm.lte import front_end, resources
from mimorx.ofdm.lte.cell import Cell, pilot_grid, pilot_places
from mimorx.ofdm.lte.front_end import MEASURED_PORTS, Bands, Report, Settings
from mimorx.ofdm.sections import Estimator
from mimorx.tables.lte_signals import PILOT_SPACING


class Subframe:
    """`read` gives samples (antennas, n) at the cell's rate, without DC."""

    def __init__(self, estimator: Estimator, cell: Cell, read: Read, settings: Settings) -> None:
        self._estimator, self._cell, self._settings = estimator, cell, settings
        first = settings.start - cell.advance
        samples = read(first, settings.start + cell.length) * 2.0**settings.shift
        cycles = settings.offset / 2**front_end.OFFSET_BITS * np.arange(samples.shape[1])
        self._grid = modem.demodulate(cell, samples * np.exp(-2j * np.pi * cycles), cell.advance)

        # Least squares (symbols, pilots, antennas) for each port, and those that are measured.
        known = pilot_grid(cell, settings.subframe)
        self._places = [pilot_places(cell, port) for port in range(cell.ports)]
        self._raw = [
            self._grid[places] * known[*places, port, None].conj()
            for port, places in enumerate(self._places)
        ]
        self._measured = a = np.array(self._raw[:MEASURED_PORTS])
        taps, rows = front_end.frequency_taps(PILOT_SPACING * np.arange(a.shape[2]), a.shape[2])
        weights = front_end.frequency_weights()[:, rows].swapaxes(0, 1)
        self._smoothed = np.moveaxis(weights @ a[:, :, taps], 3, 0)  # by each filter
        self.report = Report(
            peak=float(max(abs(self._grid.real).max(), abs(self._grid.imag).max())),
            power=float(np.sum(abs(a) ** 2)),
            across=complex(np.vdot(a[:, :, :-1], a[:, :, 1:])),
            along=complex(np.vdot(a[:, :2], a[:, 2:])),
            residuals=tuple(float(np.sum(abs(a - own) ** 2)) for own in self._smoothed),
            is_rounded=False,
        )

    @functools.cached_property
    def _channel(self) -> np.ndarray:
        """(symbols, carriers, antennas, ports)."""
        across = front_end.frequency_weights()[self._settings.frequency_filter]
        along, ports = front_end.time_weights()[self._settings.time_filter], []
        for port, ((_, carriers), raw) in enumerate(zip(self._places, self._raw, strict=True)):
            offsets = np.arange(self._cell.width) - carriers[:, :1]
            taps, rows = front_end.frequency_taps(offsets, raw.shape[1])
            near = raw[np.arange(len(raw))[:, None, None], taps]
            spread = np.einsum("tkn,tknr->tkr", across[rows], near)
            ports.append(np.tensordot(along[port // 2, :, : len(raw)], spread, 1))
        return np.stack(ports, axis=-1)

    @functools.cached_property
    def _whiteners(self) -> tuple[np.ndarray, np.ndarray]:
        """W (carriers, antennas, antennas), and the N0 (carriers) that it leaves."""
        antennas, gain = self._grid.shape[2], self._settings.noise_gain
        bands = Bands.of(self._estimator, self._cell, antennas)
        smoothed = self._smoothed[self._settings.frequency_filter]
        residuals, estimates = (
            np.moveaxis(own, 2, 0).reshape(-1, bands.samples, bands.size)
            for own in (self._measured - smoothed, smoothed)
        )
        # In integers the estimates are smaller by √2, and gain the same constant.
        energy = (abs(estimates) ** 2 + 2.0 ** (1 - front_end.SILENCE_SHIFT)).sum(axis=(1, 2))
        c = residuals.swapaxes(1, 2) @ residuals.conj()
        trace = np.trace(c, axis1=1, axis2=2).real
        loading = trace / 2**front_end.LOADING_SHIFT + energy / 2**front_end.CEILING_SHIFT
        v = whitening.inverse_roots(
            self._estimator, c + loading[:, None, None] * np.eye(bands.size)
        )
        total = energy * (abs(v) ** 2).sum(axis=(1, 2)) / bands.size**2 + gain
        w = v * np.sqrt(bands.samples / total)[:, None, None]
        w = w if bands.size == antennas else w * np.eye(antennas)
        return w.repeat(bands.carriers, axis=0), (gain / total).repeat(bands.carriers)

    def vectors(self, allocation: resources.Allocation) -> tuple[np.ndarray, ...]:
        """H (vectors, antennas, layers), y (vectors, antennas) and N0 (vectors)."""
        symbols, carriers = places = resources.data_places(self._cell, allocation)
        w, n0 = (own[carriers] for own in self._whiteners)
        boost = resources.boost_pair(allocation)[resources.holds_pilots(self._cell, symbols)]
        h = w @ self._channel[places] @ resources.precoders(self._cell, allocation, len(symbols))
        y = np.einsum("nrs,ns->nr", w, self._grid[places]) * boost[:, None]
        return (*(_combined(h, y) if allocation.is_diversity else (h, y)), n0 * boost**2)


def _combined(h: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Alamouti's pairs as single vectors, by the matched filter, at the same N0.

    Every antenna gets the same share, so that H keeps the unit power that formats expect.
    """
    partner, antennas = np.arange(len(y)) ^ 1, y.shape[1]
    own, other = h[..., 0], h[partner, :, 1] * np.resize([1, -1], len(y))[:, None]
    matched = (own.conj() * y + other * y[partner].conj()).sum(axis=1, keepdims=True)
    gain = (abs(own) ** 2 + abs(other) ** 2).sum(axis=1, keepdims=True)
    scale = np.ones(antennas) / np.sqrt(antennas * gain + 1e-30)
    return (gain * scale + 0j)[..., None], matched * scale
