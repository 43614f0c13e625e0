"""The RTL, as Amaranth components."""

from mimorx.hw.blocks import BLOCKS, blocks_of, build_block, top_name, verilog_text

__all__ = ["BLOCKS", "blocks_of", "build_block", "top_name", "verilog_text"]
