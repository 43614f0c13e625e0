"""What the grants files of all cellular standards share: their syntax, and a grant's timing."""

import json
import os
import tomllib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import MISSING, dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from mimorx.errors import InputError
from mimorx.kinds.keys import (
    Refusal,
    Rule,
    checked,
    flag,
    key,
    keys_of,
    refuse,
    refuse_unknown,
    whole,
)
from mimorx.text import text_of

#: A JSON or TOML file, or what it holds.
GrantsSource = str | os.PathLike[str] | Mapping[str, Any]
Record = TypeVar("Record")
_MOST_BYTES = 1 << 26


@dataclass(frozen=True, kw_only=True)
class Scheduled:
    """The keys that say where a grant lies in a recording, and which others it is combined with."""

    start: int | None = key(whole(-(2**16), 2**62), "its subframe's or slot's first sample", None)
    harq: int | None = key(whole(0, 2**16 - 1), "grants of one process are combined", None)
    new_data: bool = key(flag, "it ends the combining of its process's earlier grants", False)


def read_grants(source: GrantsSource, parse: Callable[[Mapping[str, Any]], Record]) -> Record:
    """What a standard's `parse` makes of a file. Its refusals gain the file's name."""
    if isinstance(source, Mapping):
        return parse(source)
    try:
        return parse(_document(Path(source)))
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def _document(path: Path) -> Mapping[str, Any]:
    try:
        with path.open("rb") as file:
            data = file.read(_MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}") from None
    if len(data) > _MOST_BYTES:
        raise InputError(f"it is larger than {_MOST_BYTES >> 20} MiB, so not a grants file")
    text = "\n".join(text_of(data).replace("\u00a0", " ").splitlines())
    is_json = path.suffix.lower() == ".json" or text.lstrip().startswith("{")
    try:
        document = json.loads(text, object_pairs_hook=_table) if is_json else tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"it is not valid {'JSON' if is_json else 'TOML'}: {error}") from None
    if not isinstance(document, dict):
        raise InputError('it must hold one object, with the key "grants"')
    return document


def _table(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """JSON's readers keep the last of two equal keys, and say nothing."""
    table: dict[str, Any] = {}
    for name, value in pairs:
        if name in table:
            raise ValueError(f"the key {name!r:.60} appears twice in one object")
        table[name] = value
    return table


def parts(document: Mapping[str, Any], *names: str) -> list[Any]:
    """The values of a file's outermost keys, all of which it must have."""
    for name in document:
        if name not in names:
            refuse_unknown(name, names)
    for name in names:
        if name not in document:
            raise InputError(f"{name} is missing: a grants file has {' and '.join(names)}")
    return [document[name] for name in names]


def record(cls: type[Record], title: str, given: Any) -> Record:
    """A dataclass of keys from its table. A key that is null counts as left out."""
    if not isinstance(given, Mapping):
        refuse(title, given, "use a table of keys")
    values = checked(cls, title, {name: v for name, v in given.items() if v is not None})
    for field in keys_of(cls):
        if field.default is MISSING and field.name not in values:
            raise InputError(f"{title}.{field.name} is missing: {field.metadata['doc']}")
    return cls(**values)


@contextmanager
def within(title: str, but: str = "") -> Iterator[None]:
    """Put `title` before the name of a refused key, unless it is `but`, a key of an outer table."""
    try:
        yield
    except Refusal as refusal:
        if refusal.key == but:
            raise
        raise Refusal(f"{title}.{refusal.key}", refusal.value, refusal.legal) from None


def list_of(rule: Rule, most: int) -> Rule:
    """The rule of a list of 1 to `most` items, each of which passes `rule`."""

    def checked_list(name: str, value: Any) -> tuple[Any, ...]:
        if not isinstance(value, list | tuple) or not 1 <= len(value) <= most:
            refuse(name, value, f"use a list of 1 to {most:,} items")
        return tuple(rule(f"{name}[{i}]", item) for i, item in enumerate(value))

    return checked_list


def octets(name: str, value: Any) -> bytes:
    try:
        return bytes.fromhex(value)
    except (TypeError, ValueError):
        refuse(name, value, "use two hexadecimal digits for each byte, in quotes")


def hex_of(bits: np.ndarray) -> str:
    """The first bit is the highest of the first byte."""
    return np.packbits(bits).tobytes().hex()


def repeated(grants: Sequence[Scheduled], order: Sequence[int]) -> Iterator[tuple[int, int]]:
    """Each grant that continues a process, with the one before it. `order` is that of time."""
    last: dict[int, int] = {}
    for index in order:
        if (process := grants[index].harq) is not None:
            if process in last and not grants[index].new_data:
                yield index, last[process]
            last[process] = index
