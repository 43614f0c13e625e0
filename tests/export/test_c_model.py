# amaranth: UnusedElaboratable=no
"""The folder's C model: against the bit-true model, and against the core through DPI-C."""

import os
import re
import subprocess

import numpy as np
import pytest

from mimorx import load_design
from mimorx.export import sources, write_verilog
from mimorx.frames.control import has_control_word
from mimorx.hw.axi.shell import AxiShell
from mimorx.hw.blocks import decodes
from mimorx.sim import simulators
from mimorx.sim.axi_vectors import input_packets, vector_files
from mimorx.sim.random_designs import SUBJECTS, random_design
from mimorx.sim.stimulus import noisy_frames

TINY = load_design("tiny")
LEVELS = [-2, 15, 3, 0, 6, 1, 9, 4]


def make(folder, *arguments):
    environment = os.environ | {"PATH": simulators.search_path("verilator")}
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    return subprocess.run(["make", "-s", *arguments], cwd=folder, env=environment, **options)


@pytest.fixture
def no_verilog(monkeypatch):
    """The Verilog takes most of an export's time, and `make model` reads none."""

    def empty(shell, *_):
        return sources.Sources({name: {} for name in (shell.core_name, shell.name)})

    monkeypatch.setattr(sources, "plain_sources", empty)


def frames_for(design, block, seed, levels=LEVELS):
    mixed = decodes(block) and has_control_word(design)
    return noisy_frames(design, block, levels, seed, mixed).bench


def require_equal(folder, design, block, seed=0):
    """Under the sanitisers, and with no warning from the compiler."""
    write_verilog(design, folder, block)
    for name, text in vector_files(
        AxiShell(design, block), frames_for(design, block, seed)
    ).items():
        (folder / name).write_text(text)
    built = make(folder, "work/model_sanitised")
    assert (built.returncode, built.stdout) == (0, "")
    command = [folder / "work" / "model_sanitised", "input.hex", "expected.hex"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.stdout + done.stderr == f"PASS: {len(LEVELS)} frames through the C model\n"


def test_make_model_passes_and_one_wrong_bit_fails_it(tmp_path, no_verilog):
    write_verilog(TINY, tmp_path, "turbo")
    assert make(tmp_path, "model").stdout == "PASS: 3 frames through the C model\n" * 2
    path = tmp_path / "vectors" / "expected.hex"
    lines = path.read_text().split()
    wrong = f"{int(lines[7], 16) ^ 1:0{len(lines[7])}x}"
    for changed, message in [
        ([*lines[:7], wrong, *lines[8:]], "frame 1, beat 2"),
        (lines[:-1], "more beats"),
        (lines + lines[:1], "fewer beats"),
        ([lines[0] + "0"], "hexadecimal digits"),
    ]:
        path.write_text("\n".join(changed))
        done = make(tmp_path, "model")
        assert done.returncode and message in done.stdout and "PASS" not in done.stdout

    # It has no variable of its own, and calls nothing but what compilers emit for copies.
    symbols = subprocess.check_output(
        "cc -c -o model.o mimorx_turbo_model.c && nm -P model.o",
        shell=True,
        cwd=tmp_path,
        text=True,
    )
    kinds = {name: kind for name, kind, *_ in map(str.split, symbols.splitlines())}
    assert set(kinds.values()) <= set("TtRrU")
    called = {name for name, kind in kinds.items() if kind == "U"}
    assert called <= {"memset", "memcpy", "__stack_chk_fail"}


def test_the_manuals_example_and_too_little_room(tmp_path, no_verilog, checkout):
    write_verilog(TINY, tmp_path, "turbo")
    page = next(checkout.glob("docs/**/c-model.md")).read_text(encoding="utf-8")
    example = re.search(r"```c\n(.*?)```", page, re.S)[1]
    check = "if (mimorx_turbo_model_run(model, input, BEATS, output, status, ROOM - 1)) return 1;"
    (tmp_path / "example.c").write_text(example.replace("size_t count", f"{check} size_t count"))
    command = "cc -std=c99 example.c mimorx_turbo_model.c && ./a.out"
    assert subprocess.check_output(command, shell=True, cwd=tmp_path) == b"5 bytes, ok 1\n"
    assert (
        re.search(r"```text\n(.*?)\n", page)[1] in (tmp_path / "mimorx_turbo_model.c").read_text()
    )


#: A detector, and a flexible receiver. Those in CI add the other codes, and a short burst.
QUICK, IN_CI = [3, 20], [18, 19, 60, 68, 78]
INNER_PARTS = ("kbest", "demapper", "mapper")
MODELLED = [seed for seed, subject in enumerate(SUBJECTS) if subject.block not in INNER_PARTS]


def marked(seed):
    marks = [] if seed in QUICK else [pytest.mark.budget if seed in IN_CI else pytest.mark.soak]
    return pytest.param(seed, marks=marks, id=f"{seed}-{'-'.join(map(str, SUBJECTS[seed]))}")


@pytest.mark.parametrize("seed", [marked(seed) for seed in MODELLED])
def test_a_random_design_equals_the_python_model(tmp_path, no_verilog, seed):
    design, block = random_design(seed)
    require_equal(tmp_path, design, "receiver" if block == "radio" else block, seed)


@pytest.mark.soak
@pytest.mark.parametrize(
    ("preset", "settings"),
    [
        ("lte-4x4", {}),
        ("lte-flexible", {}),
        ("wifi-2x2", {}),
        ("nr-8x16", {}),
        ("nr-4x4", {"link.modulation": "256qam", "flexible.block": 2400, "flexible.vectors": 300}),
    ],
)
def test_a_preset_equals_the_python_model(tmp_path, no_verilog, preset, settings):
    require_equal(tmp_path, load_design(preset, settings), "receiver")


@pytest.mark.soak
def test_a_matrix_of_your_own_equals_the_python_model(tmp_path, no_verilog, checkout):
    keys = {"code.kind": "ldpc", "code.matrix": checkout / "examples" / "base-matrix.txt"}
    require_equal(tmp_path, load_design(None, keys | {"code.lifting": 32}), "ldpc")


def test_a_block_without_a_model_says_so(tmp_path, no_verilog):
    datasheet = write_verilog(TINY, tmp_path, "demapper").datasheet
    assert "This block has none" in datasheet.read_text(encoding="utf-8")
    assert not list(tmp_path.glob("*model*")) and make(tmp_path, "model").returncode


def spoilt_frames(design, block, count):
    """As input.hex: with a changed control word, wild numbers or another length, or whole."""
    random, lines = np.random.default_rng(0), []
    packets = input_packets(AxiShell(design, block), frames_for(design, block, 0))
    for number in range(count):
        data, user = (own.copy() for own in packets[random.integers(len(packets))])
        if number % 8 < 5 and user.size:
            user[:1, random.integers(user.shape[1])] += random.choice(np.uint8([1, 2, 8, 128, 255]))
        beats = np.hstack([data, user])
        if number % 8 == 5:
            beats[:, : data.shape[1]] = random.integers(256, size=data.shape)
        if number % 8 == 6:
            beats = np.resize(beats, (random.integers(1, 2 * len(beats)), beats.shape[1]))
        lines += [f"{n == len(beats):d}{b[::-1].tobytes().hex()}\n" for n, b in enumerate(beats, 1)]
    return "".join(lines)


SHARED_QR = {"channel.coherence": 4, "hardware.vectors_per_matrix": 4}
SCORED = {
    "turbo": ({"flexible.block": 64}, "turbo"),
    "receiver": ({"flexible.block": 64} | SHARED_QR, "receiver"),
    "qrd": (SHARED_QR, "qrd"),
    "ldpc": (
        {"code.kind": "ldpc", "flexible.enabled": True, "hardware.checks_per_cycle": 3},
        "ldpc",
    ),
    "nr": (
        {"code.kind": "nr-ldpc", "code.block": 60, "flexible.block": 64, "flexible.vectors": 200}
        | {"hardware.checks_per_cycle": 2},
        "nr-ldpc",
    ),
    "viterbi": (
        {"code.kind": "convolutional", "code.block": 90, "flexible.enabled": True}
        | {"schedule.inner": [1]},
        "convolutional",
    ),
}


@pytest.mark.parametrize(
    "case",
    [
        pytest.param(c, marks=pytest.mark.budget if c == "turbo" else pytest.mark.soak)
        for c in SCORED
    ],
)
def test_the_core_equals_the_model_on_spoilt_frames(tmp_path, case):
    settings, block = SCORED[case]
    design = TINY.replace(settings)
    core = write_verilog(design, tmp_path, block).core
    (tmp_path / "input.hex").write_text(spoilt_frames(design, block, 240))
    assert "PASS: 240 frames" in (done := make(tmp_path, "score", "VECTORS=.")).stdout, done.stdout

    if case == "turbo":  # a model with one wrong bit is caught
        model = tmp_path / f"{core}_model.c"
        model.write_text(re.sub(r"\|= (\S+) <<", r"|= (\1 ^ (k == 17)) <<", model.read_text()))
        done = make(tmp_path, "score")
        assert done.returncode and "FAIL: frame 0, beat 2" in done.stdout
