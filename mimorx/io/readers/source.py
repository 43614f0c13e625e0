"""Where data comes from, and what the user says about how it is laid out."""

import os
import sys
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path

from mimorx.arrays import require_size
from mimorx.errors import InputError, Notice, Notify

FilePath = str | os.PathLike[str]
_PIECE_BYTES = 1 << 20


def _warn(text: str) -> None:
    warnings.warn(text, Notice, stacklevel=2)


@dataclass(frozen=True, kw_only=True)
class Reading:
    """The options that settle what a file leaves open, and who is told of what was assumed."""

    array: str | None = None  # the variable to take
    axes: str | None = None  # numpy or matlab; for a recording, also its axes' names
    columns: str | None = None  # names that stand in for a table's headings
    skip_lines: int | None = None  # the data starts after these, and has no heading
    notice: Notify = _warn

    def refuse_idle_options(self, is_text: bool) -> None:
        if is_text and (self.array or self.axes):
            raise InputError("it is text, and --array and --axes are for .npy, .npz and .mat files")
        if not is_text and self.skip_lines is not None:
            raise InputError("it is not text, which --skip-lines is for")

    def axis_orders(self, is_matlab: bool) -> tuple[str, ...]:
        """The orders to try. A .mat file may be SciPy's, and so have either."""
        if self.axes not in (None, "numpy", "matlab"):
            raise InputError(f"--axes is {self.axes!r:.40}: use numpy or matlab")
        return (self.axes,) if self.axes else ("numpy", "matlab")[: 1 + is_matlab]


@dataclass(frozen=True)
class _Copy:
    """A pipe's content: it opens as the copy, and is named as the pipe."""

    name: str
    path: Path

    def __fspath__(self) -> str:
        return str(self.path)

    def __str__(self) -> str:
        return self.name


def name_of(path: FilePath) -> str:
    return "standard input" if str(path) == "-" else str(path)


@contextmanager
def about(path: FilePath) -> Iterator[None]:
    """Put the file's name before the message of any `InputError`."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{name_of(path)}: {error}") from None


@contextmanager
def seekable(path: FilePath) -> Iterator[FilePath]:
    """The file itself, or a temporary copy of a pipe. `-` is standard input."""
    is_stdin = os.fspath(path) == "-"
    if not is_stdin and (os.path.isfile(path) or os.path.isdir(path) or not os.path.exists(path)):
        yield path
        return
    with tempfile.TemporaryDirectory(prefix="mimorx-") as folder:
        copy = _Copy(str(path), Path(folder, Path(path).name))
        pipe = nullcontext(sys.stdin.buffer) if is_stdin else open(path, "rb")  # noqa: SIM115
        with about(path), pipe as source, copy.path.open("wb") as file:
            while piece := source.read(_PIECE_BYTES):
                require_size(file.tell() + file.write(piece))
        yield copy
