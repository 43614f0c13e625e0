# amaranth: UnusedElaboratable=no
"""The receiver's vectors, and the pilots, from each beat's column of H and its y."""

from typing import Any

from amaranth import Cat, Mux, Signal, Value, signed
from amaranth.lib import stream

from mimorx.hw.frontend.complex import PRODUCT_CYCLES, narrowed, product
from mimorx.hw.parts.arithmetic import rescale, times, total
from mimorx.hw.parts.registers import Ram, delay_flag, register
from mimorx.hw.parts.timeline import Held
from mimorx.hw.radios.wifi.front_end.channel import multiplied, sum_of_squares
from mimorx.hw.radios.wifi.front_end.sweeps import Beats, Sweep
from mimorx.kinds.signals import Formats
from mimorx.ofdm.packets.front_end import ROOT_TWO, ROOT_TWO_FWL, combining_shift
from mimorx.tables import wifi

_PAIR = Sweep.FIRST, Sweep.SECOND


class Vectors:
    """The logic of the sweeps that follow the training. `h` and `y` come at the same time.

    One matched filter, Σ ±conj(H)·y over the antennas and senders, serves the pilots, the test for
    turned signal symbols, and Alamouti's combiner for a pair's columns a and b:

        first = a*·early + b·late*,  second = a*·late − b·early*,  H = |a|² + |b|²

    Several BPSK streams get y += j·ΣH/√2, so that each is a point of QPSK. In the later symbol of
    a pair, a doubled stream's second sender counts negatively in that sum.
    """

    def __init__(self, beats: Beats, h: Held, y: Held, f: Formats, flips: Held) -> None:
        """`flips` is the sign of each pilot beat."""
        self._t = beats.timeline.section("vectors")
        self._beats, self._h, self._y, self._f = beats, h, y, f
        self._shift = combining_shift(len(y.value))
        self._matched = self._match(flips)

    def give_pilots(self, o: stream.Interface) -> None:
        now = self._matched.since
        valid = self._beats.during(now, Sweep.PILOTS) & self._beats.closes.at(now)
        self._t.m.d.comb += [o.valid.eq(valid), o.payload.eq(self._matched.value)]

    def leans_on_i(self, is_signal: Value) -> Value:
        """For the last signal symbol but one, and the last: whether Σ(|I| − |Q|) is positive."""
        m, now = self._t.m, self._matched.since
        real, imag = (register(m, abs(axis), "size") for axis in self._axes())
        lead, results = Signal(signed(len(real) + 8)), Signal(2)
        valid = self._beats.during(now + 1, Sweep.PLAIN)
        valid &= self._beats.held(is_signal, "is_signal").at(now + 1)
        with m.If(delay_flag(m, valid & self._beats.last.at(now + 1), 1, "ends")):
            m.d.sync += [results.eq(Cat(results[1], lead > 0)), lead.eq(0)]
        with m.Elif(valid):
            m.d.sync += lead.eq(lead + real - imag)
        return results

    def _axes(self) -> list[Value]:
        width = self._f.y.width
        return [self._matched.value.word_select(k, width).as_signed() for k in range(2)]

    def give(
        self, o: stream.Interface, n0: Value, scheme: Any, ends_field: Held, is_late: Held
    ) -> None:
        """Drive a stream of `sent_carrier`, which is never stalled."""
        m, beats = self._t.m, self._beats
        separates = "doubled" in o.p.shape().members
        columns, y, now = self._plain(len(o.p.h[0]), scheme, is_late if separates else None)
        gain, pair_n0 = self._pair_gain(n0)
        later = pair_n0.since
        gives_plain = beats.during(now, Sweep.PLAIN) & beats.closes.at(now)
        gives_pair = beats.during(later, *_PAIR) & beats.closes.at(later)
        is_last = [beats.last.at(own) & ends_field.at(own) for own in (now, later)]
        vector = Signal.like(o.payload, reset_less=True)
        m.d.comb += o.payload.eq(vector)
        m.d.sync += o.valid.eq(gives_plain | gives_pair)
        if separates:
            m.d.sync += vector.doubled.eq(scheme.doubled)
        with m.If(scheme.stbc):
            m.d.sync += [vector.h.eq(gain.at(later).as_unsigned()), vector.n0.eq(pair_n0.value)]
            m.d.sync += vector.y.eq(self._matched.at(later))
            m.d.sync += vector.last.eq(is_last[1] & beats.during(later, Sweep.SECOND))
        with m.Else():
            for stream_number, column in enumerate(columns):
                m.d.sync += [
                    row[stream_number].eq(own) for row, own in zip(vector.h, column, strict=True)
                ]
            m.d.sync += [vector.y.eq(y), vector.n0.eq(n0), vector.last.eq(is_last[0])]

    def _over_senders(self, term: Value, now: int, name: str) -> Value:
        """The sum over a carrier's beats so far, a cycle later."""
        so_far = Signal(signed(len(term) + 3), name=name, reset_less=True)
        self._t.m.d.sync += so_far.eq(Mux(self._beats.opens.at(now), 0, so_far) + term)
        return so_far

    def _match(self, flips: Held) -> Held:
        t, m, f, beats, now = self._t, self._t.m, self._f, self._beats, self._y.since
        kept = Ram(m, "kept", self._y.value.shape(), len(wifi.HT_DATA))
        kept.write(beats.number.at(now), self._y.value, beats.during(now, Sweep.KEEP))
        early = register(m, kept.read(beats.number.at(now - 2)), "early")
        is_b = ~beats.opens.at(now - 1)
        takes_early = Mux(is_b, *(beats.during(now - 1, own) for own in reversed(_PAIR)))
        takes_early = register(m, takes_early, "takes_early")
        y = self._y.value.shape()(Mux(takes_early, early.as_value(), self._y.value.as_value()))
        products = [
            product(m, list(a), list(b), conjugate=True)
            for a, b in zip(self._h.value, y, strict=True)
        ]

        now += PRODUCT_CYCLES
        is_b = ~beats.opens.at(now)
        negates = beats.during(now, Sweep.PILOTS) & flips.at(now)
        signs = [negates | (is_b & beats.during(now, own)) for own in reversed(_PAIR)]
        sums = []
        for sign, terms in zip(signs, zip(*products, strict=True), strict=True):
            term = register(m, total(terms), "term")
            term = register(m, Mux(register(m, sign, "sign"), -term, term), "signed")
            sums.append(self._over_senders(term, now + 2, "matched"))
        matched = narrowed(m, sums, f.h.fwl + f.y.fwl + self._shift, f.y)
        return Held(t, Cat(matched), now + 4, "matched")

    def _plain(
        self, streams: int, scheme: Any, is_late: Held | None
    ) -> tuple[list[Any], Value, int]:
        """A carrier's columns of H and its y, and the time at which its last beat has them."""
        m, f, beats, now = self._t.m, self._f, self._beats, self._h.since
        spreads = register(m, scheme.is_bpsk & scheme.last_sender.any(), "spreads")
        h_fwl = f.h.fwl + ROOT_TWO_FWL + 1
        fwl, exact = max(h_fwl, f.y.fwl), []
        terms, summed = [list(antenna) for antenna in self._h.value], f.h.width + 2
        if is_late:
            sender = beats.sender.at(now - 1)
            is_second = sender[0] & (sender[1] < scheme.doubled)
            flips = register(m, is_second & is_late.at(now - 1), "flips")
            terms, summed = [[Mux(flips, -axis, axis) for axis in h] for h in terms], summed + 1
        for h, y in zip(terms, self._y.at(now + 3), strict=True):
            rows = (self._over_senders(axis, now, "row")[:summed] for axis in h)
            rows = (register(m, Mux(spreads, row, 0).as_signed(), "spread") for row in rows)
            real, imag = (register(m, times(row, ROOT_TWO), "quadrature") for row in rows)
            own = [rescale(axis, f.y.fwl, fwl) for axis in y]
            exact += [own[0] - rescale(imag, h_fwl, fwl), own[1] + rescale(real, h_fwl, fwl)]
        y = narrowed(m, [register(m, axis, "spread") for axis in exact], fwl, f.y)

        now += 4
        columns = [Signal.like(self._h.value, reset_less=True) for _ in range(streams)]
        for number, column in enumerate(columns):
            with m.If(beats.sender.at(now) == number):
                m.d.sync += column.eq(self._h.at(now))
            with m.Elif(beats.opens.at(now)):
                m.d.sync += column.eq(0)
        return columns, Cat(y), now + 1

    def _pair_gain(self, n0: Value) -> tuple[Held, Held]:
        """H and N0 of both symbols of a pair."""
        t, m, f = self._t, self._t.m, self._f
        squares, cycles = sum_of_squares(m, [axis for row in self._h.value for axis in row])
        now = self._h.since + cycles
        [gain] = narrowed(
            m, [self._over_senders(squares, now, "gain")], 2 * f.h.fwl + self._shift, f.h
        )
        [noise] = narrowed(m, [multiplied(m, n0, gain)], f.n0.fwl + f.h.fwl + self._shift, f.n0)
        return Held(t, gain, now + 2, "gain"), Held(t, noise, now + 5, "n0")
