"""The pins of a memory's module."""

import itertools
import math
from typing import Any

from amaranth.hdl import _nir

from mimorx.hw.readable.statements import Bits

#: By name, each port's cell with its number.
Ports = dict[str, tuple[int, Any]]


def named_ports(cells: dict[int, Any]) -> Ports:
    """`write`, `read`, and then `read1` and so on."""
    ports: Ports = {}
    for number, cell in cells.items():
        kind = "write" if isinstance(cell, _nir.SyncWritePort) else "read"
        earlier = sum(name.startswith(kind) for name in ports)
        ports[f"{kind}{earlier or ''}"] = number, cell
    return ports


def port_pins(port: Any) -> dict[str, Bits]:
    """Its inputs. A write has an enable for each of the equal parts that are written alone."""
    if isinstance(port, _nir.AsyncReadPort):
        return {"address": port.addr}
    if isinstance(port, _nir.SyncReadPort):
        return {"clock": (port.clk,), "enable": (port.en,), "address": port.addr}
    lane = math.gcd(*(len(list(run)) for _, run in itertools.groupby(port.en))) or 1
    enables = tuple(port.en)[::lane]
    return {"clock": (port.clk,), "enable": enables, "address": port.addr, "data": port.data}
