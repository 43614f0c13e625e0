# amaranth: UnusedElaboratable=no
"""STBC with several streams: see `mimorx.ofdm.packets.front_end`."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from mimorx.design import Design
from mimorx.design.packets import pair_design
from mimorx.hw.detectors.qrd.cholesky import eliminate, gram
from mimorx.hw.detectors.qrd.rates import Preparation, count_matrices
from mimorx.hw.interfaces import layouts
from mimorx.hw.interfaces.decoder import pulse
from mimorx.hw.interfaces.packets import carrier, sent_carrier
from mimorx.hw.parts.arithmetic import narrow, pick, rounded
from mimorx.hw.parts.queue import Queue
from mimorx.hw.parts.registers import Ram, count, delay_flag, register, up_down
from mimorx.hw.parts.timeline import Timeline, latch_array
from mimorx.ofdm.packets.front_end import pair_shift
from mimorx.tables import wifi

_CARRIERS = len(wifi.HT_DATA)


class PairFactor(Preparation):
    """The last rows of the Cholesky factor of [GᴴG + N0·I, Gᴴy], for a pair's matrix G.

    Members
    -------
    i : In, as a `Preparation` of the `pair_design` that keeps the matrices of both symbols
    o : Out(stream of h, y, n0), in the core's own formats
    """

    def __init__(self, core: Design) -> None:
        self._core = core
        super().__init__(pair_design(core), layouts.observation(core), 2 * _CARRIERS)

    def build(self, t: Timeline) -> int:
        pair, f, rates, o = self.design, self._core.formats, self.rates(t), self.o.p
        h, y = rates.latch_h(self.i.p.h), latch_array(t, self.i.p.y, 0, "y")
        scaled = rounded(self.i.p.n0, f.n0.fwl + 2 * pair_shift(self._core.link.rx), f.n0)
        scaled, floor = t.register(scaled, "n0"), f.n0.code(pair.detector.n0_floor)
        noise = rates.matrix.latch(Mux(scaled < floor, floor, scaled)[: f.n0.width], 1, "noise")
        matrix = gram(rates.section("gram"), pair, h, y, noise)
        for i in range(rates.streams):
            matrix = eliminate(rates.section(f"column{i}"), pair, i, matrix)

        own, last = rates.streams // 2, rates.streams
        channel, received = {}, []
        for (row, column, axis), held in matrix.items():
            if row >= own:
                format = f.y if column == last else f.h
                value = narrow(held.value, f.factor.fwl, format)
                entry = rates.of((row, column, axis)).latch(value, held.since, "entry")
                if column == last:
                    received.append((o.y[row - own][axis], entry))
                else:
                    channel[row - own, column - own, axis] = entry
        targets = [o.n0, *(o.h[row][column][axis] for row, column, axis in channel)]
        kept = rates.for_vectors([noise, *channel.values()])
        wires = [*zip(targets, kept, strict=True), *received]
        done = max(held.since for _, held in wires)
        t.m.d.comb += [target.eq(held.at(done)) for target, held in wires]
        return done


class Separator(wiring.Component):
    """Turns the two symbols of a pair into vectors that each hold one symbol's streams.

    A pair's vectors leave `hardware.cycles_per_vector` cycles apart, once its later symbol comes.
    A field's first pair takes longer, because its matrices are factored. Vectors that have no
    `doubled` stream pass unchanged, in their turn.

    Members
    -------
    i : In(stream of `sent_carrier`), never stalled. It holds up to `most` of them.
    o : Out(stream of `carrier`), never stalled
    """

    def __init__(self, core: Design, most: int) -> None:
        self._core, self._most = core, most
        super().__init__({"i": In(pulse(sent_carrier(core))), "o": Out(pulse(carrier(core)))})

    def elaborate(self, platform: object) -> Module:
        m, core = Module(), self._core
        m.submodules.waiting = waiting = Queue(sent_carrier(core), self._most)
        m.submodules.factor = factor = PairFactor(core)
        wiring.connect(m, wiring.flipped(self.i), waiting.i)
        head, taken = waiting.o.p, waiting.o.valid & waiting.o.ready
        is_pair, enters = head.doubled.any(), factor.i.valid & factor.i.ready
        kept = count_matrices(m, enters, enters & head.last, 2 * _CARRIERS - 1, 2 * _CARRIERS)
        is_late = kept.number >= _CARRIERS

        level = up_down(m, self.i.valid, taken, self._most + 1)
        inside = up_down(m, enters, factor.o.valid, factor.latency + 1)
        has_turn = Mux(is_pair, is_late | (level > _CARRIERS), inside == 0)
        may_go = delay_flag(m, waiting.o.valid & has_turn & ~taken, 1, "may_go")
        m.d.comb += [
            factor.i.valid.eq(may_go & is_pair),
            factor.i.p.kept.eq(kept),
            factor.i.p.n0.eq(head.n0),
            waiting.o.ready.eq(may_go & (factor.i.ready | ~is_pair)),
        ]
        self._stack(m, factor.i.p, head, self._partner(m, taken, is_late), is_late)
        is_last = Timeline(m, enters, factor.interval).latch(head.last, 0, "last")
        self._give(m, factor.o, is_last.at(factor.latency), head, taken & ~is_pair)
        return m

    def _partner(self, m: Module, taken: Value, is_late: Value) -> Any:
        """The head's carrier's y in the pair's other symbol, from two cycles after `taken`."""
        depth = 1 << (self._most + _CARRIERS).bit_length()
        put, get = count(m, self.i.valid, depth, "put")[0], count(m, taken, depth, "get")[0]
        received = Ram(m, "received", self.i.p.y.shape(), depth)
        received.write(put, self.i.p.y, self.i.valid)
        return received.read((get + Mux(is_late, -_CARRIERS, _CARRIERS))[: len(get)])

    def _stack(self, m: Module, pair: Any, head: Any, partner: Any, is_late: Value) -> None:
        """G = [−b a; a* b*] and [own y; partner*], where the later symbol has −b for b."""
        antennas, streams = len(head.y), len(pair.h[0]) // 2
        for antenna, senders in enumerate(head.h):
            upper, lower = pair.h[antenna], pair.h[antennas + antenna]
            real, imag = partner[antenna]
            m.d.comb += [
                *(pair.y[antenna][axis].eq(head.y[antenna][axis]) for axis in range(2)),
                pair.y[antennas + antenna][0].eq(real),
                pair.y[antennas + antenna][1].eq(-imag),
            ]
            for stream in range(streams):
                for axis in range(2):
                    a, b = _senders_of(stream, [own[axis] for own in senders], head.doubled)
                    b = register(m, Mux(is_late, -b, b), "b")
                    m.d.comb += [
                        upper[stream][axis].eq(-b),
                        upper[streams + stream][axis].eq(a),
                        lower[stream][axis].eq(-a if axis else a),
                        lower[streams + stream][axis].eq(-b if axis else b),
                    ]

    def _give(self, m: Module, separated: Any, is_last: Value, head: Any, passes: Value) -> None:
        vector = Signal.like(self.o.payload, reset_less=True)
        m.d.comb += self.o.payload.eq(vector)
        m.d.sync += self.o.valid.eq(separated.valid | passes)
        with m.If(separated.valid):
            m.d.sync += [vector[name].eq(separated.p[name]) for name in ("h", "y", "n0")]
            m.d.sync += vector.last.eq(is_last)
        with m.Else():
            m.d.sync += [vector[name].eq(head[name]) for name in ("y", "n0", "last")]
            m.d.sync += [
                own.eq(Cat(sent)[: len(own.as_value())])
                for own, sent in zip(vector.h, head.h, strict=True)
            ]


def _senders_of(stream: int, senders: list[Value], doubled: Value) -> tuple[Value, Value]:
    """A stream's a and b. One that is not doubled has no b, and one that is not sent no a."""
    padded = [*senders, 0, 0]
    a = pick(doubled, [None, *(padded[stream + min(stream, count)] for count in (1, 2))])
    b = Mux(doubled > stream, padded[2 * stream + 1], 0)
    return Value.cast(a)[: len(senders[0])].as_signed(), b[: len(senders[0])].as_signed()
