"""Telling the frames that are in another unit than the one that the formats were chosen for.

A receiver expects entries of H with a mean power of 1. Its floor on N0 and its formats are
absolute, so the unit matters although y = Hs + n does not care. The commands rescale the frames
that are named here, and the Python calls warn of them.
"""

import math
import warnings
from typing import NamedTuple

import numpy as np

from mimorx.design import Design
from mimorx.errors import Notice

#: Mean powers of H's entries at which the default formats lose nothing.
_ROOM = (0.45, 1.3)
#: A frame within half a decibel of unit power is left as it is.
_NEAR = (0.89, 1.12)
#: Beyond these powers the commands rescale a frame even if it may only have faded.
_FADED = (1 / 8, 3)
#: The most N0 that raising a frame may give it. A dead channel's noise would otherwise overflow its
#: format, and give sure LLRs that spoil a retransmission's sum.
_MOST_N0 = 4
#: The share of frames that fading takes beyond either end of a `Fading.window`.
_TAIL = 1e-9
#: True LLRs of a weak code may mostly saturate, and are best left so.
_LLR_HEADROOM = 4


class Fading(NamedTuple):
    """How far a channel alone may take the mean power of a frame's H from 1."""

    fades: int  # independent ones in a frame
    gain: tuple[float, float] = (1, 1)  # the least and the most that the design itself adds

    def window(self, frames: int = 1) -> tuple[float, float]:
        """For the mean over so many frames, which has a gamma distribution."""
        from scipy.special import gammaincinv

        count = self.fades * frames
        low, high = gammaincinv(count, [_TAIL, 1 - _TAIL]) / count * self.gain
        return low, high

    @classmethod
    def of(cls, design: Design, vectors: int, n0: float) -> "Fading":
        """Wide enough for every frame that the design's own channel gives."""
        channel, link = design.channel, design.link
        is_unknown = channel.file or design.channel_kind.origin  # a user's file, or plug-in
        matrices = 1 if is_unknown or design.ofdm else max(vectors // channel.coherence, 1)
        if design.precoder:  # which may load the strongest mode, or the weakest
            return cls(matrices, (0 if channel.is_fixed else 1 / 128, link.tx))
        is_independent = channel.is_independent and not is_unknown
        fades = matrices * (link.rx * link.streams if is_independent else 1)
        if design.ofdm:  # an estimate of H holds noise and interference, or shrinks from them
            spread = min(1.25 + 2 * n0 + 4 * 10 ** (-channel.sir_db / 10), 1000)
            return cls(fades, (1 / spread, spread))
        return cls(fades)


def noise_floor(design: Design) -> float:
    """The least N0 that the detector uses for this format."""
    return design.n0_floor_for(design.link.axis_bits)


def floor_notice(design: Design, n0: np.ndarray, things: str) -> str | None:
    """A line if the detector raises N0 in any row of `n0`. `things` says what the rows are."""
    floor = noise_floor(design)
    below = (n0 < _NEAR[0] * floor).any(axis=tuple(range(1, n0.ndim)))
    if not below.any():
        return None
    return (
        f"in {below.sum()} of {len(n0)} {things}, N0 was raised from as little as {n0.min():.3g} "
        f"to the detector's floor of {floor:.3g}, which weakens the LLRs; see detector.n0_floor"
    )


def lost_to_floor(design: Design, n0: np.ndarray, ok: np.ndarray) -> str | None:
    """The floor costs nothing in a frame that passes its check."""
    things = "frames that failed" if design.code.check_name else "frames"
    return floor_notice(design, n0[~ok], things)


def channel_units(
    design: Design | None, h: np.ndarray, n0: np.ndarray, *, only_sure: bool = False
) -> np.ndarray:
    """What to divide H, y and √N0 by: (frames, vectors), and 1 where a frame is best left alone.

    A frame is rescaled if fading does not explain its power, and its unit matters: the formats have
    no room for that power, or the floor on N0 acts. Rescaling does a frame no harm, so unless
    `only_sure`, it is also done to those that a deep fade or a weak precoder might explain.
    """
    least_n0, most_n0 = n0.min(axis=1), n0.max(axis=1)
    fading = Fading.of(design, h.shape[1], float(most_n0.max())) if design else Fading(h[0].size)
    if not only_sure:
        fading = fading._replace(gain=(max(fading.gain[0], _ROOM[0]), fading.gain[1]))
    floor = noise_floor(design) if design else math.inf
    with np.errstate(all="ignore"):
        size = root_mean_square(h)
        unit = np.maximum(_shared_if_alike(size, h[0].size), np.sqrt(most_n0 / _MOST_N0))
        is_usual = _is_fading(size**2, fading) & (only_sure | _within(size**2, _FADED))
        matters = ~_within(unit**2, _ROOM) | (least_n0 < floor * np.maximum(unit**2, 1))
        is_off = matters & ~is_usual & ~_within(unit**2, _NEAR) & (size > 0)
        units = np.where(is_off, unit, 1.0)[:, None].repeat(h.shape[1], axis=1)
        for frame in np.flatnonzero(most_n0 > 4 * least_n0):
            if (own := _vector_units(h[frame], n0[frame])) is not None:
                units[frame] = own
    return units


def _is_fading(power: np.ndarray, fading: Fading) -> np.ndarray:
    """Each frame alone, and then together, which shows a smaller difference than one frame does."""
    is_usual = _within(power, fading.window()) & (power > 0)
    if not is_usual.any():
        return is_usual
    mean = power[is_usual].mean()
    return is_usual & (_within(mean, fading.window(is_usual.sum())) | _within(mean, _NEAR))


def _shared_if_alike(size: np.ndarray, entries: int) -> np.ndarray:
    """Frames whose sizes differ only by chance have one unit, which all together measure best."""
    common = root_mean_square(size[None])
    return common if _within((size / common) ** 2, Fading(entries).window()).all() else size


def _vector_units(h: np.ndarray, n0: np.ndarray) -> np.ndarray | None:
    """A gain that changes inside a frame moves H and N0 together, as fading does not."""
    size = root_mean_square(h)
    is_live = (size > 0) & (n0 > 0)
    if is_live.sum() < 16:
        return None
    power, noise = 2 * np.log2(size[is_live]), np.log2(n0[is_live], dtype=float)
    if noise.std() < 1 or (power - noise).var() > power.var() / 2:
        return None
    return np.where(size > 0, np.maximum(size, np.sqrt(n0 / _MOST_N0)), 1.0)


def llr_sides(design: Design, llr: np.ndarray) -> np.ndarray:
    """For each row, 1 or −1 if its median size lies far above or below `formats.llr`, else 0."""
    sizes, format = abs(llr), design.formats.llr
    erased = np.count_nonzero(sizes == 0, axis=1)
    half = (llr.shape[1] - erased) / 2
    small = np.count_nonzero(sizes < min(format.lsb, 1 / 8), axis=1) - erased
    large = np.count_nonzero(sizes > _LLR_HEADROOM * format.high * format.lsb, axis=1)
    return (large > half).astype(int) - (small > half)


def warn_of_units(design: Design, h: np.ndarray, n0: np.ndarray, stacklevel: int = 4) -> None:
    """For H (frames, vectors, rx, streams) and N0 (frames, vectors)."""
    if design.channel.has_unit_power and (channel_units(design, h, n0, only_sure=True) != 1).any():
        text = (
            "H's entries do not have a mean power of 1 in every frame, which the formats and "
            "detector.n0_floor expect; mimorx.scaling.normalise_channel rescales H, y and N0"
        )
        warnings.warn(text, Notice, stacklevel=stacklevel)


def in_frames(vectors: int, h: np.ndarray, n0: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """Loose vectors as whole frames of `vectors`, and then a shorter frame of any that are left."""
    whole = len(h) // vectors * vectors
    parts = ((h[:whole], n0[:whole], vectors), (h[whole:], n0[whole:], len(h) - whole))
    return [
        (own.reshape(-1, length, *h.shape[1:]), noise.reshape(-1, length))
        for own, noise, length in parts
        if len(own)
    ]


def root_mean_square(values: np.ndarray) -> np.ndarray:
    """For each index of the first axis, whatever the size."""
    rows = values.reshape(len(values), -1)
    with np.errstate(all="ignore"):
        size = np.sqrt(np.vecdot(rows, rows).real.astype(float) / rows.shape[1])
    for row in np.flatnonzero(~_within(size, (1e-15, 1e15))):  # a square may have left the range
        peak = float(max(abs(rows[row].real).max(), abs(rows[row].imag).max()))
        size[row] = peak and peak * np.sqrt(np.mean(abs(rows[row].astype(complex) / peak) ** 2))
    return size


def _within(values: np.ndarray, window: tuple[float, float]) -> np.ndarray:
    return (window[0] <= values) & (values <= window[1])
