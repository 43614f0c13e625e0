"""Writing files whole or not at all."""

import contextlib
import os
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

from mimorx.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@contextlib.contextmanager
def writing_whole(path: Path) -> Iterator[BinaryIO]:
    """Replace `path` in one step at the end, so that a crash leaves the old file or the new one."""
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("wb") as file:
                yield file
            os.replace(draft, path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}; choose another path") from error


def write_whole(path: Path, content: str | bytes) -> Path:
    with writing_whole(path) as file:
        file.write(content.encode() if isinstance(content, str) else content)
    return path


def require_picture_suffix(path: Path) -> None:
    if path.suffix not in (".png", ".svg", ".pdf"):
        raise InputError(f"cannot write a picture to {path}: end its name in .png, .svg or .pdf")


def write_picture(figure: "Figure", path: Path) -> Path:
    """Write a PNG, SVG or PDF file, by the ending of `path`."""
    require_picture_suffix(path)
    with writing_whole(path) as file:
        figure.savefig(file, format=path.suffix[1:], dpi=110)
    return path
