"""The report of a run: one HTML page that needs no other file."""

import importlib.metadata
from typing import TYPE_CHECKING

from mimorx.design import Design, design_text
from mimorx.export.render import render
from mimorx.export.verilog import Verilog

if TYPE_CHECKING:
    from mimorx.sim import Simulation
    from mimorx.study import Sweep


def report_html(design: Design, verilog: Verilog, rtl: "Simulation", sweep: "Sweep") -> str:
    from mimorx.study import sweep_svg

    return render(
        "report.html",
        design=design,
        design_file=design_text(design),
        verilog=verilog,
        rtl=rtl,
        sweep=sweep,
        plot=sweep_svg(sweep),
        version=importlib.metadata.version("mimorx"),
    )
