# amaranth: UnusedElaboratable=no
"""A plug-in's decoder, which takes one codeword at a time, and the LLR banks that go round it."""

from amaranth import Cat, Const, Fragment, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.data import StructLayout
from amaranth.lib.wiring import In, Out

from mimorx.design import Design
from mimorx.design.sections import MAX_ITERATIONS, MAX_PASSES
from mimorx.hw.interfaces.decoder import pulse
from mimorx.hw.interfaces.descriptor import of_slot
from mimorx.hw.matching import decoder
from mimorx.hw.matching.banks import Banks, serve_fetch
from mimorx.hw.matching.linear import LinearBanking, LinearFormat, serve_read
from mimorx.hw.parts.arithmetic import shape_of
from mimorx.hw.parts.registers import Ram, count, register
from mimorx.kinds.code import Code
from mimorx.plugins.codes import CodeKeys
from mimorx.plugins.contract import blamed

_LONGEST_PASS = 1 << 30
_FIRST_READ_CYCLES = 1


class Decoder(wiring.Component):
    """The base of a plug-in's decoder. A subclass gives `elaborate` and `cycles`.

    It is offered the next codeword only once it has answered the last one.

    Members
    -------
    i : In(stream of llr, last, iterations, early_stop)
        A codeword's LLRs in order, one a beat. The last two fields are the same on all its beats.
    o : Out(stream of extrinsic, bit, ok), never stalled
        A beat for each LLR. The first `code.block` of them also carry the decoded bits, and the
        last carries `ok`.
    """

    def __init__(self, design: Design) -> None:
        self.design, f = design, design.formats
        counts = {"iterations": range(MAX_PASSES * MAX_ITERATIONS + 1), "early_stop": 1}
        i = StructLayout({"llr": shape_of(f.llr), "last": 1} | counts)
        o = StructLayout({"extrinsic": shape_of(f.prior), "bit": 1, "ok": 1})
        super().__init__({"i": In(stream.Signature(i)), "o": Out(pulse(o))})


class BankedDecoder(decoder.Decoder):
    """For each job, streams the slot's LLRs through the plug-in, and keeps what it answers."""

    def __init__(self, design: Design, *, feedback: bool = True) -> None:
        self._linear = banking = LinearBanking.choose(design, feedback=feedback)
        super().__init__(design, banking, LinearFormat(design))
        self._code, m = CodeKeys.of(design), self.part("jobs")
        self._own = self._code.plugin.create("hw", design=design)
        with blamed(self._code.plugin.label("hw", "elaborate(platform)")):
            m.submodules.decoder = Fragment.get(self._own, None)
        slot = register(m, self.job.p.slot, "slot", enable=self.job.valid)
        self._feed(m, slot)
        place, answer = self._finish(m, slot), self._own.o

        if feedback:
            returned = Banks(self.part("returned"), banking, design.formats.prior)
            banking.write_bit(returned, place, slot, answer.p.extrinsic, answer.valid)
            self.fetch_latency = serve_fetch(self.part("rematch"), self, returned)
        out = self.part("decisions")
        bits = Ram(out, "bits", 1, design.hardware.frames_in_flight << len(place))
        bits.write(Cat(place, slot), answer.p.bit, answer.valid)

        def decision(bit: Value, leaving: Value, enable: Value) -> Value:
            padded = Cat(bit, Const(0, len(place)))[: len(place)]
            return bits.read(Cat(padded, leaving), enable)

        serve_read(out, self, decision)

    def job_cycles(self, iterations: int, allowed: int, code: Code | None = None) -> int:
        answer = self._code.plugin.call("hw", self._own, "cycles", iterations=iterations)
        return answer.count("the cycles of a pass", 1, _LONGEST_PASS) + _FIRST_READ_CYCLES

    def _feed(self, m: Module, slot: Value) -> None:
        job, i, feeding = self.job, self._own.i, Signal()
        advance = i.ready | ~i.valid
        bit, is_last = count(m, feeding & advance, self._code.coded_bits, "fed")
        llr = self._linear.read_bit(m, self.channel, bit, slot, advance)
        # The frame that stands in for one with an illegal control word is shorter.
        is_stored = bit < of_slot(self.formats, slot).coded_bits
        m.d.comb += [
            i.p.llr.eq(Mux(register(m, is_stored, "is_stored", enable=advance), llr, 0)),
            i.p.last.eq(register(m, is_last, "last", enable=advance)),
            i.p.iterations.eq(register(m, job.p.iterations, "iterations", enable=job.valid)),
            i.p.early_stop.eq(register(m, job.p.early_stop, "early_stop", enable=job.valid)),
        ]
        with m.If(advance):
            m.d.sync += [i.valid.eq(feeding), feeding.eq(feeding & ~is_last)]
        with m.If(job.valid):
            m.d.sync += feeding.eq(1)

    def _finish(self, m: Module, slot: Value) -> Value:
        """Gives the job's result. Returns the place in the codeword of the beat on `o`."""
        job, result, i, o = self.job, self.result, self._own.i, self._own.o
        place, is_last = count(m, o.valid, self._code.coded_bits, "answered")
        busy, was_heard = Signal(), Signal()
        is_heard = was_heard | (i.valid & (i.p.llr != 0))  # an erased frame is never ok
        m.d.comb += job.ready.eq(~busy)
        m.d.sync += [
            busy.eq(job.valid | (busy & ~result.valid)),
            was_heard.eq(is_heard & ~job.valid),
            result.valid.eq(o.valid & is_last),
            result.p.ok.eq(o.p.ok & is_heard),
            result.p.slot.eq(slot),
        ]
        return place
