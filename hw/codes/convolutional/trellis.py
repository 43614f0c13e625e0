# amaranth: UnusedElaboratable=no
"""Soft bits, branch metrics, and add-compare-select for all 64 states."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.data import ArrayLayout, StructLayout
from amaranth.lib.wiring import In, Out

from mimorx.formats import Format
from mimorx.hw.interfaces.decoder import pulse
from mimorx.hw.parts.arithmetic import pick
from mimorx.hw.parts.registers import delay_flag, register
from mimorx.tables.convolutional import (
    HEAD_START,
    METRIC_BITS,
    OUTPUTS,
    SOFT_GAIN,
    SOFT_LIMIT,
    STATES,
)

SOFT = signed(SOFT_LIMIT.bit_length() + 1)
#: A *pair* is two trellis steps. These are A and B of the first, and then of the second.
PAIR = StructLayout({"soft": ArrayLayout(SOFT, 4), "last": 1})
#: For each state after a pair, the two oldest bits of the state that its survivor had before it.
CHOICES = StructLayout({"oldest": ArrayLayout(2, STATES), "last": 1})


def soft_bit(llr: Value, format: Format, *, inverted: bool = False) -> Value:
    """The soft bit of an LLR's code, or of its opposite, from a table."""
    entries = []
    for code in (*range(format.high + 1), *range(-format.high - 1, 0)):
        size = min(math.floor(abs(code) * format.lsb * SOFT_GAIN + 0.5), SOFT_LIMIT)
        entries.append((size if (code < 0) == inverted else -size) % (1 << SOFT.width))
    return (pick(llr, entries) | Const(0, SOFT.width)).as_signed()


class Trellis(wiring.Component):
    """A pair each cycle. A path's metric is the sum of the soft bits at which it sends a 1.

    The least metric survives, and of two equal ones that whose oldest bit is 0. Metrics wrap.
    The cycle after `last` sets them up for the next field, and must bring no pair.
    """

    latency = 3

    def __init__(self) -> None:
        super().__init__({"i": In(pulse(PAIR)), "o": Out(pulse(CHOICES))})

    def elaborate(self, platform: object) -> Module:
        m, i, o = Module(), self.i, self.o
        branches = _branch_metrics(m, i.p.soft)
        advances = delay_flag(m, i.valid, 2, "valid")
        restarts = Signal(init=1)
        m.d.sync += [
            restarts.eq(delay_flag(m, i.valid & i.p.last, 2, "last")),
            o.valid.eq(advances),
        ]
        m.d.comb += o.p.last.eq(restarts)

        # An ECP5 flip-flop clears for free only to its initial value, so that is the start's.
        starts = [-HEAD_START % (1 << METRIC_BITS)] + [0] * (STATES - 1)
        metrics = [Signal(METRIC_BITS, name="metric", init=s, reset_less=True) for s in starts]
        updated, oldest = {}, {}
        for group in range(STATES // 4):
            for state, metric, bits in _radix4(m, group, metrics, branches):
                updated[state], oldest[state] = metric, bits
        with m.If(restarts):
            m.d.sync += [metric.eq(metric.init) for metric in metrics]
        with m.Elif(advances):
            m.d.sync += [metric.eq(updated[s]) for s, metric in enumerate(metrics)]
        m.d.comb += o.p.oldest.eq(Cat(oldest[state] for state in range(STATES)))
        return m


def _branch_metrics(m: Module, soft: Any) -> dict[tuple[int, ...], Any]:
    """For each four bits that a pair can send, two cycles later."""

    def of_step(a: Value, b: Value) -> dict[tuple[int, int], Any]:
        sums = {(0, 0): 0, (1, 0): a, (0, 1): b, (1, 1): a + b}
        return {sent: register(m, value, "step_metric") for sent, value in sums.items()}

    first, second = of_step(soft[0], soft[1]), of_step(soft[2], soft[3])
    return {
        early + late: register(m, first[early] + second[late], "branch")
        for early, late in itertools.product(first, second)
    }


def _radix4(
    m: Module, group: int, metrics: Sequence[Value], branches: dict[tuple[int, ...], Any]
) -> list[tuple[int, Value, Value]]:
    """The four states that follow states 4·group to 4·group + 3, over a pair.

    Each comes with its new metric, and a cycle later with its survivor's oldest bits. Both steps'
    branches are added at once, so the loop has three carry chains where two steps would have four.
    """

    def wire(value: Value, name: str) -> Signal:
        signal = Signal(len(value), name=name)
        m.d.comb += signal.eq(value)
        return signal

    def candidate(state: int, oldest: int) -> Value:
        path = (state << 2) | oldest  # two windows, which share six bits
        branch = branches[(*OUTPUTS[path % (2 * STATES)], *OUTPUTS[path >> 1])]
        return wire((metrics[path % STATES] + branch)[:METRIC_BITS], f"path{path}")

    def is_less(one: Value, zero: Value) -> Value:
        return wire((one - zero)[METRIC_BITS - 1], "is_less")

    results = []
    for low in (group, group + STATES // 4):
        # These two states have the same two states between the steps, so they share the first
        # step's choices. Each makes one of them.
        states = (low, low + STATES // 2)
        paths = [[candidate(state, oldest) for oldest in range(4)] for state in states]
        first = [is_less(paths[k][2 * k + 1], paths[k][2 * k]) for k in range(2)]
        chose_first = [register(m, choice, "chose_first") for choice in first]
        for state, own in zip(states, paths, strict=True):
            zero, one = (wire(Mux(first[k], own[2 * k + 1], own[2 * k]), "half") for k in range(2))
            second = is_less(one, zero)
            chose = register(m, second, "chose_second")
            results.append((state, Mux(second, one, zero), Cat(pick(chose, chose_first), chose)))
    return results
