"""The RTL, as Amaranth components."""

from mimorx.hw.blocks import BLOCKS, build_block, top_name, verilog_text

__all__ = ["BLOCKS", "build_block", "top_name", "verilog_text"]
