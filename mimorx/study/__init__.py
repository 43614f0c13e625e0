"""Monte Carlo studies of a design."""

from mimorx.study.rates.curves import Loss, Point, Sweep, Threshold
from mimorx.study.rates.output import sweep_csv, sweep_figure, sweep_svg
from mimorx.study.rates.sweep import error_rates

__all__ = [
    "Loss",
    "Point",
    "Sweep",
    "Threshold",
    "error_rates",
    "sweep_csv",
    "sweep_figure",
    "sweep_svg",
]
