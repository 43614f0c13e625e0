# amaranth: UnusedElaboratable=no
"""The engines between their memories: reading, the QPP crossbars, the tail, and writing back."""

import itertools
from collections.abc import Iterable
from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib.data import ArrayLayout

from mimorx.design import Design
from mimorx.hw.codes.turbo.banking import STREAMS, Bank, TurboBanking
from mimorx.hw.codes.turbo.engine import INPUT_STAGE, OUTPUT_STAGE, Engine, EngineConfig
from mimorx.hw.codes.turbo.qpp import QppWalk
from mimorx.hw.codes.turbo.sequencer import TAIL_START, Sequencer
from mimorx.hw.codes.turbo.sizes import Sizes, only_if
from mimorx.hw.matching.banks import Banks
from mimorx.hw.parts.arithmetic import narrow, one_hot, pick, rescale, shape_of
from mimorx.hw.parts.registers import Ram, delay, delay_flag, register, unshared
from mimorx.kinds.codes.turbo import Turbo, beta_spread_bits, correction_codes, start_metrics
from mimorx.tables.trellis import TAIL

_SYSTEMATIC, _FIRST_PARITY, _SECOND_PARITY = range(STREAMS)


def engine_config(design: Design, s: Sequencer, compact: bool) -> EngineConfig:
    f = design.formats
    return EngineConfig(
        llr=f.llr,
        extrinsic=f.extrinsic,
        metric=f.metric,
        prior=f.prior,
        correction=tuple(correction_codes(Turbo.of(design), f)),
        scale=Turbo.of(design).extrinsic_scale,
        slots=design.hardware.frames_in_flight,
        window_steps=s.window_steps,
        windows=s.windows,
        spread_bits=beta_spread_bits(f) if compact else 0,
    )


def _runs(sizes: Sizes, engine: int) -> Any:
    """Whether the frame is long enough to need this engine."""
    return sizes.of(lambda code: engine < code.segments, f"engine{engine}_runs")


class _Extrinsics:
    """A bank for each segment. All have one address, so `joined` ones can share a memory."""

    def __init__(self, m: Module, design: Design, depth: int, joined: bool) -> None:
        shape, banks = shape_of(design.formats.extrinsic), Turbo.of(design).segments
        self._word, self._joined = ArrayLayout(shape, banks), joined
        shapes = [self._word.size] if joined else [shape] * banks
        self._rams = [Ram(m, f"extrinsics{n}", own, depth) for n, own in enumerate(shapes)]

    def read(self, address: Value) -> Iterable[Value]:
        words = (ram.read(address) for ram in self._rams)
        return self._word(next(words)) if self._joined else words

    def write(self, address: Value, llrs: Iterable[Value], enable: Value) -> None:
        if self._joined:
            llrs = [Cat(llr[: self._word.elem_shape.width] for llr in llrs)]
        for ram, word in zip(self._rams, llrs, strict=True):
            ram.write(address, word, enable)


class Core:
    """One trellis step a cycle in every engine, each on its own segment of the block.

    The two constituent decoders share one memory of extrinsic LLRs, in the natural order and with a
    bank for each segment. A half iteration replaces each LLR that it reads by its own. In the
    interleaved half, a crossbar takes each engine to the bank of π(i).

    `channel` holds the channel LLRs, and `feedback` takes the extrinsic LLRs of the coded bits, if
    a later pass wants them. `bits` are the engines' decisions, at `OUTPUT_STAGE`. A `compact`
    core spends a little logic to take fewer block RAMs.
    """

    def __init__(
        self,
        m: Module,
        design: Design,
        banking: TurboBanking,
        s: Sequencer,
        channel: Banks,
        feedback: Banks | None,
        compact: bool,
    ) -> None:
        self._m, self._design, self._s, self._channel = m, design, s, channel
        self._banking, self._offset_bits = banking, banking.offset_bits
        depth = design.hardware.frames_in_flight << self._offset_bits
        self._extrinsics = _Extrinsics(m, design, depth, compact)
        self._config = engine_config(design, s, compact)
        engines = []
        for index, (ls, lp, other) in enumerate(self._read()):
            engine = m.submodules[f"engine{index}"] = Engine(self._config)
            m.d.comb += [
                engine.control.eq(s.engine_control),
                engine.i.systematic.eq(ls),
                engine.i.parity.eq(lp),
                engine.i.other.eq(other),
            ]
            engines.append(engine)
        self._join(engines)
        self._write_extrinsics(engines)
        if feedback:
            self._write_feedback(engines, feedback)
        self.bits = [engine.o.bit for engine in engines]

    def _read_channel(self, stream: int, offset: Value, cycles: int) -> list[Value]:
        """What each engine's segment of a stream has at an offset, so many cycles later."""
        banking, channel = self._banking, self._channel
        row, address = banking.split(stream, offset)
        row, rows = delay(self._m, row, cycles, "row"), range(banking.rows_in_period(stream))
        words = {
            bank.number: delay(
                self._m,
                channel.rams[bank].read(channel.address(bank, address, self._s.half.slot)),
                cycles - 1,
                "word",
            )
            for bank in banking.trellis_banks
            if bank.stream == stream
        }
        return [
            pick(row, [words[banking.bank_of(stream, engine, own)] for own in rows])
            for engine in range(Turbo.of(self._design).segments)
        ]

    def _read(self) -> list[tuple[Value, Value, Value]]:
        """Ls, Lp and the other decoder's LLR for each engine, at `INPUT_STAGE`."""
        m, s, f = self._m, self._s, self._design.formats
        walk = QppWalk(m, s.sizes, lambda code: code.window_steps, s.restart, s.window_ends)
        position = s.position[: self._offset_bits]
        offset = register(m, Mux(s.half.interleaved, walk.offset, position), "read_offset")
        position = register(m, position, "read_position")

        unwritten = register(m, s.half.fresh & s.half.interleaved, "unwritten")
        others = [
            register(m, Mux(unwritten, 0, word), "other")
            for word in self._extrinsics.read(Cat(offset, s.half.slot))
        ]
        sums = [
            rescale(register(m, word, "systematic"), f.llr.fwl, f.metric.fwl)
            + rescale(other, f.extrinsic.fwl, f.metric.fwl)
            for word, other in zip(self._read_channel(_SYSTEMATIC, offset, 1), others, strict=True)
        ]
        parities = zip(
            self._read_channel(_FIRST_PARITY, position, 2),
            self._read_channel(_SECOND_PARITY, position, 2),
            strict=True,
        )
        inputs = []
        for engine, (first, second) in enumerate(parities):
            bank = Mux(s.half.interleaved, walk.bank(engine, s.position), engine)
            bank = delay(m, bank, INPUT_STAGE - 1, "read_bank")
            parity = Mux(unshared(m, s.half.interleaved, "interleaved"), second, first)
            lp = rescale(register(m, parity, "parity"), f.llr.fwl, f.metric.fwl)
            # Only the natural half needs the other decoder's LLR apart, so it skips the crossbar.
            inputs.append(
                (register(m, pick(bank, sums), "ls"), lp, register(m, others[engine], "own_other"))
            )
        return inputs

    def _tail(self) -> Value:
        """β at the block's end, by `TAIL_TIME`.

        Each state has one path through the tail, so its β is minus the sum of the LLRs of that
        path's ones. A decoder's six tail LLRs lie in two rows of the three streams, and are read
        one a cycle from time 0.
        """
        m, s, f, channel = self._m, self._s, self._design.formats, self._channel
        places = range(TAIL.shape[1])
        second_row = Cat(s.at(place) for place in places[STREAMS:]).any()
        banks = [Bank(stream, None) for stream in range(STREAMS)]
        words = [
            channel.rams[b].read(
                channel.address(b, Cat(second_row, s.half.interleaved), s.half.slot)
            )
            for b in banks
        ]
        llr = one_hot([(s.at(1 + n) | s.at(1 + STREAMS + n), word) for n, word in enumerate(words)])
        llr = rescale(register(m, llr, "tail_llr"), f.llr.fwl, f.metric.fwl)
        beta = Signal(self._config.metrics, name="tail_beta", reset_less=True)
        for metric, bits in zip(beta, TAIL.tolist(), strict=True):
            with m.If(s.at(0)):
                m.d.sync += metric.eq(0)
            with m.Elif(Cat(s.at(TAIL_START + place) for place in places if bits[place]).any()):
                m.d.sync += metric.eq(metric - llr)
        return beta

    def _join(self, engines: list[Engine]) -> None:
        """Each engine starts from its neighbours' edge metrics; the last in use, from the tail."""
        m, width = self._m, self._design.formats.metric.width
        start = [int(metric) % (1 << width) for metric in start_metrics(self._design.formats)]
        m.d.comb += [engines[0].alpha_start.eq(self._config.metrics.const(start))]
        tail = self._tail()
        m.d.comb += engines[-1].beta_end.eq(tail)
        for index, (earlier, later) in enumerate(itertools.pairwise(engines), 1):
            # A frame takes a power of two of the engines, so only some can be its last.
            runs = _runs(self._s.sizes, index) if index.bit_count() == 1 else 1
            beta = later.beta_start if isinstance(runs, int) else Mux(runs, later.beta_start, tail)
            m.d.comb += [later.alpha_start.eq(earlier.alpha_end), earlier.beta_end.eq(beta)]

    def _write_extrinsics(self, engines: list[Engine]) -> None:
        """The crossbar is set a cycle ahead of the engines' outputs."""
        m, s, sizes, half = self._m, self._s, self._s.output_sizes, self._s.output_half
        walk = QppWalk(m, sizes, lambda code: 1, s.after_first_fetch[OUTPUT_STAGE - 1], 1)
        offset = Mux(half.interleaved, walk.offset, s.coming_position)
        address = delay(m, Cat(offset, half.slot), 2, "write_address")
        enable = delay_flag(m, s.outputting, 1, "write")
        banks = [
            Mux(half.interleaved, walk.bank(index, s.coming_position), index)
            for index in range(len(engines))
        ]

        def bound_for(number: int) -> Value:
            hits = (only_if(_runs(sizes, n), bank == number) for n, bank in enumerate(banks))
            pairs = zip(hits, engines, strict=True)
            data = one_hot([(register(m, hit, "hit"), e.o.extrinsic) for hit, e in pairs])
            return Value.cast(register(m, data, "write_data"))

        self._extrinsics.write(address, map(bound_for, range(len(engines))), enable)

    def _write_feedback(self, engines: list[Engine], feedback: Banks) -> None:
        """Each half returns its parity's LLRs; the natural one also both decoders' sum."""
        m, s, f = self._m, self._s, self._design.formats
        systematic = [
            register(m, narrow(e.o.extrinsic + e.o.other, f.extrinsic.fwl, f.prior), "returned")
            for e in engines
        ]
        parity = [register(m, e.o.parity, "returned_parity") for e in engines]
        for bank, ram in feedback.rams.items():
            row, address = self._banking.split(bank.stream, s.output_position)
            # For each row, the output of the engine whose segment is in this bank then, if any.
            writers: list[Any] = [None] * self._banking.rows_in_period(bank.stream)
            for engine, llr in enumerate(systematic if bank.stream == _SYSTEMATIC else parity):
                for own in range(len(writers)):
                    if self._banking.bank_of(bank.stream, engine, own) == bank.number:
                        writers[own] = llr
            has_writer = pick(row, [int(llr is not None) for llr in writers])
            enable = (
                s.outputting
                & (s.output_half.interleaved == (bank.stream == _SECOND_PARITY))
                & has_writer
            )
            ram.write(
                register(
                    m, feedback.address(bank, address, s.output_half.slot), "feedback_address"
                ),
                pick(register(m, row, "feedback_row"), writers),
                delay_flag(m, enable, 1, "feedback_write"),
            )
