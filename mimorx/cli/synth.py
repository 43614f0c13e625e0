"""`mimorx synth`: the area of a block."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from mimorx.cli import common


def command(
    source: common.DesignArgument = None,
    block: common.BlockOption = "receiver",
    target: Annotated[
        str, typer.Option("--target", metavar="TARGET", help="ecp5, xilinx7 or asic.")
    ] = "ecp5",
    liberty: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The cell library for asic; default OSU 0.18 µm."),
    ] = None,
    assignments: common.SetOption = None,
    as_json: common.JsonOption = False,
) -> None:
    """Synthesise a block with Yosys and print its area."""
    from mimorx.boards import AsicArea, synthesise

    design = common.chosen_design(source, assignments)
    with common.progress_bar(f"Synthesising {block} for {target}"):
        area = synthesise(design, block, target, liberty=liberty)
    if isinstance(area, AsicArea) and area.fmax_mhz is None:
        common.note("There is no clock estimate: it needs OpenSTA (sta) on PATH.")
    result = {"design": design.name, "block": block, "target": target} | asdict(area)
    if not as_json:
        del result["cells"]
    common.print_result(result, as_json)
