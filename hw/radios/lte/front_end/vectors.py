# amaranth: UnusedElaboratable=no
"""From a resource element's place to its H, y and N0."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.data import StructLayout
from amaranth.lib.wiring import In, Out

from mimorx.hw.detectors.qrd.inverse_root import table_root
from mimorx.hw.frontend.complex import TABLE_CYCLES, table
from mimorx.hw.interfaces.layouts import array
from mimorx.hw.parts.arithmetic import narrow, pick, times
from mimorx.hw.parts.products import Dot, Term, complex_terms, dot_products
from mimorx.hw.parts.queue import Queue
from mimorx.hw.parts.registers import Ram, count, register
from mimorx.hw.parts.timeline import Held, Timeline, latch_array
from mimorx.hw.radios.lte.front_end import layouts
from mimorx.hw.radios.lte.front_end.layouts import GRID_CYCLES, FrontConfig
from mimorx.hw.radios.lte.front_end.pilots import squares
from mimorx.hw.radios.lte.front_end.walker import element_layout
from mimorx.ofdm.front_end import codes_of
from mimorx.ofdm.lte import front_end, resources
from mimorx.ofdm.lte.cell import SYMBOLS
from mimorx.ofdm.lte.front_end import DIVERSITY_ROOT, TIME_TAPS, WORDS
from mimorx.tables.lte_signals import pilot_symbols

_MOST_IN_FLIGHT = 30
_PORTS = (1, 2, 4)
#: Each antenna's real and imaginary part.
Column = list[list[Held]]


def vector_layout(config: FrontConfig) -> StructLayout:
    f, antennas = config.formats, config.antennas
    h, y = array(f.h, antennas, config.layers, 2), array(f.y, antennas, 2)
    return StructLayout({"h": h, "y": y, "n0": array(f.n0)})


def _precoders(config: FrontConfig) -> tuple[np.ndarray, list[int]]:
    """The codes of every precoder's cycle in a row, and a directory of them.

    The directory's address is the codebook index, layers − 1, the scheme and log₂ ports, from its
    lowest bits up. An entry has 1 if that is legal, and then the cycle's first and last row.
    """
    rows, directory = list[np.ndarray](), []
    for ports, scheme, layers, index in itertools.product(
        _PORTS, resources.SCHEMES, range(1, 5), range(16)
    ):
        fits = ports <= config.ports and layers <= config.layers
        if not (fits and resources.has_precoder(ports, scheme, layers, index)):
            directory.append(0)
            continue
        cycle = resources.precoder_cycle(ports, scheme, layers, index)
        directory.append(1 + (len(rows) << 1) + ((len(rows) + len(cycle) - 1) << 8))
        rows += [
            *np.pad(
                cycle, [(0, 0), (0, config.ports - ports), (0, config.columns - cycle.shape[2])]
            )
        ]
    return codes_of(np.array(rows), WORDS.weight), directory + [0] * (1024 - len(directory))


class VectorMaker(wiring.Component):
    """H = W·ĥ·P, y·boost and N0·boost², where ĥ is the estimates' filter in time.

    It takes an element every `interval` cycles. Transmit diversity leaves combined.

    Members
    -------
    job, grant, layers : In
        Steady from `SETTLE_CYCLES` before `start`, until `is_busy` has fallen.
    is_legal : Out
        The cell has such a precoder, and this is built for it. Known after those cycles.
    start : In
        A pulse before a grant's first element.
    i : In(stream of `element_layout`)
    grid, estimates, whiteners : Out
        The readers of the three memories.
    o : Out(stream of `vector_layout`)
    is_busy, is_empty : Out
        An element has yet to reach the queue before `o`; and none is left in it either.
    """

    interval = 6
    SETTLE_CYCLES = 4

    def __init__(self, config: FrontConfig) -> None:
        self._config = config
        super().__init__(
            {
                "job": In(layouts.job(config)),
                "grant": In(StructLayout(layouts.allocation(config))),
                "layers": In(4),
                "is_legal": Out(1),
                "start": In(1),
                "i": In(stream.Signature(element_layout(config))),
                "grid": Out(layouts.grid_reader(config)),
                "estimates": Out(layouts.estimates_reader(config)),
                "whiteners": Out(layouts.band_reader(config, layouts.whitener(config))),
                "o": Out(stream.Signature(vector_layout(config))),
                "is_busy": Out(1),
                "is_empty": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, config, f = Module(), self._config, self._config.formats
        queue = m.submodules.queue = Queue(vector_layout(config), _MOST_IN_FLIGHT + 1)
        wiring.connect(m, queue.o, wiring.flipped(self.o))
        inside, computing = (Signal(range(_MOST_IN_FLIGHT + 2)) for _ in range(2))
        has_room = Signal()  # a cycle late, which the interval hides
        t = Timeline.accepting(m, self.i, self.interval, has_room)
        m.d.sync += [
            inside.eq(inside + t.tick(0) - (self.o.valid & self.o.ready)),
            computing.eq(computing + t.tick(0) - queue.i.valid),
            has_room.eq(inside < _MOST_IN_FLIGHT),
        ]
        m.d.comb += [self.is_busy.eq(computing != 0), self.is_empty.eq(inside == 0)]

        place = {name: t.latch(self.i.p[name], 0, name) for name, _ in self.i.payload.shape()}
        *columns, y, [[n0]] = self._whitened(t, place, self._precoded(t, self._channel(t, place)))
        known = max(
            own.since for column in (*columns, y, [[n0]]) for pair in column for own in pair
        )
        values = [[[axis.at(known) for axis in pair] for pair in own] for own in (*columns, y)]

        noise = n0.at(known)

        def offer(h: Sequence[Any], y: Sequence[Any], n0: Value) -> None:
            m.d.sync += [queue.i.valid.eq(1), queue.i.p.n0.eq(n0)]
            for antenna, axis in np.ndindex(config.antennas, 2):
                m.d.sync += queue.i.p.y[antenna][axis].eq(
                    narrow(y[antenna][axis], WORDS.white.fwl, f.y)
                )
                for target, column in zip(queue.i.p.h[antenna], h, strict=False):
                    m.d.sync += target[axis].eq(narrow(column[antenna][axis], WORDS.white.fwl, f.h))

        is_diversity = register(
            m, self.grant.scheme == resources.SCHEMES.index("diversity"), "is_diversity"
        )
        m.d.sync += [queue.i.valid.eq(0), queue.i.p.h.eq(0)]
        with m.If(t.tick(known) & ~is_diversity):
            offer(values[:-1], values[-1], noise)
        if config.ports > 1:
            pair = [*values[:2], values[-1]]
            for tick, gain, matched, later in self._combined(
                m, t.tick(known) & is_diversity, pair, noise
            ):
                with m.If(tick):
                    offer(
                        [[[gain, Const(0, gain.shape())]] * config.antennas],
                        [matched] * config.antennas,
                        later,
                    )
        return m

    def _channel(self, t: Timeline, place: dict[str, Held]) -> list[Column]:
        """Each port's, which is read in a cycle of its own. One that the cell lacks is zero."""
        m, config, spectrum = t.m, self._config, self._config.formats.spectrum
        firsts = [port * config.cell.width for port in range(config.ports)]
        address = place["carrier"].onward(1) + pick(t.beat(1, config.ports), firsts)
        m.d.comb += self.estimates.address.eq(t.register(address, "address"))
        codes = front_end.time_codes().swapaxes(1, 2)
        codes = np.pad(codes, [(0, 0), (0, 16 - SYMBOLS), (0, 0), (0, 0)]).reshape(-1, 2, TIME_TAPS)
        row = Cat(place["symbol"].at(1), self.job.time_filter)
        weights = table(m, "weights", array(WORDS.weight, 2, TIME_TAPS), codes, row)
        pairs, channel = latch_array(t, weights, 1 + TABLE_CYCLES, "weight"), []
        for first in range(0, config.ports, 2):
            dots = []
            for port in range(first, min(first + 2, config.ports)):
                words = list(self.estimates.lines)[: len(pilot_symbols(port))]
                used = (
                    config.element(Mux(port < self.job.ports, own.as_value(), 0)) for own in words
                )
                lines = [latch_array(t, own, 3 + port, "estimate") for own in used]
                dots += [
                    Dot(
                        [
                            Term(line[antenna][axis], w)
                            for line, w in zip(lines, pairs[port // 2], strict=False)
                        ]
                    )
                    for antenna, axis in np.ndindex(config.antennas, 2)
                ]
            channel += self._columns(
                dot_products(t, dots, spectrum.fwl + WORDS.weight.fwl, spectrum)
            )
        return channel

    def _precoded(self, t: Timeline, channel: list[Column]) -> list[Column]:
        m, config, spectrum = t.m, self._config, self._config.formats.spectrum
        codes, directory = _precoders(config)
        keys = (
            self.grant.codebook_index,
            (self.layers - 1)[:2],
            self.grant.scheme,
            self.job.ports[1:],
        )
        entry = Ram(m, "directory", 15, len(directory), directory).read(
            register(m, Cat(keys), "keys")
        )
        entry = register(m, entry, "entry")
        m.d.sync += self.is_legal.eq(entry[0] & (self.layers != 0) & (self.layers <= config.layers))
        row, time = Signal(7), _earliest(channel) - 1
        with m.If(self.start | t.tick(time - TABLE_CYCLES)):
            m.d.sync += row.eq(Mux(self.start | (row == entry[8:]), entry[1:8], row + 1))
        layout = array(WORDS.weight, config.ports, config.columns, 2)
        p = latch_array(t, table(m, "precoders", layout, codes, row), time, "precoder")
        dots = [
            Dot(
                [
                    x
                    for port, own in enumerate(channel)
                    for x in complex_terms(own[antenna], p[port][column], axis)
                ]
            )
            for column, antenna, axis in np.ndindex(config.columns, config.antennas, 2)
        ]
        return self._columns(dot_products(t, dots, spectrum.fwl + WORDS.weight.fwl, spectrum))

    def _whitened(self, t: Timeline, place: dict[str, Held], columns: list[Column]) -> list[Column]:
        """The columns of H, then y, then N0 as a column of one number."""
        m, config, f, time = t.m, self._config, self._config.formats, _earliest(columns) - 1
        m.d.comb += [
            getattr(self.grid, name).eq(place[name].at(time - GRID_CYCLES))
            for name in ("symbol", "carrier")
        ]
        m.d.comb += self.whiteners.band.eq(place["band"].at(time - 1))
        w = dict(
            zip(config.triangle, latch_array(t, self.whiteners.word.w, time, "w"), strict=True)
        )
        given = [latch_array(t, self.grid.element, time, "y"), *columns]
        rows = []
        for antenna in range(config.antennas):
            row, dots = antenna * config.whitens, []
            for column, axis in itertools.product(given, range(2)):
                left = (
                    complex_terms([w[row, k, 0], w[row, k, 1]], column[k], axis) for k in range(row)
                )
                dots.append(
                    Dot([*itertools.chain(*left), Term(w[row, row, 0], column[antenna][axis])])
                )
            rows.append(dot_products(t, dots, f.spectrum.fwl + WORDS.whitener.fwl, WORDS.white))
        y, *h = ([row[first : first + 2] for row in rows] for first in range(0, 2 * len(given), 2))

        then = _earliest([y]) - 1
        boost, square = (
            t.latch(pick(place["has_pilots"].at(then), list(self.grant[name])), then, name)
            for name in ("boost", "noise_boost")
        )
        dots = [Dot([Term(axis, boost)]) for pair in y for axis in pair]
        [y] = self._columns(dot_products(t, dots, WORDS.white.fwl + WORDS.boost.fwl, WORDS.white))
        noise = Dot([Term(t.latch(self.whiteners.word.n0, time, "n0"), square)])
        return [*h, y, [dot_products(t, [noise], WORDS.noise.fwl + WORDS.boost.fwl, f.n0)]]

    def _combined(
        self, m: Module, valid: Value, values: Sequence[Any], n0: Value
    ) -> list[tuple[Value, Value, list[Value], Value]]:
        """Alamouti's matched filter on a pair of elements, each with two columns of H and its y.

        For each of the pair: a pulse, and with it the gain, the matched value and N0.
        """
        part = m.submodules.combiner = Module()
        _, is_second = count(part, valid, 2, "in_pair")
        t, layout = (
            Timeline(part, valid & is_second, 2 * self.interval),
            array(WORDS.white, 3, self._config.antennas, 2),
        )
        word = Cat(axis for column in values for pair in column for axis in pair)
        both = [
            latch_array(t, layout(own), 0, "element")
            for own in (register(part, word, "first", enable=valid), word)
        ]
        dots = []
        for number, ((own, _, y), (_, other, partner)) in enumerate((both, both[::-1])):
            dots.append(Dot(squares(own) + squares(other)))
            for axis in range(2):
                direct = (
                    complex_terms(a, b, axis, conjugate=True) for a, b in zip(own, y, strict=True)
                )
                crossed = (
                    complex_terms(a, b, axis, conjugate=True, negative=bool(number))
                    for a, b in zip(partner, other, strict=True)
                )
                dots.append(Dot([*itertools.chain(*direct, *crossed)]))
        sums, scaled = dot_products(t, dots, 2 * WORDS.white.fwl, WORDS.combined), []
        for number, own in enumerate((sums[:3], sums[3:])):
            gain = t.latch(times(own[0].value[:-1], self._config.antennas), own[0].since, "gain")
            scale = table_root(t.section(f"scale{number}"), gain, gain.since, *DIVERSITY_ROOT)
            scaled += [Dot([Term(value, scale)]) for value in own]
        results = dot_products(
            t, scaled, WORDS.combined.fwl + WORDS.diversity_scale.fwl, WORDS.white
        )
        known, noise, outputs = max(own.since for own in results), t.latch(n0, 0, "n0"), []
        for time, own in enumerate((results[:3], results[3:]), known):
            gain_value, *matched = (value.at(time) for value in own)
            outputs.append((t.tick(time), gain_value, matched, noise.at(time)))
        return outputs

    def _columns(self, axes: Sequence[Held]) -> list[Column]:
        pairs = [list(axes[n : n + 2]) for n in range(0, len(axes), 2)]
        return [
            pairs[n : n + self._config.antennas]
            for n in range(0, len(pairs), self._config.antennas)
        ]


def _earliest(columns: Sequence[Column]) -> int:
    return min(axis.since for column in columns for pair in column for axis in pair)
