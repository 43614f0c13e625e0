"""Finding the simulators."""

import functools
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

from mimorx.cache import PACKAGE
from mimorx.errors import InputError, ToolError

#: Verilator under a C++ harness; cocotb on Verilator; cocotb on Icarus; Amaranth's own.
SIMULATORS = ("compiled", "verilator", "icarus", "amaranth")

_LOCAL_TOOLS = PACKAGE.parent / ".tools" / "bin"  # where `make` installs them in a checkout
_VERILATOR = ("verilator", "--version", "5.036")  # the oldest that cocotb 2 supports
_PROGRAMS = {"compiled": _VERILATOR, "verilator": _VERILATOR, "icarus": ("iverilog", "-V", "11.0")}


def _numbers(version: str) -> list[int]:
    return [int(part) for part in version.split(".")]


@functools.cache
def _locate(simulator: str, path: str) -> tuple[Path, str] | None:
    name, option, oldest = _PROGRAMS[simulator]
    for folders in (path, str(_LOCAL_TOOLS)):
        if program := shutil.which(name, path=folders):
            banner = subprocess.run([program, option], capture_output=True, text=True).stdout
            found = re.search(r"\d+\.\d+", banner)
            if found and _numbers(found[0]) >= _numbers(oldest):
                return Path(program), found[0]
    return None


def locate(simulator: str) -> tuple[Path, str]:
    """The program and its version."""
    if found := _locate(simulator, os.environ.get("PATH", "")):
        return found
    name, _, oldest = _PROGRAMS[simulator]
    raise ToolError(
        f"{name} {oldest} or later is not on PATH; install it "
        f"(conda install -c conda-forge {name}), or use --simulator amaranth"
    )


def search_path(simulator: str) -> str:
    """PATH with the simulator's folder early, since its compiler may lie beside it.

    So may another Python, which would choke on the PYTHONPATH that cocotb sets; ours goes first.
    """
    folders = (Path(sys.executable).parent, locate(simulator)[0].parent)
    return os.pathsep.join([*map(str, folders), os.environ.get("PATH", "")])


def available() -> list[str]:
    """The installed simulators, fastest first. Amaranth's is always there."""
    path = os.environ.get("PATH", "")
    return [name for name in SIMULATORS if name not in _PROGRAMS or _locate(name, path)]


def choose(simulator: str | None, *, waves: bool = False) -> str:
    if simulator is None:
        return next(name for name in available() if not (waves and name == "compiled"))
    if simulator not in SIMULATORS:
        raise InputError(f"there is no simulator {simulator!r}: use one of {', '.join(SIMULATORS)}")
    if waves and simulator == "compiled":
        raise InputError("the compiled harness writes no waves: use --simulator verilator")
    if simulator in _PROGRAMS:
        locate(simulator)
    return simulator
