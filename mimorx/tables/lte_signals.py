"""LTE's known downlink signals with the normal prefix: TS 36.211 §6.10.1 and §6.11."""

import functools

import numpy as np

from mimorx.tables import gold

MOST_BLOCKS = 110  # resource blocks, on whose middle the pilots' sequence is centred
PILOT_SPACING = 6
SYNC_CARRIERS = 62
SECTORS, GROUPS = 3, 168  # a cell's identity is 3·group + sector
#: For each port, the first carrier of every sixth in each symbol of a slot, in cell 0.
_PORTS = ({0: 0, 4: 3}, {0: 3, 4: 0}, {1: 0}, {1: 3})
_ROOTS = (25, 29, 34)


def pilot_symbols(port: int) -> list[int]:
    """Those of a subframe that hold a port's pilots."""
    return [7 * slot + place for slot in range(2) for place in _PORTS[port]]


def first_pilot(cell: int, symbol: int, port: int) -> int:
    """The lowest carrier with a pilot of the port, in one of its `pilot_symbols`."""
    slot, place = divmod(symbol, 7)
    return (_PORTS[port][place] + 3 * slot * (port >= 2) + cell) % PILOT_SPACING


def pilot_seed(cell: int, symbol: int) -> int:
    """c_init of a symbol, which is counted from a frame's first."""
    slot, place = (symbol // 7) % 20, symbol % 7
    return (1024 * (7 * (slot + 1) + place + 1) + 1) * (2 * cell + 1)


def pilots(cell: int, symbol: int, carriers: int, ports: int) -> np.ndarray:
    """The cell-specific reference signal (carriers, ports) of a symbol of a frame."""
    values = np.zeros((carriers, ports), complex)
    for port in range(ports):
        if symbol % 7 in _PORTS[port]:
            bits = gold.gold_sequence(pilot_seed(cell, symbol), 4 * MOST_BLOCKS)
            sequence = (1 - 2.0 * bits).view(complex)[MOST_BLOCKS - carriers // 12 :] / np.sqrt(2)
            own = slice(first_pilot(cell, symbol, port), None, PILOT_SPACING)
            values[own, port] = sequence[: carriers // PILOT_SPACING]
    return values


def primary(sector: int) -> np.ndarray:
    """The primary synchronisation signal: a Zadoff-Chu sequence without its middle."""
    n = np.delete(np.arange(SYNC_CARRIERS + 1), SYNC_CARRIERS // 2)
    return np.exp(-1j * np.pi * _ROOTS[sector] * n * (n + 1) / 63)


@functools.cache
def secondary(sector: int) -> np.ndarray:
    """The secondary synchronisation signals (subframe 0 or 5, groups, carriers). Read-only."""
    s, c, z = _m_sequence(0, 2), _m_sequence(0, 3), _m_sequence(0, 1, 2, 4)
    group, n = np.arange(GROUPS)[:, None], np.arange(31)
    q = (group + (group // 30) * (group // 30 + 1) // 2) // 30
    m = group + q * (q + 1) // 2
    shifts = np.array([m % 31, (m + m // 31 + 1) % 31])
    even = s[(n + shifts) % 31] * c[(n + sector) % 31]
    odd = s[(n + shifts[::-1]) % 31] * c[(n + sector + 3) % 31] * z[(n + shifts % 8) % 31]
    signals = np.stack([even, odd], axis=-1).reshape(2, GROUPS, SYNC_CARRIERS)
    signals.flags.writeable = False
    return signals


def _m_sequence(*taps: int) -> np.ndarray:
    """1 − 2x, where x(i + 5) is the sum of x(i + tap)."""
    x = [0, 0, 0, 0, 1]
    for i in range(26):
        x.append(sum(x[i + tap] for tap in taps) % 2)
    return 1.0 - 2 * np.array(x)
