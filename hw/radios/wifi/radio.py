# amaranth: UnusedElaboratable=no
"""The radio for standard 802.11a/g/n packets."""

from amaranth import Cat, Module, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.data import StructLayout
from amaranth.lib.wiring import In, Out

from mimorx.design import Design
from mimorx.design.packets import packet_core, radio_formats
from mimorx.hw.frontend.conditioning import DcRemover
from mimorx.hw.interfaces import layouts
from mimorx.hw.interfaces.decoder import pulse
from mimorx.hw.interfaces.packets import BITS, OUTPUT, carrier
from mimorx.hw.parts.queue import Queue
from mimorx.hw.parts.registers import delay_flag, register, up_down
from mimorx.hw.parts.streams import expose
from mimorx.hw.radios.wifi.controller import Controller
from mimorx.hw.radios.wifi.decoding import VERDICT, FieldDecoder
from mimorx.hw.radios.wifi.front_end.demodulator import Demodulator
from mimorx.hw.radios.wifi.front_end.preambles import Preambles
from mimorx.hw.radios.wifi.front_end.search import Search
from mimorx.hw.radios.wifi.front_end.separator import Separator
from mimorx.hw.radios.wifi.front_end.spectra import Spectra
from mimorx.hw.radios.wifi.front_end.windows import Windows
from mimorx.hw.radios.wifi.output import PacketOutput
from mimorx.tables import wifi

_WAITING = 511  # vectors between the demodulator and the decoder
_ON_THEIR_WAY = 3 * len(wifi.HT_DATA)  # that a sweep may add after it has seen room
_SETTLING = 64  # cycles in which anything that is on its way shows somewhere


class PacketRadio(wiring.Component):
    """Samples in; out, each packet's header and bytes, with a verdict on each MPDU.

        i ─► `DcRemover` ─┬─► `Search` ─► `Preambles` ─► `Controller` ─► `Windows`
                          └─► `Spectra` ─► `Demodulator` ─► `FieldDecoder` ─► `PacketOutput` ─► o

    With `hardware.stbc_streams` above 1, a `Separator` follows the demodulator.

    The input never waits for the rest. Where that falls behind, LDPC words lose their later passes
    first, and then a packet is cut and counted in `overruns`.

    Members
    -------
    i : In(stream of `samples`). It takes one in two cycles.
    o : Out(stream of `OUTPUT`)
    tap : Out(stream of `VERDICT`), never stalled
    is_idle : Out
        No preamble waits, no packet is being read or decoded, and the output is empty or stalled.
    counters : Out
        Those of `PacketOutput`, `bad_signals` for preambles whose signal fields do not hold, and
        `overruns`. They wrap at 2³².
    """

    counters = (*PacketOutput.counters, "bad_signals", "overruns")

    def __init__(self, design: Design) -> None:
        self.design, self.core = design, packet_core(design)
        samples = stream.Signature(StructLayout(layouts.samples(design)))
        ports = {"i": In(samples), "o": Out(stream.Signature(OUTPUT)), "tap": Out(pulse(VERDICT))}
        super().__init__(ports | {"is_idle": Out(1)} | dict.fromkeys(self.counters, Out(32)))

    def elaborate(self, platform: object) -> Module:
        m, core = Module(), self.core
        m.submodules.controller = controller = Controller(
            core.link.streams, core.hardware.stbc_streams
        )
        m.submodules.decoder = decoder = FieldDecoder(core)
        m.submodules.output = output = PacketOutput()
        m.submodules.vectors = vectors = Queue(carrier(core), _WAITING)
        sent = vectors.i
        if core.hardware.stbc_streams > 1:
            m.submodules.separator = separator = Separator(core, _WAITING)
            wiring.connect(m, separator.o, vectors.i)
            sent = separator.i
        waiting = up_down(m, sent.valid, vectors.o.valid & vectors.o.ready, _WAITING + 2)
        has_room = register(m, waiting < _WAITING - _ON_THEIR_WAY, "has_room")
        windows, is_searching = self._front_end(m, controller, sent, has_room)
        m.d.sync += decoder.patient.eq(~windows.is_behind)

        wiring.connect(m, vectors.o, decoder.i)
        wiring.connect(m, controller.fields, decoder.field)
        wiring.connect(m, controller.header, output.header)
        for sink, is_signal in ((controller.bits, 1), (output.bits, 0)):
            m.d.comb += sink.valid.eq(decoder.o.valid & (decoder.o.p.is_signal == is_signal))
            m.d.comb += [sink.p[name].eq(decoder.o.p[name]) for name in BITS.members]
        for name in ("o", *output.counters):
            expose(m, self, output, name)
        expose(m, self, decoder, "tap")

        overruns = windows.is_overrun & ~delay_flag(m, windows.is_overrun, 1, "was_overrun")
        for counter, event in ((self.bad_signals, controller.fails), (self.overruns, overruns)):
            with m.If(delay_flag(m, event, 1, "event")):
                m.d.sync += counter.eq(counter + 1)

        opens = decoder.field.valid & decoder.field.ready
        decoding = up_down(m, opens, decoder.o.valid & decoder.o.p.last, 7)
        signs = is_searching, ~controller.is_idle, decoding.any(), self.o.valid & self.o.ready
        quiet = Signal(range(_SETTLING + 1))
        with m.If(delay_flag(m, Cat(signs).any(), 1, "is_active")):
            m.d.sync += quiet.eq(0)
        with m.Else():
            m.d.sync += quiet.eq(quiet + ~quiet[-1])
        m.d.comb += self.is_idle.eq(quiet[-1])
        return m

    def _front_end(
        self, m: Module, controller: Controller, vectors: stream.Interface, has_room: Value
    ) -> tuple[Windows, Value]:
        """Its `Windows`, and whether a preamble is on its way to the controller."""
        formats, antennas, i = radio_formats(self.design, self.core), self.core.link.rx, self.i
        m.submodules.dc = dc = DcRemover(i.p.sample.shape(), follows_steps=True)
        m.submodules.search = search = Search(antennas, formats)
        m.submodules.preambles = preambles = Preambles()
        m.submodules.windows = windows = Windows()
        m.submodules.spectra = spectra = Spectra(antennas, formats)
        m.submodules.demodulator = demodulator = Demodulator(self.core, formats)
        m.d.comb += [dc.i.valid.eq(i.valid & i.ready), dc.i.payload.eq(i.p.sample)]
        m.d.comb += i.ready.eq(~delay_flag(m, dc.i.valid, 1, "has_taken"))
        for source, sink in (
            (dc.o, search.i),
            (dc.o, spectra.samples),
            (search.o, preambles.i),
            (preambles.o, controller.preambles),
            (controller.busy, preambles.busy),
            (controller.runs, windows.i),
            (windows.o, spectra.i),
            (spectra.o, demodulator.i),
            (demodulator.o, vectors),
        ):
            wiring.connect(m, source, sink)
        frees = spectra.o.valid & spectra.o.ready
        unread = up_down(m, windows.o.valid & windows.o.ready, frees, 7)
        is_settled = preambles.is_settled & ~search.is_pending
        m.d.comb += [
            preambles.time.eq(search.time),
            windows.time.eq(search.time),
            windows.start.eq(controller.preamble.start),
            windows.rival.valid.eq(preambles.o.valid & preambles.o.p.is_clear),
            windows.rival.payload.eq(preambles.o.p.start),
            windows.is_settled.eq(is_settled),
            windows.slip.eq(demodulator.slip),
            windows.has_room.eq(spectra.has_room),
            spectra.preamble.eq(controller.preamble),
            spectra.carrier.eq(demodulator.carrier),
            demodulator.bins.eq(spectra.bins),
            demodulator.steering.eq(controller.steering),
            demodulator.has_room.eq(has_room),
            controller.is_overrun.eq(windows.is_overrun),
            controller.is_read.eq(windows.i.ready & (unread == 0)),
            controller.is_turned.eq(demodulator.is_turned),
            controller.level.eq(demodulator.level),
        ]
        return windows, ~is_settled
