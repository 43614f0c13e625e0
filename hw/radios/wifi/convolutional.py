# amaranth: UnusedElaboratable=no
"""From a detector's LLRs to the bits of a field with the convolutional code."""

from amaranth import Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from mimorx.design import Design
from mimorx.hw.codes.convolutional.puncturing import Depuncturer
from mimorx.hw.codes.convolutional.trellis import soft_bit
from mimorx.hw.codes.convolutional.viterbi import Viterbi
from mimorx.hw.interfaces.decoder import pulse
from mimorx.hw.interfaces.packets import BITS, FIELD
from mimorx.hw.parts.registers import register
from mimorx.hw.parts.streams import expose
from mimorx.hw.radios.wifi.deinterleaver import BUFFERS, LANES, Deinterleaver, vector_llrs
from mimorx.ofdm.packets.contents import LONGEST_AGGREGATE
from mimorx.ofdm.packets.scheme import SERVICE, TAIL

_EXTRA_PAIRS = (SERVICE + TAIL) // 2  # of a data field, beside the four of each byte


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
        m.submodules.depuncturer = pairs = Depuncturer(
            range(1, LANES + 1), source.latency + 1, 4 * LONGEST_AGGREGATE + _EXTRA_PAIRS
        )
        m.submodules.viterbi = viterbi = Viterbi()
        for name in ("field", "llr", "freed"):
            expose(m, self, source, name)
        _start_fields(m, source, pairs, viterbi.finished)
        for llr, soft in zip(source.run, pairs.soft, strict=True):
            # 802.11's labels are the opposites of ours.
            opposite = soft_bit(llr, self._core.formats.llr, inverted=True)
            m.d.comb += soft.eq(register(m, opposite, "soft"))
        wiring.connect(m, pairs.o, viterbi.i)
        expose(m, self, viterbi, "o")
        return m


def _start_fields(m: Module, source: Deinterleaver, pairs: Depuncturer, finished: Value) -> None:
    """A field starts with its first symbol. Those beyond its last pair are discarded."""
    symbols, field, start = source.symbols, source.symbols.p.field, pairs.start
    is_unfinished, has_all_symbols = Signal(), Signal(init=1)
    m.d.sync += is_unfinished.eq(start.valid | (is_unfinished & ~finished))
    with m.If(symbols.valid & symbols.ready):
        m.d.sync += has_all_symbols.eq(symbols.p.last)
    m.d.comb += [
        symbols.ready.eq(~has_all_symbols | ~is_unfinished),
        start.valid.eq(symbols.valid & has_all_symbols & ~is_unfinished),
        start.p.rate.eq(field.rate),
        start.p.run.eq(field.axis_bits),
        start.p.pairs.eq(
            Mux(field.is_signal, field.length[1:], (field.length << 2) + _EXTRA_PAIRS)
        ),
        pairs.has_run.eq(source.is_open),
        pairs.has_ended.eq(has_all_symbols & ~source.is_open),
        source.advance.eq(pairs.advance),
        source.discard.eq(~pairs.is_busy),
    ]
