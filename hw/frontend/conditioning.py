# amaranth: UnusedElaboratable=no
"""DC removal. `mimorx.ofdm.conditioning` has the algorithm."""

from collections.abc import Sequence

from amaranth import Module, Mux, Signal, Value, signed
from amaranth.lib import stream, wiring
from amaranth.lib.data import ArrayLayout
from amaranth.lib.wiring import In, Out

from mimorx.formats import Format, Sign
from mimorx.hw.frontend.correlator import tree_levels, tree_sum
from mimorx.hw.parts.arithmetic import pick, saturate
from mimorx.hw.parts.registers import count, delay_flag, register
from mimorx.ofdm.conditioning import BLOCK, GEARS, SLOW_GEAR, check_block


class DcRemover(wiring.Component):
    """o = i − m, saturated, where m is a running mean of each axis that moves once a `block`.

    It takes up to a sample a cycle, which leaves `latency` cycles later. A block's new mean is
    worked out while the next block passes.

    Members
    -------
    i : In(stream of [antenna][real, imaginary]), never stalled
    o : Out(the same), never stalled
    """

    latency = 3

    def __init__(
        self, sample: ArrayLayout, block: int = BLOCK, follows_steps: bool = False
    ) -> None:
        check_block(block)
        self._block, self._follows_steps = block, follows_steps
        samples = stream.Signature(sample, always_ready=True)
        super().__init__({"i": In(samples), "o": Out(samples)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        axes = [register(m, axis, "sample") for antenna in self.i.payload for axis in antenna]
        valid = delay_flag(m, self.i.valid, 1, "valid")
        _, is_last = count(m, valid, self._block, "place")
        ends = valid & is_last
        width, fraction = len(axes[0]), self._block.bit_length() - 1 + SLOW_GEAR
        means = [Signal(signed(width + fraction), name="mean") for _ in axes]
        errors = []
        for x, mean in zip(axes, means, strict=True):
            error = (self._block_sum(m, x, valid, ends) << SLOW_GEAR) - mean
            errors.append(register(m, error, "error")[: len(mean) + 1].as_signed())
        gear, has_gear = self._gear(m, *self._level(m, axes, valid, ends), errors)
        moves = delay_flag(m, has_gear, 1, "moves")

        outputs = [axis for antenna in self.o.payload for axis in antenna]
        for x, mean, error, output in zip(axes, means, errors, outputs, strict=True):
            subtracted = Signal(signed(width), name="subtracted")
            choices = [error >> shift for shift in (*range(max(GEARS) + 1), SLOW_GEAR)]
            step = register(m, pick(gear, choices), "step")
            with m.If(moves):
                m.d.sync += mean.eq(mean + step)
            with m.If(ends):
                m.d.sync += subtracted.eq(mean[fraction:] + mean[fraction - 1])
            difference = register(m, x - subtracted, "difference")
            code = saturate(difference, Format(1, width - 1, Sign.SIGNED))
            m.d.comb += output.eq(register(m, code, "output"))
        m.d.comb += self.o.valid.eq(delay_flag(m, valid, self.latency - 1, "leaving"))
        return m

    def _block_sum(self, m: Module, term: Value, valid: Value, ends: Value) -> Value:
        """The sum of the last whole block's terms, from the cycle after it `ends`."""
        shape = term.shape()
        shape = type(shape)(shape.width + self._block.bit_length() - 1, shape.signed)
        partial, whole = Signal(shape, name="partial"), Signal(shape, name="whole", reset_less=True)
        more = partial + term
        with m.If(ends):
            m.d.sync += [whole.eq(more), partial.eq(0)]
        with m.Elif(valid):
            m.d.sync += partial.eq(more)
        return whole

    def _level(
        self, m: Module, axes: Sequence[Value], valid: Value, ends: Value
    ) -> tuple[Value, Value]:
        """The last whole block's level, and a pulse when it is new."""
        sizes = []
        for x in axes:
            last = Signal(x.shape(), name="last")
            with m.If(valid):
                m.d.sync += last.eq(x)
            sizes.append(register(m, abs(register(m, x - last, "change"))[: len(x)], "size"))
        levels = tree_levels(len(sizes))
        valid, ends = (delay_flag(m, flag, 2 + levels, "summed") for flag in (valid, ends))
        level = self._block_sum(m, tree_sum(m, sizes, levels), valid, ends)
        return level, delay_flag(m, ends, 1, "has_level")

    def _gear(
        self, m: Module, level: Value, has_level: Value, errors: Sequence[Value]
    ) -> tuple[Value, Value]:
        """The block's gear, or one more than the greatest of `GEARS` for the slow one; a pulse."""
        learnt_level = Signal(len(level) + 2, init=(4 << len(level)) - 1)
        learnt_blocks = Signal(range(len(GEARS) + 1))
        restarts = register(m, level <= learnt_level >> 2, "restarts")
        if self._follows_steps:
            sizes = [register(m, abs(error.shift_right(SLOW_GEAR)), "offset") for error in errors]
            offset = tree_sum(m, sizes, tree_levels(len(sizes)))
            restarts |= register(m, offset > level << 1, "has_stepped")
        is_quiet = register(m, level <= learnt_level << 1, "is_quiet")
        compared, slow = delay_flag(m, has_level, 1, "compared"), max(GEARS) + 1
        gear = Signal(range(slow + 1), reset_less=True)
        with m.If(compared & restarts):
            m.d.sync += [learnt_level.eq(level), learnt_blocks.eq(1), gear.eq(GEARS[0])]
        with m.Elif(compared):
            learns = is_quiet & (learnt_blocks != len(GEARS))
            m.d.sync += [
                learnt_blocks.eq(learnt_blocks + learns),
                gear.eq(Mux(is_quiet, pick(learnt_blocks, [*GEARS, slow]), slow)),
            ]
        return gear, delay_flag(m, compared, 1, "has_gear")
