"""`mimorx optimize`: the formats of least area within a loss."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mimorx.cli import common
from mimorx.cli.study_options import PlotOption
from mimorx.design import Design, design_text
from mimorx.errors import CheckFailed, ToolError
from mimorx.files import require_writable, sole_writer, write_whole
from mimorx.plots import require_picture_path, write_picture

if TYPE_CHECKING:
    from mimorx.study.wordlength import Optimum


def command(
    output: Annotated[
        Path,
        typer.Option(
            "-o",
            "--output",
            metavar="FILE",
            help="Write the chosen design to this file, and a plot beside it.",
        ),
    ],
    source: common.DesignArgument = None,
    loss: Annotated[
        float,
        typer.Option(
            metavar="DB", help="Lose at most this much against the float model at FER 0.01."
        ),
    ] = 0.1,
    keep: Annotated[
        list[str] | None,
        typer.Option(
            metavar="SIGNAL",
            help="Leave this signal's format as it is, such as y behind a given converter. You can "
            "repeat this option.",
        ),
    ] = None,
    frames: Annotated[
        int,
        typer.Option(
            metavar="N",
            help="Confirm the result on this many fresh frames. The effort of the search grows "
            "with it.",
        ),
    ] = 40_000,
    synth: Annotated[bool, typer.Option(help="Confirm the area with Yosys.")] = True,
    plot: PlotOption = None,
    seed: common.SeedOption = 0,
    settings: common.SetOption = None,
    as_json: common.JsonOption = False,
) -> None:
    """Search every signal's format for the least area within a loss in dB."""
    design = common.chosen_design(source, settings)
    require_writable(output)
    require_picture_path(plot)
    from mimorx.study.wordlength import optimize_formats, optimum_figure

    with sole_writer(output.parent, output.name):
        with common.progress_bar("Searching formats") as progress:
            optimum = optimize_formats(
                design, loss, keep=keep or (), frames=frames, seed=seed, progress=progress
            )
        file = output if optimum.met else _unused(output)
        heading = f"# {design.name}: {_loss_text(optimum)}"
        write_whole(file, f"{heading}\n\n{design_text(optimum.design)}")
        plot = write_picture(optimum_figure(optimum), plot or _plot_of(file))
    common.note(f"Wrote {file} and {plot}")
    synthesised = _synthesised(optimum.design) if synth and optimum.met else None
    if as_json:
        common.print_json(
            _record(optimum) | {"synthesised_kge": synthesised, "file": file, "plot": plot}
        )
    else:
        _print(optimum, synthesised)
    if not optimum.met:
        cure = "; it also has an error floor" if optimum.floor else ""
        cure += ". Raise --loss, or --frames for a narrower interval"
        cure += ", or drop --keep" if keep else ""
        raise CheckFailed(
            f"no design could be shown to lose at most {loss:g} dB. "
            f"The best found is in {file}: {_loss_text(optimum)}{cure}"
        )


def _plot_of(file: Path) -> Path:
    return file.with_name(f"{file.stem}-area.png")


def _unused(path: Path) -> Path:
    """A search that fails overwrites nothing."""
    file, number = path, 0
    while file.exists() or _plot_of(file).exists():
        number += 1
        file = path.with_stem(f"{path.stem}-best-{number}")
    return file


def _synthesised(design: Design) -> float | None:
    from mimorx.study.wordlength import synthesised_area

    try:
        with common.progress_bar("Synthesising the receiver"):
            return synthesised_area(design)
    except ToolError as error:
        raise ToolError(f"the design is written, but its area is not confirmed: {error}") from None


def _loss_text(optimum: "Optimum") -> str:
    loss = optimum.loss
    interval = f"95% interval {loss.low:.3f} to {loss.high:.3f}, {loss.frames} fresh frames"
    return f"{loss.db:.3f} dB from float at FER 0.01 ({interval})"


def _pairs(design: Design) -> dict[str, list[int]]:
    return {name: [format.iwl, format.fwl] for name, format in design.formats.items()}


def _record(optimum: "Optimum") -> dict[str, Any]:
    loss = optimum.loss
    return {
        "design": optimum.design.name,
        "budget_db": optimum.budget_db,
        "met": optimum.met,
        "formats": _pairs(optimum.design),
        "loss_db": loss.db,
        "loss_low": loss.low,
        "loss_high": loss.high,
        "float_ebn0_db": loss.float_ebn0_db,
        "frames": loss.frames,
        "floor": optimum.floor,
        "area_kge": optimum.area_kge,
        "given_area_kge": optimum.start.area_kge,
        "front": [
            {"area_kge": area, "loss_db": loss_db, "formats": _pairs(design)}
            for design, area, loss_db in optimum.front
        ],
    }


def _print(optimum: "Optimum", synthesised: float | None) -> None:
    given, found = optimum.start.design.formats, optimum.design.formats
    rows = ((name, given[name], f, f"{f.width - given[name].width:+}") for name, f in found.items())
    common.print_table(["signal", "given", "found", "bits"], rows, left=3)
    print(f"\nLoss: {_loss_text(optimum)}")
    area, before = optimum.area_kge, optimum.start.area_kge
    print(f"Area by the cost model: {area:.1f} kGE, against {before:.1f} as given")
    if synthesised:
        print(
            f"Area by Yosys: {synthesised:.1f} kGE; the model is {area / synthesised - 1:+.1%} off"
        )
