"""Running a job on one block, under any of the simulators."""

import contextlib
import re
import subprocess
import threading
from collections.abc import Callable
from typing import Any

from amaranth import Value

from mimorx import hw
from mimorx.design import Design
from mimorx.errors import CheckFailed, ToolError
from mimorx.hw.blocks import outline_of
from mimorx.hw.generated import generate
from mimorx.hw.outline import Outline
from mimorx.sim import builds
from mimorx.sim.job import Job, Traffic

_ELABORATING = threading.Lock()  # threads share the component


class Runner:
    """One block of a design on one simulator.

    With `coverage`, the compiled harness writes its counts to the file that MIMORX_COVERAGE names.
    `build` makes a block that is none of the design's exported ones, from the design as it is.
    """

    def __init__(
        self,
        design: Design,
        block: str,
        simulator: str,
        waves: bool = False,
        coverage: bool = False,
        build: Callable[[Design, str], Any] | None = None,
    ) -> None:
        self.design, self.block, self.simulator, self.waves = design, block, simulator, waves
        if simulator == "amaranth":
            self._component = (build or hw.build_block)(design, block)
            self.outline = Outline.of(self._component)
        else:
            if build:
                verilog, self.outline = generate(design, block, hw.top_name(block), build)
            else:
                self.outline, verilog = outline_of(design, block), hw.verilog_text(design, block)
            if simulator == "compiled":
                self._built = builds.harness(verilog, self.outline, coverage)
            else:
                self._built = builds.for_cocotb(simulator, verilog, hw.top_name(block), waves)

    def run(self, job: Job) -> None:
        """Leave the job's logs in its folder, and `waves.vcd` or `waves.fst` if asked for."""
        {"amaranth": self._run_amaranth, "compiled": self._run_harness}.get(
            self.simulator, self._run_cocotb
        )(job)

    def _run_harness(self, job: Job) -> None:
        options = (
            job.output_beats,
            job.patience,
            job.linger,
            job.stall,
            job.pace,
            job.seed % 2**63,
        )
        done = subprocess.run(
            [self._built, *map(str, (*options, job.slots, *job.hold))],
            cwd=job.folder,
            capture_output=True,
            text=True,
        )
        if done.returncode:
            raise _failure(done.stdout + done.stderr)

    def _run_cocotb(self, job: Job) -> None:
        from cocotb_tools.runner import get_results

        results, log = job.path("results.xml"), job.path("simulator.log")
        waves = (
            ["--trace-file", "waves.vcd"] if self.waves and self.simulator == "verilator" else []
        )
        # cocotb would rewrite the asserts of NumPy, Numba and Amaranth too, for many seconds.
        variables = {"MIMORX_JOB": job.folder, "COCOTB_REWRITE_ASSERTION_FILES": ""}
        with (
            builds.cocotb_runner(self.simulator, **variables) as runner,
            contextlib.suppress(*builds.COCOTB_FAILURES),
        ):
            runner.test(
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

    def _run_amaranth(self, job: Job) -> None:
        from amaranth.sim import Simulator

        block = self._component
        names = list(job.streams)[1:]
        pins = {
            n: [Value.cast(getattr(block, n).p[f.name]).as_unsigned() for f in p.fields]
            for n, p in job.streams.items()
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
                state = {name: context.get(getattr(block, name)) for name in job.state}
                traffic.sample(context.get(block.i.ready), offered("o"), offered("tap"), state)
                await context.tick()

        with _ELABORATING:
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


def _failure(log: str) -> Exception:
    """A broken stream rule or an X is the RTL's fault; anything else is the simulator's."""
    if found := re.search(r"(?:AssertionError|ValueError): (.*)", log):
        return CheckFailed(f"the RTL failed in simulation: {found[1]}")
    return ToolError(f"the simulator stopped: {log[-1500:]}")
