"""`mimorx verilog`."""

from pathlib import Path

from mimorx.cli import common


def command(
    source: common.DesignArgument = None,
    block: common.BlockOption = "receiver",
    output: common.OutputOption = Path("build/verilog"),
    settings: common.SetOption = None,
    as_json: common.JsonOption = False,
) -> None:
    """Write the RTL as Verilog, with the design file that made it."""
    from mimorx.export import write_verilog

    design = common.chosen_design(source, settings)
    with common.progress_bar(f"Generating the {block}"):
        written = write_verilog(design, output, block)
    common.print_result(written._asdict(), as_json)
