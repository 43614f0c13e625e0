"""Building a block for each simulator, and running a job on it. Builds are cached by content."""

import contextlib
import logging
import os
import re
import shutil
import subprocess
import tempfile
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import cocotb
from amaranth import Value
from amaranth.sim import Simulator
from cocotb_tools.runner import get_results, get_runner

from mimorx import hw
from mimorx.cache import cache_folder, digest
from mimorx.design import Design
from mimorx.errors import CheckFailed, ToolError
from mimorx.sim import simulators
from mimorx.sim.job import LINGER, Job, Traffic
from mimorx.sim.ports import Port

_HARNESS = Path(__file__).with_name("harness.cpp")
_VERILATOR_FLAGS = ["-Wno-fatal", "-Wno-lint", "-Wno-style", "--x-assign", "fast", "--no-timing"]
_LARGE_VERILOG = 2_000_000  # bytes
_ONE_AT_A_TIME = threading.Lock()  # threads share the environment and the component
_TIMESCALE = ("1ns", "1ps")


class Runner:
    """One block of a design on one simulator.

    With `coverage`, the compiled harness writes its counts to the file that MIMORX_COVERAGE names.
    """

    def __init__(
        self,
        design: Design,
        block: str,
        simulator: str,
        waves: bool = False,
        coverage: bool = False,
    ) -> None:
        self._flags = _VERILATOR_FLAGS + ["--coverage-line", "--coverage-toggle"] * coverage
        self.design, self.block, self.simulator, self.waves = design, block, simulator, waves
        self.component = hw.build_block(design, block)
        self.ports = {
            name: Port.of(name, getattr(self.component, name).payload.shape())
            for name in self.component.signature.members
        }
        if simulator != "amaranth":
            self._built = self._build()

    def run(self, job: Job) -> None:
        """Leave the job's logs in its folder, and `waves.vcd` or `waves.fst` if asked for."""
        {"amaranth": self._run_amaranth, "compiled": self._run_harness}.get(
            self.simulator, self._run_cocotb
        )(job)

    def _build(self) -> Path:
        text = hw.verilog_text(self.design, self.block)
        tool = repr((simulators.locate(self.simulator), cocotb, cocotb.__version__, self.waves))
        key = digest(text, tool, *self._flags, _HARNESS.read_bytes(), Path(__file__).read_bytes())
        built = cache_folder("simulators", f"{self.simulator}-{key}")
        if not built.exists():
            built.parent.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(dir=built.parent) as folder:
                draft = Path(folder, "build")
                draft.mkdir()
                (draft / "top.v").write_text(text)
                (self._build_harness if self.simulator == "compiled" else self._build_cocotb)(draft)
                for pattern in ("**/*.o", "**/*.gch", "**/*.a", "**/*.cpp"):
                    for leftover in draft.glob(pattern):
                        leftover.unlink()
                with contextlib.suppress(OSError):  # another process got there first
                    draft.rename(built)
        return built

    def _build_harness(self, folder: Path) -> None:
        shutil.copy(_HARNESS, folder)
        pins = (
            f"#define {name.upper()}_PINS " + ", ".join(f"top.{name}_{f.name}" for f in port.fields)
            for name, port in self.ports.items()
        )
        (folder / "ports.h").write_text("\n".join(pins) + "\n")
        command = ["verilator", "--cc", "--exe", "--build", "-j", "0", *self._flags]
        command += ["--prefix", "Vtop", "--Mdir", "."]
        command += ["-CFLAGS", "-std=c++17", "-MAKEFLAGS", _make_flags(folder)]
        with self._environment():
            done = subprocess.run(
                [*command, "top.v", _HARNESS.name], cwd=folder, capture_output=True, text=True
            )
        if done.returncode:
            raise ToolError(f"Verilator could not build the harness: {done.stderr[-1500:]}")

    def _run_harness(self, job: Job) -> None:
        options = (job.output_beats, job.patience, LINGER, job.stall, job.pace, job.seed % 2**63)
        done = subprocess.run(
            [self._built / "Vtop", *map(str, options)],
            cwd=job.folder,
            capture_output=True,
            text=True,
        )
        if done.returncode:
            raise _failure(done.stdout + done.stderr)

    def _build_cocotb(self, folder: Path) -> None:
        arguments = _VERILATOR_FLAGS if self.simulator == "verilator" else []
        with self._environment(MAKEFLAGS=f"-j{os.cpu_count()} {_make_flags(folder)}"):
            try:
                self._cocotb().build(
                    sources=[folder / "top.v"],
                    hdl_toplevel=hw.top_name(self.block),
                    build_dir=folder,
                    build_args=arguments,
                    timescale=_TIMESCALE,
                    waves=self.waves,
                    log_file=folder / "build.log",
                )
            except (RuntimeError, SystemExit, subprocess.CalledProcessError) as error:
                log = (folder / "build.log").read_text()[-1500:]
                raise ToolError(f"{self.simulator} could not build the block: {log}") from error

    def _run_cocotb(self, job: Job) -> None:
        results, log = job.path("results.xml"), job.path("simulator.log")
        waves = (
            ["--trace-file", "waves.vcd"] if self.waves and self.simulator == "verilator" else []
        )
        with (
            # cocotb would rewrite the asserts of NumPy, Numba and Amaranth too, for many seconds.
            self._environment(MIMORX_JOB=job.folder, COCOTB_REWRITE_ASSERTION_FILES=""),
            contextlib.suppress(RuntimeError, SystemExit, subprocess.CalledProcessError),
        ):
            self._cocotb().test(
                test_module="mimorx.sim.cocotb_driver",
                hdl_toplevel=hw.top_name(self.block),
                hdl_toplevel_lang="verilog",
                build_dir=self._built,
                test_dir=job.folder,
                test_args=waves,
                plusargs=["+dumpfile_path=waves.fst"],
                results_xml=str(results),
                waves=self.waves,
                log_file=log,
            )
        if not results.exists() or get_results(results) != (1, 0):  # one test ran, and none failed
            raise _failure(log.read_text())

    def _cocotb(self) -> Any:
        runner = get_runner(self.simulator)
        runner.log.setLevel(logging.CRITICAL)
        return runner

    @contextlib.contextmanager
    def _environment(self, **variables: str) -> Iterator[None]:
        """cocotb's runner reads this process's environment, and acts differently under pytest."""
        with _ONE_AT_A_TIME:
            usual = dict(os.environ)
            os.environ.update(variables, PATH=simulators.search_path(self.simulator))
            os.environ.pop("PYTEST_CURRENT_TEST", None)
            try:
                yield
            finally:
                os.environ.clear()
                os.environ.update(usual)

    def _run_amaranth(self, job: Job) -> None:
        block = self.component
        names = list(job.ports)[1:]
        pins = {
            n: [Value.cast(getattr(block, n).p[f.name]).as_unsigned() for f in p.fields]
            for n, p in job.ports.items()
        }

        async def drive(context: Any) -> None:
            def offered(name: str) -> list[int] | None:
                is_valid = name in names and context.get(getattr(block, name).valid)
                return [context.get(pin) for pin in pins[name]] if is_valid else None

            traffic = Traffic(job)
            for beat, valid, ready in traffic.cycles():
                for pin, number in zip(pins["i"], beat or [], strict=False):
                    context.set(pin, number)
                context.set(block.i.valid, valid)
                context.set(block.o.ready, ready)
                traffic.sample(context.get(block.i.ready), offered("o"), offered("tap"))
                await context.tick()

        with _ONE_AT_A_TIME:
            simulator = Simulator(block)
        simulator.add_clock(1e-8)
        simulator.add_testbench(drive)
        recording: Callable[..., Any] = (
            simulator.write_vcd if self.waves else contextlib.nullcontext
        )
        try:
            with recording(str(job.path("waves.vcd"))):
                simulator.run()
        except AssertionError as error:
            raise _failure(f"AssertionError: {error}") from None


def _make_flags(folder: Path) -> str:
    return make_flags((folder / "top.v").stat().st_size)


def make_flags(verilog_bytes: int) -> str:
    """A small design simulates fast enough unoptimised, and builds fastest as one file."""
    if verilog_bytes < _LARGE_VERILOG:
        return "OPT_FAST=-O0 OPT_SLOW=-O0 OPT_GLOBAL=-O0 VM_PARALLEL_BUILDS=0"
    return "OPT_FAST=-O1 OPT_SLOW=-O0 OPT_GLOBAL=-O0"


def _failure(log: str) -> Exception:
    """A broken stream rule or an X is the RTL's fault; anything else is the simulator's."""
    if found := re.search(r"(?:AssertionError|ValueError): (.*)", log):
        return CheckFailed(f"the RTL failed in simulation: {found[1]}")
    return ToolError(f"the simulator stopped: {log[-1500:]}")
