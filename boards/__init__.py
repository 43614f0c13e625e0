"""Synthesis, bitstreams, and the host's side of a board."""

from mimorx.boards.asic import AsicArea
from mimorx.boards.bitstream import Build, build
from mimorx.boards.fpga import FpgaArea
from mimorx.boards.host import Connection, Replay
from mimorx.boards.netlist_check import NetlistCheck, check_netlist
from mimorx.boards.synthesis import TARGETS, synthesise

__all__ = [
    "TARGETS",
    "AsicArea",
    "Build",
    "Connection",
    "FpgaArea",
    "NetlistCheck",
    "Replay",
    "build",
    "check_netlist",
    "synthesise",
]
