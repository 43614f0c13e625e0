"""Published delay profiles and antenna correlations."""

import math

import numpy as np

ONE_PATH = ((0,), (0,))
#: Delays in ns and powers in dB: TS 36.101 B.2, COST 207's six-path typical urban, ITU-R M.1225.
PROFILES = {
    "epa": ((0, 30, 70, 90, 110, 190, 410), (0, -1, -2, -3, -8, -17.2, -20.8)),
    "eva": (
        (0, 30, 150, 310, 370, 710, 1090, 1730, 2510),
        (0, -1.5, -1.4, -3.6, -0.6, -9.1, -7, -12, -16.9),
    ),
    "etu": ((0, 50, 120, 200, 230, 500, 1600, 2300, 5000), (-1, -1, -1, 0, 0, 0, -3, -5, -7)),
    "tu": ((0, 200, 500, 1600, 2300, 5000), (-3, 0, -2, -6, -8, -10)),
    "ped-a": ((0, 110, 190, 410), (0, -9.7, -19.2, -22.8)),
    "ped-b": ((0, 200, 800, 1200, 2300, 3700), (0, -0.9, -4.9, -8, -7.8, -23.9)),
    "veh-a": ((0, 310, 710, 1090, 1730, 2510), (0, -1, -9, -10, -15, -20)),
}
#: Delays over the rms delay spread, and powers in dB: TS 38.901, Tables 7.7.2-1 to 7.7.2-3.
TDL = {
    "tdl-a": (
        (0, 0.3819, 0.4025, 0.5868, 0.461, 0.5375, 0.6708, 0.575, 0.7618, 1.5375, 1.8978, 2.2242,
         2.1718, 2.4942, 2.5119, 3.0582, 4.081, 4.4579, 4.5695, 4.7966, 5.0066, 5.3043, 9.6586),
        (-13.4, 0, -2.2, -4, -6, -8.2, -9.9, -10.5, -7.5, -15.9, -6.6, -16.7,
         -12.4, -15.2, -10.8, -11.3, -12.7, -16.2, -18.3, -18.9, -16.6, -19.9, -29.7),
    ),
    "tdl-b": (
        (0, 0.1072, 0.2155, 0.2095, 0.287, 0.2986, 0.3752, 0.5055, 0.3681, 0.3697, 0.57, 0.5283,
         1.1021, 1.2756, 1.5474, 1.7842, 2.0169, 2.8294, 3.0219, 3.6187, 4.1067, 4.279, 4.7834),
        (0, -2.2, -4, -3.2, -9.8, -1.2, -3.4, -5.2, -7.6, -3, -8.9, -9,
         -4.8, -5.7, -7.5, -1.9, -7.6, -12.2, -9.8, -11.4, -14.9, -9.2, -11.3),
    ),
    "tdl-c": (
        (0, 0.2099, 0.2219, 0.2329, 0.2176, 0.6366, 0.6448, 0.656, 0.6584, 0.7935, 0.8213, 0.9336,
         1.2285, 1.3083, 2.1704, 2.7105, 4.2589, 4.6003, 5.4902, 5.6077, 6.3065, 6.6374, 7.0427,
         8.6523),
        (-4.4, -1.2, -3.5, -5.2, -2.5, 0, -2.2, -3.9, -7.4, -7.1, -10.7, -11.1,
         -5.1, -6.8, -8.7, -13.2, -13.9, -13.9, -15.8, -17.1, -16, -15.7, -21.6, -22.8),
    ),
}  # fmt: skip

#: Between the outermost antennas of the transmitter, and of the receiver: TS 36.101 B.2.3.
_LTE_LEVELS = {"none": (0, 0), "lte-medium": (0.3, 0.9), "lte-high": (0.9, 0.9)}
#: First rows of Toeplitz matrices, for the transmitter: Ketonen (2012), §4.4.1.
_KETONEN = {
    "moderate": (1, 0.46 + 0.2j, 0.13 + 0.15j, 0.03 + 0.09j),
    "correlated": (1, 0.8 + 0.3j, 0.42 + 0.44j, 0.14 + 0.39j),
}
_KETONEN_RECEIVER = (1, -0.7 + 0.34j, 0.49 - 0.36j, -0.38 + 0.34j)
CORRELATIONS = (*_LTE_LEVELS, *_KETONEN)


def most_antennas(name: str) -> float:
    return len(_KETONEN_RECEIVER) if name in _KETONEN else math.inf if name == "none" else 8


def correlations(name: str, tx: int, rx: int) -> tuple[np.ndarray, np.ndarray]:
    """The transmitter's matrix and the receiver's."""
    if name in _KETONEN:
        return _toeplitz(np.array(_KETONEN[name][:tx])), _toeplitz(np.array(_KETONEN_RECEIVER[:rx]))
    sending, receiving = _LTE_LEVELS[name]
    return (
        _toeplitz(sending ** np.linspace(0, 1, tx) ** 2),
        _toeplitz(receiving ** np.linspace(0, 1, rx) ** 2),
    )


def mixers(name: str, tx: int, rx: int) -> tuple[np.ndarray, ...]:
    """A and B such that B·H·Aᵀ has these correlations, if H has independent entries."""
    return tuple(np.linalg.cholesky(c + 1e-9 * np.eye(len(c))) for c in correlations(name, tx, rx))


def unfaded(rx: int, streams: int) -> np.ndarray:
    """Orthogonal columns whose entries have unit power, so Eb/N0 means what it does in fading."""
    return np.exp(-2j * np.pi * np.outer(range(rx), range(streams)) / rx)


def _toeplitz(row: np.ndarray) -> np.ndarray:
    lags = np.arange(len(row)) - np.arange(len(row))[:, None]
    return np.where(lags >= 0, row[abs(lags)], row[abs(lags)].conj())
