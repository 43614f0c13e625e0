"""Writing files whole or not at all."""

import os
import uuid
from pathlib import Path

from mimorx.errors import InputError


def write_whole(path: Path, content: str | bytes) -> Path:
    """Replace `path` in one step, so that a crash leaves the old file or the new one."""
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.write_bytes(content.encode() if isinstance(content, str) else content)
            os.replace(draft, path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}; choose another path") from error
    return path
