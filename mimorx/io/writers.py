"""Results as files. The name's suffix decides the kind."""

import io
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from mimorx.errors import InputError
from mimorx.files import write_whole
from mimorx.formats import Format

SUFFIXES = (".npz", ".mat", ".npy", ".csv", ".txt", ".hex", ".mem")


def is_pcap(path: Path | None) -> bool:
    """Whether it is to hold standard packets for Wireshark, and not arrays."""
    return path is not None and path.suffix.lower() == ".pcap"


def require_known_suffix(path: Path) -> None:
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(f"cannot tell what to write to {path}: end it in {', '.join(SUFFIXES)}")


def write_arrays(
    path: Path, arrays: Mapping[str, np.ndarray], format: Format | None = None
) -> None:
    """An .npz or .mat file gets every array, and the others the first: rows of bits, or of LLRs.

    `format` is that of LLRs, which `$readmemh` gets as codes.
    """
    require_known_suffix(path)
    rows, file = next(iter(arrays.values())), io.BytesIO()
    match path.suffix.lower():
        case ".npz":
            np.savez(file, allow_pickle=False, **arrays)
        case ".mat":
            from scipy.io import savemat

            savemat(file, dict(arrays), oned_as="column")
        case ".npy":
            np.save(file, rows)
        case ".csv" | ".txt" as suffix:
            np.savetxt(file, rows, "%.9g", "," if suffix == ".csv" else " ")
        case _:
            file.write(_hex_lines(rows, format).encode())
    write_whole(path, file.getvalue())


def _hex_lines(rows: np.ndarray, format: Format | None) -> str:
    """A row of bits a line, the first highest; or an LLR a line, in two's complement."""
    if format is None:
        width, words = rows.shape[1], [int("0" + "".join(map(str, row)), 2) for row in rows]
    else:
        width, words = format.width, [format.code(v) % (1 << format.width) for v in rows.flat]
    return "".join(f"{word:0{-(-width // 4)}x}\n" for word in words)
