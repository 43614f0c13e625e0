"""Plug-ins with all three layers, alone and in the whole receiver."""

import dataclasses
import shlex
from pathlib import Path

import pytest

from mimorx import InputError, golden, hw, load_design, plugins, sim
from mimorx.fixedpoint import Probe, Receiver

NEUMANN = {"detector.kind": "neumann", "detector.terms": 2}
SMALLEST = {"detector.kind": "slicer", "code.kind": "sent-twice", "channel.kind": "awgn"}
SOURCE = Path(__file__).with_name("rtl_kinds.py")


@pytest.fixture(autouse=True)
def loaded(own_kinds, checkout):
    plugins.load(checkout / "examples" / "neumann.py")
    plugins.load(SOURCE)


def simulated(design, **options):
    result = sim.simulate(design, simulator="icarus", **options)
    assert result.mismatches == 0, result.first_mismatch
    return result


def test_the_example_passes_every_check():
    findings = plugins.check(load_design("tiny", NEUMANN))
    assert {found.model for found in findings} == {"float", "fixed", "rtl"}
    assert [found for found in findings if found.fault] == []


@pytest.mark.parametrize("words", [("sim", "--plugin", SOURCE), ("--plugin", SOURCE, "sim")])
def test_the_command_that_replays_a_mismatch_loads_the_plug_in(cli, monkeypatch, words):
    def with_mismatch(design, **options):
        return dataclasses.replace(simulate(design, **options), mismatches=1)

    simulate = sim.simulate
    monkeypatch.setattr(sim, "simulate", with_mismatch)
    options = "--set=detector.kind=slicer", "--block=detector", "--simulator=icarus", "--frames=1"
    outcome = cli(*words, "tiny", *options)
    assert outcome.code == 1
    assert f"--plugin={SOURCE}" in shlex.split(outcome.err.splitlines()[-1])


def test_the_examples_series_tends_to_the_mmse_filter_and_its_signals_are_watched():
    link = {"link.rx": 8, "link.modulation": "16qam", "detector.n0_floor": 2**-6}
    lmmse = load_design("tiny", link | {"detector.kind": "lmmse"})
    sent = golden.make_frames(lmmse, 6, 16)

    def decisions(receiver):
        return receiver.receive(sent.h, sent.y, sent.n0, sent.mask, keep_llrs=True).llrs[0] < 0

    wanted, differences = decisions(golden.Receiver(lmmse)), []
    for terms in (1, 2, 5):
        design = load_design("tiny", link | NEUMANN | {"detector.terms": terms})
        differences.append((decisions(Receiver(design, probe := Probe(design))) != wanted).mean())
    assert differences[0] > 0.03 > differences[1] > 0.003 > differences[2]
    assert probe.magnitudes["symbol"].any()


def test_the_example_works_in_a_flexible_receiver_with_a_code_of_ones_own():
    keys = {"code.kind": "sent-twice", "flexible.modulation": "16qam", "formats.prior": [4, 2]}
    simulated(load_design("tiny", NEUMANN | keys), frames=8, mixed=True, stall=0.2)


def test_priors_go_round_a_fixed_receiver_and_its_latency_is_as_stated():
    design = load_design("tiny", SMALLEST | {"schedule.early_stop": False})
    latency = hw.build_block(design).frame_latency(design.schedule.inner)
    simulated(design, frames=3, stall=0.2)
    assert simulated(design, frames=1).latency_cycles == latency


def test_a_decoder_alone_passes_every_check():
    findings = plugins.check(load_design("tiny", SMALLEST), "code")
    assert findings[-1].model == "rtl" and [found for found in findings if found.fault] == []


@pytest.mark.parametrize("block", ["preparation", "sent-twice", "receiver"])
def test_each_block_is_exported(cli, tmp_path, block):
    settings = [f"--set={name}={value}" for name, value in SMALLEST.items()]
    assert cli("verilog", "tiny", *settings, "--block", block, "-o", tmp_path).code == 0
    [datasheet] = tmp_path.glob("*.md")
    assert "s_axis_tdata" in datasheet.read_text(encoding="utf-8")


def test_synthesis_takes_a_plugin(cli):
    result = cli("synth", "tiny", "--set=detector.kind=slicer", "--block=detector", "--json").json
    assert result["luts"] > 0


def edited(tmp_path, old, new):
    text = SOURCE.read_text(encoding="utf-8")
    assert old in text
    text = text.replace(old, new, 1).replace('"slicer"', '"other"').replace("sent-twice", "again")
    (tmp_path / "edited.py").write_text(text, encoding="utf-8")
    plugins.load(tmp_path / "edited.py")
    return load_design("tiny", {"detector.kind": "other", "code.kind": "again"})


def test_edited_rtl_is_generated_anew_and_checked(tmp_path):
    before = hw.verilog_text(edited(tmp_path, "", ""), "detector")
    design = edited(tmp_path, "64 * i.n0[0]", "64 * i.n0[1]")
    assert hw.verilog_text(design, "detector") != before
    assert "differ from the bit-true model" in plugins.check(design)[-1].fault


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("(rtl.Detector)", "", "SlicerPipeline must extend mimorx.plugins.rtl.Detector"),
        ("def build", "def elaborated", r"SlicerPipeline must have a method build\(t\)"),
        ("return rtl.drive", "rtl.drive", r"build\(t\) must return the time .* returned None"),
        ("i.prior[", "i.priors[", r"SlicerPipeline\.build\(t\) raised AttributeError at .*py:\d+"),
        ("o.p.ok.eq", "o.p.good.eq", r"TwiceDecoder\.elaborate\(platform\) raised AttributeError"),
        ('layer="fixedpoint"', 'layer="hw"', "declare its fixed model first"),
        ('f.y.fwl, "llr")', 'f.y.fwl, "y")', r"must return LLRs from -63 to 63, .* returned -?\d+"),
    ],
)
def test_a_broken_layer_is_named(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        design = edited(tmp_path, old, new)
        sent = golden.make_frames(design, 3, 1)
        Receiver(design).receive(sent.h, sent.y, sent.n0, sent.mask)
        hw.build_block(design)
