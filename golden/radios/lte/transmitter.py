"""An LTE cell's subframes: pilots, synchronisation signals and the shared channel.

The control region and the broadcast channel stay empty.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from mimorx.golden.radios.lte.blocks import encode
from mimorx.ofdm.lte import resources
from mimorx.ofdm.lte.cell import PRIMARY_SYMBOL, SECONDARY_SYMBOL, SYMBOLS, Cell, pilot_grid
from mimorx.ofdm.lte.grants import Grant
from mimorx.tables import lte_signals

_SHORTEST_DWPTS = 3  # symbols of downlink in a special subframe


def subframe_grid(
    cell: Cell, subframe: int, sent: Iterable[tuple[Grant, Sequence[np.ndarray]]] = ()
) -> np.ndarray:
    """(symbols, carriers, ports), with each grant's payloads.

    In TDD a subframe without a grant has only what every configuration sends.
    """
    grid, sent = pilot_grid(cell, subframe).copy(), list(sent)
    if cell.duplex == "tdd" and subframe % 5 and not sent:
        grid[_SHORTEST_DWPTS * (subframe % 5 == 1) :] = 0
    group, sector = divmod(cell.identity, lte_signals.SECTORS)
    for symbols, signal in (
        (PRIMARY_SYMBOL, lte_signals.primary(sector)),
        (SECONDARY_SYMBOL, lte_signals.secondary(sector)[subframe // 5, group]),
    ):
        later, symbol = divmod(symbols[str(cell.duplex)], SYMBOLS)
        if subframe % 5 == later:
            grid[symbol, cell.middle(lte_signals.SYNC_CARRIERS), 0] = signal
    for grant, payloads in sent:
        places = resources.data_places(cell, grant.allocation)
        layers = encode(grant.formats(cell), payloads, len(places[0]))
        grid[places] = _precoded(cell, grant.allocation, layers, places[0])
    return grid


def _precoded(
    cell: Cell, allocation: resources.Allocation, layers: np.ndarray, symbols: np.ndarray
) -> np.ndarray:
    if allocation.is_diversity:  # beside x0 and x1, the second port sends −x1* and x0*
        partners = layers.reshape(-1, 2)[:, ::-1].conj() * [-1, 1]
        layers = np.column_stack([layers, partners.ravel()])
    ports = np.einsum("npl,nl->np", resources.precoders(cell, allocation, len(layers)), layers)
    return ports / resources.boost_pair(allocation)[resources.holds_pilots(cell, symbols), None]
