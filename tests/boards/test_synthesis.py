"""How area is counted, and how tools are found and cached."""

import pytest
from amaranth import Cat, Module
from amaranth.lib import wiring

from mimorx import InputError, ToolError
from mimorx.boards import asic, tools
from mimorx.boards.asic import map_to_cells
from mimorx.boards.fpga import map_to_fpga
from mimorx.hw.parts.registers import unshared
from mimorx.hw.verilog import component_verilog

REGISTERED_NANDS = """
module top(input clk, input [249:0] a, b, output reg [249:0] y);
  always @(posedge clk) y <= ~(a & b);
endmodule
"""
MEMORIES = """
module top(input clk, input [7:0] a, b, input d, output reg [2:0] q);
  reg file [0:63];
  reg ram [0:64];
  reg rom [0:255];
  integer n;
  initial for (n = 0; n < 256; n = n + 1) rom[n] = n % 7 == 0;
  always @(posedge clk) begin
    file[a[5:0]] <= d;
    ram[a[6:0]] <= d;
    q <= {file[b[5:0]], ram[b[6:0]], rom[b]};
  end
endmodule
"""


def test_gate_equivalents_are_nand2_areas():
    area = map_to_cells(REGISTERED_NANDS, "top")
    assert area.cells == {"NAND2X1": 250, "DFFPOSX1": 250}
    assert (area.kge, area.register_kge, area.memory_bits) == (1.25, 1.0, 0)


def test_only_memories_over_64_words_are_listed_apart():
    area = map_to_cells(MEMORIES, "top")
    assert area.memory_bits == 65
    assert area.cells["DFFPOSX1"] >= 64
    assert map_to_cells(MEMORIES, "top", largest_table=255).memory_bits == 65 + 256


def test_another_library_is_measured_by_its_own_nand(tmp_path):
    library = tmp_path / "larger flip-flops.lib"
    library.write_text(asic.DEFAULT_LIBERTY.read_text().replace("area : 96;", "area : 192;"))
    assert map_to_cells(REGISTERED_NANDS, "top", library).kge == 2.25


def test_xilinx_counts():
    area, _ = map_to_fpga(REGISTERED_NANDS, "top", "xilinx7")
    assert (area.luts, area.ffs, area.dsps, area.brams) == (250, 250, 0, 0)


class Copies(wiring.Component):
    a: wiring.In(8)
    y: wiring.Out(16)

    def elaborate(self, platform):
        m = Module()
        m.d.comb += self.y.eq(Cat(unshared(m, self.a, "one"), unshared(m, self.a, "other")))
        return m


def test_copies_of_a_register_stay_apart_on_an_fpga_and_are_merged_on_a_chip():
    verilog = component_verilog(Copies(), "top", "copies")
    assert verilog.count('(* keep = "true" *)') == 2
    assert map_to_fpga(verilog, "top", "ecp5")[0].ffs == 16
    assert map_to_cells(verilog, "top").cells["DFFPOSX1"] == 8


NESTED = """
module top(input clk, input [15:0] a, b, output [15:0] y, z);
  wrapper all(clk, a, b, y, z);
endmodule
module wrapper(input clk, input [15:0] a, b, output [15:0] y, z);
  gates logic_(clk, a, b, y);
  store ram(clk, a, b, z);
endmodule
module gates(input clk, input [15:0] a, b, output reg [15:0] y);
  always @(posedge clk) y <= ~(a & b);
endmodule
module store(input clk, input [15:0] a, b, output reg [15:0] z);
  (* no_rw_check *) reg [15:0] words [0:1023];
  always @(posedge clk) begin words[a[9:0]] <= a; z <= words[b[9:0]]; end
endmodule
"""


def test_each_submodule_has_its_own_area():
    assert map_to_fpga(NESTED, "top", "ecp5")[0].modules == {
        "logic_": {"luts": 16, "ffs": 16, "dsps": 0, "brams": 0},
        "ram": {"luts": 0, "ffs": 0, "dsps": 0, "brams": 1},
    }
    assert map_to_cells(NESTED, "top").modules["logic_"] == {"kge": 0.08}


def test_a_block_has_an_area_and_a_clock(cli):
    result = cli("synth", "tiny", "--block", "demapper", "--target", "asic", "--json").json
    assert result["kge"] > result["register_kge"] > 0
    assert 50 < result["fmax_mhz"] < 1000


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--target", "ice40"], "ecp5, xilinx7, asic"),
        (["--block", "fir"], "qrd"),
        (["--liberty", "cells.lib"], "target asic"),
        (["--target", "asic", "--liberty", "absent.lib"], "absent.lib"),
        (["--target", "asic", "--liberty", __file__], "not a Liberty file"),
        (["--check-frames", 1], "--block receiver"),
    ],
)
def test_bad_options_are_named(cli, arguments, cause):
    outcome = cli("synth", "tiny", "--block", "demapper", *arguments)
    assert outcome.code == 2
    assert cause in outcome.err


def test_a_library_without_flip_flops_is_refused(tmp_path):
    library = tmp_path / "gates.lib"
    parts = asic.DEFAULT_LIBERTY.read_text().split("\ncell ")
    library.write_text("\ncell ".join(part for part in parts if not part.startswith("(DFF")))
    with pytest.raises((InputError, ToolError), match=r"(?i)flip|dff"):
        map_to_cells(REGISTERED_NANDS, "top", library)


def test_a_stage_runs_once_and_a_failed_one_is_not_kept(monkeypatch, tmp_path):
    monkeypatch.setenv("MIMORX_CACHE", str(tmp_path))
    script = ["read_verilog a.v"]
    first = tools.run_yosys(script, {"a.v": "module a; endmodule"})
    written = (first / tools.LOG).stat().st_mtime_ns
    assert tools.run_yosys(script, {"a.v": "module a; endmodule"}) == first
    assert (first / tools.LOG).stat().st_mtime_ns == written
    (first / tools.LOG).write_text("cut")
    assert (
        "Yosys" in (tools.run_yosys(script, {"a.v": "module a; endmodule"}) / tools.LOG).read_text()
    )
    for _ in range(2):
        with pytest.raises(ToolError, match="syntax error"):
            tools.run_yosys(script, {"a.v": "module a endmodule"})
    assert [path for path in first.parent.iterdir() if path.is_dir()] == [first]


def test_an_old_yosys_is_passed_over(monkeypatch, tmp_path):
    old = tmp_path / "yosys"
    old.write_text("#!/bin/sh\necho Yosys 0.23\n")
    old.chmod(0o755)
    monkeypatch.delenv("YOSYS", raising=False)
    monkeypatch.setattr(tools, "native_paths", lambda name: [str(old)])
    assert "YoWASP" in tools.find_tool("yosys").version
    monkeypatch.setenv("YOSYS", str(old))
    with pytest.raises(ToolError, match="too old"):
        tools.find_tool("yosys")


def test_a_register_that_drives_many_loads_gets_a_buffer_tree():
    enabled = """
    module top(input clk, d, input [999:0] a, output reg [999:0] y);
      reg enable;
      always @(posedge clk) begin enable <= d; if (enable) y <= a; end
    endmodule
    """
    assert map_to_cells(enabled, "top").fmax_mhz > 300
