"""A sweep as CSV, JSON and a plot."""

import csv
import io
import json
from dataclasses import asdict, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from mimorx.design import Design
from mimorx.files import write_whole
from mimorx.study.rates.curves import Point, Sweep

if TYPE_CHECKING:
    from matplotlib.figure import Figure

RESULT_FILES = ("ber.csv", "ber.json", "ber.png", "ber.svg")
_LOOKS = {"float": ("#0072b2", "o"), "fixed": ("#d55e00", "s"), "rtl": ("#009e73", "x")}
_LINES = {"float": "-", "fixed": "--", "rtl": ":"}
_BOUND = {"marker": r"$\downarrow$", "markersize": 11, "linestyle": ""}


class Curve(NamedTuple):
    label: str
    points: list[Point]  # of one model
    colour: str
    marker: str


def sweep_csv(sweep: Sweep) -> str:
    """One row a point, under the names of `Point`'s fields."""
    return csv_text([asdict(point) for point in sweep.points])


def csv_text(rows: list[dict[str, Any]]) -> str:
    text, names = io.StringIO(), list(rows[0]) if rows else [own.name for own in fields(Point)]
    writer = csv.DictWriter(text, names, lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def sweep_figure(sweep: Sweep) -> "Figure":
    """FER and BER side by side, with 95% intervals. An arrow bounds a point without errors."""
    curves = [Curve(model, sweep.curve(model), *_LOOKS[model]) for model in sweep.models]
    loss = sweep.loss
    remark = f"; {loss.model} loses {loss.db:.3f} dB at FER {loss.fer:g}" if loss else ""
    return rates_figure(sweep, curves, remark)


def rates_figure(sweep: Sweep, curves: list[Curve], remark: str = "") -> "Figure":
    """`sweep` gives the conditions under which all the curves were measured."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 4.4), layout="constrained")
    left, right = figure.subplots(1, 2, sharex=True)
    for axes, rate, label in ((left, "fer", "Frame error rate"), (right, "ber", "Bit error rate")):
        axes.set(yscale="log", ylabel=label)
        label_snr(axes, sweep.design)
        axes.grid(which="both", alpha=0.25)
        for curve in curves:
            _draw(axes, curve, rate)
    for threshold in sweep.thresholds[:1]:
        right.axhline(threshold.target_ber, color="grey", linewidth=0.8)
    if any(not point.frame_errors for curve in curves for point in curve.points):
        left.plot([], [], color="grey", label="no errors: upper bound", **_BOUND)
    for text in left.legend().get_texts():
        text.set_parse_math(False)
    title = f"{sweep.design.name}, 95% intervals"
    if sweep.vector_rate:
        title += f"; {sweep.vector_rate / 1e6:g} M vectors/s at {sweep.clock_mhz:g} MHz"
    if sweep.from_samples:
        title += "; from samples"
    figure.suptitle(title + remark, parse_math=False)
    return figure


def label_snr(axes: Any, design: Design) -> None:
    """With `channel.snr = "instantaneous"`, that SNR goes along the top."""
    if (offset := design.snr_offset_db) is None:
        axes.set_xlabel("Eb/N0 (dB), on average over the channels")
        return
    axes.set_xlabel("Eb/N0 (dB), with every channel at the same gain")
    top = axes.secondary_xaxis("top", functions=(lambda x: x + offset, lambda x: x - offset))
    top.set_xlabel("Instantaneous SNR, ‖H‖²/N0 at unit power (dB)")


def _draw(axes: Any, curve: Curve, rate: str) -> None:
    """The line leaves out a point that rests on one error, whose rate says very little."""

    def columns(errors: range, *names: str) -> list[list[float]]:
        points = [point for point in curve.points if min(point.frame_errors, 2) in errors]
        return [[getattr(point, name) for point in points] for name in ("ebn0_db", *names)]

    look = {"color": curve.colour, "marker": curve.marker, "fillstyle": "none"}
    line = _LINES[curve.points[0].model]
    axes.plot(*columns(range(2, 3), rate), label=curve.label, linestyle=line, **look)
    axes.plot(*columns(range(1, 2), rate), linestyle="", **look)
    axes.vlines(*columns(range(1, 3), f"{rate}_low", f"{rate}_high"), curve.colour, alpha=0.6)
    axes.plot(*columns(range(1), f"{rate}_high"), color=curve.colour, **_BOUND)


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
    write_files(folder, sweep_csv(sweep), sweep.as_dict(), sweep_figure(sweep))


def write_files(folder: Path, table: str, record: dict[str, Any], figure: "Figure") -> None:
    picture, text = io.BytesIO(), json.dumps(record, indent=2) + "\n"
    figure.savefig(picture, format="png", dpi=120)
    contents: list[str | bytes] = [table, text, picture.getvalue(), figure_svg(figure)]
    for name, content in zip(RESULT_FILES, contents, strict=True):
        write_whole(folder / name, content)
