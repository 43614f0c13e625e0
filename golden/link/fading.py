"""Multipath fading: Gaussian paths with Jakes's Doppler spectrum and Kronecker correlation."""

import functools
import math

import numpy as np

from mimorx.design import Design
from mimorx.golden.multipath import jakes, profile, responses
from mimorx.lanes import kernel
from mimorx.tables import channels


def square_root(covariance: np.ndarray) -> np.ndarray:
    """A factor A with A·Aᴴ = C, without the columns that carry no power."""
    powers, vectors = np.linalg.eigh(covariance)
    kept = powers > 1e-9 * powers[-1]
    # An eigenvector's phase is LAPACK's choice; fixing it gives every machine the same frames.
    return vectors[:, kept] * np.sqrt(powers[kept]) * np.exp(-1j * np.angle(vectors[0, kept]))


def correlated(design: Design, h: np.ndarray) -> np.ndarray:
    """Independent entries (…, rx, streams) with the design's correlation."""
    if not design.channel.has_correlation:
        return h
    sending, receiving = design.channel.mixers(*h.shape[:-3:-1])
    return (receiving @ h @ sending.T).astype(h.dtype)


class Fading:
    """The paths at some moments, given in samples, as a linear function of Gaussian draws."""

    def __init__(self, design: Design, moments: np.ndarray) -> None:
        self.design = design
        self.delays, self.powers = profile(design, line_of_sight=False)
        self.modes = square_root(jakes(design, design.channel.doppler_hz, moments, moments))

    def draw_shape(self, senders: int) -> tuple[int, ...]:
        """The shape of the Gaussian draws that one burst's `paths` take."""
        return self.modes.shape[1], len(self.delays), self.design.link.rx, senders

    def paths(self, draws: np.ndarray) -> np.ndarray:
        """Gains (bursts, moments, paths, rx, senders) from draws (bursts, *draw_shape)."""
        gains = (
            np.einsum("tm,bm...->bt...", self.modes, draws) * np.sqrt(self.powers)[:, None, None]
        )
        return gains.astype(np.complex64)

    def link_paths(self, draws: np.ndarray) -> np.ndarray:
        """As `paths`, for the link's own streams."""
        gains, channel = self.paths(draws), self.design.channel
        if channel.is_fixed:
            gains[:] = channels.unfaded(*gains.shape[-2:])
        else:
            gains = correlated(self.design, gains)
        if share := channel.line_of_sight:
            gains *= math.sqrt(1 - share)
            gains[:, :, self.delays.argmin()] += math.sqrt(share)
        return channel.with_stream_powers(gains)

    @functools.cached_property
    def _phases(self) -> np.ndarray:
        return responses(self.design, self.delays).astype(np.complex64)

    def response(self, gains: np.ndarray, moments: np.ndarray, carriers: np.ndarray) -> np.ndarray:
        """H (bursts, n, rx, senders) at n places, which each burst may have of its own."""
        shape = len(gains), moments.shape[-1]
        h = np.zeros((*shape, math.prod(gains.shape[3:])), np.complex64)
        places = (np.broadcast_to(own, shape).copy() for own in (moments, carriers))
        _add_paths(
            np.ascontiguousarray(gains.reshape(*gains.shape[:3], -1)), self._phases, *places, h
        )
        return h.reshape(*shape, *gains.shape[3:])


@kernel
def _add_paths(
    gains: np.ndarray, phases: np.ndarray, moments: np.ndarray, carriers: np.ndarray, h: np.ndarray
) -> None:
    for burst in range(len(h)):
        for place in range(h.shape[1]):
            own, out = gains[burst, moments[burst, place]], h[burst, place]
            for path in range(len(own)):
                phase = phases[carriers[burst, place], path]
                for entry in range(len(out)):
                    out[entry] += phase * own[path, entry]
