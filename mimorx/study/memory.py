"""Measurements that are kept in a folder once they are made."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

from mimorx.cache import digest, source_digest
from mimorx.files import write_whole

FORMAT_VERSION = 1


def remembered(folder: Path, name: str, conditions: Any, measure: Callable[[], Any]) -> Any:
    """`measure()`, unless this version of mimorx has stored it for the same conditions."""
    path = folder / "measured" / f"{name}-{digest(json.dumps(conditions), source_digest())}.json"
    try:
        return json.loads(path.read_text())["value"]
    except (OSError, ValueError, KeyError, TypeError):
        value = measure()
    record = {"format_version": FORMAT_VERSION, "conditions": conditions, "value": value}
    write_whole(path, json.dumps(record))
    return value
