# amaranth: UnusedElaboratable=no
"""Finding preambles by the sectors of their samples."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.data import ArrayLayout, StructLayout
from amaranth.lib.wiring import In, Out

from mimorx.hw.frontend.cordic import Cordic
from mimorx.hw.frontend.correlator import tree_levels, tree_sum
from mimorx.hw.interfaces.decoder import pulse
from mimorx.hw.parts.arithmetic import pick, shape_of, times, total
from mimorx.hw.parts.registers import register
from mimorx.hw.parts.timeline import Held, Timeline
from mimorx.kinds.signals import Formats
from mimorx.ofdm.front_end import arctangents
from mimorx.ofdm.packets import front_end as plan
from mimorx.ofdm.packets.front_end import PHASE_FWL, PHASORS, Thresholds

INTERVAL = 2  # the fewest cycles between two samples
TIME_BITS = 32

#: start : its first sample, counted from reset.
#: offset : the carrier's, in 2 to the minus `PHASE_FWL` cycles over 64 samples.
PREAMBLE = StructLayout({"start": TIME_BITS, "offset": signed(PHASE_FWL + 3), "is_clear": 1})

_SECTOR_BITS = 4
_PHASE_BITS = 9  # of the coarse correction, which steps by odd numbers


class Search(wiring.Component):
    """Correlates the samples' phases at two lags and with the long training, without a multiplier.

    Members
    -------
    i : In(stream of [antenna][real, imaginary]), at most one in `INTERVAL` cycles
    o : Out(stream of `PREAMBLE`), never stalled
    time : Out
        How many samples have been searched.
    is_pending : Out
        One of those has ended a preamble, whose offset is still being worked out.
    """

    def __init__(self, antennas: int, formats: Formats) -> None:
        self._formats, self._least = formats, Thresholds.in_codes(antennas)
        sample = ArrayLayout(ArrayLayout(shape_of(formats.sample), 2), antennas)
        outputs = {"o": Out(pulse(PREAMBLE)), "time": Out(TIME_BITS), "is_pending": Out(1)}
        super().__init__({"i": In(pulse(sample))} | outputs)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        t = Timeline(m, self.i.valid, INTERVAL)
        sectors = [_sector(t, *(t.passing(x, 0, "x") for x in own)) for own in self.i.payload]
        oldest = plan.SMOOTHING_DELAY + plan.LONG_LAG + plan.LONG_TERMS
        past = [_history(t, own, oldest) for own in sectors]
        now = sectors[0].since
        short = _repetition(t, past, now, plan.SHORT_LAG, plan.SHORT_TERMS)
        delayed = [own[plan.SMOOTHING_DELAY :] for own in past]
        long = _repetition(t, delayed, now, plan.LONG_LAG, plan.LONG_TERMS)
        is_armed, coarse, is_clear = self._arm(t, _size(t, *short), _sector(t, *short))
        match = _smoothed(t, _match(t, sectors, coarse))

        size = _size(t, *long)
        now = size.since + 1
        repeats = t.latch(is_armed.at(now) & (size.at(now) > self._least.long), now, "repeats")
        is_clear = t.latch(is_clear.at(now) & (size.at(now) > self._least.clear_long), now, "clear")
        self._report(m, *self._hold_peak(t, match, repeats, [coarse, is_clear, *long]))
        return m

    def _arm(self, t: Timeline, size: Held, sector: Held) -> tuple[Held, Held, Held]:
        """Whether the search is armed, and the sector and clearness of the best repetition."""
        m, now, value = t.m, size.since, size.value
        best, left = Signal(len(value) + plan.DECAY_SHIFT), Signal(range(plan.ARMED_SAMPLES + 1))
        coarse, is_clear = Signal(_SECTOR_BITS), Signal()
        decayed = register(m, (best - (best >> plan.DECAY_SHIFT))[: len(best)], "decayed")
        with m.If(t.tick(now)):
            m.d.sync += [best.eq(decayed), left.eq(left - left.any())]
            with m.If((value > self._least.short) & (value > decayed[plan.DECAY_SHIFT :])):
                m.d.sync += [best.eq(value << plan.DECAY_SHIFT), left.eq(plan.ARMED_SAMPLES)]
                m.d.sync += [
                    coarse.eq(sector.at(now)),
                    is_clear.eq(value > self._least.clear_short),
                ]
        return (
            Held(t, left.any(), now + 1, "is_armed"),
            Held(t, coarse, now + 1, "coarse"),
            Held(t, is_clear, now + 1, "is_clear"),
        )

    def _hold_peak(
        self, t: Timeline, match: Held, repeats: Held, companions: list[Held]
    ) -> tuple[Value, list[Any]]:
        """A pulse once a peak has held, and what its companions were at the peak."""
        m, now = t.m, match.since + 1
        top = Signal(len(match.value), init=self._least.match)
        left, is_found, is_warm = Signal(range(plan.PEAK_HOLD + 1)), Signal(), Signal()
        rises = t.tick(now) & repeats.at(now) & register(m, match.value > top, "is_higher")
        ends = t.tick(now) & ~rises & (left == 1)
        with m.If(t.tick(now)):
            m.d.sync += [left.eq(left - left.any()), self.time.eq(self.time + 1)]
            m.d.sync += is_warm.eq(is_warm | (self.time[:9] == plan.FOUND - plan.OVERLAP - 1))
        with m.If(rises):
            m.d.sync += [top.eq(match.at(now)), left.eq(plan.PEAK_HOLD)]
        with m.If(ends):
            m.d.sync += top.eq(top.init)
        m.d.sync += is_found.eq(ends & is_warm)
        has_risen = register(m, rises, "has_risen")
        peak = [register(m, own.at(now + 1), "peak", enable=has_risen) for own in companions]
        return is_found, peak

    def _report(self, m: Module, is_found: Value, peak: list[Any]) -> None:
        """The coarse offset decides the whole cycles of the fine one."""
        f, (sector, is_clear, *long), o = self._formats, peak, self.o
        m.submodules.cordic = cordic = Cordic(len(long[0]), f.angle, arctangents(f))
        m.d.comb += [cordic.i.valid.eq(is_found), cordic.i.payload.eq(Cat(long))]
        coarse = register(m, Cat(1, sector).as_signed(), "coarse", enable=is_found)
        coarse = coarse.shift_left(PHASE_FWL - 3)
        fine = cordic.o.payload.shift_left(PHASE_FWL - 1 - f.angle.fwl)
        is_working = Signal()
        with m.If(is_found):
            m.d.sync += [o.p.start.eq(self.time - 1 - plan.FOUND), o.p.is_clear.eq(is_clear)]
        m.d.sync += [
            o.p.offset.eq(coarse + (fine - coarse)[:PHASE_FWL].as_signed()),
            o.valid.eq(cordic.o.valid),
            is_working.eq(is_found | (is_working & ~o.valid)),
        ]
        m.d.comb += self.is_pending.eq(is_found | is_working)


def _history(t: Timeline, held: Held, length: int) -> list[Value]:
    """At `held.since`: its value, and that of each earlier sample. Before reset they were 0."""
    width = len(held.value)
    past = Signal(width * length, name=f"past_{held.name}")
    with t.m.If(t.tick(held.since)):
        t.m.d.sync += past.eq(Cat(held.value, past))
    return [held.value, *(past.word_select(age, width) for age in range(length))]


def _accumulated(t: Timeline, change: Value, time: int, total: Signal) -> Held:
    with t.m.If(t.tick(time)):
        t.m.d.sync += total.eq(total + change)
    return Held(t, total, time + 1, total.name)


def _sector(t: Timeline, x: Held, y: Held) -> Held:
    """Which of 16, counted from the real axis. A code stands for itself plus a half."""
    now, signs = x.since, Cat(x.value[-1], y.value[-1])
    a, b = (t.latch(Mux(v[-1], ~v[:-1], v[:-1]), now, "size") for v in (x.value, y.value))
    a5, b5 = (t.latch(times(own.value, 5), now + 1, "five") for own in (a, b))
    is_steep = t.latch(a.value < b.value, now + 1, "is_steep").value
    is_left, is_below = t.latch(signs, now, "signs").at(now + 2)
    is_inner = Mux(is_steep, a5.value <= (b.at(now + 2) << 1), b5.value > (a.at(now + 2) << 1))
    upper = Cat(is_inner ^ is_left, is_steep ^ is_left, is_left, 0)
    return t.latch(Mux(is_below, ~upper, upper), now + 2, "sector")


def _size(t: Timeline, x: Held, y: Held) -> Held:
    """The larger axis, and half the smaller."""
    now = x.since
    a, b = (t.latch(abs(own.value), now, "size").value for own in (x, y))
    larger = t.latch(Mux(a < b, b, a), now + 1, "larger").value
    smaller = t.latch(Mux(a < b, a, b), now + 1, "smaller").value
    return t.latch(larger + smaller[1:], now + 2, "size")


def _repetition(t: Timeline, past: list[list[Value]], now: int, lag: int, terms: int) -> list[Held]:
    """The moving sum of the phasors of the phase differences at a lag: real and imaginary."""
    most, sums = len(past) * plan.AMPLITUDE * terms, []
    turns = [
        [t.latch((own[n] - own[n + lag])[:_SECTOR_BITS], now, "turn").value for n in (0, terms)]
        for own in past
    ]
    for axis, codes in enumerate(PHASORS.T.tolist()):
        changes = [
            t.latch(pick(new, codes) - pick(old, codes), now + 1, "change").value
            for new, old in turns
        ]
        moving = Signal(range(-most, most + 1), init=0 if axis else most, name=f"lag{lag}_{axis}")
        sums.append(_accumulated(t, total(changes), now + 2, moving))
    return sums


def _match(t: Timeline, sectors: list[Held], coarse: Held) -> Held:
    """|Σ conj(reference)·sign(x)|² over the antennas, with the coarse offset taken off x."""
    m, taps = t.m, plan.REFERENCE[::-1]
    phase = Signal(_PHASE_BITS)
    now = _accumulated(t, Cat(1, coarse.value).as_signed(), coarse.since, phase).since
    levels, squares = tree_levels(len(taps)), []
    quarters = [(len(taps) // 2 - ones) ** 2 for ones in range(len(taps) + 1)]
    for sector in sectors:
        quadrant = (sector.at(now) - phase[-_SECTOR_BITS:])[2:_SECTOR_BITS]
        i, q = Signal(len(taps)), Signal(len(taps))
        with m.If(t.tick(now)):
            m.d.sync += [i.eq(Cat(quadrant.xor(), i)), q.eq(Cat(quadrant[1], q))]
        # Each tap is a power of j, so the axes of its product with x are ±I or ±Q.
        real = [(a if tap.real else b) for a, b, tap in zip(i, q, taps, strict=True)]
        imag = [(b if tap.real else ~a) for a, b, tap in zip(i, q, taps, strict=True)]
        for signs in (real, imag):
            flipped = zip(signs, taps.real + taps.imag < 0, strict=True)
            ones = tree_sum(m, [~sign if flips else sign for sign, flips in flipped], levels)
            squares.append(register(m, pick(ones, quarters), "square"))
    more = tree_levels(len(squares))
    match = tree_sum(m, squares, more)[plan.MATCH_SHIFT - 2 :]
    return t.latch(match, now + levels + more + 2, "match")


def _smoothed(t: Timeline, match: Held) -> Held:
    """After the moving sums: the lesser of the matches of the long training's two halves."""
    for box in plan.BOXES:
        new, *_, old = _history(t, match, box)
        moving = Signal(len(new) + (box - 1).bit_length(), name=f"box{box}")
        match = _accumulated(t, new - old, match.since, moving)
    new, *_, old = _history(t, match, plan.LONG_LAG)
    return t.latch(Mux(new < old, new, old), match.since, "both")
