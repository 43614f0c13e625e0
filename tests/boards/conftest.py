"""The station's Verilog under Verilator, behind an object that looks like a pyserial port."""

import os
import subprocess
from pathlib import Path

import pytest

from mimorx import load_design
from mimorx.boards.gateware.station import LEDS, Station
from mimorx.hw.verilog import to_verilog
from mimorx.sim import simulators

BENCH = Path(__file__).with_name("serial_bench.v")
CYCLES_PER_BIT = 6
CLOCK_MHZ = 50
QUIET_CYCLES = 3000  # stands for the host's second of grace; any more passes in the board's time


class SimulatedPort:
    def __init__(self, command):
        self._process = subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        self._heard, self.timeout = bytearray(), 1.0
        #: Faults to put on the line: each function changes one write, or one read.
        self.write_faults, self.read_faults = [], []
        self.run(QUIET_CYCLES)  # the self-test

    def run(self, cycles):
        """Simulate until a flag byte comes, or the line has been quiet for `cycles`."""
        print("r", cycles, file=self._process.stdin, flush=True)
        while not (line := self._process.stdout.readline()).startswith("."):
            self._heard.append(int(line, 16))
        self.leds = LEDS.from_bits(int(line[1:], 2))

    def write(self, data):
        for byte in self.write_faults.pop(0)(data) if self.write_faults else data:
            print("w", byte, file=self._process.stdin)

    def read_until(self, end):
        if end not in self._heard:
            self.run(QUIET_CYCLES + round((self.timeout - 1) * CLOCK_MHZ * 1e6))
        before, found, self._heard = self._heard.partition(end)
        data = bytes(before + found)
        return self.read_faults.pop(0)(data) if self.read_faults and before else data

    def reset_input_buffer(self):
        self._heard.clear()

    def close(self):
        """The board stays powered when a host closes its port."""

    def power_off(self):
        self._process.communicate()


@pytest.fixture(scope="module")
def power_on(tmp_path_factory):
    """`power_on(*plusargs)` gives the port of a `tiny` board that has run its self-test."""
    folder, ports = tmp_path_factory.mktemp("station"), []
    station = Station(load_design("tiny"), CLOCK_MHZ, baud=CLOCK_MHZ * 1e6 / CYCLES_PER_BIT)
    (folder / "station.v").write_text(to_verilog(station, "station", None))
    command = ["verilator", "--binary", "-Wno-fatal", "-Wno-lint", "--top", "serial_bench"]
    command += ["--output-split", "0", "-MAKEFLAGS", "OPT_FAST=-O0 OPT_GLOBAL=-O0"]
    command += [f"-DCYCLES_PER_BIT={CYCLES_PER_BIT}", "station.v", BENCH]
    environment = os.environ | {"PATH": simulators.search_path("verilator")}
    subprocess.run(command, cwd=folder, env=environment, check=True)

    def start(*plusargs):
        ports.append(SimulatedPort([folder / "obj_dir" / "Vserial_bench", *plusargs]))
        return ports[-1]

    yield start
    for port in ports:
        port.power_off()
