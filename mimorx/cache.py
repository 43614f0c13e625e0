"""Where compiled kernels, simulators and synthesis results are kept between runs."""

import functools
import hashlib
import os
from pathlib import Path

import platformdirs

PACKAGE = Path(__file__).parent


def cache_folder(*names: str) -> Path:
    """A path under `MIMORX_CACHE`, or else under the user's cache folder. Safe to delete."""
    root = os.environ.get("MIMORX_CACHE") or platformdirs.user_cache_dir("mimorx")
    return Path(root).absolute().joinpath(*names)


def digest(*parts: str | bytes) -> str:
    """A short, stable name for some content."""
    hashes = (hashlib.sha256(p.encode() if isinstance(p, str) else p).digest() for p in parts)
    return hashlib.sha256(b"".join(hashes)).hexdigest()[:16]


@functools.cache
def source_digest(*parts: str) -> str:
    """A digest of the named folders and files of the package; of all of it if none is named."""
    files: list[Path] = []
    for root in [PACKAGE / part for part in parts] or [PACKAGE]:
        files += [root] if root.is_file() else []
        for folder, _, names in os.walk(root, followlinks=True):
            files += [Path(folder, n) for n in names if n.endswith((".py", ".csv", ".cpp"))]
    return digest(*(file.read_bytes() for file in sorted(files)))
