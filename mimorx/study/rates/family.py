"""The sweeps of several variants of one design, as one table and one plot."""

import itertools
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mimorx.design import Design
from mimorx.study.rates.curves import FORMAT_VERSION, Sweep
from mimorx.study.rates.output import Curve, csv_text, rates_figure, write_files
from mimorx.study.rates.sweep import error_rates
from mimorx.study.variants import variants

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_DESIGNS = 16
_UNSEEN_BY_FLOAT = ("formats.", "hardware.")
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#882255")
_MARKERS = "os^DPX<>"  # so that the designs differ in grey too


@dataclass(frozen=True)
class Family:
    design: Design
    keys: tuple[str, ...]  # those that vary
    sweeps: dict[str, Sweep]  # by labels such as `detector.k=4`

    def rows(self) -> list[dict[str, Any]]:
        """Each point's fields, after its `design`."""
        pairs = ((label, point) for label, own in self.sweeps.items() for point in own.points)
        return [{"design": label} | asdict(point) for label, point in pairs]

    def as_dict(self) -> dict[str, Any]:
        """Plain types, as `mimorx ber --vary --json` prints them."""
        designs = [own.as_dict() | {"design": label} for label, own in self.sweeps.items()]
        return {
            "format_version": FORMAT_VERSION,
            "design": self.design.name,
            "seed": designs[0]["seed"],
            "points": self.rows(),
            "designs": [{key: own[key] for key in own if key != "points"} for own in designs],
        }


def varied_error_rates(
    design: Design,
    keys: Mapping[str, Sequence[Any]],
    ebn0_db: float | Iterable[float],
    *,
    folder: str | os.PathLike[str] | None = None,
    progress: Callable[[int, int], None] | None = None,
    **options: Any,
) -> Family:
    """`error_rates` with these `options`, for every combination of the values of `keys`.

    Designs that send the same frames get the same frames. In a `folder`, each keeps its counts in
    a folder of its own.
    """
    wanted, sweeps = variants(design, keys, _MOST_DESIGNS), {}
    grid = list(ebn0_db) if isinstance(ebn0_db, Iterable) else ebn0_db
    for number, variant in enumerate(wanted):

        def report(done: int, total: int, earlier: int = number) -> None:
            if progress:
                progress(earlier * total + done, len(wanted) * total)

        own = None if folder is None else Path(folder) / variant.design.fingerprint()
        sweep = error_rates(variant.design, grid, folder=own, progress=report, **options)
        sweeps[variant.label] = sweep
    family = Family(design, tuple(keys), sweeps)
    if folder is not None:
        write_files(Path(folder), csv_text(family.rows()), family.as_dict(), family_figure(family))
    return family


def family_figure(family: Family) -> "Figure":
    """Float is drawn once if it cannot tell the designs apart, as with word lengths."""
    shares_float = all(key.startswith(_UNSEEN_BY_FLOAT) for key in family.keys)
    looks = zip(itertools.cycle(_COLOURS), itertools.cycle(_MARKERS))
    curves, first = [], next(iter(family.sweeps.values()))
    if shares_float and "float" in first.models:
        curves.append(Curve("float", first.curve("float"), "black", "x"))
    for (label, sweep), look in zip(family.sweeps.items(), looks, strict=False):
        models = [own for own in sweep.models if own != "float" or not shares_float]
        curves += [Curve(f"{label}, {own}", sweep.curve(own), *look) for own in models]
    return rates_figure(first, curves)
