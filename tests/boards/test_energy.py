"""Energy: circuits that are worked out by hand, and then the flow on real blocks."""

import json
import re
import subprocess
from pathlib import Path

import numpy as np
import pytest

from mimorx import CheckFailed, InputError, ToolError, boards, load_design
from mimorx.boards import asic, tools
from mimorx.boards.energy.gates import GateNetlist
from mimorx.boards.energy.pricing import SHARES, Prices
from mimorx.boards.energy.workload import workload
from mimorx.boards.liberty import Function, Library
from mimorx.export import write_verilog

ROUND = Path(__file__).with_name("round.lib")
TINY = load_design("tiny")


def by_hand(folder, ports, *cells):
    """A netlist of round.lib. Each cell is its type, and the name of the net on each pin."""
    names = dict.fromkeys([*ports, *(net for _, pins in cells for net in pins.values())])
    nets = {name: {"bits": [number]} for number, name in enumerate(names, 2)}
    wired = {
        f"cell{n}": {
            "type": kind,
            "connections": {pin: nets[net]["bits"] for pin, net in pins.items()},
        }
        for n, (kind, pins) in enumerate(cells)
    }
    module = {"ports": {name: nets[name] for name in ports}, "netnames": nets, "cells": wired}
    (folder / "netlist.json").write_text(json.dumps({"modules": {"top": module}}))
    (folder / asic.MACROS).write_text('{"modules": {}}')
    return GateNetlist(folder, "top", Library(ROUND))


def step(netlist, **inputs):
    for port, value in inputs.items():
        netlist[port] = value
    netlist.settle()
    netlist.clock()
    netlist.settle()


def femtojoules(netlist, library, cycles, seconds=0.0):
    """Of each share, over the cycles. They are run twice, so that they start as they end."""
    for _ in range(2):
        before = netlist.toggles.copy()
        for inputs in cycles:
            step(netlist, **inputs)
    spent = Prices(netlist, Library(library)).joules(netlist.toggles - before, seconds)
    return dict(zip(SHARES, spent.sum(axis=1) * 1e15, strict=True))


def test_a_divider_by_hand(tmp_path):
    flip_flop = "DFF", {"CK": "clk", "D": "d", "Q": "q"}
    netlist = by_hand(tmp_path, ["clk", "q"], flip_flop, ("INV", {"A": "q", "Y": "d"}))
    spent = femtojoules(netlist, ROUND, [{}] * 10, seconds=1e-7)
    assert spent == pytest.approx(
        {
            "clock": 10 * (2 * 3 * 2 + 6 + 2),  # two toggles of 3 fF; a rise and a fall inside
            "registers": 10 * (5 * 2 + 7),  # D's capacitance, and Q's table
            "logic": 10 * (1 * 2 + (3 + 5) / 2),  # A's capacitance, and Y's tables
            "leakage": 100,  # 1 µW for 100 ns
        }
    )


def test_loads_transitions_and_causes_by_hand(tmp_path):
    cells = [("INV", {"A": "a", "Y": "n"}), ("AND", {"A": "n", "B": "b", "Y": "y"})]
    cells += [("INV", {"A": "y", "Y": f"z{n}"}) for n in range(12)]
    netlist = by_hand(tmp_path, ["clk", "a", "b"], *cells)
    # Each of these toggles y: four times through a, and twice through b.
    cycles = [{"a": 1, "b": 1}, {"a": 0}, {"a": 1}, {"a": 0}, {"b": 0}, {"b": 1}]
    through_a = 10 + 100 * 0.2 + 12  # n drives 2 fF; y drives 12 fF, which is beyond the table
    gate = (4 + 2) * 2 * 2 + 4 * through_a + 2 * (50 + 70) / 2
    spent = femtojoules(netlist, ROUND, cycles, seconds=1e-9)
    assert spent["logic"] == pytest.approx(gate + (4 + 12 * 6) * (1 * 2 + 4))
    assert spent["leakage"] == pytest.approx(13 + (1 + 3) / 2)


def test_a_gated_flip_flop_moves_and_spends_only_when_it_is_enabled(tmp_path):
    netlist = by_hand(
        tmp_path,
        ["clk", "enable", "d", "q", "qn"],
        ("LOW", {"GN": "clk", "D": "enable", "Q": "held"}),
        ("AND", {"A": "clk", "B": "held", "Y": "gated"}),
        ("DFF", {"CK": "gated", "D": "d", "Q": "q", "QN": "qn"}),
    )
    for enable, d, q in [(1, 1, 1), (0, 0, 1), (1, 0, 0), (0, 1, 0)]:
        step(netlist, enable=enable, d=d)
        assert (netlist["q"], netlist["qn"]) == (q, 1 - q)
    stopped = 2 * (1 + 2) * 2  # the clock toggles twice on the latch's pin and the AND's
    assert femtojoules(netlist, ROUND, [{"enable": 0}])["clock"] == pytest.approx(stopped)
    running = stopped + 2 * 10 + (2 * 3 * 2 + 6 + 2)
    assert femtojoules(netlist, ROUND, [{"enable": 1}])["clock"] == pytest.approx(running)


def mapped(verilog, **flow):
    folder = asic.run_flow(verilog, "top", asic.DEFAULT_LIBERTY, **flow)
    return GateNetlist(folder, "top", Library(asic.DEFAULT_LIBERTY))


def test_the_default_librarys_register_by_hand():
    """The numbers are those of DFFPOSX1's clock pin in the file, at 1.8 V."""
    netlist = mapped(
        "module top(input clk, e, input [49:0] a, output reg [49:0] y);"
        "always @(posedge clk) if (e) y <= a; endmodule",
        gate_clocks=True,
    )
    held, running = (
        femtojoules(netlist, asic.DEFAULT_LIBERTY, [{"e": e}])["clock"] for e in (0, 1)
    )
    flip_flops = 50 * 1000 * (0.0279235 * 1.8**2 + 0.006865 + 0.11034)
    assert 0 < running - held - flip_flops < 200  # which is the gate's own output
    assert held < flip_flops / 20


@pytest.mark.budget
def test_macros_are_read_written_and_counted():
    netlist = mapped(
        """module top(input clk, we, re, input [6:0] a, b, input [3:0] d,
                      output reg [3:0] old, constant, output [3:0] fresh, at_once);
          reg [3:0] ram [0:99], rom [0:127];
          reg [6:0] held;
          integer n;
          initial for (n = 0; n < 128; n = n + 1) rom[n] = n % 13;
          always @(posedge clk) begin
            if (we) ram[a] <= d;
            if (re) old <= ram[b];
            constant <= rom[b];
            held <= b;
          end
          assign fresh = ram[held], at_once = ram[b ^ 1];
        endmodule""",
        largest_table=64,
    )
    random, words = np.random.default_rng(0), [n % 16 for n in range(100)]
    for address, word in enumerate(words):
        step(netlist, we=1, re=1, a=address, b=0, d=word)
    old = words[0]
    for we, re_, a, b, d in random.integers(0, [2, 2, 4, 4, 16], (200, 5)).tolist():
        written = netlist.accessed[1]
        step(netlist, we=we, re=re_, a=96 + a, b=96 + b, d=d)
        old = words[96 + b] if re_ else old
        words[96 + a] = d if we else words[96 + a]
        got = [netlist[port] for port in ("old", "fresh", "at_once", "constant")]
        assert got == [old, words[96 + b], words[96 + b ^ 1], (96 + b) % 13]
        assert netlist.accessed[1] - written == 4 * we


@pytest.mark.parametrize(
    ("expression", "rule"),
    [
        ("(!((A B)+C))", lambda a, b, c: not ((a and b) or c)),
        ("A | B & !C", lambda a, b, c: a or (b and not c)),
        ("A*B^C", lambda a, b, c: a and b != c),
        ("(A+B)' C + 0", lambda a, b, c: not (a or b) and c),
    ],
)
def test_a_function_follows_libertys_precedence(expression, rule):
    table = sum(bool(rule(n & 1, n >> 1 & 1, n >> 2)) << n for n in range(8))
    assert Function.of(expression) == (("A", "B", "C"), table)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("internal_power", "other", "no internal_power"),
        ("nom_voltage", "other", "nom_voltage"),
        ("(1, ff)", "(1, furlong)", "capacitive_load_unit"),
        ('"10, 20"', '"10"', "does not fit"),
        ('"10, 20"', '"10, nan"', "other than numbers"),
        ('"A B"', '"A (B"', "function"),
        ("cell (LOW) {", "cell (LOW) { { ", "cannot read"),
        ("cell (LOW) {", "cell (LOW) { cell (X) {", "cut short"),
        ("latch (", "other (", "no plain latch"),
    ],
)
def test_a_faulty_library_is_refused(tmp_path, old, new, cause):
    (path := tmp_path / "faulty.lib").write_text(
        ROUND.read_text("utf-8").replace(old, new), "utf-8"
    )
    with pytest.raises(InputError, match=cause):
        library = Library(path)
        library.require_energies()
        library.cell("AND"), library.smallest_latch()


def test_a_missing_library_names_the_command_that_installs_it(monkeypatch, tmp_path):
    monkeypatch.setattr(asic, "DEFAULT_LIBERTY", tmp_path / "absent.lib")
    with pytest.raises(ToolError, match="apt-get install qflow-tech-osu018"):
        boards.measure_energy(TINY, "demapper")


def test_a_detector_gets_each_pass_with_the_priors_that_the_loop_gave_it():
    work = workload(TINY, "detector", -5, 3, seed=0)
    assert (work.passes, work.bits) == (2, 2 * 3 * TINY.code.coded_bits)
    assert [bool(own.any()) for own in work.bench.inputs["prior"]] == [False] * 3 + [True] * 3
    assert workload(TINY, "qrd", -5, 3, seed=0).bits == 3 * TINY.code.coded_bits
    assert workload(TINY, "receiver", -5, 3, seed=0).bits == 3 * TINY.code.block


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--power"], "--target asic"),
        (["--gate-clocks"], "target asic"),
        (["--target=asic", "--ebn0=3"], "need --power"),
        (["--target=asic", "--power", "--frames=0"], "frames"),
        (["--target=asic", "--power", "--clock=nan"], "clock"),
        (["--target=asic", "--power", "--block=fft"], "frames of vectors"),
    ],
)
def test_bad_options_are_named(cli, arguments, cause):
    outcome = cli("synth", "tiny", *arguments)
    assert outcome.code == 2 and cause in outcome.err


@pytest.mark.budget
def test_synth_gives_the_energy_of_a_block_and_gating_lowers_it(cli, tmp_path):
    command = ["synth", "tiny", "--block=demapper", "--target=asic", "--power", "--frames=1"]
    gated = cli(*command, "--ebn0=-5,20", "--plot", tmp_path / "energy.svg", "--json").json
    plain = cli(*command, "--ebn0=-5", "--no-gate-clocks", "--clock=50", "--json").json
    assert gated["clock_gates"] > plain["clock_gates"] == 0
    assert gated["pj_per_bit"] < 0.8 * plain["pj_per_bit"]
    assert [point["passes"] for point in gated["points"]] == [2, 1]
    for result in (gated, plain):
        nanoseconds = 1000 * result["cycles"] / result["clock_mhz"]
        whole = result["pj_per_bit"] * 2 * TINY.code.coded_bits
        assert result["power_mw"] * nanoseconds == pytest.approx(whole, 1e-3)
        assert sum(result["shares"].values()) == pytest.approx(result["pj_per_bit"], 1e-3)
        assert 0.8 < result["modules"]["core"]["pj_per_bit"] / result["pj_per_bit"] < 1
    assert "coded bit and pass" in (tmp_path / "energy.svg").read_text("utf-8")


@pytest.mark.budget
def test_a_netlist_whose_clock_gates_never_open_fails(monkeypatch):
    sound = asic._clock_gate
    monkeypatch.setattr(
        asic, "_clock_gate", lambda own: sound(own).replace("(enable)", "(~enable)")
    )
    with pytest.raises(CheckFailed):
        boards.measure_energy(TINY, "demapper", frames=1)


@pytest.mark.soak
def test_the_written_netlist_passes_the_exported_testbench_in_another_simulator(cli, tmp_path):
    write_verilog(TINY, tmp_path, "detector")
    core = tmp_path / "mimorx_detector.v"
    flow = ["--block=detector", "--target=asic", "--gate-clocks", "--netlist", core]
    assert cli("synth", "tiny", *flow).code == 0
    assert re.search(r"^\s*LATCH ", core.read_text(), re.M)
    script = ["read_liberty -ignore_miss_func cells.lib", "write_verilog -noattr cells.v"]
    cells = tools.run_yosys(script, {"cells.lib": asic.DEFAULT_LIBERTY}) / "cells.v"
    core.write_text(core.read_text() + cells.read_text())
    done = subprocess.run(["make", "icarus"], cwd=tmp_path, capture_output=True, text=True)
    assert "PASS: 3 frames" in done.stdout


@pytest.mark.soak
def test_a_receiver_spends_less_asleep_and_less_when_it_stops_early():
    awake, asleep = (
        boards.measure_energy(TINY.replace({"hardware.sleep": sleeps}), ebn0_db=[-5, 20], frames=2)
        for sleeps in (False, True)
    )
    for one, other in zip(awake, asleep, strict=True):
        assert one.cycles == other.cycles and other.pj_per_bit < 0.9 * one.pj_per_bit
    assert asleep[1].pj_per_bit < 0.8 * asleep[0].pj_per_bit


@pytest.mark.soak
def test_compare_gives_the_energy_of_each_detector_that_has_rtl(cli, tmp_path):
    options = ["--target=asic", "--power", "--target-ber=0.01", "--frames=200"]
    options += ["--plot", tmp_path / "both.svg", "--json"]
    ours, ideal = cli("compare", "tiny", "detector.kind=map", *options).json["designs"]
    assert ideal["energy"] is None
    ratio = ours["energy"]["pj_per_decoded_bit"] / ours["energy"]["pj_per_bit"]
    assert ratio == pytest.approx(2 * ours["work"]["passes"], 1e-3)  # the rate is 1/2
    assert "pJ a decoded bit" in (tmp_path / "both.svg").read_text("utf-8")


@pytest.mark.soak
def test_search_and_demapper_take_at_most_1500_pj_a_coded_bit_and_pass():
    [energy] = boards.measure_energy(load_design("lte-4x4"), "detector")
    assert energy.pj_per_bit <= 1500
