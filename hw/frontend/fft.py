# amaranth: UnusedElaboratable=no
"""A streaming radix-2 FFT with single-path delay feedback."""

from dataclasses import dataclass
from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.data import ArrayLayout, StructLayout
from amaranth.lib.wiring import In, Out

from mimorx.formats import Format, Sign
from mimorx.hw.frontend.complex import PRODUCT_CYCLES, TABLE_CYCLES, narrowed, product, table
from mimorx.hw.parts.arithmetic import narrow, pick, shape_of
from mimorx.hw.parts.registers import count, delay, delay_flag, delay_line, register
from mimorx.ofdm.front_end import twiddle_table


@dataclass(frozen=True, kw_only=True)
class FftConfig:
    """`spectrum` is the format of the input, of every stage and of the output."""

    points: int
    spectrum: Format
    twiddle: Format

    def __post_init__(self) -> None:
        if self.points < 2 or self.points.bit_count() != 1:
            raise ValueError(f"points must be a power of two from 2 on, not {self.points}")
        if self.spectrum.sign is not Sign.SYMMETRIC:
            raise ValueError(f"spectrum must be symmetric, not {self.spectrum.sign.value}")
        if self.twiddle.iwl < 2:
            raise ValueError(f"twiddle must hold 1, with an iwl of 2 or more: it is {self.twiddle}")

    @property
    def spans(self) -> list[int]:
        """For each stage, how far apart the two inputs of a butterfly lie."""
        return [self.points >> stage for stage in range(1, self.points.bit_length())]


def _butterfly_cycles(span: int) -> int:
    """From a butterfly's later input to its sum. The last two stages need no multiplier."""
    return span if span <= 2 else TABLE_CYCLES + PRODUCT_CYCLES + 1


class Fft(wiring.Component):
    """X(k) = 2⁻ˢ · Σ x(n)·e^(−j2πnk/N), by decimation in frequency, at a point a cycle.

    N is `points`, and s = ⌈log₂N / 2⌉: every second stage halves, from the first on. Each stage
    rounds and saturates. A transform's first bin leaves `latency` cycles after its first sample
    enters. Each stage empties itself, so the last transform needs no other to push it out.

    Members
    -------
    i : In(stream of `spectrum`: real, imaginary), never stalled
        Samples in the order of time. There may be gaps between transforms, but none inside one.
    o : Out(the same), never stalled
        Bins in bit-reversed order.
    is_between : Out
        No transform is part way in.
    """

    def __init__(self, config: FftConfig) -> None:
        self.config = config
        self.latency = sum(span + _butterfly_cycles(span) for span in config.spans)
        self._point = ArrayLayout(shape_of(config.spectrum), 2)
        port = stream.Signature(StructLayout({"spectrum": self._point}), always_ready=True)
        super().__init__({"i": In(port), "o": Out(port), "is_between": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        point, _ = count(m, self.i.valid, self.config.points, "point")
        m.d.comb += self.is_between.eq(point == 0)
        valid, value = self.i.valid, self.i.p.spectrum
        for number, span in enumerate(self.config.spans):
            stage = m.submodules[f"stage{number}"] = Module()
            valid, value = self._stage(stage, valid, value, span, halves=(number % 2 == 0))
        m.d.comb += [self.o.valid.eq(valid), self.o.p.spectrum.eq(value)]
        return m

    def _stage(
        self, m: Module, valid: Value, late: Any, span: int, *, halves: bool
    ) -> tuple[Value, Any]:
        """`span` points wait for the next `span`. Their sums leave, and then the differences."""
        f, draining = self.config.spectrum, Signal()
        place, ends = count(m, valid, 2 * span, "place")
        joins, waiting = valid & place[-1], Signal(self._point)
        drained, is_empty = count(m, draining, span, "drained")
        m.d.sync += draining.eq((valid & ends) | (draining & ~is_empty))
        early = self._point(delay_line(m, waiting.as_value(), span))
        pairs = list(zip(early, late, strict=True))
        sums = Cat(narrow(a + b, f.fwl + halves, f) for a, b in pairs)
        differences = Cat(narrow(a - b, f.fwl + halves, f) for a, b in pairs)
        m.d.comb += waiting.eq(Mux(joins, differences, Value.cast(late)))
        value = self._point(register(m, Mux(joins, sums, early.as_value()), "joined"))
        leaves = delay_flag(m, joins | draining, _butterfly_cycles(span), "valid")
        return leaves, self._twiddled(m, value, span, drained)

    def _twiddled(self, m: Module, value: Any, span: int, index: Value) -> Any:
        """value · e^(−jπ·index/span). `index` comes a cycle before `value`, and is 0 for a sum."""
        f, twiddle = self.config.spectrum, self.config.twiddle
        if span == 1:
            return value
        if span == 2:
            by_minus_j = Cat(value[1], (-value[0])[: f.width])
            rotates = delay_flag(m, index[0], 1, "rotates")
            return self._point(register(m, Mux(rotates, by_minus_j, value.as_value()), "rotated"))
        layout = ArrayLayout(shape_of(twiddle), 2)
        factor = table(m, "twiddles", layout, twiddle_table(span, twiddle), index)
        exact = product(m, list(delay(m, value, TABLE_CYCLES - 1, "value")), list(factor))
        return self._point(Cat(narrowed(m, exact, f.fwl + twiddle.fwl, f)))


class ResizableFft(Fft):
    """An `Fft` whose transforms have `fewest`·2^`size` points, and still take `points` cycles.

    The samples enter evenly spaced, with zeros between them, so that the first stages are those of
    the smaller FFT. The others are left out, and the bins leave spaced in the same way.

    `size` is an input beside the signature, and may change only while no transform is inside.
    `latency` is that of the plain `Fft`, which this one does not keep, and `is_between` stays low.
    """

    def __init__(self, config: FftConfig, fewest: int) -> None:
        super().__init__(config)
        self._stages = fewest.bit_length() - 1
        self.size = Signal(range(len(config.spans) - self._stages + 2))

    def elaborate(self, platform: object) -> Module:
        m, valid, value, taps = Module(), self.i.valid, self.i.p.spectrum, []
        for number, span in enumerate(self.config.spans):
            stage = m.submodules[f"stage{number}"] = Module()
            if number >= self._stages:
                valid &= register(m, self.size > number - self._stages, "is_used")
            valid, value = self._stage(stage, valid, value, span, halves=(number % 2 == 0))
            taps.append(Cat(value, valid))
        chosen = pick(self.size, taps[self._stages - 1 :])
        m.d.sync += self.o.valid.eq(chosen[-1])
        m.d.comb += self.o.p.spectrum.eq(register(m, chosen[:-1], "bin"))
        return m
