"""`mimorx verilog`."""

from pathlib import Path
from typing import Annotated

import typer

from mimorx.cli import common


def command(
    source: common.DesignArgument = None,
    block: common.BlockOption = "receiver",
    output: common.OutputOption = Path("build/verilog"),
    prefix: Annotated[
        str, typer.Option(metavar="NAME", help="Starts every module's name.")
    ] = "mimorx",
    clock: Annotated[float, typer.Option(metavar="MHZ", help="For the clock constraint.")] = 75.0,
    split: Annotated[
        bool, typer.Option("--split", help="Write a commented file for each module.")
    ] = False,
    rom: Annotated[
        str, typer.Option(metavar="STYLE", help="initial, or case for a chip: no power-up values.")
    ] = "initial",
    bus_width: Annotated[
        int | None, typer.Option(metavar="BITS", help="Add a top for a DMA engine of this width.")
    ] = None,
    settings: common.SetOption = None,
    as_json: common.JsonOption = False,
) -> None:
    """Write a core with AXI ports as Verilog, with its testbench, C header and datasheet."""
    from mimorx.export import write_verilog

    design = common.chosen_design(source, settings)
    with common.progress_bar(f"Generating the {block}"):
        written = write_verilog(
            design,
            output,
            block,
            prefix=prefix,
            clock_mhz=clock,
            split=split,
            rom=rom,
            bus_width=bus_width,
        )
    common.print_result(written._asdict(), as_json)
