"""The pictures of `ranges` and `optimize`."""

import math
from typing import TYPE_CHECKING

from mimorx.study.wordlength.ranges import Ranges
from mimorx.study.wordlength.search import Optimum

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_BLUE, _RED, _GREEN = "#0072b2", "#d55e00", "#009e73"
_COLUMNS = 6


def ranges_figure(ranges: Ranges) -> "Figure":
    """One histogram a signal. The bars beyond the dashed line saturate."""
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator

    rows = math.ceil(len(ranges.signals) / _COLUMNS)
    figure = Figure(figsize=(2.3 * _COLUMNS, 2.1 * rows + 0.8), layout="constrained")
    grid = figure.subplots(rows, _COLUMNS, sharey=True, squeeze=False).ravel()
    for axes, signal in zip(grid, ranges.signals.values(), strict=False):
        shares = [count / signal.values for count in signal.histogram.values()]
        colours = [_RED if iwl > signal.format.iwl else _BLUE for iwl in signal.histogram]
        axes.bar(list(signal.histogram), shares, color=colours, log=True)
        axes.axvline(signal.format.iwl + 0.5, color="black", linestyle="--", linewidth=1)
        axes.set_title(f"{signal.name} {signal.format}", fontsize=10)
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    for axes in grid[len(ranges.signals) :]:
        axes.set_visible(False)
    levels = ", ".join(f"{level:g}" for level in ranges.ebn0_db)
    title = f"{ranges.design.name}: {ranges.frames} frames each at Eb/N0 = {levels} dB"
    figure.suptitle(title, parse_math=False)
    figure.supxlabel("Integer bits that a value needs; those beyond the dashed line saturate")
    figure.supylabel("Share of values")
    return figure


def optimum_figure(optimum: Optimum) -> "Figure":
    """Area against loss: the search's path, the design as given, and the result."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 4.6), layout="constrained")
    axes, loss, start = figure.subplots(), optimum.loss, optimum.start
    _, areas, losses = zip(*optimum.front, strict=True)
    axes.plot(losses, areas, "o-", color=_BLUE, markersize=4, label="candidates (estimated loss)")
    axes.plot(start.loss_db, start.area_kge, "s", color=_GREEN, label="as given (estimated loss)")
    if math.isfinite(loss.high):
        label = f"result ({loss.frames} fresh frames, 95%)"
        axes.hlines(optimum.area_kge, loss.low, loss.high, color=_RED)
        axes.plot(loss.db, optimum.area_kge, "*", color=_RED, markersize=12, label=label)
    axes.axvline(optimum.budget_db, color="black", linestyle="--", linewidth=1, label="budget")
    axes.set(xlabel="Loss against float at FER 0.01 (dB)", ylabel="Area by the cost model (kGE)")
    axes.set_title(optimum.design.name, parse_math=False)
    axes.grid(alpha=0.25)
    axes.legend()
    return figure
