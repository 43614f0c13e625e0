"""Keeping each frame's decisions, and reading its information bits out as bytes."""

import math
from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import stream

from mimorx.design import Design
from mimorx.hw.codes.ldpc.folding import Foldings
from mimorx.hw.codes.ldpc.sequencer import Sequencer
from mimorx.hw.codes.ldpc.stages import MEASURE
from mimorx.hw.parts.arithmetic import pick
from mimorx.hw.parts.registers import Ram, delayer

_STAGES = 3  # the memory, its register, and the choice of lanes


class BitWalk:
    """The `word` and `lane` of each bit of a codeword in turn; a lane may stand for a `run`."""

    def __init__(
        self,
        m: Module,
        foldings: Foldings,
        code: Value | int,
        restart: Value,
        advance: Value,
        run: int,
    ) -> None:
        last_lane = foldings.of(m, code, lambda f: f.lanes // run - 1, "last_lane")
        last_fold = foldings.of(m, code, lambda f: f.folds - 1, "last_fold")
        self.word = word = Signal(range(foldings.words))
        self.lane = lane = Signal(range(foldings.lanes // run))
        fold = Signal(range(foldings.folds))
        with m.If(restart):
            m.d.sync += [word.eq(0), lane.eq(0), fold.eq(0)]
        with m.Elif(advance & (fold != last_fold)):
            m.d.sync += [word.eq(word + 1), fold.eq(fold + 1)]
        with m.Elif(advance & (lane != last_lane)):
            m.d.sync += [word.eq(word - last_fold), lane.eq(lane + 1), fold.eq(0)]
        with m.Elif(advance):
            m.d.sync += [word.eq(word + 1), lane.eq(0), fold.eq(0)]


class BitStore:
    """Reads a run of 1 or 3 bits a cycle, or if `bytewise` eight runs of 9 in nine cycles."""

    def __init__(
        self,
        m: Module,
        design: Design,
        s: Sequencer,
        decisions: list[Value],
        *,
        bytewise: bool = False,
    ) -> None:
        self._m, self._design, self._foldings = m, design, s.foldings
        # Neighbouring bits share a word only if the code is not folded.
        is_unfolded = all(folding.folds == 1 for folding in s.foldings)
        self._run = (9 if bytewise else 3) if is_unfolded else 1
        self._pace = min(self._run, 8)  # bits a cycle
        word, slots = s.read[MEASURE].word, design.hardware.frames_in_flight
        self._ram = Ram(m, "bits", len(decisions), slots << len(word))
        self._ram.write(Cat(word, s.read[0].slot), Cat(decisions), s.read[MEASURE].unloads)

    def read_cycles(self, block: int) -> int:
        return math.ceil(8 * math.ceil(block / 8) / self._pace) + _STAGES - 1

    def read_out(self, request: stream.Interface, out: Any, code: Value | int, block: Any) -> None:
        """For each requested slot, give its bytes, first bit highest."""
        m, run, pace = self._m, self._run, self._pace
        reading, slot = Signal(), request.payload
        advance, block = out.ready | ~out.valid, Value.cast(block) | Const(0, 3)
        starts = request.valid & request.ready
        steps = reading & advance
        if run > pace:  # each run leaves one more bit over, until they make a byte of their own
            surplus = Signal(range(run), name="surplus")
            with m.If(starts | steps):
                m.d.sync += surplus.eq(Mux(starts | surplus[3], 0, surplus + 1))
            steps &= ~surplus[3]
        walk = BitWalk(m, self._foldings, code, starts, steps, run)
        left = Signal(len(block) + 1)
        is_last = left <= pace
        m.d.comb += request.ready.eq(~reading)
        with m.If(starts):
            m.d.sync += [reading.eq(1), left.eq(((block + 7) >> 3) << 3)]
        with m.Elif(reading & advance):
            m.d.sync += [reading.eq(~is_last), left.eq(left - pace)]

        later = delayer(m, advance)
        word = later(self._ram.read(Cat(walk.word, slot), advance), "read_word", 1)
        runs = [word[first : first + run][::-1] for first in range(0, len(word), run)]
        bits = later(pick(later(walk.lane, "read_lane", 2), runs), "read_bits", 1)
        ends, arrived = later(is_last, "ends", _STAGES), Signal(_STAGES)
        held, fill = Signal(max(7, pace), reset_less=True), Signal(3)
        gathered, filled = Cat(bits, held), fill + pace
        if run > pace:
            over = later(surplus, "over", _STAGES)
            byte = pick(over, [gathered[spare + 1 : spare + 9] for spare in range(run)])
        else:
            byte = pick(filled, [gathered[spare : spare + 8] for spare in range(run)])
        padding = pick(block[:3], [Const((0xFF << (-n % 8)) & 0xFF, 8) for n in range(8)])
        with m.If(advance):
            m.d.sync += [arrived.eq(Cat(reading, arrived)), out.valid.eq(arrived[-1] & filled[3])]
            with m.If(arrived[-1]):
                m.d.sync += [held.eq(gathered), fill.eq(Mux(ends, 0, filled))]
                m.d.sync += [out.p.data.eq(byte & Mux(ends, padding, 0xFF)), out.p.last.eq(ends)]
