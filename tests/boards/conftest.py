"""The station's Verilog under Verilator, behind an object that looks like a pyserial port."""

import functools
import subprocess
from pathlib import Path

import pytest
from amaranth import Value

from mimorx import hw
from mimorx.boards.gateware.station import LEDS, Station
from mimorx.hw.verilog import to_verilog
from mimorx.sim.builds import verilated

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
        self.run(QUIET_CYCLES)
        while self.leds.busy:  # with the self-test
            self.run(QUIET_CYCLES)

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


@functools.cache
def simulated_board(design):
    baud = CLOCK_MHZ * 1e6 / CYCLES_PER_BIT
    station = Station(design, CLOCK_MHZ, hw.top_name(), baud)
    members = station.signature.flatten(station)
    ports = {"__".join(path): (Value.cast(value), None) for path, _, value in members}
    sources = {
        "receiver.v": hw.verilog_text(design),
        "station.v": to_verilog(station, "station", ports),
        BENCH.name: BENCH.read_text(),
    }
    flags = ["--cc", "--exe", "--main", "--timing", "-Wno-fatal", "-Wno-lint"]
    return verilated(sources, [*flags, "--top", BENCH.stem, f"-DCYCLES_PER_BIT={CYCLES_PER_BIT}"])


@pytest.fixture(scope="module")
def power_on():
    """`power_on(design, *plusargs)` gives the port of a board that has run its self-test."""
    ports = []

    def start(design, *plusargs):
        ports.append(SimulatedPort([simulated_board(design), *plusargs]))
        return ports[-1]

    yield start
    for port in ports:
        port.power_off()
