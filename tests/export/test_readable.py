# amaranth: UnusedElaboratable=no
"""The Verilog that is written for people: it behaves as the Python does, and can be read."""

import csv
import operator
import random
import re
import subprocess
from pathlib import Path

import pyslang
import pytest
from amaranth import Array, Cat, Const, Module, Mux, Shape, Signal
from amaranth.lib.memory import Memory
from amaranth.sim import Simulator

from mimorx import InputError, hw, load_design
from mimorx.export import write_verilog
from mimorx.hw.readable import write_modules
from mimorx.hw.readable.library import Library
from mimorx.sim import simulators

TINY = load_design("tiny")
UNARY = ("neg", "invert", "abs")
BINARY = ("add", "sub", "mul", "and_", "or_", "xor", "lt", "ge", "eq", "ne")
OPERATORS = [
    *(lambda a, b, c, name=name: getattr(operator, name)(a) for name in UNARY),
    *(lambda a, b, c, name=name: getattr(operator, name)(a, b) for name in BINARY),
    *(lambda a, b, c, name=name: getattr(a, name)() for name in ("any", "all", "xor", "as_signed")),
    lambda a, b, c: a << b[:2],
    lambda a, b, c: a >> b[:3],
    lambda a, b, c: a << len(b) % 5,
    lambda a, b, c: a >> len(b) % 8,
    lambda a, b, c: a[len(a) // 2 :],
    lambda a, b, c: Cat(a, b),
    # Amaranth's simulator extends an unsigned ~a with ones, where its netlist has zeros.
    lambda a, b, c: (a + 0).bit_select(b[:3], 3),
    lambda a, b, c: (a + 0).word_select(b[:2], 3),
    lambda a, b, c: Mux(a, b, c),
    lambda a, b, c: Array([b, c, a, 1])[a[:2]] + 0,
]


def passes(folder, *command):
    path = {"PATH": simulators.search_path("verilator")}
    done = subprocess.run(command, cwd=folder, env=path, capture_output=True, text=True)
    assert done.returncode == 0, (done.stdout + done.stderr)[-2000:]
    return done.stdout


def random_circuit(rng):
    """Two modules of registers, logic and memories that read each other, and their ports."""

    def shape():
        return Shape(rng.randint(1, 7), rng.random() < 0.5)

    def expression(depth=3):
        if depth == 0 or rng.random() < 0.15:
            return rng.choice(known) if rng.random() < 0.85 else Const(rng.randint(-2, 1), shape())
        return rng.choice(OPERATORS)(*(expression(depth - 1) for _ in "abc"))

    def assign(m, domain, signal, depth=2):
        low = rng.choice([0, 0, rng.randrange(len(signal))])
        if depth == 0 or rng.random() < 0.4:
            m.d[domain] += signal[low:].eq(expression())
            return
        for branch in (
            lambda: m.If(expression(1).any()),
            lambda: m.Elif(expression(1)[-1]),
            m.Else,
        ):
            with branch():
                for _ in range(rng.randrange(3)):
                    assign(m, domain, signal, depth - 1)

    top = Module()
    top.submodules.part = part = Module()
    inputs = [Signal(shape(), name=f"x{n}") for n in range(5)]
    registers = [Signal(shape(), name="reg", init=0, reset_less=n % 2) for n in range(8)]
    known = inputs + registers
    for init in ([], [3, 9, 5, 12]):
        part.submodules += (memory := Memory(shape=4, depth=4, init=init or [1] * 4))
        writes = [] if init else [memory.write_port(granularity=2)]
        read = memory.read_port(transparent_for=writes)
        for port in [read, *writes]:
            part.d.comb += port.addr.eq(expression(1))
        for port in writes:
            part.d.comb += [port.data.eq(expression(1)), port.en.eq(expression(1))]
        top.d.sync += (has_read := Signal()).eq(1)
        known.append(Mux(has_read, read.data, 0))
    for _ in range(25):
        assign(rng.choice([top, part]), "comb", wire := Signal(shape(), name="wire"))
        known.append(wire)
    for register in registers:
        m = rng.choice([top, part])
        for _ in range(2):
            assign(m, "sync", register)
    outputs = [Signal(len(own), name=f"y{n}") for n, own in enumerate(known[5:])]
    top.d.comb += [output.eq(own) for output, own in zip(outputs, known[5:], strict=True)]
    return top, inputs, outputs


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(n, marks=pytest.mark.soak) for n in range(1, 30))]
)
def test_a_random_circuit_behaves_as_in_amaranths_simulator(tmp_path, seed):
    top, inputs, outputs = random_circuit(random.Random(seed))
    write_modules(library := Library(), top, "top", inputs + outputs, {})
    top, inputs, outputs = random_circuit(rng := random.Random(seed))
    stimuli, wanted = [rng.getrandbits(len(Cat(inputs))) for _ in range(60)], []

    async def bench(context):
        for stimulus in stimuli:
            context.set(Cat(inputs), stimulus)
            wanted.append(f"{context.get(Cat(outputs)):0{len(Cat(outputs))}b}")
            await context.tick()

    simulator = Simulator(top)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()
    x, y = (", ".join(own.name for own in reversed(ports)) for ports in (inputs, outputs))
    lines = ["module bench; reg clk = 0;"]
    lines += [
        f"{'reg' if own.name[0] == 'x' else 'wire'} [{len(own) - 1}:0] {own.name};"
        for own in inputs + outputs
    ]
    pins = ", ".join(f".{own.name}({own.name})" for own in inputs + outputs)
    lines += [f"top top(.clk(clk), .rst(1'b0), {pins}); initial begin"]
    step = '{%s} = 64\'d%d; #1 $display("%%b", {%s}); clk = 1; #1 clk = 0;'
    lines += [*(step % (x, stimulus, y) for stimulus in stimuli), "end endmodule"]
    (tmp_path / "all.v").write_text("\n".join([*library.modules.values(), *lines]))
    passes(tmp_path, "iverilog", "-g2005", "all.v")
    assert passes(tmp_path, "vvp", "-n", "a.out").split() == wanted


def slang_complaints(files):
    """Its errors and default warnings, for the files as Verilog-2005."""
    driver = pyslang.driver.Driver()
    driver.addStandardArgs()
    quoted = " ".join(f'"{file}"' for file in files)
    assert driver.parseCommandLine(
        f"slang --std 1364-2005 {quoted}", pyslang.driver.CommandLineOptions()
    )
    assert driver.processOptions() and driver.parseAllSources()
    driver.reportCompilation(driver.createCompilation(), True)
    return driver.diagEngine.numErrors + driver.diagEngine.numWarnings


def soak(*values):
    return pytest.param(*values, marks=pytest.mark.soak)


@pytest.mark.parametrize(
    ("name", "keys", "block", "simulator"),
    [
        ("tiny", {}, "qrd", "icarus"),
        pytest.param("tiny", {}, "receiver", "icarus", marks=pytest.mark.budget),
        soak("tiny", {"flexible.block": 64, "detector.kind": "mmse-ic"}, "receiver", "icarus"),
        soak("wifi-2x2", {"code.block": 324, "hardware.checks_per_cycle": 9}, "ldpc", "icarus"),
        soak("examples/small-burst.toml", {}, "radio", "verilator"),
        soak("wifi-ht20", {}, "radio", "verilator"),
        soak("lte-4x4", {}, "turbo", "icarus"),
        soak("lte-4x4", {}, "receiver", "verilator"),
    ],
)
def test_a_split_core_for_a_chip_passes_its_testbench(tmp_path, name, keys, block, simulator):
    design = load_design(name, keys)
    written = write_verilog(design, tmp_path, block, split=True, rom="case")
    assert "PASS" in passes(tmp_path, "make", "lint", simulator)
    listed = (tmp_path / f"{written.core}.f").read_text().split()
    assert [tmp_path / path for path in listed] == written.files
    assert slang_complaints([*written.files, tmp_path / f"{written.core}_tb.v"]) == 0
    texts = [file.read_text("utf-8") for file in written.files]
    for file, text in zip(written.files, texts, strict=True):
        assert re.findall(r"^module (\w+)", text, re.M) == [file.stem] and text.startswith("// ")
    code = re.sub(r"//.*", "", "".join(texts))
    assert not re.search(r"\binitial\b|\\|\b_\d+_\b|\breg [^;,\n]*=", code)
    assert 2 * "".join(texts).count("\n") < hw.verilog_text(design, block).count("\n")
    with (tmp_path / f"{written.core}_rams.csv").open() as table:
        rams = {row["module"]: row for row in csv.DictReader(table)}
    assert set(rams) == {file.stem for file in written.files if "_ram_" in file.stem}
    assert all(f"_{row['words']}x{row['bits']}" in name for name, row in rams.items())


def test_a_module_tells_its_purpose_formats_and_latency(tmp_path, cli):
    result = cli("verilog", "tiny", "--block=qrd", "--split", "-o", tmp_path, "--json").json
    texts = {path: Path(path).read_text("utf-8") for path in result["files"]}
    [qrd] = [text for text in texts.values() if re.search(r"from `mimorx\S*SortedQr`", text)]
    f, latency = TINY.formats.h, hw.build_block(TINY, "qrd").latency
    assert f"h: ({f.iwl}, {f.fwl})" in qrd and re.search(r"Its latency is \d+ cycles", qrd)
    assert f"Its latency is {latency} cycles" in "".join(texts.values())
    assert "initial begin" in "".join(texts.values())
    (tmp_path / "rtl" / "mimorx_qrd_mine.v").touch()
    write_verilog(TINY, tmp_path, "qrd")
    assert [file.name for file in (tmp_path / "rtl").iterdir()] == ["mimorx_qrd_mine.v"]


def test_the_plain_verilog_and_its_testbench_are_clean_under_slang(tmp_path):
    written = write_verilog(TINY, tmp_path, "turbo")
    assert slang_complaints([*written.files, tmp_path / "mimorx_turbo_tb.v"]) == 0


def test_a_constant_shift_past_the_bits_in_use_is_clean_under_slang(tmp_path):
    m, a, y = Module(), Signal(7, name="a"), Signal(5, name="y")
    m.d.comb += y.eq(a[:5] | (a >> 5 >> 2) << 5)
    write_modules(library := Library(), m, "top", [a, y], {})
    (tmp_path / "top.v").write_text("\n".join(library.modules.values()))
    assert slang_complaints([tmp_path / "top.v"]) == 0


def test_an_unknown_style_of_table_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"rom = .*initial.*case"):
        write_verilog(TINY, tmp_path, rom="file")
