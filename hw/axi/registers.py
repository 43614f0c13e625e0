# amaranth: UnusedElaboratable=no
"""The AXI4-Lite block: what the core is, how it stands, and what it has counted."""

import importlib.metadata
import re
from typing import NamedTuple

from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from mimorx.design import Design

ID = int.from_bytes(b"MMRX", "big")
BUS = {
    "awvalid": In(1),
    "awready": Out(1),
    "awaddr": In(8),
    "wvalid": In(1),
    "wready": Out(1),
    "wdata": In(32),
    "wstrb": In(4),
    "bvalid": Out(1),
    "bready": In(1),
    "bresp": Out(2),
    "arvalid": In(1),
    "arready": Out(1),
    "araddr": In(8),
    "rvalid": Out(1),
    "rready": In(1),
    "rdata": Out(32),
    "rresp": Out(2),
}


class Register(NamedTuple):
    address: int
    doc: str


COUNTERS = {
    "frames": Register(0x20, "frames that have left"),
    "crc_failures": Register(0x24, "decoded frames that left with neither ok nor error"),
    "passes": Register(0x28, "the sum of the decoded frames' passes"),
    "saturations": Register(0x2C, "input beats in which a value lay outside its format"),
    "errors": Register(0x30, "frames that left with error set"),
    "cuts": Register(0x34, "frames that lost passes to a deadline"),
}
REGISTERS = {
    "id": Register(0x00, "the letters MMRX"),
    "version": Register(0x04, "of mimorx: major, minor and patch in bytes 2, 1 and 0"),
    "design": Register(0x08, "a digest of the design's keys"),
    "status": Register(0x0C, "bit 0: a frame is inside; bit 1: one has left with error set"),
    "clear": Register(0x10, "write 1 to zero the counters and bit 1 of status"),
} | COUNTERS

#: The packet radio's own, from 0x40 on, have the names of its ports.
PACKET_COUNTERS = {
    "frames": Register(0x20, "packets that have left"),
    "saturations": COUNTERS["saturations"],
    "packets": Register(0x40, "packets whose signal fields held, skipped and dropped ones too"),
    "good_mpdus": Register(0x44, "MPDUs that left with ok"),
    "bad_mpdus": Register(0x48, "MPDUs that left without it"),
    "skipped": Register(0x4C, "packets in a format that the core cannot decode"),
    "cut": Register(0x50, "packets that left with bytes missing"),
    "dropped": Register(0x54, "packets that found no room, because the output was stalled"),
    "bad_signals": Register(0x58, "preambles whose signal fields failed"),
    "overruns": Register(0x5C, "times that the core fell too far behind the samples"),
}
PACKET_REGISTERS = {name: own for name, own in REGISTERS.items() if name not in COUNTERS} | {
    "status": Register(0x0C, "bit 0: a packet is inside; bit 1: there was a drop or an overrun"),
    **PACKET_COUNTERS,
}
GRANT_REGISTERS = {name: own for name, own in REGISTERS.items() if name not in COUNTERS} | {
    "status": Register(0x0C, "bit 0: a subframe is inside; bit 1: a grant has left with error set"),
    "frames": Register(0x20, "transport blocks and refusals that have left"),
    "crc_failures": Register(0x24, "transport blocks that left without ok"),
    "saturations": COUNTERS["saturations"],
    "errors": Register(0x30, "grants that were refused, for any reason"),
    "cuts": Register(0x34, "code blocks that lost passes to a deadline"),
    "late_subframes": Register(0x40, "subframes that were dropped since their samples had gone"),
    "refused_grants": Register(0x44, "grants that contradict their cell, or lost their subframe"),
    "lost_reports": Register(0x48, "reports that came before the one before had been taken"),
}


def identity(design: Design) -> dict[str, int]:
    """The registers that never change."""
    release = re.split(r"\.?[^\d.]", importlib.metadata.version("mimorx"))[0]  # no rc1 or .dev0
    major, minor, patch, *_ = map(int, f"{release}.0.0".split("."))
    version = int.from_bytes(bytes([major, minor, patch]), "big")
    return {"id": ID, "version": version, "design": int(design.fingerprint()[:8], 16)}


class Registers(wiring.Component):
    """Each counter grows by its member of the same name in every cycle, and wraps at 32 bits.
    `errors` sets bit 1 of the status.

    Every access is answered with OKAY, and an unused address reads as zero. A read is answered
    in the next cycle; a write, whose address and data are taken together, in the second.
    """

    def __init__(self, design: Design, registers: dict[str, Register] = REGISTERS) -> None:
        self._identity = identity(design)
        self.map, first = registers, COUNTERS["frames"].address
        self.counters = [name for name, own in registers.items() if own.address >= first]
        steps = {name: In(4 if name == "passes" else 1) for name in self.counters}
        super().__init__(BUS | steps | {"errors": In(1), "busy": In(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        clearing, flagged = Signal(), Signal()
        m.d.comb += self.wready.eq(self.awready)
        addressed = self.awaddr[2:] == (REGISTERS["clear"].address >> 2)
        m.d.sync += [
            self.awready.eq(self.awvalid & self.wvalid & ~self.awready & ~self.bvalid),
            self.bvalid.eq(self.awready | (self.bvalid & ~self.bready)),
            clearing.eq(self.awready & addressed & self.wstrb[0] & self.wdata[0]),
            flagged.eq(self.errors | (flagged & ~clearing)),
        ]
        values = self._identity | {"status": self.busy | (flagged << 1)}
        for name in self.counters:
            values[name] = counter = Signal(32, name=f"{name}_count")
            with m.If(clearing):
                m.d.sync += counter.eq(getattr(self, name))
            with m.Else():
                m.d.sync += counter.eq(counter + getattr(self, name))

        m.d.comb += self.arready.eq(~self.rvalid)
        with m.If(self.arready):
            m.d.sync += [self.rvalid.eq(self.arvalid), self.rdata.eq(0)]
            for name, value in values.items():
                with m.If(self.arvalid & (self.araddr[2:] == (self.map[name].address >> 2))):
                    m.d.sync += self.rdata.eq(value)
        with m.Elif(self.rready):
            m.d.sync += self.rvalid.eq(0)
        return m
