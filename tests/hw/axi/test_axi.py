# amaranth: UnusedElaboratable=no
"""Every exported block, as Verilog with AXI ports, in the surroundings of scenarios.py."""

import json
from pathlib import Path

import numpy as np
import pytest
from cocotb_tools.runner import get_results, get_runner

from mimorx import fixedpoint, golden, hw, load_design
from mimorx.export.datasheet import facts, latencies
from mimorx.export.sources import plain_sources
from mimorx.hw.axi.dma import DmaShell
from mimorx.hw.axi.registers import REGISTERS, identity
from mimorx.hw.axi.shell import AxiShell
from mimorx.sim import simulators
from mimorx.sim.axi_vectors import input_packets, output_packets
from mimorx.sim.benches import fixed_bench
from mimorx.sim.model import decoder_bench, receiver_bench
from mimorx.sim.stimulus import noisy_frames

FIXED = load_design("tiny", {"hardware.cycles_per_vector": 4, "code.window": 8})
FLEXIBLE = FIXED.replace({"flexible.block": 64, "flexible.vectors": 40})
COUNTING = {"hardware.counts_iterations": True}
CORES = {block: (FIXED, block) for block in hw.BLOCKS}
for part in ("qrd", "kbest", "turbo"):  # of `detector` and `receiver`
    CORES[part] = pytest.param(FIXED, part, marks=pytest.mark.soak)
for whole in ("demapper", "detector", "receiver"):
    CORES[whole] = pytest.param(FIXED, whole, marks=pytest.mark.budget)
CORES["flexible-turbo"] = pytest.param(FLEXIBLE, "turbo", marks=pytest.mark.budget)
CORES["flexible-receiver"] = pytest.param(FLEXIBLE, "receiver", marks=pytest.mark.soak)
MMSE = FIXED.replace({"detector.kind": "mmse-ic"})
LDPC = FIXED.replace(
    {"code.kind": "ldpc", "code.n": 648, "code.rate": "5/6", "code.block": 20}
    | {"code.coded_bits": 120, "schedule.inner": [2], "hardware.cycles_per_vector": 2}
)
NR = FIXED.replace(
    {"code.kind": "nr-ldpc", "code.block": 22, "code.crc": "16", "code.coded_bits": 48}
    | {"schedule.inner": [4], "hardware.checks_per_cycle": 2}
)
for name, design, block in [
    *((f"mmse-{block}", MMSE, block) for block in ("gram", "equaliser", "demapper", "detector")),
    ("mapper", MMSE, "mapper"),
    ("ldpc", LDPC, "ldpc"),
    (
        "flexible-ldpc",
        LDPC.replace({"flexible.vectors": 40, "hardware.checks_per_cycle": 27}),
        "ldpc",
    ),
    ("nr-ldpc", NR, "nr-ldpc"),
    ("flexible-nr-ldpc", NR.replace({"flexible.block": 40, "flexible.vectors": 40}), "nr-ldpc"),
    ("kbest-nr-ldpc", NR, "receiver"),
    ("mmse-turbo", MMSE, "receiver"),
    ("kbest-ldpc", LDPC, "receiver"),
    ("mmse-ldpc", LDPC.replace({"detector.kind": "mmse-ic", "schedule.inner": [2, 1]}), "receiver"),
]:
    CORES[name] = pytest.param(design, block, marks=pytest.mark.soak)
SCENARIOS = 9


def beats(packet):
    return [[int.from_bytes(row, "little") for row in rows] for rows in zip(*packet, strict=True)]


def frames(shell, bench):
    pairs = zip(input_packets(shell, bench), output_packets(shell, bench), strict=True)
    found = [{"in": beats(sent), "out": beats(due)} for sent, due in pairs]
    for frame, due in zip(found, bench.output_frames(bench.expected), strict=True):
        if "iterations" in due:  # They follow the four flags in a DMA top's trailer.
            used = int(due["iterations"][-1, 0])
            frame["out"] = [[data, status | used << 32] for data, status in frame["out"]]
    return found


def loud_frame(shell, design, block):
    """Codes at the ends of their format go in as the ends of their member, to the same effect."""
    sent = golden.make_frames(design, 10, 1)
    data = (3 * sent.h, 6 * sent.y, sent.n0, sent.mask)
    if design.detector.kind == "mmse-ic" and block in ("equaliser", "demapper"):  # of wide words
        data = (40 * sent.h, 80 * sent.y, 100 * (block == "equaliser"), sent.mask)
    if block == design.code.kind:
        high = design.formats.llr.high
        llr = np.random.default_rng(0).integers(-2 * high, 2 * high, (1, design.code.coded_bits))
        bench = decoder_bench(design, llr.clip(-high, high))
    elif block == "receiver":
        bench = receiver_bench(design, *data)
    else:
        bench = fixed_bench(design, block, fixedpoint.Receiver(design).quantize(*data))
    saturated = np.zeros(bench.input_lengths[0], bool)
    for member in shell.packing.input_data.members:
        if member.format and member.bits < 8 * member.size:
            codes, end = bench.inputs[member.name].astype(int), 1 << 8 * member.size - member.signed
            ends = [codes == member.format.high, (codes == member.format.low) & member.signed]
            bench.inputs[member.name] = np.select(ends, [end - 1, -end], codes)
            saturated |= (ends[0] | ends[1]).reshape(len(saturated), -1).any(axis=1)
    assert saturated.any()
    return frames(shell, bench)[0] | {"saturations": int(saturated.sum())}


def illegal_frames(shell, frame):
    """A block beyond the largest, and `coded_bits` just outside each end of its stated range."""
    design, members = shell.design, {m.name: m for m in shell.packing.control.members}
    if not design.flexible:
        return []
    word = frame[0][1].to_bytes(shell.packing.control.size, "little")

    def changed(name, value):
        member = members[name]
        new = word[: member.offset] + value.to_bytes(member.size, "little") + word[member.end :]
        return [[data, int.from_bytes(new, "little")] for data, _ in frame]

    block = int.from_bytes(word[members["block"].offset : members["block"].end], "little")
    fewest, most = (block if end == "block" else end for end in design.code_kind.coded_bits)
    lengths = [changed("coded_bits", bits) for bits in (fewest - 1, most + 1)]
    return [changed("block", design.flexible.block + 8), *lengths]


def stated_latencies(shell, design, block):
    """Of the bad frame and the good one. NR's unsent bits take one iteration more to be found."""
    stated = latencies(shell, design)
    if design.code.kind == "nr-ldpc":
        stated[(2,)] += shell.block.frame_latency((3,)) - shell.block.frame_latency((2,))
    return list(stated.values())


def bounded_frames(shell, design, block):
    """The design's own format and the largest, each with the datasheet's bounds on its latency."""
    largest = design.core.for_frame({"schedule.early_stop": False})
    return [
        frames(shell, noisy_frames(own, block, [-8], seed=0).bench)[0] | {"cycles": cycles}
        for inner, cycles in latencies(shell, design).items()
        for own in (form.for_frame({"schedule.inner": list(inner)}) for form in (design, largest))
    ]


@pytest.mark.parametrize(("design", "block"), CORES.values(), ids=CORES)
def test_a_core_survives_its_surroundings(design, block, tmp_path, monkeypatch):
    run_scenarios(design, block, None, tmp_path, monkeypatch)


@pytest.mark.parametrize(
    ("design", "block", "width"),
    [
        (FIXED, "demapper", 64),
        pytest.param(FLEXIBLE.replace(COUNTING), "turbo", 32, marks=pytest.mark.soak),
        pytest.param(FLEXIBLE.replace(COUNTING), "receiver", 128, marks=pytest.mark.soak),
    ],
)
def test_a_dma_top_survives_its_surroundings(design, block, width, tmp_path, monkeypatch):
    run_scenarios(design, block, width, tmp_path, monkeypatch)


def run_scenarios(design, block, width, tmp_path, monkeypatch):
    shell = AxiShell(design, block, "own")
    dma, words = width and DmaShell(shell, width), shell.packing
    pair = frames(shell, noisy_frames(design, block, [20, -8], seed=0).bench)
    plan = {
        "frames": pair,
        "dma": dma
        and {
            "header": dma.header_bytes,
            "trailer": dma.trailer_bytes,
            "in": words.input_data.size,
            "out": words.output_data.size,
        },
        "loud": loud_frame(shell, design, block),
        "illegal": illegal_frames(shell, pair[0]["in"]),
        "decodes": shell.decodes,
        "delays": {"loading": 12, "working": 150 if shell.decodes else 2, "stalled": 300},
        "latencies": [] if shell.packing.control.size else stated_latencies(shell, design, block),
        "bounds": bounded_frames(shell, design, block) if design.flexible else [],
        "refused_bytes": facts(shell, design, block)["refused_bytes"],
        "identity": identity(shell.design),
        "registers": {name: register.address for name, register in REGISTERS.items()},
    }
    (tmp_path / "plan.json").write_text(json.dumps(plan))
    (tmp_path / "core.v").write_text(
        "".join(plain_sources(shell, block, "own", dma).texts.values())
    )
    monkeypatch.setenv("PATH", simulators.search_path("icarus"))
    monkeypatch.setenv("PYTHONWARNINGS", "ignore::DeprecationWarning")  # cocotbext-axi's
    monkeypatch.setenv("COCOTB_REWRITE_ASSERTION_FILES", "scenarios.py")
    monkeypatch.syspath_prepend(Path(__file__).parent)
    runner, top = get_runner("icarus"), {"hdl_toplevel": (dma or shell).name, "build_dir": tmp_path}
    runner.build(sources=[tmp_path / "core.v"], timescale=("1ns", "1ps"), **top)
    results = runner.test(
        "scenarios", extra_env={"MIMORX_PLAN": str(tmp_path / "plan.json")}, **top
    )
    assert get_results(results) == (SCENARIOS, 0)


@pytest.mark.parametrize(
    ("version", "register"),
    [("0.1.0", 0x000100), ("1.2.3rc1", 0x010203), ("1.2", 0x010200), ("1.2.dev4+g5", 0x010200)],
)
def test_the_version_register_holds_the_release_numbers(monkeypatch, version, register):
    monkeypatch.setattr("importlib.metadata.version", lambda _: version)
    assert identity(FIXED)["version"] == register
