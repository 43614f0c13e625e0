"""Compiling Verilog for each simulator. Builds are cached by content."""

import contextlib
import importlib.metadata
import logging
import os
import shutil
import subprocess
import tempfile
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mimorx.cache import cached_entry, digest
from mimorx.errors import ToolError
from mimorx.hw.outline import Outline
from mimorx.sim import simulators

#: What cocotb's runner raises when a program that it started fails.
COCOTB_FAILURES = (RuntimeError, SystemExit, subprocess.CalledProcessError)

_HARNESS = Path(__file__).with_name("harness.cpp")
_VERILATOR_FLAGS = ["-Wno-fatal", "-Wno-lint", "-Wno-style", "--x-assign", "fast", "--no-timing"]
_LARGE_VERILOG = 2_000_000  # bytes
_ENVIRONMENT = threading.Lock()
_TIMESCALE = ("1ns", "1ps")


def make_flags(verilog_bytes: int) -> str:
    """For Verilator's makefile.

    A small design simulates fast enough unoptimised, and builds fastest as one file. The makefile
    refuses to run if CURDIR has a space, although it names every file of that folder relatively.
    """
    if verilog_bytes < _LARGE_VERILOG:
        return "CURDIR=. OPT_FAST=-O0 OPT_SLOW=-O0 OPT_GLOBAL=-O0 VM_PARALLEL_BUILDS=0"
    return "CURDIR=. OPT_FAST=-O1 OPT_SLOW=-O0 OPT_GLOBAL=-O0"


def harness(verilog: str, outline: Outline, coverage: bool = False) -> Path:
    """The program that `harness.cpp` describes, round a block."""
    pins = "".join(
        f"#define {name.upper()}_PINS " + ", ".join(f"top.{name}_{f.name}" for f in fields) + "\n"
        for name, fields in outline.streams.items()
    )
    if outline.state:
        pins += "#define STATE_PINS " + ", ".join(f"top.{f.name}" for f in outline.state) + "\n"
    sources = {"top.v": verilog, _HARNESS.name: _HARNESS.read_text(), "ports.h": pins}
    flags = ["--cc", "--exe", *_VERILATOR_FLAGS, "-CFLAGS", "-std=c++17"]
    return verilated(sources, flags + ["--coverage-line", "--coverage-toggle"] * coverage)


def verilated(sources: dict[str, str], flags: list[str]) -> Path:
    """The program that Verilator makes of files' texts. Its runtime is compiled once for all."""
    tool = repr(simulators.locate("compiled"))
    options = make_flags(sum(map(len, sources.values()))).split()
    make = ["make", "-f", "Vtop.mk", f"-j{os.cpu_count()}", *options]

    def build(entry: Path) -> None:
        def build_runtime(runtime: Path) -> None:
            (folder / "runtime.mk").write_text("runtime: $(VK_GLOBAL_OBJS)\n")
            _run([*make, "-f", "runtime.mk", "runtime"], folder)
            for compiled in folder.glob("*.o"):
                shutil.copy(compiled, runtime)

        folder = entry / "work"
        folder.mkdir()
        for name, text in sources.items():
            (folder / name).write_text(text, encoding="utf-8")
        units = [name for name in sources if not name.endswith(".h")]
        _run(["verilator", *flags, "--prefix", "Vtop", "--Mdir", ".", *units], folder)
        runtime = cached_entry("simulators", f"runtime-{digest(tool, *flags)}", build_runtime)
        for compiled in runtime.glob("*.o"):  # now newer than their sources, so make keeps them
            shutil.copy(compiled, folder)
        _run(make, folder)
        (folder / "Vtop").rename(entry / "Vtop")
        shutil.rmtree(folder)

    key = digest(tool, *flags, *options, *sources, *sources.values())
    return cached_entry("simulators", f"compiled-{key}", build) / "Vtop"


def _run(command: list[str], folder: Path) -> None:
    environment = os.environ | {"PATH": simulators.search_path("compiled")}
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    if done.returncode:
        raise ToolError(f"Verilator could not build the simulator: {done.stderr[-1500:]}")


def for_cocotb(simulator: str, verilog: str, top: str, waves: bool) -> Path:
    """A build folder for cocotb's runner."""
    flags = _VERILATOR_FLAGS if simulator == "verilator" else []
    options = make_flags(len(verilog))

    def build(entry: Path) -> None:
        # cocotb gives make whole paths, so a space in the cache's would break it.
        with (
            tempfile.TemporaryDirectory(prefix="mimorx-") as scratch,
            cocotb_runner(simulator, MAKEFLAGS=f"-j{os.cpu_count()} {options}") as runner,
        ):
            source, log = Path(scratch, "top.v"), Path(scratch, "build.log")
            source.write_text(verilog, encoding="utf-8")
            try:
                runner.build(
                    sources=[source],
                    hdl_toplevel=top,
                    build_dir=scratch,
                    build_args=flags,
                    timescale=_TIMESCALE,
                    waves=waves,
                    log_file=log,
                )
            except COCOTB_FAILURES as error:
                complaint = log.read_text()[-1500:]
                raise ToolError(f"{simulator} could not build the block: {complaint}") from error
            shutil.copy(Path(scratch, top if simulator == "verilator" else "sim.vvp"), entry)

    # A build links to cocotb's libraries where they are installed.
    cocotb = importlib.metadata.distribution("cocotb")
    tool = repr((simulators.locate(simulator), cocotb.version, cocotb.locate_file(""), waves))
    key = digest(tool, *flags, options, top, verilog)
    return cached_entry("simulators", f"{simulator}-{key}", build)


@contextlib.contextmanager
def cocotb_runner(simulator: str, **variables: str) -> Iterator[Any]:
    """cocotb's runner. It reads this process's environment, and acts differently under pytest."""
    from cocotb_tools.runner import get_runner

    with _ENVIRONMENT:
        usual = dict(os.environ)
        os.environ.update(variables, PATH=simulators.search_path(simulator))
        os.environ.pop("PYTEST_CURRENT_TEST", None)
        try:
            runner = get_runner(simulator)
            runner.log.setLevel(logging.CRITICAL)
            yield runner
        finally:
            os.environ.clear()
            os.environ.update(usual)
