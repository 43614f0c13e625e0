# amaranth: UnusedElaboratable=no
"""The steps by which the radio reads one packet after another."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from mimorx.hw.interfaces.decoder import pulse
from mimorx.hw.interfaces.packets import BITS, FIELD, HEADER
from mimorx.hw.parts.arithmetic import pick, times
from mimorx.hw.parts.registers import delay_flag, register
from mimorx.hw.parts.structs import struct_of
from mimorx.hw.radios.wifi.front_end.demodulator import STEERING
from mimorx.hw.radios.wifi.front_end.search import PREAMBLE, TIME_BITS
from mimorx.hw.radios.wifi.front_end.spectra import Part
from mimorx.hw.radios.wifi.front_end.windows import RUN
from mimorx.hw.radios.wifi.signals import SignalParser
from mimorx.hw.radios.wifi.sizes import PacketSizer
from mimorx.ofdm.packets.front_end import OVERLAP, SIGNALS, Field, Training
from mimorx.ofdm.packets.scheme import SIGNAL, Scheme
from mimorx.ofdm.packets.signals import HT_BITS, LEGACY_BITS, MOST_SENDERS
from mimorx.tables import wifi

_OFFSET_SHIFT = 10  # from a preamble's offset to a header's
#: The legacy format, and then HT with each number of senders.
_SCHEMES = [SIGNAL, *(Scheme.of_mcs(8 * more) for more in range(MOST_SENDERS))]


class Controller(wiring.Component):
    """For each preamble: the legacy training, three signal symbols, and then what they announce.

    The samples wait in their ring while the signal fields are decoded, so a legacy packet's first
    two data symbols are read a second time.

    Members
    -------
    preambles, busy : In, Out: those of `Preambles`
    preamble, steering : Out, steady for the packet
    runs, is_overrun : Out, In: those of `Windows`
    is_read : In
        Every symbol of the runs so far has been demodulated.
    is_turned, level : In, as the demodulator has them
    fields, bits : Out, In
        The decoder's fields, and the bits of those that are signal fields.
    header : Out(stream of `HEADER`)
    fails : Out
        A pulse for each preamble whose signal fields do not hold.
    """

    def __init__(self, streams: int, stbc_streams: int) -> None:
        self._streams, self._stbc_streams = streams, stbc_streams
        flags = {"is_overrun": In(1), "is_read": In(1), "fails": Out(1), "is_idle": Out(1)}
        super().__init__(
            {
                "preambles": In(stream.Signature(PREAMBLE)),
                "busy": Out(pulse(TIME_BITS)),
                "preamble": Out(PREAMBLE),
                "steering": Out(STEERING),
                "runs": Out(stream.Signature(RUN)),
                "is_turned": In(2),
                "level": In(10),
                "fields": Out(stream.Signature(FIELD)),
                "bits": In(pulse(BITS)),
                "header": Out(stream.Signature(HEADER)),
            }
            | flags
        )

    def elaborate(self, platform: object) -> Module:
        m, header, runs, fields = Module(), self.header, self.runs, self.fields
        m.submodules.parser = parser = SignalParser(self._streams, self._stbc_streams)
        m.submodules.sizer = sizer = PacketSizer()
        wiring.connect(m, wiring.flipped(self.bits), parser.i)
        m.d.comb += [parser.is_turned.eq(self.is_turned), header.payload.eq(parser.header)]
        m.d.comb += [header.p.time.eq(self.preamble.start), header.p.level.eq(self.level)]
        m.d.comb += header.p.offset.eq(self.preamble.offset.shift_right(_OFFSET_SHIFT))
        m.d.comb += [sizer.i.payload.eq(parser.field), sizer.o.ready.eq(1)]
        training, data = self._steer(m, parser, sizer)
        for port in (header, runs, fields, sizer.i):
            with m.If(port.ready):
                m.d.sync += port.valid.eq(0)
        m.d.sync += self.fails.eq(0)
        is_sized = Signal()
        m.d.sync += is_sized.eq(is_sized | self.busy.valid)

        def offer(port: stream.Interface, payload: Any) -> None:
            m.d.sync += [port.valid.eq(1), port.payload.eq(payload)]

        with m.FSM() as fsm:
            with m.State("idle"), m.If(self.preambles.valid):
                m.d.sync += [self.preamble.eq(self.preambles.payload), is_sized.eq(0)]
                windows = Training.of(SIGNAL).windows.tolist()
                offer(runs, _run(Part.LEGACY_TRAINING, windows[0], wifi.FFT, len(windows)))
                offer(fields, _signal_field(LEGACY_BITS))
                m.next = "signals"
            with m.State("signals"), m.If(~runs.valid):
                offer(
                    runs, _run(Part.SIGNALS, SIGNALS.first_window, SIGNALS.spacing, SIGNALS.symbols)
                )
                m.next = "ht_signal"
            with m.State("ht_signal"), m.If(~fields.valid):
                offer(fields, _signal_field(HT_BITS))
                m.next = "parse"
            with m.State("parse"), m.If(delay_flag(m, parser.is_done, 2, "is_steered")):
                is_valid = parser.is_valid & ~self.is_overrun
                m.d.sync += [header.valid.eq(is_valid), self.fails.eq(~is_valid)]
                with m.If(is_valid & ~parser.header.skip.any() & parser.field.length.any()):
                    offer(fields, parser.field)
                    m.d.sync += [runs.payload.eq(training), runs.valid.eq(parser.field.is_ht)]
                    m.d.sync += sizer.i.valid.eq(1)
                    m.next = "data"
                with m.Else():
                    m.next = "finish"
            with m.State("data"), m.If(is_sized & ~runs.valid):
                offer(runs, data)
                m.next = "finish"
            with m.State("finish"), m.If(~Cat(runs.valid, fields.valid, header.valid).any()):
                with m.If(self.is_read):
                    m.next = "idle"
        m.d.comb += [self.is_idle.eq(fsm.ongoing("idle")), self.preambles.ready.eq(self.is_idle)]
        return m

    def _steer(self, m: Module, parser: SignalParser, sizer: PacketSizer) -> tuple[Any, Any]:
        """Drive `steering` and `busy`, and return the runs of the HT training and of the data."""
        field, steering, symbols = parser.field, self.steering, sizer.o.p.symbols
        senders = register(m, (field.streams + field.stbc + field.two_stbc)[:3], "senders")
        m.d.sync += [steering.last_sender.eq(senders - 1), steering.smooths.eq(parser.smooths)]
        m.d.sync += [steering[name].eq(field[name]) for name in ("is_ht", "is_bpsk")]
        is_mixed = field.stbc & (field.streams > 1) & (self._stbc_streams > 1)
        m.d.sync += steering.stbc.eq(field.stbc & ~is_mixed)
        m.d.sync += steering.doubled.eq(Mux(is_mixed, 1 + field.two_stbc, 0))

        def of_scheme(values: list[int]) -> Value:
            return register(m, pick(Mux(field.is_ht, senders, 0), values), "of_scheme")

        trainings, data = (
            [Training.of(own) for own in _SCHEMES],
            [Field.of(own, 1) for own in _SCHEMES],
        )
        window = of_scheme([int(own.windows[0]) for own in trainings])
        count = of_scheme([len(own.windows) for own in trainings])
        shortening = Mux(parser.header.short_prefix, wifi.PREFIX // 2, 0)
        first = of_scheme([own.first_window for own in data]) - shortening

        spans = [times(symbols, SIGNALS.spacing - own) for own in (0, wifi.PREFIX // 2)]
        span = register(m, pick(parser.header.short_prefix, spans), "span")
        begin = self.preamble.start + of_scheme([own.start - OVERLAP for own in data])
        m.d.sync += self.busy.payload.eq(register(m, begin, "begin") + span)
        m.d.comb += self.busy.valid.eq(delay_flag(m, sizer.o.valid, 2, "is_sized"))
        return (
            _run(Part.HT_TRAINING, window, SIGNALS.spacing, count),
            _run(Part.DATA, first, SIGNALS.spacing - shortening, symbols, field.stbc),
        )


def _run(part: Part, window: Any, spacing: Any, symbols: Any, in_pairs: Any = 0) -> Any:
    figures = {"window": window, "spacing": spacing, "symbols": symbols}
    return struct_of(RUN, part=int(part), in_pairs=in_pairs, **figures)


def _signal_field(bits: int) -> Any:
    return FIELD.const({"streams": 1, "axis_bits": 1, "is_bpsk": 1, "is_signal": 1, "length": bits})
