"""The ECP5 cell models, and the check that rests on them."""

import json
import random

import pytest
from amaranth import Module
from amaranth.back import verilog
from amaranth.lib import memory, wiring
from amaranth.lib.wiring import In, Out
from amaranth.sim import Simulator

from mimorx import load_design
from mimorx.boards import check_netlist, netlist_check
from mimorx.boards.ecp5_netlist import Netlist
from mimorx.boards.fpga import NETLIST, map_to_fpga

#: Width, depth and write granularity: a LUT RAM, and a block RAM in each of its shapes.
RAMS = [(5, 16, None), (32, 512, 8), (18, 1024, 9), (9, 2048, None), (4, 4096, None)]
#: A whole receiver that synthesises in seconds, and still has multipliers and memories.
SMALL = load_design(
    "tiny", {"link.tx": 1, "code.kind": "none", "code.block": 16, "schedule.inner": [1]}
)


class Sampler(wiring.Component):
    """A little of every cell."""

    def __init__(self):
        inputs = {"a": In(14), "b": In(12), "data": In(32), "enable": In(5)}
        outputs = {"signed": Out(26), "unsigned": Out(26), "total": Out(15, init=5)}
        super().__init__(inputs | outputs | {f"ram{n}": Out(32) for n in range(len(RAMS))})

    def elaborate(self, platform):
        m = Module()
        m.d.sync += self.signed.eq(self.a.as_signed() * self.b.as_signed())
        m.d.sync += self.unsigned.eq(self.a * self.b)
        with m.If(self.a.as_signed() < self.b):
            m.d.sync += self.total.eq(self.total - self.a)
        for n, (width, depth, granularity) in enumerate(RAMS):
            draw = random.Random(n)
            init = [draw.getrandbits(width) for _ in range(depth)]
            m.submodules[f"memory{n}"] = ram = memory.Memory(shape=width, depth=depth, init=init)
            write, read = ram.write_port(granularity=granularity), ram.read_port()
            m.d.comb += [write.addr.eq(self.a), write.data.eq(self.data), write.en.eq(self.enable)]
            m.d.comb += [read.addr.eq(self.b), read.en.eq(self.enable[4])]
            m.d.comb += getattr(self, f"ram{n}").eq(read.data)
        return m


@pytest.mark.budget
def test_the_cell_models_agree_with_the_rtl():
    sampler, draw = Sampler(), random.Random(0)
    area, folder = map_to_fpga(verilog.convert(Sampler(), emit_src=False), "top", "ecp5")
    assert (area.dsps, area.brams, area.cells["TRELLIS_DPR16X4"]) == (2, 4, 2)
    assert area.luts == area.cells["LUT4"] + 2 * area.cells["CCU2C"] + 12
    netlist = Netlist(folder / NETLIST, "top")
    outputs = [name for name, member in sampler.signature.members.items() if member.flow is Out]
    often = [draw.randrange(2**14) for _ in range(6)]  # so that reads meet earlier writes

    async def compare(context):
        for cycle in range(600):
            inputs = {name: draw.choice([*often, draw.randrange(2**14)]) for name in "ab"}
            inputs |= {
                "data": draw.getrandbits(32),
                "enable": draw.getrandbits(5) | 16 * (not cycle),
            }
            for name, value in inputs.items():
                context.set(getattr(sampler, name), value)
                netlist[name] = value
            await context.tick()
            netlist.settle()
            netlist.clock()
            netlist.settle()
            for name in outputs:
                assert netlist[name] == context.get(getattr(sampler, name)), (cycle, name)

    simulator = Simulator(sampler)
    simulator.add_clock(1e-6)
    simulator.add_testbench(compare)
    simulator.run()


def test_a_small_netlist_equals_the_model():
    result = check_netlist(SMALL, frames=2)
    assert (result.frames, result.mismatches) == (2, 0)


@pytest.mark.soak
def test_the_netlist_equals_the_model(cli):
    result = cli("synth", "tiny", "--check-frames", 3, "--json").json
    assert (result["frames"], result["mismatches"]) == (3, 0)
    assert result["frame_errors"] > 0, "a failed frame shows faults that a decoded one hides"


def test_wrongly_inferred_multipliers_are_caught(monkeypatch, tmp_path):
    def with_unsigned_multipliers(*arguments):
        area, folder = map_to_fpga(*arguments)
        netlist = json.loads((folder / NETLIST).read_text())
        for cell in netlist["modules"]["mimorx_receiver"]["cells"].values():
            if cell["type"] == "MULT18X18D":
                cell["connections"]["SIGNEDA"] = ["0"]
        (tmp_path / NETLIST).write_text(json.dumps(netlist))
        return area, tmp_path

    monkeypatch.setattr(netlist_check, "map_to_fpga", with_unsigned_multipliers)
    assert check_netlist(SMALL, frames=1).mismatches == 1
