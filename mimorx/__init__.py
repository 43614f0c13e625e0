"""Iterative MIMO receivers for FPGAs and ASICs: float model, bit-true model and RTL."""

from mimorx.design import Design, design_text, load_design, presets
from mimorx.errors import CheckFailed, InputError, MimorxError, Notice, ToolError
from mimorx.formats import Format

__all__ = [
    "CheckFailed",
    "Design",
    "Format",
    "InputError",
    "MimorxError",
    "Notice",
    "ToolError",
    "design_text",
    "load_design",
    "presets",
]
