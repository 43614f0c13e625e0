"""Published results, run again. `results.toml` has each one's settings and figures."""

import contextlib
import difflib
import functools
import itertools
import math
import os
import tomllib
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mimorx.errors import InputError, Notice
from mimorx.files import sole_writer
from mimorx.study.memory import Memory, NotStored
from mimorx.study.published.bootstrap import crossing_interval
from mimorx.study.published.following import Followed
from mimorx.study.published.measures import EARLIER, Figure
from mimorx.study.published.storing import measurement

FORMAT_VERSION = 1
SEED = 2026
VERDICTS = ("agrees", "undecided", "lower", "higher")
_QUICK = 20  # times fewer frames

Cell = tuple[str, dict[str, Any], Any]


@dataclass(frozen=True)
class Row:
    name: str
    published: float
    relation: str  # in which the source gives its figure: =, > or <
    measured: float | None
    low: float | None
    high: float | None
    frames: int
    verdict: str  # agrees, only if the whole interval is within the tolerance; see `VERDICTS`
    tolerance: float = 0.0


@functools.cache
def _results() -> dict[str, Any]:
    return tomllib.loads(Path(__file__).with_name("results.toml").read_text(encoding="utf-8"))


def published_results() -> dict[str, str]:
    """Each one's name and title."""
    return {name: result["title"] for name, result in _results().items() if "title" in result}


def summary(rows: Sequence[Row]) -> dict[str, int]:
    """How many rows there are, how many have each verdict, and how many have no upper bound."""
    verdicts = {own: sum(row.verdict == own for row in rows) for own in VERDICTS}
    return {"rows": len(rows), **verdicts, "no_upper_bound": sum(row.high is None for row in rows)}


def row_names(name: str) -> list[str]:
    return [title for title, _, _ in _cells(_results()[name])]


def reproduce(
    name: str,
    *,
    rows: str = "",
    quick: bool = False,
    seed: int = SEED,
    folder: str | os.PathLike[str] | None = None,
    stored_only: bool = False,
) -> Iterator[Row]:
    """The rows whose names hold the text `rows`. A `folder` keeps each measurement.

    With `stored_only` nothing is measured, and the rows that the folder lacks are left out.
    """
    if name not in (names := published_results()):
        nearest = difflib.get_close_matches(name, names, n=1, cutoff=0)[0]
        raise InputError(f"no result {name}: did you mean {nearest}? Known: {', '.join(names)}")
    results = _results()
    result = results[name]
    common = results["links"][result["link"]] | result.get("settings", {}) | {"seed": seed}
    cells = _matching(list(_cells(result)), rows)
    if not cells:
        raise InputError(f"no row of {name} has {rows!r} in its name, as in {row_names(name)[0]}")
    path, missing = None if folder is None else Path(folder), 0
    # Different results may go into one folder at once, since each measurement is a file.
    with contextlib.nullcontext() if stored_only or not path else sole_writer(path, name):
        memory = Memory(path, stored_only=stored_only)

        def figure_of(title: str, settings: dict[str, Any]) -> Figure | None:
            newest = settings.pop("measure", result["measure"])
            sides = _sides(title, settings, quick).items()
            for measure in filter(None, (newest, EARLIER.get(newest))):
                with contextlib.suppress(NotStored):
                    wanted = (measurement(name, side, measure, keys) for side, keys in sides)
                    return _figure(*map(memory.value, wanted))
            return None

        for title, settings, published in cells:
            if (figure := figure_of(title, common | settings)) is None:
                missing += 1
                continue
            relation = published[0] if isinstance(published, str) else "="
            value, tolerance = float(str(published).lstrip("<>")), result["tolerance"]
            found = verdict(figure, value, relation, tolerance)
            yield Row(title, value, relation, *figure, found, tolerance)
    if missing:
        message = f"{folder} lacks {missing} of these {len(cells)} rows, for this seed and length"
        warnings.warn(message, Notice, stacklevel=2)


def _matching(cells: list[Cell], text: str) -> list[Cell]:
    """The cells with `text` in their names; failing that, whatever its case, and with x for ×."""

    def plain(name: str) -> str:
        return "".join(name.casefold().replace("×", "x").replace("*", "x").split())

    exact = [cell for cell in cells if text in cell[0]]
    return exact or [cell for cell in cells if plain(text) in plain(cell[0])]


def _sides(title: str, settings: dict[str, Any], quick: bool) -> dict[str, dict[str, Any]]:
    """The name and the settings of what a row measures, and of its reference if it has one."""
    sides = {title: {key: value for key, value in settings.items() if key != "against"}}
    if "against" in settings:
        sides[f"the reference of {title}"] = _reference(sides[title], settings["against"])
    for own in sides.values() if quick else ():
        own["frames"] = max(16, own["frames"] // _QUICK)
    return sides


def _figure(*stored: Any) -> Figure:
    """From what a measure gave, and then what it gave for the reference."""
    if isinstance(stored[0], dict):
        counts = [Followed(**own) for own in stored]
        return Figure(*crossing_interval(*counts), min(own.frames for own in counts))
    figures = [Figure(*own) for own in stored]
    return _gap(*figures) if len(figures) > 1 else figures[0]


def _reference(settings: Mapping[str, Any], against: Mapping[str, Any]) -> dict[str, Any]:
    """The settings that a row is set against. Another detector takes none of this one's keys."""
    is_other = "detector.kind" in against
    kept = {k: v for k, v in settings.items() if not (is_other and k.startswith("detector."))}
    return kept | dict(against)


def _cells(result: Mapping[str, Any]) -> Iterator[Cell]:
    """Each combination of the axes that has a published figure: its name, settings and that."""
    combinations = itertools.product(*(axis.items() for axis in result["axes"]))
    for choices, published in zip(
        combinations, np.array(result["published"], object).flat, strict=True
    ):
        if published != "":
            settings = {key: value for _, own in choices for key, value in own.items()}
            yield ", ".join(label for label, _ in choices), settings, published


def _gap(ours: Figure, other: Figure) -> Figure:
    """The intervals are joined as if independent; common frames make that cautious."""

    def end(sign: int, own: float | None, opposite: float | None) -> float | None:
        if own is None or opposite is None:
            return None
        if ours.value is None or other.value is None:
            return own - opposite
        return (
            ours.value - other.value + sign * math.hypot(own - ours.value, opposite - other.value)
        )

    value = None if ours.value is None or other.value is None else ours.value - other.value
    low, high = end(-1, ours.low, other.high), end(1, ours.high, other.low)
    return Figure(value, low, high, max(ours.frames, other.frames))


def verdict(figure: Figure, published: float, relation: str, tolerance: float) -> str:
    """A row agrees if its whole interval is within the tolerance of the published figure.

    It is lower or higher if the whole interval is outside, and else undecided.
    """
    least = -math.inf if relation == "<" else published - tolerance
    most = math.inf if relation == ">" else published + tolerance
    low = -math.inf if figure.low is None else figure.low
    high = math.inf if figure.high is None else figure.high
    if least <= low <= high <= most:
        return "agrees"
    return "lower" if high < least else "higher" if low > most else "undecided"
