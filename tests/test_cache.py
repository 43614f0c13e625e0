"""The cache mends itself, and is safe to share."""

import subprocess
import sys

import grimp
import pytest

from mimorx import Notice, hw, load_design
from mimorx.cache import cached_entry
from mimorx.hw import blocks, generated
from mimorx.sim import simulate
from mimorx.sim.stimulus import noisy_frames


@pytest.fixture
def cache(monkeypatch, tmp_path):
    monkeypatch.setenv("MIMORX_CACHE", str(tmp_path / "my cache"))
    return tmp_path / "my cache"


def fill(folder):
    (folder / "result").write_text("whole")


@pytest.mark.parametrize(
    "damage",
    [
        lambda folder: (folder / "result").write_text("who"),
        lambda folder: (folder / "result").write_text("whale"),
        lambda folder: (folder / "result").unlink(),
        lambda folder: (folder / "contents.sha256").write_bytes(b"\xff"),
        lambda folder: [file.write_text("") for file in folder.iterdir()],
    ],
)
def test_a_damaged_entry_is_made_again(cache, damage):
    folder = cached_entry("kind", "name", fill)
    assert cached_entry("kind", "name", pytest.fail) == folder
    damage(folder)
    assert (cached_entry("kind", "name", fill) / "result").read_text() == "whole"


def test_processes_that_want_one_entry_make_it_once(cache):
    program = (
        "import time; from mimorx.cache import cached_entry\n"
        "def make(into): print('made'); time.sleep(0.5); (into / 'result').write_text('whole')\n"
        "input(); print((cached_entry('kind', 'name', make) / 'result').read_text())"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    processes = [subprocess.Popen([sys.executable, "-c", program], **pipes) for _ in range(2)]
    for process in processes:
        print(file=process.stdin, flush=True)
    assert sorted(process.communicate()[0] for process in processes) == ["made\nwhole\n", "whole\n"]


def test_work_goes_on_without_a_place_for_the_cache(cache):
    cache.write_text("a file is in the way")
    with pytest.warns(Notice, match="set MIMORX_CACHE"):
        assert (cached_entry("kind", "name", fill) / "result").read_text() == "whole"


def test_verilog_is_made_again_only_for_another_design_or_source(cache, monkeypatch):
    built, build_block = [], blocks.build_block
    monkeypatch.setattr(blocks, "build_block", lambda *a: built.append(a) or build_block(*a))
    design = load_design("tiny", {"link.tx": 1})
    text = hw.verilog_text(design, "demapper")
    assert hw.verilog_text(design, "demapper") == text
    assert blocks.outline_of(design, "demapper").latency == build_block(design, "demapper").latency
    assert len(built) == 1
    assert hw.verilog_text(design.replace({"formats.llr": [3, 1]}), "demapper") != text
    monkeypatch.setattr(generated, "_SOURCE", "edited")
    assert hw.verilog_text(design, "demapper") == text
    assert len(built) == 3


@pytest.mark.budget
def test_a_simulator_builds_under_a_path_with_a_space_and_outlives_damage(tmp_path, monkeypatch):
    def mismatches():
        return simulate(design, block="demapper", simulator="compiled", frames=1).mismatches

    design, cache = load_design("tiny"), tmp_path / "my cache"
    noisy_frames(design, "demapper", [2], seed=0)  # takes its kernels from the usual cache
    monkeypatch.setenv("MIMORX_CACHE", str(cache))
    assert mismatches() == 0
    [program], [verilog] = cache.rglob("Vtop"), cache.rglob("top.v")
    for file in (program, verilog):
        file.write_bytes(file.read_bytes()[:1000])
    assert mismatches() == 0
    monkeypatch.setattr(blocks, "build_block", pytest.fail)
    monkeypatch.setattr(hw, "build_block", pytest.fail)
    assert mismatches() == 0


def test_the_digest_of_the_source_covers_all_that_the_rtl_imports():
    graph = grimp.build_graph("mimorx", exclude_type_checking_imports=True, cache_dir=None)
    imported = graph.find_upstream_modules("mimorx.hw", as_package=True)
    parts = {name.split(".")[1] for name in imported if "." in name}
    plumbing = {"cache", "errors", "files", "text"}
    assert parts - plumbing <= {name.removesuffix(".py") for name in generated.SOURCES}
