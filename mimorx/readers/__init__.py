"""Users' data files: NumPy, MATLAB, and text as people and spreadsheets save it.

The content decides the kind, not the name. `-` is standard input. Nothing is unpickled.
"""

import difflib
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from mimorx.design.inputs import checked_array, checked_bits
from mimorx.errors import InputError
from mimorx.readers.binary import binary_arrays
from mimorx.readers.text import text_rows

__all__ = ["about", "read_arrays", "read_rows"]

FilePath = str | os.PathLike[str]


@contextmanager
def about(path: FilePath) -> Iterator[None]:
    """Put the file's name before the message of any `InputError`."""
    try:
        yield
    except InputError as error:
        name = "standard input" if str(path) == "-" else path
        raise InputError(f"{name}: {error}") from None


def read_rows(path: FilePath, width: int, *, bits: bool = False, hint: str = "") -> np.ndarray:
    """Rows (n, width) of finite numbers, or of bits. A lone row may also stand as a column.

    `hint` says where the width comes from, for the message about a row of another length.
    """
    with about(path):
        data = _content(path)
        arrays = binary_arrays(data)
        if arrays is None:
            return text_rows(data, width, bits, hint)
        if len(arrays) != 1:
            raise InputError(f"it holds the arrays {_names(arrays)}; save exactly one")
        [(name, array)] = arrays.items()
        if array.shape in ((width,), (width, 1)):
            array = array.reshape(1, width)
        if array.ndim != 2 or array.shape[1] != width:
            turned = "; transpose it" if array.ndim == 2 and len(array) == width else ""
            raise InputError(
                f"{name} has the shape {array.shape}, not (rows, {width}){hint}{turned}"
            )
        return (checked_bits if bits else checked_array)(name, array, ("rows", width))


def read_arrays(
    path: FilePath, required: Sequence[str], optional: Sequence[str] = ()
) -> dict[str, np.ndarray]:
    """The named arrays of an .npz or .mat file. A name matches in either case."""
    with about(path):
        arrays = binary_arrays(_content(path))
        if arrays is None:
            raise InputError(
                f"it is neither .npz nor .mat; save {', '.join(required)} with numpy.savez"
            )
        found = {}
        for name in (*required, *optional):
            matches = [name] if name in arrays else [n for n in arrays if n.lower() == name.lower()]
            if matches:
                found[name] = arrays.pop(matches[0])
            elif name in required:
                others = f"; its other arrays are {_names(arrays)}" if arrays else ""
                raise InputError(f"it has no array {name} (it needs {', '.join(required)}){others}")
            elif misspelt := difflib.get_close_matches(name, map(str.lower, arrays), 1, 0.75):
                raise InputError(f"it has an array {misspelt[0]}: name it {name}, or leave it out")
        return found


def _names(arrays: dict[str, np.ndarray]) -> str:
    return ", ".join(arrays) or "(none)"


def _content(path: FilePath) -> bytes:
    try:
        data = sys.stdin.buffer.read() if str(path) == "-" else Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}") from None
    if not data:
        raise InputError("it is empty")
    return data
