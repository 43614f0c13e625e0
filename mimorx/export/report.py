"""The report of a run: one HTML page that needs no other file."""

import importlib.metadata
from pathlib import Path
from typing import TYPE_CHECKING

from mimorx.design import Design, design_text
from mimorx.export.verilog import Verilog

if TYPE_CHECKING:
    from mimorx.sim import Simulation
    from mimorx.study import Sweep


def report_html(design: Design, verilog: Verilog, rtl: "Simulation", sweep: "Sweep") -> str:
    import jinja2

    from mimorx.study import sweep_svg

    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    template = Path(__file__).with_name("report.html").read_text(encoding="utf-8")
    return environment.from_string(template).render(
        design=design,
        design_file=design_text(design),
        verilog=verilog,
        rtl=rtl,
        sweep=sweep,
        plot=sweep_svg(sweep),
        version=importlib.metadata.version("mimorx"),
    )
