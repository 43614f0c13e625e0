"""Cycle models of the ECP5 cells that Yosys infers, for two-valued simulation.

Yosys ships none for the block RAM and the multiplier. Each model reads and writes `nets`, one
byte a net, in which nets 0 and 1 are the constants. Most stand for many cells side by side.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from mimorx.errors import ToolError

GATE_INPUTS = 5


class Cell:
    """One cell of Yosys' JSON netlist."""

    def __init__(self, entry: dict[str, Any]) -> None:
        self.kind: str = entry["type"]
        self._parameters, self._connections = entry["parameters"], entry["connections"]

    def text(self, name: str, default: str) -> str:
        return str(self._parameters.get(name, default)).strip()

    def number(self, name: str, default: int = 0) -> int:
        return int(self.text(name, f"{default:b}").replace("x", "0"), 2)

    def nets(self, *ports: str) -> list[int]:
        """Open and undefined inputs read as 0."""
        bits = [bit for port in ports for bit in self._connections.get(port) or ["0"]]
        return [bit if isinstance(bit, int) else int(bit == "1") for bit in bits]

    def bus(self, prefix: str, width: int) -> list[int]:
        return self.nets(*(f"{prefix}{n}" for n in range(width)))

    def require(self, **settings: str) -> None:
        """Refuse a mode that the model lacks, and so would get wrong."""
        for name, value in settings.items():
            if self.text(name, value) != value:
                raise ToolError(f"no model for {self.kind} with {name} = {self.text(name, '')}")


class Gate(NamedTuple):
    """Any function of up to five nets."""

    inputs: list[int]
    outputs: list[int]
    table: int


def _table(function: Callable[..., int], inputs: int) -> int:
    rows = range(2**inputs)
    return sum(function(*(row >> n & 1 for n in range(inputs))) << row for row in rows)


def lookup_gates(cell: Cell) -> list[Gate]:
    return [Gate(cell.nets(*"ABCD"), cell.nets("Z"), cell.number("INIT"))]


@functools.cache
def _carry_tables(init: int, starts_chain: bool) -> tuple[int, int]:
    """Sum and carry of half a CCU2C: its LUT propagates, and the LUT's first quarter generates."""
    total = carry = 0
    for row in range(32):
        propagate, generate, carry_in = init >> row % 16 & 1, init >> row % 4 & 1, row >> 4
        total |= (propagate ^ (carry_in and not starts_chain)) << row
        carry |= (carry_in if propagate else generate and not starts_chain) << row
    return total, carry


def carry_gates(cell: Cell, middle: int) -> list[Gate]:
    """`middle` is a spare net for the carry between the two halves."""
    gates, carries = [], [cell.nets("CIN"), [middle], cell.nets("COUT")]
    for half in range(2):
        inputs = cell.nets(*(f"{pin}{half}" for pin in "ABCD")) + carries[half]
        injects = cell.text(f"INJECT1_{half}", "YES") == "YES"
        total, carry = _carry_tables(cell.number(f"INIT{half}"), injects)
        gates += [
            Gate(inputs, cell.nets(f"S{half}"), total),
            Gate(inputs, carries[half + 1], carry),
        ]
    return [gate for gate in gates if gate.outputs != [0]]


@functools.cache
def _register_table(enable_mode: str, reset_inverted: bool, reset_value: int) -> int:
    def following(q: int, d: int, enable: int, reset: int) -> int:
        enabled = {"0": 0, "1": 1, "CE": enable, "INV": 1 - enable}[enable_mode]
        return reset_value if reset ^ reset_inverted else d if enabled else q

    return _table(following, 4)


def register_gate(cell: Cell) -> tuple[Gate, int]:
    """A flip-flop's next state, and its state at power-on."""
    cell.require(CLKMUX="CLK", SRMODE="LSR_OVER_CE", LSRMODE="LSR")
    initial = int(cell.text("REGSET", "RESET") == "SET")
    table = _register_table(cell.text("CEMUX", "1"), cell.text("LSRMUX", "LSR") == "INV", initial)
    return Gate(cell.nets("Q", "DI", "CE", "LSR"), cell.nets("Q"), table), initial


class Gates:
    def __init__(self, gates: Sequence[Gate]) -> None:
        padded = [gate.inputs + [0] * (GATE_INPUTS - len(gate.inputs)) for gate in gates]
        self.inputs = np.array(padded, np.intp).reshape(-1, GATE_INPUTS).T.copy()
        self.outputs = np.array([gate.outputs[0] for gate in gates], np.intp)
        self.tables = np.array([gate.table for gate in gates], np.uint32)

    def values(self, nets: np.ndarray) -> np.ndarray:
        a, b, c, d, e = nets.take(self.inputs)
        return self.tables >> (a + 2 * b + 4 * c + 8 * d + 16 * e) & 1

    def settle(self, nets: np.ndarray) -> None:
        nets[self.outputs] = self.values(nets)


def _numbers(bits: np.ndarray) -> np.ndarray:
    return bits @ (1 << np.arange(bits.shape[-1]))


class Multiplier:
    """MULT18X18D without its registers."""

    def __init__(self, cell: Cell) -> None:
        stages = ("INPUTA", "INPUTB", "PIPELINE", "OUTPUT")
        cell.require(**{f"REG_{stage}_CLK": "NONE" for stage in stages})
        self.inputs = cell.bus("A", 18) + cell.bus("B", 18) + cell.nets("SIGNEDA", "SIGNEDB")
        self.outputs = cell.bus("P", 36)


class Multipliers:
    def __init__(self, cells: Sequence[Multiplier]) -> None:
        self.inputs = np.array([cell.inputs for cell in cells])
        self.outputs = np.array([cell.outputs for cell in cells])

    def settle(self, nets: np.ndarray) -> None:
        bits = nets[self.inputs]
        factors = bits[:, :36].reshape(-1, 2, 18)
        negative = (factors[:, :, -1] & bits[:, 36:]).astype(np.int64)
        product = (_numbers(factors) - (negative << 18)).prod(axis=1, keepdims=True)
        nets[self.outputs] = product >> np.arange(36) & 1


class LutRam:
    """TRELLIS_DPR16X4: written at the clock, read at once."""

    def __init__(self, cell: Cell) -> None:
        cell.require(WCKMUX="WCK", WREMUX="WRE")
        self.inputs, self.outputs = cell.nets("RAD"), cell.nets("DO")
        self.write_port = cell.nets("WAD", "DI", "WRE")
        self.initial = [cell.number("INITVAL") >> n & 1 for n in range(64)]


class LutRams:
    def __init__(self, cells: Sequence[LutRam]) -> None:
        self.inputs = np.array([cell.inputs for cell in cells])
        self.outputs = np.array([cell.outputs for cell in cells])
        self.write_ports = np.array([cell.write_port for cell in cells])
        self.words = np.array([cell.initial for cell in cells], np.uint8).reshape(-1, 16, 4)

    def settle(self, nets: np.ndarray) -> None:
        nets[self.outputs] = self.words[np.arange(len(self.words)), _numbers(nets[self.inputs])]

    def clock(self, before: np.ndarray, after: np.ndarray) -> None:
        ports = before[self.write_ports]
        writing = np.flatnonzero(ports[:, 8])
        self.words[writing, _numbers(ports[writing, :4])] = ports[writing, 4:8]


class _BlockRamPort:
    def __init__(self, cell: Cell, side: str) -> None:
        cell.require(**{f"CLK{side}MUX": f"CLK{side}", f"REGMODE_{side}": "NOREG"})
        self.width = cell.number(f"DATA_WIDTH_{side}", 18)
        self.mode = cell.text(f"WRITEMODE_{side}", "NORMAL")
        self.enable, self.write, self.reset = cell.nets(f"CE{side}", f"WE{side}", f"RST{side}")
        self.address = np.array(cell.bus(f"AD{side}", 14))
        sides = "AB" if self.width == 36 else side  # the widest word takes both ports' data pins
        self.data_in, self.data_out = (
            np.array([net for s in sides for net in cell.bus(f"{pins}{s}", 18)][: self.width])
            for pins in ("DI", "DO")
        )

    def places(self, nets: np.ndarray) -> np.ndarray:
        """Where the addressed word lies. Narrow words skip the ninth bit of every byte."""
        span = self.width if self.width < 9 else self.width // 9 * 8
        first = int(_numbers(nets[self.address])) // span * span
        return first // 8 * 9 + first % 8 + np.arange(self.width)

    def written(self, nets: np.ndarray) -> np.ndarray:
        """Which bits a write changes: the low address pins of a wide word enable its bytes."""
        if self.width <= 9:
            return np.ones(self.width, bool)
        return nets[self.address[: self.width // 9]].repeat(9).astype(bool)


class BlockRam:
    """DP16KD. A bit that one port reads while the other writes it is undefined in the part.

    It comes out inverted here, so that a netlist which relies on its old value fails.
    """

    def __init__(self, cell: Cell) -> None:
        cell.require(CSDECODE_A="0b000", CSDECODE_B="0b000")
        self.ports = [_BlockRamPort(cell, side) for side in "AB"]
        if any(port.reset for port in self.ports):
            cell.require(RESETMODE="SYNC")
        self.readers = self.ports[1:] if self.ports[0].width == 36 else self.ports
        rows = b"".join(cell.number(f"INITVAL_{n:02X}").to_bytes(40, "little") for n in range(64))
        padded = np.unpackbits(np.frombuffer(rows, np.uint8), bitorder="little")
        self.bits = padded.reshape(-1, 20)[:, :18].flatten()

    def clock(self, before: np.ndarray, after: np.ndarray) -> None:
        places = {port: port.places(before) for port in self.ports if before[port.enable]}
        old = {port: self.bits[at] for port, at in places.items()}
        writes = {p: at[p.written(before)] for p, at in places.items() if before[p.write]}
        for port, at in writes.items():
            self.bits[at] = before[port.data_in][port.written(before)]
        for port in self.readers:
            if before[port.reset]:
                after[port.data_out] = 0
            elif port in writes and port.mode != "READBEFOREWRITE":
                if port.mode == "WRITETHROUGH":
                    after[port.data_out] = self.bits[places[port]]
            elif port in places:
                for at in (at for other, at in writes.items() if other is not port):
                    old[port] ^= (places[port][:, None] == at).any(axis=1)
                after[port.data_out] = old[port]
