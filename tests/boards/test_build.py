"""Bitstreams and the Vivado project. CI builds a whole receiver; these use one small block."""

import json
import re
import shutil
import subprocess
from collections import defaultdict
from dataclasses import replace

import pytest

from mimorx import ToolError, load_design
from mimorx.boards import bitstream, catalog, routing
from mimorx.boards.bitstream import top_sources
from mimorx.boards.gateware.pll import Ecp5Pll, Xilinx7Pll
from mimorx.boards.placer import spreading
from mimorx.boards.timing import Timing, read_timing
from mimorx.boards.tools import LOG, Abandoned, find_tool, native_paths, run_stage

SMALL = ("tiny", "--block", "demapper", "--set", "link.tx=1")
XILINX_CELLS = """
module IBUF(input I, output O); endmodule
module OBUF(input I, output O); endmodule
module OBUFT(input I, T, output O); endmodule
module BUFG(input I, output O); endmodule
module PLLE2_BASE #(CLKIN1_PERIOD = 0.0, DIVCLK_DIVIDE = 1, CLKFBOUT_MULT = 5, CLKOUT0_DIVIDE = 1)
  (input CLKIN1, CLKFBIN, RST, PWRDWN, output CLKFBOUT, CLKOUT0, LOCKED);
endmodule
"""
# Runs a script with Vivado's commands only printed, which checks its syntax and what it names.
DRY_RUN = """
proc unknown {args} { puts $args }
source top.tcl
source top.xdc
"""


def run(name, *arguments, folder):
    assert native_paths(name), f"{name} is not installed"
    ended = subprocess.run(
        [native_paths(name)[-1], *arguments], cwd=folder, capture_output=True, text=True
    )
    assert ended.returncode == 0, ended.stderr
    return ended.stdout


@pytest.mark.parametrize(("pll", "source"), [(Ecp5Pll, 25), (Ecp5Pll, 100), (Xilinx7Pll, 100)])
def test_the_pll_comes_close_to_any_clock(pll, source):
    for wanted in range(10, 201):
        reference, feedback, output = pll.choose(source, wanted)
        vco = source * feedback / reference
        assert pll.vco_mhz[0] <= vco <= pll.vco_mhz[1]
        assert vco / output == pytest.approx(wanted, rel=0.01 if wanted % 25 else 1e-9)


def ten_times_slower(report):
    timing = read_timing(report)
    return replace(timing, fmax_mhz=timing.fmax_mhz / 10)


@pytest.mark.parametrize("clock", [50, pytest.param(400, marks=pytest.mark.budget)])
def test_a_block_builds_and_a_missed_clock_spares_it(cli, monkeypatch, tmp_path, clock):
    command = ("build", *SMALL, "--board", "ulx3s-45f", "-o", tmp_path)
    result = cli(*command, "--json").json
    assert result["fmax_mhz"] >= result["clock_mhz"] == 50
    constraints = json.loads((tmp_path / "timing.json").read_text())["fmax"].values()
    assert [round(clock["constraint"]) for clock in constraints] == [50]
    built = (tmp_path / "top.bit").read_bytes()
    assert b"LFE5U-45F" in built[:100]

    if clock == 50:  # this spares a second synthesis
        monkeypatch.setattr(bitstream, "read_timing", ten_times_slower)
    missed = cli(*command, "--clock", clock)
    assert missed.code == 1
    assert re.search(rf"not {clock}: the critical path is in .*demapper", missed.err)
    assert (tmp_path / "missed" / "nextpnr.log").is_file()
    assert (tmp_path / "top.bit").read_bytes() == built


@pytest.mark.parametrize("gives_up", [False, pytest.param(True, marks=pytest.mark.budget)])
def test_a_narrow_miss_is_routed_again_for_so_many_rounds(cli, monkeypatch, tmp_path, gives_up):
    """The first route is made to seem 5% too slow. Only the second's log counts late paths."""

    def narrow_miss(report):
        if gives_up:
            monkeypatch.setattr(routing, "_MOST_ROUNDS", 0)
        return Timing(47.5, "")

    monkeypatch.setattr(routing, "read_timing", narrow_miss)
    options = ("--board", "ulx3s-45f", "--seed", 2 if gives_up else 1, "-o", tmp_path)
    assert cli("build", *SMALL, *options).code == 0
    log = (tmp_path / "nextpnr.log").read_text()
    assert ("overuse=0 tmgfail=0" in log) == ("tmgfail" in log) != gives_up


def test_a_placement_that_does_not_route_is_given_up(cli, monkeypatch, tmp_path):
    monkeypatch.setattr(routing, "_MOST_ROUNDS", 0)
    failed = cli("build", *SMALL, "--board", "ulx3s-45f", "--seed", 3, "-o", tmp_path)
    assert failed.code == 1 and "seed 3 is too crowded" in failed.err
    assert not (tmp_path / "top.bit").exists()


@pytest.mark.parametrize(
    ("overlaps", "last_round"),
    [
        ([9000, 700, 20, 2, 45, 0], None),
        ([9000, 700, 150, 400, 401, 900], 5),
        ([9000, *[3] * 500], 401),
    ],
    ids=["converges", "diverges", "stalls"],
)
def test_a_route_is_given_up_when_it_diverges_or_stalls(overlaps, last_round):
    rounds, line = routing.Rounds(), "Info:     iter={} wires=9 overused={} overuse=9 archfail=NA"
    assert not rounds.are_in_vain(b"Info: Running router2...")
    verdicts = (rounds.are_in_vain(line.format(*own).encode()) for own in enumerate(overlaps, 1))
    assert next((n for n, in_vain in enumerate(verdicts, 1) if in_vain), None) == last_round


@pytest.mark.parametrize(("easy_wires", "code"), [(1, 0), (10_000, 1)])
def test_a_crowded_placement_is_followed_by_a_roomier_one_if_there_is_one(
    cli, monkeypatch, tmp_path, easy_wires, code
):
    tried = []

    def only_the_second_routes(nextpnr, part, placed, *options):
        tried.append(placed.read_bytes())
        if len(tried) == 1:
            raise Abandoned("too crowded")
        return routing.route(nextpnr, part, placed, *options)

    monkeypatch.setattr(bitstream, "route", only_the_second_routes)
    monkeypatch.setattr(spreading, "EASY_WIRES", easy_wires)
    monkeypatch.setattr(bitstream, "source_digest", lambda part: f"{part} with {easy_wires}")
    assert cli("build", *SMALL, "--board", "ulx3s-45f", "-o", tmp_path).code == code
    assert len(set(tried)) == len(tried) == 2 - code
    assert (tmp_path / "top.bit").exists() == (code == 0)


def test_the_placement_keeps_the_rules_of_the_ecp5s_tiles(cli, monkeypatch, tmp_path):
    given = {}

    def watched(tool, options, inputs, abandons):
        given.update(inputs)
        return run_stage(tool, options, inputs, abandons)

    monkeypatch.setattr(routing, "run_stage", watched)
    assert cli("build", *SMALL, "--board", "ulx3s-45f", "-o", tmp_path).code == 0
    [top] = json.loads(given["placed.json"].read_text())["modules"].values()
    cells = {cell["attributes"]["NEXTPNR_BEL"]: cell for cell in top["cells"].values()}
    assert len(cells) == len(top["cells"])

    controls, carries = defaultdict(set), defaultdict(list)
    for bel, cell in cells.items():
        nets, settings = cell["connections"], cell["parameters"]
        if cell["type"] == "TRELLIS_FF":
            tile, in_slice = bel.rsplit("/", 1)[0], bel.rsplit(".", 1)[0]
            controls[tile].add(str([nets["CLK"], nets.get("LSR"), settings.get("LSRMUX")]))
            controls[in_slice].add(str([nets.get("CE"), settings.get("CEMUX")]))
        for net in (*nets.get("FCO", ()), *nets.get("FCI", ())):
            x, y, letter, half = re.fullmatch(r"X(\d+)/Y(\d+)/SLICE(.)\.K(.)", bel).groups()
            carries[net].append((int(y), 8 * int(x) + 2 * "ABCD".index(letter) + int(half)))
    assert {len(own) for own in controls.values()} == {1}
    links = [sorted(ends) for ends in carries.values() if len(ends) == 2]
    assert {(b[0] - a[0], b[1] - a[1]) for a, b in links} == {(0, 1)}


def test_too_big_fails_before_place_and_route(cli, monkeypatch, tmp_path):
    small = replace(catalog.BOARDS["ulx3s-45f"], capacity=(("luts", 10), ("brams", 0)))
    monkeypatch.setitem(catalog.BOARDS, small.name, small)
    outcome = cli("build", *SMALL, "--board", small.name, "-o", tmp_path / "out")
    assert outcome.code == 1
    assert re.search(r"\d+ LUTs of 10 .*hardware.cycles_per_vector", outcome.err)
    assert "block RAMs" not in outcome.err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--board", "ulx3s"], "ulx3s-45f, ulx3s-85f"),
        (["--clock", "nan"], "10 to 400"),
        (["--seed", -1], "seed"),
        (["--block", "fir"], "qrd"),
        (["-o", __file__], "cannot write"),
    ],
)
def test_bad_options_are_named(cli, tmp_path, arguments, cause):
    outcome = cli("build", "tiny", "--board", "ulx3s-45f", "-o", tmp_path, *arguments)
    assert outcome.code == 2
    assert cause in outcome.err


def test_the_ecpix5_has_its_pins():
    files, mhz = top_sources(load_design("tiny"), catalog.BOARDS["ecpix5-85f"], "demapper", None)
    assert mhz == 75
    assert {"K23", "R26", "R24"} < set(re.findall(r'SITE "(\w+)"', files["top.lpf"]))


@pytest.mark.parametrize("block", ["demapper", pytest.param("receiver", marks=pytest.mark.budget)])
def test_the_vivado_project_passes_lint_and_says_it_is_not_built(cli, tmp_path, block):
    options = ("--block", block, "--board", "arty-a7-100", "-o", tmp_path, "--json")
    result = cli("build", "tiny", *options).json
    assert (result["bitstream"], result["fmax_mhz"]) == (None, None)
    assert "NOT been built" in (tmp_path / "README.txt").read_text()
    assert load_design(tmp_path / "design.toml") == load_design("tiny")

    (tmp_path / "cells.v").write_text(XILINX_CELLS)
    # Amaranth's Verilog widens operands implicitly, and gives a case's default before it.
    quiet = ["-Wno-WIDTH", "-Wno-CASEINCOMPLETE", "-Wno-CASEOVERLAP"]
    run("verilator", "--lint-only", *quiet, "--top", "top", "top.v", "cells.v", folder=tmp_path)

    (tmp_path / "dry.tcl").write_text(DRY_RUN)
    commands = run("tclsh", "dry.tcl", folder=tmp_path)
    assert re.search(r"create_project .*-part xc7a100tcsg324-1\b", commands)
    assert "write_bitstream" in commands
    assert re.search(r"create_clock .*-period 10\.0", commands)
    ports = re.search(r"module top\((.*?)\);", (tmp_path / "top.v").read_text(), re.S)[1]
    placed = set(re.findall(r"get_ports (\w+)", commands))
    assert placed == set(re.findall(r"\w+", ports))


@pytest.mark.parametrize("board", ["ulx3s-45f", "ulx3s-85f"])
def test_the_ulx3s_keeps_its_esp32_from_loading_a_bitstream(board):
    files, _ = top_sources(load_design("tiny"), catalog.BOARDS[board], "demapper", None)
    assert re.search(r'LOCATE COMP "esp32_0__gpio0__io" SITE "L2"', files["top.lpf"])
    assert re.search(r"\.esp32_0__gpio0__io\(\w+\),\s+\.o\(1'h1\),\s+\.t\(1'h0\)", files["top.v"])


def test_a_hold_violation_fails_the_build(cli, monkeypatch, tmp_path):
    def with_a_violation(*stage):
        routed = shutil.copytree(run_stage(*stage), tmp_path / "routed")
        with (routed / LOG).open("a") as log:
            print("Warning: Hold/min time violation for clock 'posedge clk':", file=log)
        return routed

    monkeypatch.setattr(routing, "run_stage", with_a_violation)
    outcome = cli("build", *SMALL, "--board", "ulx3s-45f", "-o", tmp_path / "out")
    assert outcome.code == 1
    assert "breaks a hold time on ulx3s-45f, for clock 'posedge clk'" in outcome.err
    assert not (tmp_path / "out" / "top.bit").exists()


@pytest.mark.parametrize(
    ("version", "is_taken"), [("0.4-1", False), ("nextpnr-0.7", True), ("nextpnr-0.10-3-g1a", True)]
)
def test_an_old_nextpnr_is_passed_over(monkeypatch, tmp_path, version, is_taken):
    program = tmp_path / "nextpnr-ecp5"
    program.write_text(f"#!/bin/sh\necho 'nextpnr-ecp5 -- Place and Route (Version {version})' >&2")
    program.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    assert (find_tool("nextpnr-ecp5").command == (str(program),)) == is_taken
    if not is_taken:
        monkeypatch.setenv("NEXTPNR_ECP5", str(program))
        with pytest.raises(ToolError, match=r"too old \(0\.7 is needed\)"):
            find_tool("nextpnr-ecp5")
