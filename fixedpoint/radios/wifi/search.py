"""Finding preambles by the sectors of their samples: see `mimorx.ofdm.packets.front_end`."""

from typing import NamedTuple

import numpy as np

from mimorx.fixedpoint.frontend.cordic import angle_of
from mimorx.frames.packets import Preamble
from mimorx.kinds.signals import Formats
from mimorx.lanes import inline, kernel
from mimorx.ofdm.front_end import arctangents
from mimorx.ofdm.packets import front_end as plan
from mimorx.ofdm.packets.front_end import (
    ARMED_SAMPLES,
    BOXES,
    DECAY_SHIFT,
    FOUND,
    LONG_LAG,
    LONG_TERMS,
    MATCH_SHIFT,
    PEAK_HOLD,
    PHASE_FWL,
    PHASORS,
    SECTORS,
    SHORT_LAG,
    SHORT_TERMS,
    SMOOTHING_DELAY,
    Thresholds,
)

_KEPT = 256  # samples of history, as a ring
_SHORT, _LONG = 0, 2  # where the two repetitions' real parts are in the state
_BEST, _ARMED, _COARSE, _PHASE, _TOP, _HELD = range(4, 10)
_TURN = 2 * SECTORS * SHORT_LAG  # a cycle, in the units of the coarse correction's phase
#: Bit k is the tap that meets the sample k before the newest.
_IS_REAL, _IS_NEGATIVE = (
    np.packbits(flags[::-1], bitorder="little").view(np.int64)[0]
    for flags in (plan.REFERENCE.real != 0, plan.REFERENCE.real + plan.REFERENCE.imag < 0)
)


class _State(NamedTuple):
    numbers: np.ndarray
    sectors: np.ndarray  # (`_KEPT`, antennas)
    signs: np.ndarray  # (antennas, 2): the last 64 of I and of Q, the newest in bit 0
    sums: np.ndarray  # (`_KEPT`, boxes + 1): the match, and that after each moving sum
    peak: np.ndarray  # its coarse sector, its long repetition, and whether it is clear


class Search:
    """It takes a recording's codes in successive chunks, and starts as if silence came before."""

    def __init__(self, antennas: int, formats: Formats) -> None:
        self._thresholds, self._angle = Thresholds.in_codes(antennas), formats.angle
        self._arctangents = np.array(arctangents(formats))
        numbers = np.zeros(_HELD + 1, np.int64)
        numbers[[_SHORT, _LONG]] = antennas * plan.AMPLITUDE * np.array([SHORT_TERMS, LONG_TERMS])
        shapes = (_KEPT, antennas), (antennas, 2), (_KEPT, len(BOXES) + 1), 4
        self._state = _State(numbers, *(np.zeros(shape, np.int64) for shape in shapes))

    def __call__(self, codes: np.ndarray, first: int) -> list[Preamble]:
        found = np.empty((len(codes) // PEAK_HOLD + 1, 3), np.int64)
        constants = self._thresholds, self._arctangents, self._angle.fwl
        count = _search(
            np.require(codes, np.int64, ["C", "W"]), first, *constants, self._state, found
        )
        return [
            Preamble(start, offset / (LONG_LAG << PHASE_FWL), bool(is_clear))
            for start, offset, is_clear in found[:count].tolist()
        ]


@inline
def _sector(x: int, y: int) -> int:
    """Counted from the real axis. A code stands for itself plus a half, so none lies on an axis."""
    a, b = x ^ (x >> 63), y ^ (y >> 63)
    within = int(5 * b > 2 * a) if a >= b else 3 - int(5 * a > 2 * b)
    upper = 7 - within if x < 0 else within
    return 15 - upper if y < 0 else upper


@inline
def _size(x: int, y: int) -> int:
    """Up to 12% more than the magnitude."""
    return max(abs(x), abs(y)) + (min(abs(x), abs(y)) >> 1)


@inline
def _ones(word: int) -> int:
    """The sign bit is counted apart, since compiled code assumes that no signed sum overflows."""
    sign = int(word < 0)
    word = (word & 0x5555555555555555) + ((word >> 1) & 0x1555555555555555)
    word = (word & 0x3333333333333333) + ((word >> 2) & 0x3333333333333333)
    return sign + ((word + (word >> 4)) & 0x0F0F0F0F0F0F0F0F) % 255


@inline
def _slide(s: _State, place: int, now: int, lag: int, terms: int) -> None:
    """Move a sum of phasors of phase differences on by a sample."""
    for antenna in range(s.sectors.shape[1]):
        for age, sign in ((0, 1), (terms, -1)):
            late = s.sectors[(now - age) % _KEPT, antenna]
            turn = (late - s.sectors[(now - age - lag) % _KEPT, antenna]) % SECTORS
            s.numbers[place] += sign * PHASORS[turn, 0]
            s.numbers[place + 1] += sign * PHASORS[turn, 1]


@inline
def _smoothed_match(s: _State, now: int) -> int:
    match = 0
    for antenna in range(len(s.signs)):
        sector = s.sectors[now % _KEPT, antenna] - s.numbers[_PHASE] * SECTORS // _TURN
        quadrant = (sector % SECTORS) >> 2
        i = s.signs[antenna, 0] = (s.signs[antenna, 0] << 1) | ((quadrant ^ (quadrant >> 1)) & 1)
        q = s.signs[antenna, 1] = (s.signs[antenna, 1] << 1) | (quadrant >> 1)
        real = LONG_LAG - 2 * _ones(((i & _IS_REAL) | (q & ~_IS_REAL)) ^ _IS_NEGATIVE)
        imag = LONG_LAG - 2 * _ones(((q & _IS_REAL) | (~i & ~_IS_REAL)) ^ _IS_NEGATIVE)
        match += real * real + imag * imag
    s.sums[now % _KEPT, 0] = match >> MATCH_SHIFT
    for stage in range(len(BOXES)):
        change = s.sums[now % _KEPT, stage] - s.sums[(now - BOXES[stage]) % _KEPT, stage]
        s.sums[now % _KEPT, stage + 1] = s.sums[(now - 1) % _KEPT, stage + 1] + change
    return min(s.sums[now % _KEPT, -1], s.sums[(now - LONG_LAG) % _KEPT, -1])


@inline
def _offset(peak: np.ndarray, arctangents: np.ndarray, fwl: int) -> int:
    """Over 64 samples. The coarse offset decides the whole cycles."""
    half = 1 << (PHASE_FWL - 1)
    coarse = (2 * ((peak[0] + SECTORS // 2) % SECTORS) + 1 - SECTORS) * (half >> 2)
    fine = angle_of(peak[1], peak[2], arctangents, fwl) << (PHASE_FWL - 1 - fwl)
    return coarse + (fine - coarse + half) % (2 * half) - half


@kernel
def _search(
    codes: np.ndarray,
    first: int,
    least: Thresholds,
    arctangents: np.ndarray,
    fwl: int,
    s: _State,
    found: np.ndarray,
) -> int:
    """Write each preamble's start, offset and clearness, and return their count."""
    v, count = s.numbers, 0
    for now in range(first, first + len(codes)):
        for antenna in range(codes.shape[1]):
            sample = codes[now - first, antenna]
            s.sectors[now % _KEPT, antenna] = _sector(sample[0], sample[1])
        _slide(s, _SHORT, now, SHORT_LAG, SHORT_TERMS)
        _slide(s, _LONG, now - SMOOTHING_DELAY, LONG_LAG, LONG_TERMS)
        short, long = _size(v[_SHORT], v[_SHORT + 1]), _size(v[_LONG], v[_LONG + 1])

        v[_BEST] -= v[_BEST] >> DECAY_SHIFT
        v[_ARMED] = max(v[_ARMED] - 1, 0)
        if short > least.short and short << DECAY_SHIFT > v[_BEST]:
            v[_BEST], v[_ARMED] = short << DECAY_SHIFT, ARMED_SAMPLES
            v[_COARSE] = _sector(v[_SHORT], v[_SHORT + 1]) + SECTORS * (short > least.clear_short)
        v[_PHASE] = (v[_PHASE] + 2 * ((v[_COARSE] + 8) % SECTORS) + 1 - SECTORS) % _TURN

        match = _smoothed_match(s, now)
        if v[_ARMED] and long > least.long and match > max(least.match, v[_TOP]):
            v[_TOP], v[_HELD] = match, PEAK_HOLD
            s.peak[0], s.peak[1], s.peak[2] = v[_COARSE], v[_LONG], v[_LONG + 1]
            s.peak[3] = v[_COARSE] >= SECTORS and long > least.clear_long
        elif v[_HELD]:
            v[_HELD] -= 1
            if not v[_HELD]:
                found[count, 0], found[count, 2] = now - FOUND, s.peak[3]
                found[count, 1] = _offset(s.peak, arctangents, fwl)
                v[_TOP], count = 0, count + 1
    return count
