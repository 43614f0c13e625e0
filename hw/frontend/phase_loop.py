"""Following a burst's phase on its data. `mimorx.ofdm.phase_loop` has the algorithm."""

from collections.abc import Sequence
from typing import Any

from amaranth import Cat, Const, Signal, Value, signed

from mimorx.design import Design
from mimorx.formats import Format
from mimorx.hw.frontend.complex import TABLE_CYCLES, table
from mimorx.hw.frontend.cordic import Cordic
from mimorx.hw.frontend.sweep import Sweeps
from mimorx.hw.interfaces import layouts
from mimorx.hw.parts.arithmetic import narrow, pick, saturate, total
from mimorx.hw.parts.products import Dot, Term, complex_terms, dot_products
from mimorx.hw.parts.registers import count, delay_flag
from mimorx.hw.parts.timeline import Held, Timeline, steady
from mimorx.ofdm.front_end import PHASE_BITS, arctangents, rotation_table
from mimorx.ofdm.phase_loop import FILTERED, LEVEL_FWL, PRODUCT, THRESHOLD_FWL, PhaseLoop

_LEVEL_BITS = LEVEL_FWL + 2  # with the sign
#: Of a sum of four products of a level and m, which it holds exactly.
_ERROR = Format(PRODUCT.iwl + 4, PRODUCT.fwl + LEVEL_FWL)
Pairs = list[list[Held]]


def follow_phase(
    t: Timeline, design: Design, loop: PhaseLoop, s: Sweeps, h: list[Any], y: Pairs, n0: Value
) -> tuple[Pairs, int]:
    """y [antenna][axis] turned back by the phase so far, for H [antenna][stream][axis].

    Also returns the time of a symbol's last carrier by which the next symbol's phase is ready.
    """
    m, f = t.m, design.formats
    phase = Signal(f.angle.width)
    row = table(m, "rotations", layouts.array(f.twiddle, 2), rotation_table(f), phase[-PHASE_BITS:])
    rotation = [steady(t, axis) for axis in row]
    dots = [Dot(complex_terms(own, rotation, axis)) for own in y for axis in range(2)]
    y = _in_pairs(dot_products(t, dots, f.y.fwl + f.twiddle.fwl, f.y))

    columns, fwl = list(zip(*h, strict=True)), f.h.fwl + loop.antenna_bits
    dots = [_inner(column, y, axis) for column in columns for axis in range(2)]
    matched = _in_pairs(dot_products(t, dots, fwl + f.y.fwl, PRODUCT))
    dots = [_inner(column, column, 0) for column in columns]
    dots += [_inner(columns[0], other, axis) for other in columns[1:] for axis in range(2)]
    gram = dot_products(t, dots, fwl + f.h.fwl, PRODUCT)
    gains, cross = gram[: len(columns)], gram[len(columns) :]
    if cross:
        noise = t.register(narrow(n0, f.n0.fwl + loop.antenna_bits, PRODUCT), "noise")
        z, d = _filtered(t, matched, gains, cross, noise)
    else:
        *pair, scale = (
            t.latch(narrow(own.value, PRODUCT.fwl, FILTERED), own.since, "filtered")
            for own in (*matched[0], *gains)
        )
        z, d = [pair], [scale]
    decided = [_decisions(t, loop, *own) for own in zip(z, d, strict=True)]
    [error] = dot_products(t, [_inner(decided, matched, 1)], _ERROR.fwl, _ERROR)

    done = max(gain.since for gain in gains)
    power = t.latch(total([gain.at(done) for gain in gains]), done, "power")
    step, cycles = _angle_of_sums(t, design, s, power, error)
    with m.If(s.control.begins.scale):
        m.d.sync += phase.eq(0)
    with m.Elif(step.valid):
        m.d.sync += phase.eq(phase + step.payload)
    return y, error.since + cycles + 1 + TABLE_CYCLES


def _in_pairs(axes: Sequence[Held]) -> Pairs:
    return [list(axes[first : first + 2]) for first in range(0, len(axes), 2)]


def _inner(a: Sequence[Any], b: Sequence[Any], axis: int) -> Dot:
    """One axis of Σ conj(a)·b."""
    pairs = zip(a, b, strict=True)
    return Dot([term for own in pairs for term in complex_terms(*own, axis, conjugate=True)])


def _filtered(
    t: Timeline, matched: Pairs, gains: list[Held], cross: list[Held], noise: Value
) -> tuple[Pairs, list[Held]]:
    """z and d of two streams."""
    dots, squares = [], [Term(axis, axis, negative=True) for axis in cross]
    for stream, other in ((0, 1), (1, 0)):
        gain = gains[other]
        loaded = t.latch(saturate(gain.value + noise, PRODUCT), gain.since, "loaded")
        for axis in range(2):
            leak = complex_terms(cross, matched[other], axis, conjugate=stream == 1, negative=True)
            dots.append(Dot([Term(loaded, matched[stream][axis]), *leak]))
        dots.append(Dot([Term(loaded, gains[stream]), *squares]))
    results = dot_products(t, dots, 2 * PRODUCT.fwl, FILTERED)
    return [results[0:2], results[3:5]], results[2::3]


def _decisions(t: Timeline, loop: PhaseLoop, z: list[Held], d: Held) -> list[Held]:
    """For each axis, the level nearest to z/d."""
    dots = [Dot([Term(d, steady(t, Const(code)))]) for code in loop.thresholds.tolist()]
    thresholds = dot_products(t, dots, FILTERED.fwl + THRESHOLD_FWL, FILTERED)
    levels, decided = loop.levels.tolist(), []
    for axis in z:
        size = t.latch(abs(axis.value), axis.since, "size")
        time = max(own.since for own in (size, *thresholds))
        passes = [t.latch(size.at(time) >= own.at(time), time, "passes") for own in thresholds]
        passed = Signal(range(len(levels)))
        t.m.d.comb += passed.eq(sum(own.value for own in passes))
        level = Signal(signed(_LEVEL_BITS))
        choices = [Const(sign * own, level.shape()) for sign in (1, -1) for own in levels]
        t.m.d.comb += level.eq(pick(Cat(passed, axis.at(time + 1)[-1]), choices))
        decided.append(t.latch(level, time + 1, "level"))
    return decided


def _angle_of_sums(
    t: Timeline, design: Design, s: Sweeps, power: Held, error: Held
) -> tuple[Any, int]:
    """A pulse of the angle of Σ power + j·Σ error over a symbol, and its cycles from `error`."""
    m, carriers, f = t.m, len(design.burst.carriers), design.formats
    width, time = _ERROR.width + carriers.bit_length(), error.since
    cordic = m.submodules.cordic = Cordic(width, f.angle, arctangents(f))
    adds = t.tick(time) & s.control.doing.emit
    terms = power.at(time) << LEVEL_FWL, error.value
    for term, axis in zip(terms, cordic.i.payload, strict=True):
        summed = Signal(signed(width), name="summed", reset_less=True)
        with m.If(s.control.begins.emit):
            m.d.sync += summed.eq(0)
        with m.Elif(adds):
            m.d.sync += summed.eq(summed + term)
        m.d.comb += axis.eq(summed)
    _, is_last = count(m, adds, carriers, "carrier")
    m.d.comb += cordic.i.valid.eq(delay_flag(m, adds & is_last, 1, "measures"))
    return cordic.o, 1 + cordic.latency
