# amaranth: UnusedElaboratable=no
"""Finding bursts by the signs of their samples, which takes no multipliers but to square."""

from collections.abc import Sequence

import numpy as np
from amaranth import Cat, Const, Module, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.data import ArrayLayout, StructLayout
from amaranth.lib.wiring import In, Out

from mimorx.hw.parts.arithmetic import total
from mimorx.hw.parts.registers import Ram, count, delay_flag, register
from mimorx.ofdm.front_end import Plan

_FAN_IN = 4  # terms that one level of an adder tree sums


def marked_samples(sample: ArrayLayout) -> stream.Signature:
    """Samples, with `starts` on the first sample of a burst's first FFT window."""
    return stream.Signature(StructLayout({"sample": sample, "starts": 1}), always_ready=True)


class Correlator(wiring.Component):
    """Delays the samples until it is sure where a burst starts, and marks that sample.

    With x an antenna's samples, r a reference of `plan`, and k its taps from the newest back:

        match(n) = Σ over the antennas and references of |Σ sign x(n − k·oversampling)·conj r(k)|²

    A burst lies at a match above `plan.threshold` that none exceeds for `plan.peak_window`
    samples. The search then rests for `plan.holdoff` samples. A sample leaves when
    `plan.peak_delay` + `plan.peak_window` more have entered, and until then the output means
    nothing. It takes up to a sample a cycle.

    Members
    -------
    i : In(stream of [antenna][real, imaginary]), never stalled
    o : Out(`marked_samples`), never stalled
    """

    def __init__(self, sample: ArrayLayout, plan: Plan, oversampling: int) -> None:
        self._plan, self._oversampling = plan, oversampling
        i = stream.Signature(sample, always_ready=True)
        super().__init__({"i": In(i), "o": Out(marked_samples(sample))})

    def elaborate(self, platform: object) -> Module:
        m, plan, sample = Module(), self._plan, self.i.payload
        match, cycles = self._match(m)
        matched = delay_flag(m, self.i.valid, cycles, "matched")
        found = self._find_peak(m, match, matched)

        wait = plan.peak_delay + plan.peak_window
        depth = 1 << (wait + cycles + 1).bit_length()
        line = Ram(m, "line", sample.shape().size, depth)
        write_address, _ = count(m, self.i.valid, depth, "write_address")
        read_address = Signal(range(depth), init=-wait % depth)
        line.write(write_address, sample, self.i.valid)
        m.d.sync += read_address.eq(read_address + matched)
        m.d.comb += [
            self.o.valid.eq(delay_flag(m, matched, 2, "delayed_valid")),
            self.o.p.sample.eq(register(m, line.read(read_address), "delayed")),
            self.o.p.starts.eq(delay_flag(m, found, 1, "starts")),
        ]
        return m

    def _find_peak(self, m: Module, match: Value, valid: Value) -> Value:
        """A pulse in the cycle after the last match of a peak's window."""
        plan, found = self._plan, Signal()
        best = Signal.like(match, name="best", init=plan.threshold, reset_less=False)
        # After a reset, the delay line must fill before a burst can lie in it.
        holdoff = Signal(range(max(plan.holdoff, plan.peak_delay) + 1), init=plan.peak_delay)
        window_left = Signal(range(plan.peak_window + 1))
        m.d.sync += found.eq(0)
        with m.If(valid & (holdoff != 0)):
            m.d.sync += holdoff.eq(holdoff - 1)
        with m.Elif(valid):
            m.d.sync += window_left.eq(window_left - (window_left != 0))
            with m.If(match > best):
                m.d.sync += [best.eq(match), window_left.eq(plan.peak_window)]
            with m.Elif(window_left == 1):
                m.d.sync += [best.eq(plan.threshold), holdoff.eq(plan.holdoff), found.eq(1)]
        return found

    def _match(self, m: Module) -> tuple[Value, int]:
        """The match, and its cycles from the sample."""
        references = self._plan.references
        history = (references.shape[1] - 1) * self._oversampling + 1
        axes = []  # for each real and each imaginary part of a correlation, its terms
        for antenna in self.i.payload:
            signs = [Signal(history, name="signs", reset_less=True) for _ in antenna]
            with m.If(self.i.valid):
                m.d.sync += [s.eq(Cat(axis[-1], s)) for s, axis in zip(signs, antenna, strict=True)]
            # Im(x·conj r) is Re(x·conj(j·r)).
            axes += [self._negative_terms(signs, r * unit) for r in references for unit in (1, 1j)]
        tap_levels, square_levels = tree_levels(max(map(len, axes))), tree_levels(len(axes))
        squares = []
        for terms in axes:
            axis = register(m, len(terms) - 2 * tree_sum(m, terms, tap_levels), "correlation")
            axis = axis[: len(terms).bit_length() + 1].as_signed()
            squares.append(register(m, (axis * axis).as_unsigned(), "square"))
        registers = 3  # the signs, the correlation and the square
        return tree_sum(m, squares, square_levels), registers + tap_levels + square_levels

    def _negative_terms(self, signs: Sequence[Value], reference: np.ndarray) -> list[Value]:
        """Whether each term of Re Σ sign x·conj r is −1. A power of j picks an axis and a sign."""
        real, imaginary = signs
        return [
            (real if tap.real else imaginary)[age * self._oversampling] ^ int(tap in (-1, -1j))
            for age, tap in enumerate(reference[::-1])
            if tap
        ]


def tree_levels(terms: int) -> int:
    levels = 1
    while _FAN_IN**levels < terms:
        levels += 1
    return levels


def tree_sum(m: Module, values: Sequence[Value], levels: int) -> Value:
    """Their sum, `levels` cycles later."""
    for _ in range(levels):
        groups = (values[first : first + _FAN_IN] for first in range(0, len(values), _FAN_IN))
        values = [register(m, _ones(g) if len(g[0]) == 1 else total(g), "sum") for g in groups]
    return values[0]


def _ones(bits: Sequence[Value]) -> Value:
    """How many of up to four bits are set. A carry chain for so few is three times the size."""
    a, b, c, d = [*bits, *[Const(0)] * (_FAN_IN - len(bits))]
    twos = (a & b) ^ (c & d) ^ ((a ^ b) & (c ^ d))
    return Cat(a ^ b ^ c ^ d, twos, a & b & c & d)
