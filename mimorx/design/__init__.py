"""The design file: frozen, validated, and read by all three implementations."""

from mimorx.design.design import Design
from mimorx.design.file import design_text, load_design, parse_settings, presets

__all__ = ["Design", "design_text", "load_design", "parse_settings", "presets"]
