# amaranth: UnusedElaboratable=no
"""Where each symbol's FFT window lies, and when its samples have come."""

from amaranth import Module, Mux, Signal, signed
from amaranth.lib import stream, wiring
from amaranth.lib.data import StructLayout
from amaranth.lib.wiring import In, Out

from mimorx.hw.interfaces.decoder import pulse
from mimorx.hw.parts.registers import count, register
from mimorx.hw.radios.wifi.front_end.preambles import lead
from mimorx.hw.radios.wifi.front_end.search import TIME_BITS
from mimorx.hw.radios.wifi.front_end.spectra import FFT_BITS, PACKET_BITS, RING, WINDOW, Part
from mimorx.ofdm.packets.front_end import ADVANCE, FOUND, SLIP_PERIOD
from mimorx.tables import wifi

#: Evenly spaced symbols of one `Part`. `window` is the first one's, from the packet's start.
RUN = StructLayout({"part": 2, "window": 10, "spacing": 7, "symbols": 15, "in_pairs": 1})

_SETTLING = 5  # cycles from a window's slip to all that is worked out from it
_OLDEST = RING - 4 * wifi.FFT  # samples since a window's end, with which it can still be read


class Windows(wiring.Component):
    """Gives each window of a run once its last sample has been searched.

    Data ends early, with a symbol or a pair of them, where a clear preamble has been found before
    a window's end, or where the samples are about to be overwritten.

    Members
    -------
    i : In(stream of `RUN`)
    start, time : In
        The packet's first sample, and how many have been searched.
    rival, is_settled : In
        The start of a clear preamble that waits, and whether that is up to date with `time`.
    slip : In
        The tracker's, which each window adopts at the middle of a `SLIP_PERIOD`.
    has_room, o : In, Out(stream of `WINDOW`)
    is_overrun : Out
        A window of this packet was too old.
    is_behind : Out
        The latest window is a quarter of the ring old. It ages while the next run is awaited too.
    """

    def __init__(self) -> None:
        super().__init__(
            {
                "i": In(stream.Signature(RUN)),
                "start": In(TIME_BITS),
                "time": In(TIME_BITS),
                "rival": In(pulse(TIME_BITS)),
                "is_settled": In(1),
                "slip": In(signed(FFT_BITS)),
                "has_room": In(1),
                "o": Out(stream.Signature(WINDOW)),
                "is_overrun": Out(1),
                "is_behind": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, i, o, symbol = Module(), self.i, self.o, self.o.p.symbol
        run = register(m, i.payload, "run", enable=i.valid & i.ready)
        planned, left = Signal(PACKET_BITS), Signal.like(run.symbols)
        m.d.sync += o.p.time.eq(planned + symbol.slip)
        end = register(m, (self.start + wifi.FFT)[:TIME_BITS], "first_end") + o.p.time
        end = register(m, end[:TIME_BITS], "end")
        age, found = lead(m, self.time, end), register(m, self.rival.payload + FOUND, "found")
        is_old = register(m, ~age[-1] & (age[:-1] > _OLDEST), "is_old")
        is_cut = (self.rival.valid & lead(m, found, end)[-1]) | is_old
        m.d.sync += self.is_behind.eq(~age[-1] & (age[:-1] > RING // 4))
        may_end = (run.part == Part.DATA) & (symbol.number[0] | ~run.in_pairs)
        m.d.comb += symbol.part.eq(run.part)

        with m.FSM() as fsm:
            with m.State("idle"), m.If(i.valid):
                m.d.sync += [planned.eq(i.p.window - ADVANCE), left.eq(i.p.symbols)]
                m.d.sync += [symbol.number.eq(0), symbol.first.eq(1), symbol.slip.eq(0)]
                m.d.sync += self.is_overrun.eq(self.is_overrun & i.p.part.any())
                m.next = "room"
            with m.State("room"), m.If(self.has_room):
                slips = symbol.number == SLIP_PERIOD // 2
                m.d.sync += symbol.slip.eq(Mux(slips, self.slip, symbol.slip))
                m.next = "settle"
            with m.State("settle"), m.If(count(m, 1, _SETTLING, "settling")[1]):
                m.next = "samples"
            with m.State("samples"), m.If(~age[-1] & self.is_settled):
                m.d.sync += symbol.last.eq((left == 1) | (is_cut & may_end))
                m.d.sync += self.is_overrun.eq(self.is_overrun | is_old)
                m.next = "offer"
            with m.State("offer"), m.If(o.ready):
                m.d.sync += [planned.eq(planned + run.spacing), left.eq(left - 1)]
                m.d.sync += [symbol.number.eq(symbol.number + 1), symbol.first.eq(0)]
                with m.If(symbol.last):
                    m.next = "idle"
                with m.Else():
                    m.next = "room"
        m.d.comb += [i.ready.eq(fsm.ongoing("idle")), o.valid.eq(fsm.ongoing("offer"))]
        return m
