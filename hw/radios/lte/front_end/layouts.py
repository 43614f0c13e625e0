"""What the front end is built for, and what its parts tell each other."""

from dataclasses import dataclass
from typing import Any

from amaranth import signed
from amaranth.lib import wiring
from amaranth.lib.data import ArrayLayout, StructLayout
from amaranth.lib.wiring import In, Out

from mimorx.design import Design
from mimorx.design.lte import radio_core
from mimorx.design.packets import radio_formats
from mimorx.hw.interfaces.layouts import Fields, array
from mimorx.kinds.keys import refuse
from mimorx.kinds.signals import Formats
from mimorx.ofdm.lte import front_end
from mimorx.ofdm.lte.cell import BLOCK_CARRIERS, FEWEST_BLOCKS, SYMBOLS, Cell
from mimorx.ofdm.lte.front_end import MEASURED_PORTS, TIME_TAPS, WORDS
from mimorx.tables.lte_signals import MOST_BLOCKS, PILOT_SPACING

TIME_BITS = 32
GRID_CYCLES = 7
ESTIMATE_CYCLES = 2

#: The cell, and a subframe's `Settings`. `shift` counts from the first of `SHIFTS`, `band` is in
#: resource blocks, `noise_gain` and `level` are the codes of `Bands`, and so many `grants` follow.
SUBFRAME: Fields = {"cell_id": 9, "n_prb": 7, "ports": 3, "is_tdd": 1, "subframe": 4}
SUBFRAME |= {"start": TIME_BITS, "offset": front_end.OFFSET_BITS, "shift": 4}
SUBFRAME |= {"frequency_filter": 3, "time_filter": 3, "band": 7}
SUBFRAME |= {"noise_gain": WORDS.noise_gain.width, "level": WORDS.level.width, "grants": 8}


@dataclass(frozen=True, kw_only=True)
class FrontConfig:
    """The maxima. `formats` has those of the front end, and the receiver's H, y and N0."""

    formats: Formats
    blocks: int
    antennas: int
    ports: int
    layers: int
    whitens: bool
    storage: front_end.Storage | None
    rows: int  # of the grid, each for a symbol

    @classmethod
    def of(cls, design: Design) -> "FrontConfig":
        core, whitening = radio_core(design), design.estimation.whitening
        front_end.require_integer_whitening(design.estimation)
        blocks, rest = divmod(len(design.air.carrier_list), BLOCK_CARRIERS)
        if rest or not FEWEST_BLOCKS <= blocks <= MOST_BLOCKS:
            legal = f"a cell has {FEWEST_BLOCKS} to {MOST_BLOCKS} blocks of {BLOCK_CARRIERS}"
            refuse("ofdm.carriers", design.air.carriers, legal)
        if design.link.tx not in (1, 2, 4):
            refuse("link.tx", design.link.tx, "a cell has 1, 2 or 4 ports")
        if design.link.rx > front_end.MOST_ANTENNAS:
            refuse("link.rx", design.link.rx, f"the radio takes up to {front_end.MOST_ANTENNAS}")
        formats = radio_formats(design, core)
        return cls(
            formats=formats,
            blocks=blocks,
            antennas=design.link.rx,
            ports=design.link.tx,
            layers=core.link.streams,
            whitens=whitening != "none",
            storage=front_end.Storage.of(design.estimation, formats.spectrum),
            rows=design.estimation.stored_symbols,
        )

    @property
    def cell(self) -> Cell:
        """The widest cell that the front end takes."""
        return Cell(n_prb=self.blocks, ports=self.ports)

    @property
    def columns(self) -> int:
        """The most columns of a precoder. Transmit diversity has two, even on one antenna."""
        return max(self.layers, min(self.ports, 2))

    @property
    def size(self) -> int:
        """The rows of a noise covariance. Without whitening it is a single variance."""
        return self.antennas if self.whitens else 1

    @property
    def bands(self) -> int:
        return -(-self.blocks // front_end.FEWEST_BAND_BLOCKS) if self.whitens else 1

    @property
    def sum_bits(self) -> int:
        """An even width that holds any sum of products of a subframe's pilots, but its sign."""
        terms = MEASURED_PORTS * TIME_TAPS * self.cell.width // PILOT_SPACING * self.antennas
        return 2 * self.formats.spectrum.width + 2 * -(-terms.bit_length() // 2)

    @property
    def element(self) -> Any:
        """A resource element, or a port's channel on one: [antenna][real, imaginary]."""
        return array(self.formats.spectrum, self.antennas, 2)

    @property
    def triangle(self) -> list[tuple[int, int, int]]:
        """The (row, column, axis) of each number in a lower triangle with a real diagonal."""
        pairs = ((row, column) for row in range(self.size) for column in range(row + 1))
        return [(*pair, axis) for pair in pairs for axis in range(1 + (pair[0] != pair[1]))]


def job(config: FrontConfig) -> StructLayout:
    """A subframe in the grid from that `row` on, unless it was `dropped`."""
    peak = config.formats.spectrum.width - 1
    return StructLayout(SUBFRAME | {"row": range(config.rows), "dropped": 1, "peak": peak})


def measures(config: FrontConfig) -> Fields:
    """The sums of a `Report`."""
    bits, filters = config.sum_bits, len(front_end.FREQUENCY_FILTERS)
    pair = ArrayLayout(signed(bits + 1), 2)
    return {"power": bits, "across": pair, "along": pair, "residuals": ArrayLayout(bits, filters)}


def allocation(config: FrontConfig) -> Fields:
    """Where a grant lies. `prb` has a bit for each block, and `scheme` counts through `SCHEMES`.

    `boost` and `noise_boost` are the `boost_codes`: in symbols without pilots, and with.
    """
    boosts = dict.fromkeys(("boost", "noise_boost"), array(WORDS.boost, 2))
    return {
        "cfi": 2,
        "prb": ArrayLayout(1, config.blocks),
        "scheme": 2,
        "codebook_index": 4,
    } | boosts


def grid_reader(config: FrontConfig) -> wiring.Signature:
    """`element` comes `GRID_CYCLES` after its place."""
    place = {"symbol": Out(range(SYMBOLS)), "carrier": Out(range(config.cell.width))}
    return wiring.Signature(place | {"element": In(config.element)})


def estimates_reader(config: FrontConfig) -> wiring.Signature:
    """A port's estimates in each of its pilots' symbols.

    They come `ESTIMATE_CYCLES` after the address, which is port·width + carrier.
    """
    address = Out(range(config.ports * config.cell.width))
    return wiring.Signature(
        {"address": address, "lines": In(ArrayLayout(config.element, TIME_TAPS))}
    )


def band_reader(config: FrontConfig, word: StructLayout) -> wiring.Signature:
    """`word` comes a cycle after its band."""
    return wiring.Signature({"band": Out(range(config.bands + 1)), "word": In(word)})


def band_sums(config: FrontConfig) -> StructLayout:
    covariance = ArrayLayout(signed(config.sum_bits + 1), len(config.triangle))
    return StructLayout({"covariance": covariance, "energy": config.sum_bits})


def whitener(config: FrontConfig) -> StructLayout:
    return StructLayout(
        {"w": array(WORDS.whitener, len(config.triangle)), "n0": array(WORDS.noise)}
    )
