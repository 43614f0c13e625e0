"""Published results, run again. `results.toml` has each one's settings and figures."""

import difflib
import itertools
import math
import tempfile
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mimorx.design.design import resolve
from mimorx.errors import InputError
from mimorx.study.memory import remembered
from mimorx.study.published.measures import MEASURES, Figure

FORMAT_VERSION = 1
SEED = 2026
_QUICK = 20  # times fewer frames


@dataclass(frozen=True)
class Row:
    name: str
    published: float
    relation: str  # in which the source gives its figure: =, > or <
    measured: float | None
    low: float | None
    high: float | None
    frames: int
    verdict: str  # agrees; undecided, if only the interval does; lower; higher


def _results() -> dict[str, Any]:
    return tomllib.loads(Path(__file__).with_name("results.toml").read_text(encoding="utf-8"))


def published_results() -> dict[str, str]:
    """Each one's name and title."""
    return {name: result["title"] for name, result in _results().items() if "title" in result}


def row_names(name: str) -> list[str]:
    return [title for title, _, _ in _cells(_results()[name])]


def reproduce(
    name: str, *, rows: str = "", quick: bool = False, seed: int = SEED, folder: Path | None = None
) -> Iterator[Row]:
    """The rows whose names hold the text `rows`. A `folder` keeps each measurement."""
    if name not in (names := published_results()):
        nearest = difflib.get_close_matches(name, names, n=1, cutoff=0)[0]
        raise InputError(f"no result {name}: did you mean {nearest}? Known: {', '.join(names)}")
    results = _results()
    result = results[name]
    common = results["links"][result["link"]] | result.get("settings", {}) | {"seed": seed}
    cells = [cell for cell in _cells(result) if rows in cell[0]]
    if not cells:
        raise InputError(f"no row of {name} has {rows!r} in its name, as in {row_names(name)[0]}")
    with tempfile.TemporaryDirectory(prefix="mimorx-") as scratch:

        def measure(settings: Mapping[str, Any]) -> Figure:
            keys = {key: value for key, value in settings.items() if "." in key}
            options = {key: value for key, value in settings.items() if "." not in key}
            if quick:
                options["frames"] = max(16, options["frames"] // _QUICK)
            design, kind = resolve(name, keys), result["measure"]
            conditions = [design.fingerprint(), sorted(options.items())]
            place = folder or Path(scratch)
            return Figure(
                *remembered(place, kind, conditions, lambda: MEASURES[kind](design, options))
            )

        for title, settings, published in cells:
            settings = common | settings
            against, tolerance = settings.pop("against", None), result["tolerance"]
            figure = measure(settings)
            if against is not None:
                foreign = "detector." if "detector.kind" in against else "?"
                kept = {
                    key: value for key, value in settings.items() if not key.startswith(foreign)
                }
                figure = _gap(figure, measure(kept | against))
            relation = published[0] if isinstance(published, str) else "="
            value = float(str(published).lstrip("<>"))
            yield Row(title, value, relation, *figure, verdict(figure, value, relation, tolerance))


def _cells(result: Mapping[str, Any]) -> Iterator[tuple[str, dict[str, Any], Any]]:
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
    low = end(-1, ours.low, other.value if other.high is None else other.high)
    return Figure(value, low, end(1, ours.high, other.low), max(ours.frames, other.frames))


def verdict(figure: Figure, published: float, relation: str, tolerance: float) -> str:
    least = -math.inf if relation == "<" else published - tolerance
    most = math.inf if relation == ">" else published + tolerance
    if figure.low is None and figure.high is None and figure.value is not None:
        figure = figure._replace(low=figure.value, high=figure.value)  # it has no interval
    low = -math.inf if figure.low is None else figure.low
    high = math.inf if figure.high is None else figure.high
    if least <= low <= high <= most or (figure.value is not None and least <= figure.value <= most):
        return "agrees"
    return "lower" if high < least else "higher" if low > most else "undecided"
