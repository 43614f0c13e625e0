# amaranth: UnusedElaboratable=no
"""A grant's resource elements in the order of mapping: TS 36.211 §6.3.5."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.data import StructLayout
from amaranth.lib.wiring import In, Out

from mimorx.hw.parts.arithmetic import pick, total
from mimorx.hw.parts.registers import register
from mimorx.hw.radios.lte.front_end import layouts
from mimorx.hw.radios.lte.front_end.layouts import FrontConfig
from mimorx.hw.radios.lte.front_end.pilots import frequency_shift
from mimorx.ofdm.lte import resources
from mimorx.ofdm.lte.cell import FEWEST_BLOCKS, SUBFRAMES, SYMBOLS, Cell
from mimorx.tables.lte_signals import PILOT_SPACING, pilot_symbols


def element_layout(config: FrontConfig) -> StructLayout:
    place = {"symbol": range(SYMBOLS), "carrier": range(config.cell.width)}
    return StructLayout(place | {"band": range(config.bands + 1), "has_pilots": 1})


class Walker(wiring.Component):
    """Goes through the subframe by half blocks: six carriers, in which the pilots' pattern repeats.

    A half block without data takes a cycle, and so does any while it only counts.

    Members
    -------
    job, grant, counts : In
        Steady from two cycles before `start`. With `counts`, nothing leaves on `o`.
    start : In
    o : Out(stream of `element_layout`)
    is_busy : Out
        From the cycle after `start`, until `o` is through and `elements` is their number.
    """

    def __init__(self, config: FrontConfig) -> None:
        self._config = config
        super().__init__(
            {
                "job": In(layouts.job(config)),
                "grant": In(StructLayout(layouts.allocation(config))),
                "counts": In(1),
                "start": In(1),
                "o": Out(stream.Signature(element_layout(config))),
                "is_busy": Out(1),
                "elements": Out(range(SYMBOLS * config.cell.width)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, job, o = Module(), self.job, self.o
        place, is_walking = Signal(o.payload.shape(), reset_less=True), Signal()
        half, in_band = Signal(range(2 * self._config.blocks)), Signal(len(job.band) + 1)
        waiting, left = Signal(PILOT_SPACING), Signal(PILOT_SPACING)  # masks of data in two stages
        advances = left == 0
        ends_symbol = half == register(m, 2 * job.n_prb - 1, "last_half")
        ends_band = in_band == register(m, 2 * job.band - 1, "band_end")
        first_symbol = register(m, self.grant.cfi + (job.n_prb <= resources.NARROW_BLOCKS), "first")
        with m.If(self.start | (advances & ends_symbol)):
            m.d.sync += [own.eq(0) for own in (half, in_band, place.carrier, place.band)]
            m.d.sync += place.symbol.eq(Mux(self.start, first_symbol, place.symbol + 1))
            m.d.sync += is_walking.eq(self.start | (is_walking & (place.symbol != SYMBOLS - 1)))
        with m.Elif(advances):
            m.d.sync += [half.eq(half + 1), in_band.eq(Mux(ends_band, 0, in_band + 1))]
            m.d.sync += place.carrier.eq(place.carrier + PILOT_SPACING)
            m.d.sync += place.band.eq(place.band + ends_band)

        pilots, is_free = self._pilots(m, place.symbol), self._is_free(m, place.symbol, half)
        is_granted = register(
            m, pick(half[1:], list(self.grant.prb)), "is_granted", enable=advances
        )
        second, third = (Signal.like(place, reset_less=True) for _ in range(2))
        data = Mux(is_granted, waiting, 0)
        lowest = pick(left, [max((mask & -mask).bit_length() - 1, 0) for mask in range(64)])
        is_room = ~o.valid | o.ready
        with m.If(advances):
            m.d.sync += [second.eq(place), second.has_pilots.eq(pilots.any()), third.eq(second)]
            m.d.sync += waiting.eq(Mux(is_walking & is_free, ~pilots, 0))
            m.d.sync += left.eq(Mux(self.counts, 0, data))
        with m.Elif(is_room):
            m.d.sync += left.eq(left & (left - 1))
        with m.If(is_room):
            m.d.sync += [o.valid.eq(~advances), o.payload.eq(third)]
            m.d.sync += o.p.carrier.eq(third.carrier + lowest)

        more = Signal(range(PILOT_SPACING + 1))
        m.d.sync += more.eq(Mux(advances, total(list(data)), 0))
        m.d.sync += self.elements.eq(Mux(self.start, 0, self.elements + more))
        m.d.sync += self.is_busy.eq(Cat(self.start, is_walking, waiting, left, more, o.valid).any())
        return m

    def _pilots(self, m: Module, symbol: Value) -> Any:
        """The pilots' mask in a half block. Ports 0 and 1 swap places, as do ports 2 and 3."""
        job, shifts = self.job, [1 << n for n in range(PILOT_SPACING)]
        own = register(m, Value.cast(pick(frequency_shift(m, job.cell_id), shifts)), "own")
        moved, has_more = own.rotate_left(3), job.ports != 1
        first, second = (symbol.matches(*pilot_symbols(0)[n::2]) for n in range(2))
        both = ((first | second) & has_more) | (symbol.matches(*pilot_symbols(2)) & job.ports[2])
        return Mux(first | both, own, 0) | Mux(second | both, moved, 0)

    def _is_free(self, m: Module, symbol: Value, half: Value) -> Value:
        """Whether the half block is clear of the synchronisation and broadcast signals."""
        job, masks = self.job, []
        for subframe in range(SUBFRAMES):
            for duplex in ("fdd", "tdd"):
                cell = Cell(n_prb=FEWEST_BLOCKS, ports=1, duplex=duplex)
                masks.append(sum(1 << n for n in resources.reserved_symbols(cell, subframe)))
        reserved = register(m, pick(Cat(job.is_tdd, job.subframe), masks), "reserved")
        low, high = (register(m, job.n_prb + n * FEWEST_BLOCKS, "edge") for n in (-1, 1))
        return ~(reserved.bit_select(symbol, 1) & (half >= low) & (half < high))
