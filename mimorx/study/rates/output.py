"""A sweep as CSV, JSON and a plot."""

import csv
import io
import json
from dataclasses import astuple, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mimorx.design import Design
from mimorx.files import write_whole
from mimorx.study.rates.curves import Point, Sweep

if TYPE_CHECKING:
    from matplotlib.figure import Figure

RESULT_FILES = ("ber.csv", "ber.json", "ber.png", "ber.svg")
_STYLES = {
    "float": {"color": "#0072b2", "marker": "o", "linestyle": "-"},
    "fixed": {"color": "#d55e00", "marker": "s", "linestyle": "--"},
    "rtl": {"color": "#009e73", "marker": "x", "linestyle": ":"},
}


def sweep_csv(sweep: Sweep) -> str:
    """One row a point, under the names of `Point`'s fields."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(field.name for field in fields(sweep.points[0] if sweep.points else Point))
    writer.writerows(astuple(point) for point in sweep.points)
    return text.getvalue()


def sweep_figure(sweep: Sweep) -> "Figure":
    """FER and BER side by side, with 95% intervals. A triangle bounds a point without errors."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 4.4), layout="constrained")
    left, right = figure.subplots(1, 2, sharex=True)
    for axes, rate, label in ((left, "fer", "Frame error rate"), (right, "ber", "Bit error rate")):
        axes.set(yscale="log", ylabel=label)
        label_snr(axes, sweep.design)
        axes.grid(which="both", alpha=0.25)
        for model in sweep.models:
            _draw(axes, sweep.curve(model), rate, _STYLES[model])
    for threshold in sweep.thresholds[:1]:
        right.axhline(threshold.target_ber, color="grey", linewidth=0.8)
    if any(not point.frame_errors for point in sweep.points):
        left.plot([], [], "v", color="grey", label="no errors: upper bound")
    left.legend()
    title = f"{sweep.design.name}, 95% intervals"
    if sweep.vector_rate:
        title += f"; {sweep.vector_rate / 1e6:g} M vectors/s at {sweep.clock_mhz:g} MHz"
    if sweep.from_samples:
        title += "; from samples"
    if loss := sweep.loss:
        title += f"; {loss.model} loses {loss.db:.3f} dB at FER {loss.fer:g}"
    figure.suptitle(title, parse_math=False)
    return figure


def label_snr(axes: Any, design: Design) -> None:
    """With `channel.snr = "instantaneous"`, that SNR goes along the top."""
    if (offset := design.snr_offset_db) is None:
        axes.set_xlabel("Eb/N0 (dB), on average over the channels")
        return
    axes.set_xlabel("Eb/N0 (dB), with every channel at the same gain")
    top = axes.secondary_xaxis("top", functions=(lambda x: x + offset, lambda x: x - offset))
    top.set_xlabel("Instantaneous SNR, ‖H‖²/N0 at unit power (dB)")


def _draw(axes: Any, curve: list[Point], rate: str, style: dict[str, str]) -> None:
    def column(points: list[Point], name: str) -> list[float]:
        return [getattr(point, name) for point in points]

    seen, clean = [p for p in curve if p.frame_errors], [p for p in curve if not p.frame_errors]
    x, color = column(seen, "ebn0_db"), style["color"]
    axes.plot(x, column(seen, rate), label=curve[0].model, fillstyle="none", **style)
    axes.vlines(x, column(seen, f"{rate}_low"), column(seen, f"{rate}_high"), color, alpha=0.6)
    axes.plot(column(clean, "ebn0_db"), column(clean, f"{rate}_high"), "v", color=color)


def sweep_svg(sweep: Sweep) -> str:
    """The plot as an `<svg>` element, which is also a whole SVG file."""
    return figure_svg(sweep_figure(sweep))


def figure_svg(figure: "Figure") -> str:
    text = io.StringIO()
    figure.savefig(
        text, format="svg", metadata=dict.fromkeys(["Creator", "Date", "Format", "Type"])
    )
    return text.getvalue()[text.getvalue().index("<svg") :]


def write_results(sweep: Sweep, folder: Path) -> None:
    figure, picture = sweep_figure(sweep), io.BytesIO()
    figure.savefig(picture, format="png", dpi=120)
    record = json.dumps(sweep.as_dict(), indent=2) + "\n"
    contents: list[str | bytes] = [sweep_csv(sweep), record, picture.getvalue(), figure_svg(figure)]
    for name, content in zip(RESULT_FILES, contents, strict=True):
        write_whole(folder / name, content)
