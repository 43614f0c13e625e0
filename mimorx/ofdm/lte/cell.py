"""An LTE cell, and the grid of its subframes: TS 36.211 §6.2 and §6.12, with the normal prefix."""

import functools
from dataclasses import dataclass, replace

import numpy as np

from mimorx.kinds.keys import choice, key, whole
from mimorx.ofdm.sections import Ofdm
from mimorx.tables import lte_signals

SYMBOLS, SUBFRAMES = 14, 10  # in a subframe, and in a frame
BLOCK_CARRIERS = 12
SPACING_HZ = 15e3
FEWEST_BLOCKS, FEWEST_POINTS = 6, 128
#: Symbols of the synchronisation signals, counted from the first of subframe 0 or 5.
PRIMARY_SYMBOL = {"fdd": 6, "tdd": SYMBOLS + 2}
SECONDARY_SYMBOL = {"fdd": 5, "tdd": SYMBOLS - 1}


@dataclass(frozen=True, kw_only=True)
class Cell:
    """The keys of a grants file's `cell`. Times are in samples, from a subframe's first."""

    id: int | None = key(whole(0, 503), "the physical cell identity", None)
    n_prb: int = key(whole(FEWEST_BLOCKS, lte_signals.MOST_BLOCKS), "its resource blocks")
    ports: int = key(choice(1, 2, 4), "its antenna ports: 1, 2 or 4")
    duplex: str | None = key(choice("fdd", "tdd"), "fdd or tdd", None)

    @property
    def identity(self) -> int:
        """`id`, for work that needs it."""
        assert self.id is not None
        return self.id

    @property
    def width(self) -> int:
        """In carriers."""
        return BLOCK_CARRIERS * self.n_prb

    @property
    def fft(self) -> int:
        """The fewest points that leave a quarter of the band as its guard."""
        return 1 << (self.width * 4 // 3 - 1).bit_length()

    @property
    def sample_rate(self) -> float:
        return SPACING_HZ * self.fft

    @property
    def carriers(self) -> np.ndarray:
        """Each one's bin. There is none at DC."""
        return np.delete(np.arange(-self.width // 2, self.width // 2 + 1), self.width // 2)

    @property
    def prefixes(self) -> np.ndarray:
        return np.resize([10, 9, 9, 9, 9, 9, 9], SYMBOLS) * (self.fft // FEWEST_POINTS)

    @property
    def windows(self) -> np.ndarray:
        """The first sample after each prefix."""
        return np.cumsum(self.prefixes + self.fft) - self.fft

    @property
    def length(self) -> int:
        """Of a subframe."""
        return 15 * self.fft

    @property
    def advance(self) -> int:
        """Of the FFT's window before the paths' mean delay: nearly half a prefix."""
        return self.fft // 32

    def middle(self, carriers: int) -> slice:
        """So many carriers round DC."""
        return slice((self.width - carriers) // 2, (self.width + carriers) // 2)

    def air(self, ofdm: Ofdm) -> Ofdm:
        """A design's `[ofdm]` with this cell's bandwidth."""
        grid = {"fft": self.fft, "sample_rate": self.sample_rate, "carriers": self.width}
        return replace(ofdm, **grid, prefix=tuple(self.prefixes.tolist()), advance=self.advance)  # type: ignore[arg-type]


@functools.lru_cache(maxsize=2 * SUBFRAMES)
def pilot_grid(cell: Cell, subframe: int) -> np.ndarray:
    """A subframe's pilots (symbols, carriers, ports), and zeros elsewhere. Read-only."""
    symbols = range(SYMBOLS * subframe, SYMBOLS * (subframe + 1))
    grid = np.array([lte_signals.pilots(cell.identity, n, cell.width, cell.ports) for n in symbols])
    grid.flags.writeable = False
    return grid


def pilot_places(cell: Cell, port: int) -> tuple[np.ndarray, np.ndarray]:
    """The symbols (n, 1) and carriers (n, pilots in a symbol) of a port's pilots."""
    symbols = lte_signals.pilot_symbols(port)
    firsts = [lte_signals.first_pilot(cell.identity, symbol, port) for symbol in symbols]
    steps = np.arange(0, cell.width, lte_signals.PILOT_SPACING)
    return np.array(symbols)[:, None], np.add.outer(firsts, steps)
