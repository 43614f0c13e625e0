"""Arrays in .npy, .npz and .mat files."""

import io

import numpy as np

from mimorx.errors import InputError


def binary_arrays(data: bytes) -> dict[str, np.ndarray] | None:
    """The arrays of a file by name, or None if it is of none of these kinds."""
    if data.startswith(b"MATLAB 7.3"):
        raise InputError("it is a MATLAB 7.3 file; save it again with the option -v7")
    try:
        if data.startswith(b"\x93NUMPY"):
            return {"the array": np.load(io.BytesIO(data), allow_pickle=False)}
        if data.startswith(b"PK"):
            return _numpy_archive(data)
        if data.startswith(b"MATLAB 5.0"):
            return _matlab_variables(data)
    except InputError:
        raise
    except Exception as error:  # zipfile, zlib, NumPy and SciPy each have their own
        if "allow_pickle" in str(error):
            raise InputError("it holds Python objects; save arrays of plain numbers") from None
        raise InputError(f"it is damaged or cut short ({error}); save it again") from None
    return None


def _numpy_archive(data: bytes) -> dict[str, np.ndarray]:
    with np.load(io.BytesIO(data), allow_pickle=False) as archive:
        arrays = dict(archive)
    if not all(isinstance(array, np.ndarray) for array in arrays.values()):
        raise InputError("it is a zip archive, but not an .npz; save a spreadsheet as CSV")
    return arrays


def _matlab_variables(data: bytes) -> dict[str, np.ndarray]:
    from scipy.io import loadmat

    variables = loadmat(io.BytesIO(data))
    return {name: np.asarray(v) for name, v in variables.items() if not name.startswith("__")}
