"""`mimorx run`."""

import dataclasses
from pathlib import Path
from typing import Annotated

import typer

from mimorx.cli import common
from mimorx.cli.ber import parse_ebn0, print_sweep
from mimorx.cli.sim import note_fallback


def command(
    source: common.DesignArgument = None,
    output: common.OutputOption = Path("build/run"),
    ebn0: Annotated[
        str | None,
        typer.Option(metavar="DB", help="Eb/N0 as A:B:STEP or X,Y; else found for the design."),
    ] = None,
    frames: Annotated[
        int | None, typer.Option(metavar="MAX", min=1, help="Most frames at a point of the curves.")
    ] = None,
    seed: common.SeedOption = 0,
    settings: common.SetOption = None,
    as_json: common.JsonOption = False,
) -> None:
    """Generate the Verilog, check it on noisy frames, compare fixed with float, write a report."""
    from mimorx.export import run_design

    design = common.chosen_design(source, settings)
    grid = None if ebn0 is None else parse_ebn0(ebn0)
    note_fallback()
    verilog, rtl, sweep, report = run_design(
        design, output, ebn0_db=grid, frames=frames, seed=seed, stage=common.progress_bar
    )
    if as_json:
        written = verilog._asdict() | {"report": report}
        common.print_json(sweep.as_dict() | written | {"rtl": dataclasses.asdict(rtl)})
        return
    print_sweep(sweep)
    print(
        f"RTL: equal to the bit-true model on all {rtl.frames} noisy frames, "
        f"{rtl.frame_errors} of them lost to noise (simulator: {rtl.simulator})"
    )
    print("Verilog:", *verilog.files)
    print("Report: ", report)
