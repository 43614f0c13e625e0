"""A slot's grid of resource elements, in a NumPy or MATLAB file."""

from pathlib import Path

import numpy as np

from mimorx.arrays import open_arrays
from mimorx.errors import InputError
from mimorx.io.readers.source import FilePath, Reading, about

_USUAL_NAMES = ("grid", "rx")
_MOST_BYTES = 1 << 27


def grid_in(path: FilePath, symbols: int, reading: Reading) -> np.ndarray | None:
    """The file's array, if it has so many symbols along its last axis but one. Otherwise None."""
    with about(path), open_arrays(Path(path)) as file:
        if file is None or not any(_is_grid(own.shape, symbols) for own in file.arrays.values()):
            return None
        stored = file.arrays[file.chosen(reading.array, _USUAL_NAMES)]
        if not _is_grid(stored.shape, symbols):
            return None
        if stored.nbytes > _MOST_BYTES:
            raise InputError(f"it is larger than {_MOST_BYTES >> 20} MiB, so not one slot's grid")
        return stored.whole()


def _is_grid(shape: tuple[int, ...], symbols: int) -> bool:
    return len(shape) >= 3 and shape[-2] == symbols
