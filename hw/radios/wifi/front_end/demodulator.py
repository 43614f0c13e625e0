# amaranth: UnusedElaboratable=no
"""From each symbol's bins to the receiver's vectors."""

from typing import Any

import numpy as np
from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.data import StructLayout
from amaranth.lib.wiring import In, Out

from mimorx.design import Design
from mimorx.design.packets import most_senders
from mimorx.hw.frontend.complex import PRODUCT_CYCLES, TABLE_CYCLES, narrowed, product
from mimorx.hw.interfaces.decoder import pulse
from mimorx.hw.interfaces.layouts import array
from mimorx.hw.interfaces.packets import sent_carrier
from mimorx.hw.parts.arithmetic import pick
from mimorx.hw.parts.registers import count, register
from mimorx.hw.parts.timeline import Held
from mimorx.hw.radios.wifi.front_end.channel import Channel, multiplied
from mimorx.hw.radios.wifi.front_end.spectra import FFT_BITS, SYMBOL, Part, phasor
from mimorx.hw.radios.wifi.front_end.sweeps import LOWEST, Beats, Sweep
from mimorx.hw.radios.wifi.front_end.tracker import SAMPLE_BIT, Tracker
from mimorx.hw.radios.wifi.front_end.vectors import Vectors
from mimorx.kinds.signals import Formats
from mimorx.ofdm.packets.front_end import ADVANCE, MOST_DOUBLINGS, PHASE_FWL, SIGNAL_SYMBOLS
from mimorx.tables import wifi

#: What the demodulator has to know of a packet's header. It combines the pairs of one `stbc` stream
#: itself. Of several streams, so many are `doubled`, and their pairs are left to the `Separator`.
STEERING = StructLayout(
    {"last_sender": 2, "is_ht": 1, "is_bpsk": 1, "stbc": 1, "doubled": 2, "smooths": 1}
)
_BEFORE_HEADER = STEERING.const({"is_bpsk": 1, "smooths": 1})
_DRAINING = 4  # cycles after a sweep in which its beats still read the bins, the phase or the slope


class Demodulator(wiring.Component):
    """Sweeps over each symbol: y(k) = 2^doublings · bin(k) · e^(−j2π(phase + k·slope)).

    A training symbol takes 58 cycles a sender. Any other takes some 80 for its pilots, and then a
    cycle for each data carrier and sender.

    Members
    -------
    i, carrier, bins : In(stream of `SYMBOL`), Out, In: those of `Spectra`
    steering : In
        It is steady during the symbols that the header steers.
    has_room : In
        `o` can take two symbols' vectors.
    o : Out(stream of `sent_carrier`), never stalled
    slip : Out
        The tracker's, after the first symbol of the latest `SLIP_PERIOD`.
    is_turned : Out
        After the signal fields: whether the second symbol, and the third, lie on Q.
    level : Out
        After the legacy training: that of `HEADER`.
    """

    def __init__(self, core: Design, formats: Formats) -> None:
        self._formats, self._senders = formats, most_senders(core)
        super().__init__(
            {
                "i": In(stream.Signature(SYMBOL)),
                "carrier": Out(FFT_BITS),
                "bins": In(array(formats.spectrum, core.link.rx, 2)),
                "steering": In(STEERING),
                "has_room": In(1),
                "o": Out(pulse(sent_carrier(core))),
                "slip": Out(SYMBOL["slip"].shape),
                "is_turned": Out(2),
                "level": Out(10),
            }
        )
        self._symbol, self._scheme = Signal(SYMBOL, name="symbol"), Signal(STEERING, name="scheme")
        self._start = Signal(len(Sweep), name="start")

    def elaborate(self, platform: object) -> Module:
        m, f, symbol, scheme = Module(), self._formats, self._symbol, self._scheme
        m.submodules.tracker = tracker = Tracker(f)
        beats = Beats(m, self._start, scheme.last_sender, scheme.is_ht)
        bins = self._rotated(m, beats, tracker)
        channel = Channel(beats, bins, symbol, scheme, f, self._senders)
        doubled = [
            register(m, (axis << channel.doublings)[: len(axis) + MOST_DOUBLINGS].as_signed(), "y")
            for antenna in bins.value
            for axis in antenna
        ]
        y = array(f.y, len(self.bins), 2)(Cat(narrowed(m, doubled, f.spectrum.fwl, f.y)))
        now, flips = bins.since + 2, self._pilot_flips(m, beats, tracker.advance)
        vectors = Vectors(beats, channel.column(now), Held(beats.timeline, y, now, "y"), f, flips)
        vectors.give_pilots(tracker.i)
        # L-SIG is a field of its own.
        is_signal = symbol.part == Part.SIGNALS
        ends_field = symbol.last | (symbol.first & is_signal)
        ends_field, is_late = beats.held(ends_field, "ends_field"), symbol.number[0]
        vectors.give(self.o, channel.n0, scheme, ends_field, beats.held(is_late, "is_late"))
        m.d.comb += [self.is_turned.eq(vectors.leans_on_i(is_signal)), self.level.eq(channel.level)]
        self._sequence(m, beats, tracker, channel.is_done)
        return m

    def _rotated(self, m: Module, beats: Beats, tracker: Tracker) -> Held:
        """Each beat's bins, with the phase and the slope taken off.

        A window that starts early adds a slope of its own, which is taken off too. In the `PLAIN`
        sweep, the second and third signal symbols are also rotated by a quarter of a cycle, which
        brings BPSK on Q onto I.
        """
        t, f, symbol, now = beats.timeline, self._formats, self._symbol, beats.place.since
        is_tracked, ahead = symbol.part[0], register(m, ADVANCE - symbol.slip, "ahead")
        slope = Mux(is_tracked, tracker.slope, 0) - ahead.shift_left(SAMPLE_BIT)
        slope, half = register(m, slope[:PHASE_FWL], "slope"), PHASE_FWL // 2
        k = t.latch((beats.place.value + LOWEST)[:FFT_BITS].as_signed(), now, "carrier")
        low, high = (multiplied(m, k.value, own) for own in (slope[:half], slope[half:]))
        is_turned = (symbol.part == Part.SIGNALS) & ~symbol.first
        turn = beats.during(now + 2, Sweep.PLAIN) & is_turned
        common = register(
            m, Mux(is_tracked, tracker.phase, 0) + (turn << (PHASE_FWL - 2)), "common"
        )
        phase = register(m, (common + low + high.shift_left(half))[:PHASE_FWL], "phase")
        m.d.comb += self.carrier.eq(k.at(now + 4))
        turning = phasor(m, phase, f)
        exact = [axis for antenna in self.bins for axis in product(m, list(antenna), turning)]
        bins = Cat(narrowed(m, exact, f.spectrum.fwl + f.twiddle.fwl, f.spectrum))
        return Held(t, self.bins.shape()(bins), now + 5 + TABLE_CYCLES + PRODUCT_CYCLES, "bins")

    def _pilot_flips(self, m: Module, beats: Beats, advance: Value) -> Held:
        """Whether a pilot beat was sent negated. A scrambler gives each symbol's polarity."""
        symbol, scheme, state = self._symbol, self._scheme, Signal(7)
        sequence = [1] * 7 + wifi.scrambler(0x7F, SIGNAL_SYMBOLS).tolist()
        states = [int("".join(map(str, sequence[n : n + 7])), 2) for n in (0, 1, SIGNAL_SYMBOLS)]
        polarity = state[6] ^ state[3]
        with m.If(self._start[Sweep.PILOTS] & symbol.first):
            m.d.sync += state.eq(Mux(symbol.part[1], pick(scheme.is_ht, states[1:]), states[0]))
        with m.If(advance):
            m.d.sync += state.eq(Cat(polarity, state))
        signs = np.zeros((self._senders, 4, len(wifi.PILOTS)), int)
        for senders in range(1, self._senders + 1):
            signs[senders - 1, :senders] = wifi.pilots(senders, 0, 1, shifting=False)[0].T < 0
        now = beats.number.since
        place = (beats.number.value + Mux(scheme.is_ht, symbol.number, 0))[:2]
        index: Any = Cat(place, beats.sender.value, scheme.last_sender)
        return beats.timeline.latch(pick(index, signs.ravel().tolist()) ^ polarity, now, "flips")

    def _sequence(self, m: Module, beats: Beats, tracker: Tracker, is_trained: Value) -> None:
        i, symbol, scheme = self.i, self._symbol, self._scheme
        has_ended = ~beats.is_running & ~self._start.any()
        m.d.sync += [self._start.eq(0), tracker.clear.eq(0), tracker.advance.eq(0)]

        def begin(sweep: Sweep, state: str) -> None:
            m.d.sync += self._start[sweep].eq(1)
            m.next = state

        with m.FSM() as fsm:
            with m.State("idle"), m.If(i.valid):
                steering = Mux(i.p.part[1], self.steering.as_value(), _BEFORE_HEADER.as_bits())
                m.d.sync += [symbol.eq(i.payload), scheme.eq(steering)]
                m.d.sync += tracker.clear.eq(i.p.first)
                with m.If(i.p.part[0]):
                    begin(Sweep.PILOTS, "pilots")
                with m.Else():
                    begin(Sweep.TRAIN, "train")
            with m.State("train"), m.If(has_ended):
                with m.If(symbol.last):
                    begin(Sweep.SMOOTH, "smooth")
                with m.Else():
                    m.next = "drain"
            with m.State("smooth"), m.If(is_trained):
                m.next = "free"
            with m.State("pilots"), m.If(tracker.has_moved):
                m.next = "room"
            with m.State("room"), m.If(self.has_room):
                with m.If(~scheme.stbc):
                    begin(Sweep.PLAIN, "sweep")
                with m.Elif(symbol.number[0]):
                    begin(Sweep.FIRST, "first")
                with m.Else():
                    begin(Sweep.KEEP, "sweep")
            with m.State("first"), m.If(has_ended):
                begin(Sweep.SECOND, "sweep")
            with m.State("sweep"), m.If(has_ended):
                m.next = "drain"
            with m.State("drain"):
                cycle, is_drained = count(m, 1, _DRAINING + 1, "draining")
                m.d.sync += tracker.advance.eq(cycle == _DRAINING - 2)
                with m.If(is_drained):
                    m.next = "free"
            with m.State("free"):
                with m.If(symbol.number == 0):
                    m.d.sync += self.slip.eq(tracker.slip)
                m.next = "idle"
        m.d.comb += i.ready.eq(fsm.ongoing("free"))
