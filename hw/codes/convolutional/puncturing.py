# amaranth: UnusedElaboratable=no
"""From the soft bits that were sent to pairs of trellis steps."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.data import ArrayLayout, StructLayout
from amaranth.lib.wiring import In, Out

from mimorx.hw.codes.convolutional.trellis import PAIR, SOFT
from mimorx.hw.interfaces.decoder import pulse
from mimorx.hw.parts.arithmetic import pick
from mimorx.hw.parts.registers import delay, delay_flag, register
from mimorx.tables.convolutional import RATES, SENT, is_sent

_TOO_FEW = 3  # the most soft bits that may not make a pair


def _period(rate: Fraction) -> list[list[int]]:
    """Which of its four bits each pair sends, until the pattern repeats."""
    pairs = math.lcm(len(SENT[rate]), 4) // 4
    return is_sent(rate, 2 * pairs).reshape(pairs, 4).astype(int).tolist()


class _Phase(NamedTuple):
    """One pair in the period of one rate."""

    sent: list[int]
    next: int


def _phases() -> tuple[list[_Phase], list[int]]:
    """Those of all rates, and the first of each."""
    phases, firsts = list[_Phase](), []
    for period in map(_period, RATES):
        firsts.append(first := len(phases))
        phases += [_Phase(own, first + (k + 1) % len(period)) for k, own in enumerate(period)]
    return phases, firsts


_PHASES, _FIRST_PHASES = _phases()


def _rest(held: int, needed: int) -> int:
    return held - needed if held >= needed else held


def pair_cycles(rate: Fraction, run: int) -> Iterator[int]:
    """The cycles after `start` in which pairs are complete, if there is always a run to read."""
    held, cycle = 0, 0
    for needed in itertools.cycle(map(sum, _period(rate))):
        is_complete = False
        while not is_complete:
            is_complete, held, cycle = held >= needed, _rest(held, needed), cycle + 1
            held += run * (held <= _TOO_FEW)
        yield cycle


class Depuncturer(wiring.Component):
    """Reads a field's soft bits a *run* at a time, and gives up to a pair each cycle.

    It decides when to read and when a pair is complete ahead of the soft bits themselves, which
    come `lag` cycles after `advance`. So no stage between has to stall.

    start : a field's rate, its pairs (two or more), and the size of its runs, one of `runs`.
    is_busy : from the cycle after `start` until the last pair is complete.
    has_run, advance : there is a run to read, and it is read. Some may be read beyond the field.
    has_ended : no more runs will come, so the field ends with the bits that are held.
    soft : a run, on the first lanes.
    o : each pair, `latency` cycles after it is complete.
    """

    def __init__(self, runs: Sequence[int], lag: int, most_pairs: int) -> None:
        self._runs, self._lag, self.latency = runs, lag, lag + 1
        sizes = {"pairs": range(most_pairs + 1), "run": range(max(runs) + 1)}
        start = pulse(StructLayout({"rate": range(len(RATES))} | sizes))
        source = {"has_run": In(1), "advance": Out(1), "has_ended": In(1)}
        data = {"soft": In(ArrayLayout(SOFT, max(runs))), "o": Out(pulse(PAIR))}
        super().__init__({"start": In(start), "is_busy": Out(1)} | source | data)

    def elaborate(self, platform: object) -> Module:
        m, start, runs = Module(), self.start, self._runs
        run = register(m, start.p.run, "run", enable=start.valid) if len(runs) > 1 else runs[0]
        level = Signal(range(_TOO_FEW + max(runs) + 1), reset_less=True)  # of the bits held
        phase = Signal(range(len(_PHASES)), reset_less=True)
        punctured = Signal(2, reset_less=True)  # of the phase's four bits
        pairs_left = Signal.like(start.p.pairs, reset_less=True)
        is_final = Signal(reset_less=True)

        def table(entry: Callable[[int, int], int]) -> Value:
            """A function of the bits held and of those needed, with no carry chain."""
            cases = itertools.product(range(3), range(1 << len(level)))
            return pick(Cat(level, punctured), [int(entry(held, 4 - n)) for n, held in cases])

        def enter(index: Value, phases: list[int]) -> list[Any]:
            counts = [_PHASES[own].sent.count(0) for own in phases]
            return [phase.eq(pick(index, phases)), punctured.eq(pick(index, counts))]

        runs_out = self.has_ended & table(lambda held, needed: held <= needed)
        takes = self.is_busy & (table(lambda held, needed: held >= needed) | runs_out)
        has_room = table(lambda held, needed: _rest(held, needed) <= _TOO_FEW)
        last = is_final | runs_out
        m.d.comb += self.advance.eq(self.has_run & has_room)
        m.d.sync += level.eq(Mux(start.valid, 0, table(_rest) + Mux(self.advance, run, 0)))
        with m.If(start.valid):
            m.d.sync += [pairs_left.eq(start.p.pairs), is_final.eq(0)]
            m.d.sync += [self.is_busy.eq(1), *enter(start.p.rate, _FIRST_PHASES)]
        with m.Elif(takes):
            m.d.sync += [pairs_left.eq(pairs_left - 1), is_final.eq(pairs_left == 2)]
            m.d.sync += [self.is_busy.eq(~last), *enter(phase, [own.next for own in _PHASES])]
        m.d.comb += [
            self.o.valid.eq(delay_flag(m, takes, self.latency, "takes")),
            self.o.p.last.eq(delay(m, last, self.latency, "last")),
        ]
        self._move(m, run, *(delay(m, v, self._lag - 1, "planned") for v in (level, phase)))
        return m

    def _move(self, m: Module, run: Any, level: Value, phase: Value) -> None:
        """Runs enter a shift register, and each pair takes its soft bits from the oldest on."""
        soft, ages = list(self.soft), range(_TOO_FEW + max(self._runs))
        held = [Signal(SOFT, name=f"held{age}", reset_less=True) for age in ages]
        with m.If(delay_flag(m, self.advance, self._lag, "enters")):
            for age, own in enumerate(held):
                sizes = range(len(soft) + 1)
                options = [
                    [*soft[:n][::-1], *held][age] if n in self._runs else None for n in sizes
                ]
                m.d.sync += own.eq(pick(Value.cast(run), options))
        for k, out in enumerate(self.o.p.soft):
            age = level - pick(phase, [sum(own.sent[:k]) + 1 for own in _PHASES])
            was_sent = register(m, pick(phase, [own.sent[k] for own in _PHASES]), "was_sent")
            chosen = pick(register(m, age[: len(level)], "age"), held)
            m.d.comb += out.eq(register(m, Mux(was_sent, chosen, 0), "depunctured"))
