"""The picture of an exploration."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from mimorx.study.explore.front import Candidate

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def front_figure(candidates: Sequence[Candidate]) -> "Figure":
    """Throughput and required Eb/N0 against area. Points are numbered in the order given."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 4.4), layout="constrained")
    unit = "kGE" if "kge" in candidates[0].resources else "LUTs"
    panels = {"bits_per_cycle": "Decoded bits a cycle", "ebn0_db": "Eb/N0 for a FER of 0.01 (dB)"}
    for axes, (name, label) in zip(figure.subplots(1, 2), panels.items(), strict=True):
        shown = {n: c for n, c in enumerate(candidates, 1) if getattr(c, name) is not None}
        for pareto, face, title in ((True, "#0072b2", "Pareto front"), (False, "none", "beaten")):
            group = [c for c in shown.values() if c.pareto == pareto]
            x, y = [c.area for c in group], [getattr(c, name) for c in group]
            axes.scatter(x, y, facecolors=face, edgecolors="#0072b2", label=title)
        for number, c in shown.items():
            axes.annotate(
                str(number), (c.area, getattr(c, name)), (5, 4), textcoords="offset points"
            )
        axes.set(xlabel=f"Area ({unit})", ylabel=label)
        axes.margins(0.1)
        axes.grid(alpha=0.25)
    axes.legend()
    return figure
