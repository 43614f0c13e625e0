"""What leaves mimorx as files: Verilog, and the report of a whole run."""

from mimorx.export.run import Run, run_design
from mimorx.export.vectors import write_vectors
from mimorx.export.verilog import Verilog, write_verilog

__all__ = ["Run", "Verilog", "run_design", "write_vectors", "write_verilog"]
