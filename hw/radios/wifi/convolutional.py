# amaranth: UnusedElaboratable=no
"""From a detector's LLRs to the bits of a field with the convolutional code."""

import itertools
import math
from typing import Any, NamedTuple

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from mimorx.design import Design
from mimorx.hw.codes.convolutional.trellis import SOFT, soft_bit
from mimorx.hw.codes.convolutional.viterbi import Viterbi
from mimorx.hw.interfaces.decoder import pulse
from mimorx.hw.interfaces.packets import BITS, FIELD
from mimorx.hw.parts.arithmetic import pick
from mimorx.hw.parts.registers import delay, delay_flag, register
from mimorx.hw.parts.streams import expose
from mimorx.hw.radios.wifi.deinterleaver import BUFFERS, LANES, Deinterleaver, vector_llrs
from mimorx.ofdm.packets.scheme import SERVICE, TAIL
from mimorx.tables import convolutional, ldpc

_HELD = 2 * LANES  # soft bits that wait for their pair


class _Phase(NamedTuple):
    """One pair of steps in the period of a rate's puncturing."""

    sent: tuple[int, ...]
    next: int


def _phases() -> tuple[list[_Phase], list[int]]:
    """Those of all rates, and the first of each."""
    phases, firsts = list[_Phase](), []
    for rate in ldpc.RATES:
        pairs, first = math.lcm(len(convolutional.SENT[rate]), 4) // 4, len(phases)
        sent = convolutional.is_sent(rate, 2 * pairs).reshape(pairs, 4).astype(int).tolist()
        phases += [_Phase(tuple(own), first + (k + 1) % pairs) for k, own in enumerate(sent)]
        firsts.append(first)
    return phases, firsts


_PHASES, _FIRST_PHASES = _phases()


class _Plan(NamedTuple):
    """What the depuncturer does in one cycle."""

    run: Value  # the soft bits that enter, if any do
    level: Value  # those that are held
    phase: Value
    takes: Value  # a pair leaves
    last: Value


class ConvolutionalField(wiring.Component):
    """Deinterleaves, depunctures and decodes one field after another.

    field : each field, at least a cycle before its first vector. Four may wait for their vectors.
    llr : its vectors, at most one every two cycles. Bit b of stream s is at 6·s + b, in our
        labelling. `last` ends the field, after any whole number of symbols.
    freed : a pulse for each symbol that has left its buffer. The feeder starts with `buffers`
        credits, spends one on each symbol, and gets one back for each pulse.
    o : a bit for each step that was both announced and received. `last` does not wait for
        symbols that hold only padding.

    A symbol takes a cycle for each axis of each stream of each carrier, or one for every two of
    its data bits if that is more, and up to three more: 261 for MCS 15.
    """

    buffers = BUFFERS

    def __init__(self, core: Design) -> None:
        self._core = core
        inputs = {"field": In(stream.Signature(FIELD)), "llr": In(vector_llrs(core))}
        super().__init__(inputs | {"freed": Out(1), "o": Out(pulse(BITS))})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.deinterleaver = source = Deinterleaver(self._core)
        m.submodules.viterbi = viterbi = Viterbi()
        for name in ("field", "llr", "freed"):
            expose(m, self, source, name)
        expose(m, self, viterbi, "o")
        # 802.11's labels are the opposites of ours.
        soft = [soft_bit(llr, self._core.formats.llr, inverted=True) for llr in source.run]
        plan = _plan(m, source, viterbi.finished)
        _depuncture(m, [register(m, bit, "soft") for bit in soft], plan, source.advance, viterbi.i)
        return m


def _plan(m: Module, source: Deinterleaver, finished: Value) -> _Plan:
    """Decide when to read a run and when a pair is complete, ahead of the LLRs themselves.

    So nothing behind it has to stall.
    """
    symbols, field = source.symbols, source.symbols.p.field
    is_decoding, is_unfinished, has_all_symbols = Signal(), Signal(), Signal(init=1)
    m.d.comb += symbols.ready.eq(~has_all_symbols | ~is_unfinished)
    starts = symbols.valid & has_all_symbols & ~is_unfinished
    with m.If(symbols.valid & symbols.ready):
        m.d.sync += has_all_symbols.eq(symbols.p.last)

    run = register(m, field.axis_bits, "run", enable=starts)
    level = Signal(range(_HELD + 1), reset_less=True)
    phase = Signal(range(len(_PHASES)), reset_less=True)
    spare = Signal(2, reset_less=True)  # the punctured bits of the phase's four
    pairs_left = Signal(len(field.length) + 3, reset_less=True)
    is_final_pair = Signal(reset_less=True)

    def table(entry: Any) -> Value:
        """A function of the level and of the bits that the pair needs, with no carry chain."""
        cases = itertools.product(range(3), range(1 << len(level)))
        return pick(Cat(level, spare), [int(entry(held, 4 - less)) for less, held in cases])

    runs_out = has_all_symbols & ~source.is_open & table(lambda held, needed: held <= needed)
    takes = is_decoding & (table(lambda held, needed: held >= needed) | runs_out)
    last = is_final_pair | runs_out

    def rest(held: int, needed: int) -> int:
        return held - needed if held >= needed else held

    has_room = table(lambda held, needed: rest(held, needed) <= _HELD - LANES)
    m.d.comb += [source.advance.eq(source.is_open & has_room), source.discard.eq(~is_decoding)]
    m.d.sync += level.eq(Mux(starts, 0, table(rest) + Mux(source.advance, run, 0)))

    def enter(index: Value, phases: list[int]) -> list[Any]:
        spares = [4 - sum(_PHASES[own].sent) for own in phases]
        return [phase.eq(pick(index, phases)), spare.eq(pick(index, spares))]

    with m.If(starts):
        data_pairs = (field.length << 2) + (SERVICE + TAIL) // 2
        m.d.sync += pairs_left.eq(Mux(field.is_signal, field.length[1:], data_pairs))
        m.d.sync += [is_decoding.eq(1), is_unfinished.eq(1), is_final_pair.eq(0)]
        m.d.sync += enter(field.rate, _FIRST_PHASES)
    with m.Elif(takes):
        m.d.sync += [pairs_left.eq(pairs_left - 1), is_final_pair.eq(pairs_left == 2)]
        m.d.sync += [is_decoding.eq(~last), *enter(phase, [own.next for own in _PHASES])]
    with m.If(finished):
        m.d.sync += is_unfinished.eq(0)
    return _Plan(run, level, phase, takes, last)


def _depuncture(m: Module, soft: list[Value], plan: _Plan, advance: Value, pairs: Any) -> None:
    """Runs enter a shift register, and each pair takes its soft bits from the oldest on."""
    lag = Deinterleaver.latency + 1
    held = [Signal(SOFT, name=f"held{age}", reset_less=True) for age in range(_HELD)]
    shifted = [[*reversed(soft[:run]), *held] for run in range(1, LANES + 1)]
    with m.If(delay_flag(m, advance, lag, "enters")):
        for age, own in enumerate(held):
            m.d.sync += own.eq(pick(plan.run, [None, *(values[age] for values in shifted)]))

    level, phase = (delay(m, value, lag - 1, "planned") for value in (plan.level, plan.phase))
    for k, out in enumerate(pairs.p.soft):
        age = level - pick(phase, [sum(own.sent[:k]) + 1 for own in _PHASES])
        is_sent = register(m, pick(phase, [own.sent[k] for own in _PHASES]), "is_sent")
        chosen = pick(register(m, age[: len(level)], "age"), held)
        m.d.comb += out.eq(register(m, Mux(is_sent, chosen, 0), "depunctured"))
    m.d.comb += [
        pairs.valid.eq(delay_flag(m, plan.takes, lag + 1, "takes")),
        pairs.p.last.eq(delay(m, plan.last, lag + 1, "last")),
    ]
