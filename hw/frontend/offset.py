# amaranth: UnusedElaboratable=no
"""The carrier frequency offset (CFO), from the angle between prefixes and their originals."""

from collections.abc import Sequence

from amaranth import Module, Signal, signed
from amaranth.lib import stream, wiring
from amaranth.lib.data import ArrayLayout
from amaranth.lib.wiring import In, Out

from mimorx.formats import Format
from mimorx.hw.frontend.complex import PRODUCT_CYCLES, product
from mimorx.hw.frontend.cordic import Cordic, cordic_cycles
from mimorx.hw.parts.arithmetic import shape_of, total
from mimorx.hw.parts.registers import delay_flag, register

#: From a pair of samples to their being in the sum: the product, its sum over the antennas, and
#: the accumulator.
_SUM_CYCLES = PRODUCT_CYCLES + 2


class OffsetEstimator(wiring.Component):
    """The angle of Σ conj(prefix)·original, over the antennas and up to `pairs` pairs of samples.

    That is how far the carrier's phase moves in one FFT length, in units of π. It takes a pair a
    cycle. The angle comes `latency` cycles after `measure`, and no other `measure` may come first.

    Members
    -------
    prefix, original : In([antenna][real, imaginary])
        A sample of a cyclic prefix, and the one an FFT length later.
    accumulate : In
        This pair joins the sum.
    clear : In
        The sum returns to zero, and loses this pair and the next.
    measure : In
        Asks for the angle of the sum, this pair included.
    o : Out(stream of a code of `angle`), never stalled
    """

    def __init__(
        self, sample: ArrayLayout, pairs: int, angle: Format, arctangents: Sequence[int]
    ) -> None:
        self._pairs, self._angle, self._arctangents = pairs, angle, arctangents
        self.latency = _SUM_CYCLES + cordic_cycles(arctangents)
        super().__init__(
            {
                "prefix": In(sample),
                "original": In(sample),
                "accumulate": In(1),
                "clear": In(1),
                "measure": In(1),
                "o": Out(stream.Signature(shape_of(angle), always_ready=True)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, antennas = Module(), zip(self.prefix, self.original, strict=True)
        products = [product(m, list(a), list(b), conjugate=True) for a, b in antennas]
        terms = [register(m, total(axis), "term") for axis in zip(*products, strict=True)]
        width = len(terms[0]) + self._pairs.bit_length()
        sums = [Signal(signed(width), name="sum", reset_less=True) for _ in terms]
        adding = delay_flag(m, self.accumulate, _SUM_CYCLES - 1, "adding")
        with m.If(delay_flag(m, self.clear, _SUM_CYCLES, "clearing")):
            m.d.sync += [own.eq(0) for own in sums]
        with m.Elif(adding):
            m.d.sync += [own.eq(own + term) for own, term in zip(sums, terms, strict=True)]
        m.submodules.cordic = cordic = Cordic(width, self._angle, self._arctangents)
        m.d.comb += cordic.i.valid.eq(delay_flag(m, self.measure, _SUM_CYCLES, "measuring"))
        m.d.comb += [axis.eq(own) for axis, own in zip(cordic.i.payload, sums, strict=True)]
        wiring.connect(m, cordic.o, wiring.flipped(self.o))
        return m
