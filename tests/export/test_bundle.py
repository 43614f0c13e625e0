# amaranth: UnusedElaboratable=no
"""The folder of `mimorx verilog`, used as an engineer without Python would use it."""

import itertools
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml

from mimorx import InputError, golden, hw, load_design
from mimorx.blocks import encode
from mimorx.export import write_verilog
from mimorx.export.datasheet import facts
from mimorx.hw.axi.shell import AxiShell
from mimorx.kinds.registry import DETECTORS
from mimorx.sim import simulators

TINY = load_design("tiny")
# Prints each constraint, with the names that its queries ask for.
DRY_RUN = "proc unknown {args} { puts $args; lindex $args end }\n"


def run(folder, *command):
    environment = os.environ | {"PATH": simulators.search_path("verilator")}
    return subprocess.run(
        command,
        cwd=folder,
        env=environment,
        text=True,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
    )


def passes(folder, *command):
    done = run(folder, *command)
    assert done.returncode == 0, done.stdout[-2000:]
    return done.stdout


def contents(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


@pytest.fixture
def turbo(tmp_path):
    write_verilog(TINY, tmp_path / "my core", "turbo")
    return tmp_path / "my core"


@pytest.mark.parametrize(
    "simulator", ["icarus", pytest.param("verilator", marks=pytest.mark.budget)]
)
def test_the_testbench_passes_and_one_wrong_bit_fails_it(turbo, simulator):
    assert "PASS: 3 frames" in passes(turbo, "make", simulator)
    path = turbo / "vectors" / "expected.hex"
    lines = path.read_text().split()
    wrong = f"{int(lines[7], 16) ^ 1:0{len(lines[7])}x}"
    faults = [([*lines[:7], wrong, *lines[8:]], "frame 1, beat 2"), (lines[:-1], "more beats")]
    if simulator == "verilator":  # Icarus would wait for many seconds
        faults.append((lines + lines[:1], "nothing moved"))
    for changed, message in faults:
        path.write_text("\n".join(changed))
        done = run(turbo, "make", simulator)
        assert done.returncode and message in done.stdout and "PASS" not in done.stdout


CASES = {block: ({}, block) for block in hw.BLOCKS if block != "turbo"} | {
    name: pytest.param(settings, block, marks=pytest.mark.soak)
    for name, settings, block in [
        ("flexible", {"flexible.block": 64}, "receiver"),
        ("flexible-turbo", {"flexible.block": 64}, "turbo"),
        ("deadline", {"schedule.deadline": True, "hardware.frames_in_flight": 4}, "receiver"),
        ("shared-qr", {"channel.coherence": 4, "hardware.vectors_per_matrix": 4}, "qrd"),
    ]
}


@pytest.mark.parametrize(("settings", "block"), CASES.values(), ids=CASES)
def test_every_block_passes_lint_and_its_testbench_and_its_header_compiles(
    tmp_path, settings, block
):
    written = write_verilog(TINY.replace(settings), tmp_path, block)
    assert "PASS" in passes(tmp_path, "make", "lint", "icarus")
    passes(
        tmp_path, "g++", "-xc", "-std=c99", "-Wall", "-Werror", "-fsyntax-only", f"{written.core}.h"
    )
    datasheet = written.datasheet.read_text(encoding="utf-8")
    header = re.search(rf"module {written.top}\((.*?)\);", written.files[1].read_text(), re.S)[1]
    assert set(re.findall(r"^    \.(\w+)\(", datasheet, re.M)) == set(re.findall(r"\w+", header))


def test_fusesoc_simulates_and_lints_it(turbo):
    command = ["fusesoc", "--cores-root", ".", "run", "--target"]
    assert "PASS: 3 frames" in passes(turbo, *command, "sim", "mimorx_turbo")
    passes(turbo, *command, "lint", "mimorx_turbo")


@pytest.mark.budget
def test_a_parent_core_inherits_the_waivers(turbo):
    parent = {
        "name": "::parent:1",
        "filesets": {"cores": {"depend": ["mimorx_turbo"]}},
        "targets": {
            "lint": {
                "flow": "lint",
                "flow_options": {"tool": "verilator", "verilator_options": ["-Wall"]},
                "filesets": ["cores"],
                "toplevel": "mimorx_turbo_axi",
            }
        },
    }
    (turbo / "parent.core").write_text(f"CAPI=2:\n{yaml.dump(parent)}")
    passes(turbo, "fusesoc", "--cores-root", ".", "run", "--target", "lint", "parent")


def test_the_converters_top_is_linted_constrained_and_marked(tmp_path):
    burst = {"ofdm.fft": 64, "ofdm.symbols": 1, "ofdm.sample_rate": 20e6}
    write_verilog(TINY.replace(burst), tmp_path, "sync")
    assert "--top-module mimorx_sync_adc" in passes(tmp_path, "make", "lint")
    passes(tmp_path, "fusesoc", "--cores-root", ".", "run", "--target", "lint_adc", "mimorx_sync")

    verilog = (tmp_path / "mimorx_sync_adc.v").read_text()
    stages = re.findall(r"reg (?:\S+ )?(stage\d)", verilog)
    marked = re.findall(r'ASYNC_REG = "TRUE" \*\)\s+(?:reg|output) (?:\S+ )?(stage\d)', verilog)
    assert stages and marked == stages
    for kind in ("sdc", "xdc"):
        (tmp_path / "dry.tcl").write_text(DRY_RUN + f"source mimorx_sync_adc.{kind}")
        commands = passes(tmp_path, "tclsh", "dry.tcl")
        assert "create_clock -name sample_clk -period 50.000 sample_clk" in commands
        for source, target in itertools.permutations(("clk", "sample_clk")):
            assert re.search(f"set_max_delay .* -from {source} -to {target} 13.333", commands)


def test_the_same_design_gives_the_same_bytes_wherever_and_however_named(turbo, tmp_path, checkout):
    source = shutil.copy(turbo / "mimorx_turbo.toml", tmp_path / "$(boom) `x`.toml")
    passes(
        tmp_path, sys.executable, "-m", "mimorx", "verilog", source, "--block=turbo", "-o", "a b"
    )
    files = contents(tmp_path / "a b")
    assert files == contents(turbo)
    for place in (tmp_path, checkout, sys.prefix):
        assert not any(str(place).encode() in text for text in files.values())


def test_two_prefixes_live_in_one_design(tmp_path):
    cores = [
        write_verilog(
            TINY.replace({"code.block": block}), tmp_path / prefix, "turbo", prefix=prefix
        )
        for prefix, block in (("up", 40), ("down", 48))
    ]
    assert [core.top for core in cores] == ["up_turbo_axi", "down_turbo_axi"]
    passes(tmp_path, "iverilog", "-o", "both", *(file for core in cores for file in core.files))


@pytest.mark.parametrize("option", ["--prefix=1st", "--prefix=a;b", "--prefix=", "--clock=nan"])
def test_a_bad_option_writes_nothing(cli, tmp_path, option):
    outcome = cli("verilog", "tiny", "--block=demapper", option, "-o", tmp_path)
    assert outcome.code == 2 and "not allowed" in outcome.err
    assert contents(tmp_path) == {}


def test_another_makefile_is_left_alone(cli, tmp_path):
    (tmp_path / "Makefile").write_text("mine")
    outcome = cli("verilog", "tiny", "--block=demapper", "-o", tmp_path)
    assert outcome.code == 2 and "folder of its own" in outcome.err
    assert contents(tmp_path) == {Path("Makefile"): b"mine"}


@pytest.mark.parametrize(
    ("command", "block"),
    [
        ("decode", "turbo"),
        ("detect", "detector"),
        pytest.param("receive", "receiver", marks=pytest.mark.budget),
    ],
)
def test_your_own_data_runs_through_the_testbench(cli, tmp_path, command, block):
    sent = golden.make_frames(TINY, 9, 2)
    arrays = {"H": sent.h, "y": sent.y, "n0": sent.n0}
    if command == "decode":
        arrays = {"llr": 2 - 4.0 * encode(TINY, sent.bits)}
    np.savez(tmp_path / "mine.npz", **arrays)
    write_verilog(TINY, tmp_path, block)
    assert cli(command, "tiny", tmp_path / "mine.npz", "--vectors", tmp_path / "my data").code == 0
    assert "PASS: 2 frames" in passes(tmp_path, "make", "icarus", "VECTORS=my data")
    if command != "detect":
        lines = (tmp_path / "my data" / "expected.hex").read_text().split()
        assert bytes(int(line[-2:], 16) for line in lines) == np.packbits(sent.bits).tobytes()


@pytest.mark.parametrize("name", [name for name, kind in DETECTORS.items() if kind.blocks])
def test_the_datasheet_describes_every_block_of_every_detector(name):
    design = TINY.replace({"detector.kind": name, "schedule.inner": [1]})
    if name == "kbest":  # whose search has all its outputs only then
        design = design.replace({"link.modulation": "256qam", "code.coded_bits": 128})
    for block, record in design.detector_kind.blocks.items():
        shell = AxiShell(design, block)
        told = facts(shell, design, block)
        assert told["summary"] == record.summary
        assert set(record.outputs) <= {member.name for member in shell.packing.output_data.members}
        for member in (member for word in shell.packing for member in word.members):
            assert told["meanings"][member.name]
            assert member.format is None or member.format.width == member.bits


@pytest.mark.parametrize(
    ("settings", "block", "width", "split"),
    [
        pytest.param({"flexible.block": 48}, "turbo", 32, False, marks=pytest.mark.budget),
        pytest.param({}, "turbo", 64, False, marks=pytest.mark.soak),
        pytest.param({"flexible.block": 64}, "receiver", 256, True, marks=pytest.mark.soak),
    ],
)
def test_the_driver_runs_against_the_dma_top(tmp_path, settings, block, width, split):
    written = write_verilog(TINY.replace(settings), tmp_path, block, bus_width=width, split=split)
    frames = len(re.findall("^1", (tmp_path / "vectors" / "input.hex").read_text(), re.M))
    assert f"PASS: {frames} frames" in passes(tmp_path, "make", "lint", "driver")
    assert "counts_iterations = true" in written.design_file.read_text("utf-8")
    c99 = ["g++", "-xc", "-std=c99", "-Wall", "-pedantic", "-Werror", "-fsyntax-only"]
    passes(tmp_path, *c99, f"{written.core}_dma.h")
    path = tmp_path / "vectors" / "expected.hex"
    path.write_text(re.sub(r".$", lambda digit: f"{int(digit[0], 16) ^ 1:x}", path.read_text()))
    assert "FAIL: a frame's bytes differ" in run(tmp_path, "make", "driver").stdout


def test_a_bus_width_must_be_usual_and_a_front_end_takes_none(tmp_path):
    with pytest.raises(InputError, match=r"bus width = 48 .*32, 64"):
        write_verilog(TINY, tmp_path, "qrd", bus_width=48)
    with pytest.raises(InputError, match="not in frames"):
        write_verilog(load_design("testbed-2x2"), tmp_path, "fft", bus_width=64)


def test_a_packet_radios_datasheet_has_the_stbc_that_its_core_takes():
    design = load_design("wifi-ht20", {"link.tx": 2, "hardware.stbc_streams": 3})
    assert facts(AxiShell(design, "radio"), design, "radio")["stbc_streams"] == 2
