"""The RTL as files."""

import os
from pathlib import Path
from typing import NamedTuple

from mimorx.design import Design, design_text
from mimorx.files import write_whole


class Verilog(NamedTuple):
    top: str  # the top module's name
    files: list[Path]  # the Verilog
    design_file: Path  # every key written out, so that it gives the same RTL again


def write_verilog(
    design: Design, folder: str | os.PathLike[str], block: str = "receiver"
) -> Verilog:
    """Write `<top>.v` and `<top>.toml` into `folder`."""
    from mimorx import hw

    text, top = hw.verilog_text(design, block), hw.top_name(block)
    source = write_whole(Path(folder, f"{top}.v"), text)
    return Verilog(top, [source], write_whole(Path(folder, f"{top}.toml"), design_text(design)))
