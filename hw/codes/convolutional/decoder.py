# amaranth: UnusedElaboratable=no
"""The Viterbi decoder as the loop sees it: a store of LLRs and one of bits for every frame."""

import itertools
from collections.abc import Mapping
from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring

from mimorx.design import Design
from mimorx.hw.codes.convolutional.puncturing import Depuncturer, pair_cycles
from mimorx.hw.codes.convolutional.trellis import soft_bit
from mimorx.hw.codes.convolutional.viterbi import Viterbi
from mimorx.hw.interfaces.descriptor import FoldedLayout, of_slot
from mimorx.hw.matching.decoder import Decoder
from mimorx.hw.matching.linear import LinearBanking
from mimorx.hw.parts.arithmetic import pick, times
from mimorx.hw.parts.registers import Ram, delay, delay_flag, register
from mimorx.kinds.code import Code
from mimorx.kinds.codes.convolutional import Convolutional
from mimorx.tables.convolutional import RATES, SOFT_LIMIT, TAIL

_START_CYCLES = 2  # from a job to the depuncturer's start
_READ_CYCLES = 4  # from a run's address to its soft bits


class ConvolutionalFormat:
    """A `CodeFormat`. `rate` is a place in `RATES`."""

    smallest: Mapping[str, int] = {"block": 1}
    derive_cycles = 0

    def __init__(self, design: Design) -> None:
        self._largest = largest = self.values(design.code)
        shapes = {name: range(most + 1) for name, most in largest.items()}
        shapes["rate"] = range(len(RATES))
        self.layout = FoldedLayout(shapes, {} if design.flexible else largest)

    def values(self, code: Code) -> dict[str, int]:
        return {"block": code.block, "coded_bits": code.coded_bits} | code.control_fields()

    def rules(self, word: Any) -> list[Value]:
        block, sent = (word[n][: self._largest[n].bit_length()] for n in ("block", "coded_bits"))
        rules = [word.block != 0, word.rate < len(RATES)]
        rules += [word[name] <= self._largest[name] for name in ("block", "coded_bits")]
        for number, rate in enumerate(RATES):
            # coded_bits = ⌈(block + TAIL)/rate⌉, without a division
            excess = times(sent, rate.numerator) - times(block, rate.denominator)
            legal = (TAIL * rate.denominator + k for k in range(rate.numerator))
            rules.append((word.rate != number) | excess.matches(*legal))
        return rules

    def derive(self, m: Module, format: Any) -> None:
        """The control word has every field."""


class ViterbiDecoder(Decoder):
    """Decodes one frame at a time, whatever its iterations. No frame is ok, and priors are zero.

    It reads an LLR a cycle from each of up to four banks, and takes up to two steps a cycle.
    """

    fetch_latency = 4

    def __init__(self, design: Design, *, feedback: bool = True) -> None:
        banking = LinearBanking.choose(design, feedback=feedback)
        super().__init__(design, banking, ConvolutionalFormat(design))
        self._code, self._run = design.code, min(banking.lanes, 4)
        m, job, result = self.part("jobs"), self.job, self.result
        most_pairs = _pairs(design.code.block)
        m.submodules.depuncturer = source = Depuncturer([self._run], _READ_CYCLES, most_pairs)
        m.submodules.viterbi = viterbi = Viterbi()
        wiring.connect(m, source.o, viterbi.i)
        self._pair_cycles = source.latency

        slot, is_busy = register(m, job.p.slot, "slot", enable=job.valid), Signal()
        format = register(m, of_slot(self.formats, slot), "running")
        ends = viterbi.o.valid & viterbi.o.p.last
        m.d.sync += [is_busy.eq(job.valid | (is_busy & ~ends)), result.valid.eq(ends)]
        m.d.comb += [
            job.ready.eq(~is_busy),
            result.p.slot.eq(slot),
            source.start.valid.eq(delay_flag(m, job.valid, _START_CYCLES, "starts")),
            source.start.p.rate.eq(format.rate),
            source.start.p.pairs.eq(_pairs(format.block)),
            source.has_run.eq(source.is_busy),
        ]
        self._feed(m, source, slot, format.coded_bits)

        place = Signal(range(-(-most_pairs // 4)), reset_less=True)
        decided = Ram(m, "decided", 8, design.hardware.frames_in_flight << len(place))
        decided.write(Cat(place, slot), viterbi.o.p.data, viterbi.o.valid)
        m.d.sync += place.eq(Mux(job.valid, 0, place + viterbi.o.valid))
        self._read_out(m, decided, len(place))

    def job_cycles(self, iterations: int, allowed: int, code: Code | None = None) -> int:
        own = code or self._code
        assert isinstance(own, Convolutional)
        cycles = list(itertools.islice(pair_cycles(own.rate, self._run), _pairs(own.block)))
        return _START_CYCLES + self._pair_cycles + Viterbi.last_cycle(cycles)

    def read_cycles(self, block: int) -> int:
        return -(-block // 8)

    def _feed(self, m: Module, source: Depuncturer, slot: Value, coded_bits: Value) -> None:
        """Beyond the last LLR come certain zeros, which complete a last pair of one step."""
        run, banks, bank_bits = self._run, self.channel, len(self.channel.rams).bit_length() - 1
        bit = Signal(len(coded_bits) + 2, reset_less=True)
        m.d.sync += bit.eq(Mux(source.start.valid, 0, bit + Mux(source.advance, run, 0)))
        words = [
            register(m, ram.read(banks.address(bank, bit[bank_bits:], slot)), "word")
            for bank, ram in banks.rams.items()
        ]
        group = delay(m, bit[run.bit_length() - 1 : bank_bits], 2, "group")
        left = register(m, coded_bits - bit, "left")
        for lane, soft in enumerate(source.soft):
            llr = register(m, pick(group, words[lane::run]), "llr")
            is_sent = delay(m, left > lane, 2, "is_sent")
            own = Mux(is_sent, soft_bit(llr, banks.format), SOFT_LIMIT)
            m.d.comb += soft.eq(register(m, own, "soft"))

    def _read_out(self, m: Module, decided: Ram, place_bits: int) -> None:
        """A byte a cycle, with zeros after the block's last bit."""
        request, out, slot = self.read, self.bits, self.read.payload
        reading, fetched, advance = Signal(), Signal(), out.ready | ~out.valid
        last_bit = register(m, (of_slot(self.formats, slot).block - 1) | Const(0, 4), "last_bit")
        place = Signal(place_bits, reset_less=True)
        is_last = place == last_bit[3:]
        m.d.comb += request.ready.eq(~reading)
        with m.If(request.valid & request.ready):
            m.d.sync += [reading.eq(1), place.eq(0)]
        with m.Elif(reading & advance):
            m.d.sync += [reading.eq(~is_last), place.eq(place + 1)]
        byte = decided.read(Cat(place, slot), advance)
        kept = Mux(is_last, pick(last_bit[:3], [(2 << k) - 1 for k in range(8)]), 0xFF)
        kept, ends = (register(m, v, "read_state", enable=advance) for v in (kept, is_last))
        with m.If(advance):
            m.d.sync += [fetched.eq(reading), out.valid.eq(fetched)]
            with m.If(fetched):
                m.d.sync += [out.p.data.eq((byte & kept)[::-1]), out.p.last.eq(ends)]


def _pairs(block: Any) -> Any:
    return (block + TAIL + 1) >> 1
