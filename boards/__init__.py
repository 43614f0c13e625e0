"""Synthesis, bitstreams, and the host's side of a board."""

from mimorx.boards.asic import AsicArea
from mimorx.boards.fpga import FpgaArea
from mimorx.boards.synthesis import TARGETS, synthesise

__all__ = ["TARGETS", "AsicArea", "FpgaArea", "synthesise"]
