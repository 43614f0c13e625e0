# amaranth: UnusedElaboratable=no
"""LTE's radio as a folder: its Verilog with plain streams, and a C header for control software."""

import importlib.metadata
from pathlib import Path

from mimorx import hw
from mimorx.design import Design, design_text
from mimorx.export.render import render
from mimorx.files import write_whole
from mimorx.hw.blocks import outline_of
from mimorx.hw.outline import Field
from mimorx.hw.radios.lte.front_end.layouts import FrontConfig
from mimorx.ofdm.lte import front_end, resources

#: The streams that control software writes or reads, and the name of each one's struct.
_STRUCTS = {"subframes": "subframe", "grants": "grant", "reports": "report"}


def write_radio(
    design: Design, folder: Path, block: str, prefix: str, clock_mhz: float
) -> list[Path]:
    """Gives the paths of the Verilog, the design file and the datasheet."""
    core, outline = hw.top_name(block, prefix), outline_of(design, block)
    values = {
        "core": core,
        "version": importlib.metadata.version("mimorx"),
        "config": FrontConfig.of(design),
        "outline": outline,
        "structs": {
            name: list(map(_member, outline.streams[port])) for port, name in _STRUCTS.items()
        },
        "schemes": resources.SCHEMES,
        "front_end": front_end,
        "clock_mhz": clock_mhz,
    }
    texts = {
        ".v": hw.verilog_text(design, block, prefix),
        ".toml": design_text(design),
        ".md": render("lte.md.j2", **values),
        ".h": render("lte.h.j2", **values),
        ".sdc": f"create_clock -name clk -period {1000 / clock_mhz:.3f} [get_ports clk]\n",
    }
    return [write_whole(folder / (core + suffix), text) for suffix, text in texts.items()][:3]


def _member(field: Field) -> str:
    size = next(bits for bits in (8, 16, 32, 64) if field.width <= bits)
    kind, count = f"{'u' * (not field.signed)}int{size}_t", f"[{field.count}]" * (field.count > 1)
    return f"{kind} {field.name}{count}; /* {field.width} bit{'s' * (field.width > 1)} */"
