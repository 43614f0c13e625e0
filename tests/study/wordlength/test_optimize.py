import json
from dataclasses import replace

import pytest

from mimorx import Notice, fixedpoint
from mimorx.design import load_design
from mimorx.study.wordlength import estimate_area, optimize_formats, search
from mimorx.study.wordlength.estimator import LossEstimator
from mimorx.study.wordlength.floors import has_floor, least_iwls
from mimorx.study.wordlength.frames import failures, find_waterfall
from mimorx.study.wordlength.loss import count_loss
from mimorx.study.wordlength.sensitivity import smoothed
from mimorx.study.wordlength.space import Variable, free_signals, widened

TINY = load_design("tiny")
WIDE = widened(TINY, ())
COARSE = TINY.replace({"formats.h": [3, 2], "formats.y": [4, 2], "formats.llr": [4, 0]})


def keep_all_but(design, *free):
    """Each free signal costs the search one more netlist of the receiver."""
    kept = [name for name in free_signals(design) if name not in free]
    return [word for name in kept for word in ("--keep", name)]


@pytest.fixture(scope="module")
def waterfall():
    return find_waterfall(fixedpoint.Receiver(WIDE), seed=0)


@pytest.fixture(scope="module")
def coarse_loss(waterfall):
    return count_loss(COARSE, waterfall, range(20_000), seed=1)


def test_the_counted_loss_puts_fixed_point_at_the_target_fer(coarse_loss):
    assert 0.2 < coarse_loss.low < coarse_loss.db < coarse_loss.high
    level = coarse_loss.float_ebn0_db + coarse_loss.db
    failed = failures([fixedpoint.Receiver(COARSE)], level, range(20_000), seed=1)
    assert failed.sum() == pytest.approx(200, abs=20)


def test_the_estimator_agrees_with_counted_errors(waterfall, coarse_loss):
    estimator = LossEstimator(WIDE, waterfall, 20_000, seed=0)
    assert estimator.loss(WIDE) == pytest.approx(0, abs=0.03)
    assert estimator.loss(COARSE) == pytest.approx(coarse_loss.db, rel=0.35)


def test_a_sensitivity_recovers_small_losses_from_noisy_ones():
    measured = {6: (-0.003, 0.003), 5: (0.009, 0.003), 4: (0.018, 0.003), 3: (0.081, 0.003)}
    expected = {fwl: 0.08 * 4.0 ** (3 - fwl) for fwl in range(3, 9)}
    assert smoothed(8, measured) == pytest.approx(expected, rel=0.4)


def test_a_lattice_that_saturates_only_at_high_snr_is_a_floor(waterfall):
    clipped = TINY.replace({"formats.z": [2, 4]})
    assert has_floor(clipped, waterfall, 1000, seed=0)
    assert not has_floor(TINY, waterfall, 1000, seed=0)
    needed = least_iwls(WIDE, waterfall, seed=0)
    assert 2 ** (needed["z"] - 1) > 4 / TINY.detector.n0_floor**0.5


def test_the_command_writes_a_smaller_design_within_the_budget(cli, tmp_path):
    file = tmp_path / "small.toml"
    options = ["--frames", 4000, "--no-synth", "--set", "formats.y=[5,7]"]
    options += keep_all_but(TINY, "gram", "factor", "r")
    result = cli("optimize", "tiny", "--loss", 0.8, "-o", file, "--json", *options).json
    found = load_design(file)
    assert result["met"]
    assert result["loss_high"] <= 0.8
    assert (found.formats.y.iwl, found.formats.y.fwl) == (5, 7)
    assert result["formats"] == {name: [f.iwl, f.fwl] for name, f in found.formats.items()}
    assert result["area_kge"] == estimate_area(found) < result["given_area_kge"]
    assert found.formats.gram.width < TINY.formats.gram.width
    assert (tmp_path / "small-area.png").read_bytes().startswith(b"\x89PNG")
    waterfall = find_waterfall(fixedpoint.Receiver(found), seed=5)
    assert count_loss(found, waterfall, range(10_000), seed=5).low <= 0.8


def test_no_step_makes_the_llrs_coarser_than_the_decoders_offset():
    design = TINY.replace({"code.kind": "ldpc", "code.block": 324, "formats.llr": [4, 2]})
    assert design.code.offset == 0.5
    assert Variable("llr", "fwl").changed(design, -1).formats.llr.fwl == 1
    assert Variable("llr", "fwl").changed(design, -2) is None


@pytest.mark.parametrize(("failing", "added_bits"), [(3, 1), (4, 2), (5, 9)])
def test_a_candidate_that_keeps_failing_grows_by_a_bit(
    monkeypatch, coarse_loss, failing, added_bits
):
    design = TINY.replace({"detector.kind": "lmmse", "code.kind": "none", "link.rx": 4})
    tried = []

    def count(candidate, *arguments):
        tried.append(candidate.formats.h.fwl)
        return replace(coarse_loss, db=0, high=9 if len(tried) <= failing else 0)

    monkeypatch.setattr(search, "count_loss", count)
    optimum = optimize_formats(design, 1.5, keep=set(free_signals(design)) - {"h"}, frames=2000)
    assert optimum.met
    assert optimum.design.formats.h.fwl == min(tried[2] + added_bits, design.formats.h.fwl)
    assert tried[2] + 2 < design.formats.h.fwl


def test_a_candidate_that_cannot_grow_gets_no_second_chance(monkeypatch, coarse_loss):
    design = TINY.replace({"detector.kind": "lmmse", "code.kind": "none", "link.rx": 4})
    tried = []

    def count(candidate, *arguments):
        tried.append(candidate)
        return replace(coarse_loss, db=0, high=9 if len(tried) <= 3 else 0)

    monkeypatch.setattr(search, "count_loss", count)
    monkeypatch.setattr(search, "lengthened", lambda candidate, *arguments: candidate)
    optimum = optimize_formats(design, 1.5, keep=set(free_signals(design)) - {"h"}, frames=2000)
    assert optimum.design == design != tried[2]


@pytest.mark.budget
def test_a_flexible_core_with_another_detector_and_code_is_optimised():
    keys = {"detector.kind": "lmmse", "code.kind": "none", "link.rx": 4, "formats.h": [3, 9]}
    design = TINY.replace(keys | {"code.block": 40, "flexible.block": 40, "flexible.vectors": 16})
    keep = set(free_signals(design)) - {"h"}
    with pytest.warns(Notice, match="own frame format"):
        optimum = optimize_formats(design, 1.5, keep=keep, frames=2000)
    assert optimum.met
    assert optimum.design.formats.h.fwl < 7
    assert optimum.area_kge == estimate_area(optimum.design) < optimum.start.area_kge


@pytest.mark.soak
@pytest.mark.parametrize("detector", ["mmse-ic", "lc-kbest", "ssfe", "rescoring", "joint"])
@pytest.mark.parametrize("code", [{}, {"code.kind": "ldpc", "code.block": 324}])
def test_every_signal_of_every_detector_and_code_can_be_searched(detector, code):
    optimum = optimize_formats(TINY.replace({"detector.kind": detector} | code), 0.8, frames=4000)
    assert optimum.met
    assert optimum.area_kge < optimum.start.area_kge


@pytest.mark.budget
def test_an_impossible_budget_gives_the_best_design_and_overwrites_nothing(cli, tmp_path):
    file = tmp_path / "mine.toml"
    file.write_text("mine")
    options = ["--frames", 2000, "--set", "formats.h=[3,1]", *keep_all_but(TINY, "z"), "--json"]
    outcome = cli("optimize", "tiny", "--loss", 0.05, "-o", file, *options)
    result = json.loads(outcome.out)
    assert outcome.code == 1
    assert "no design could be shown to lose at most 0.05 dB" in outcome.err
    assert not result["met"]
    assert result["loss_low"] > 0.05
    assert file.read_text() == "mine"
    assert load_design(result["file"]).formats.z.fwl > TINY.formats.z.fwl


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--loss", "nan"], "the loss is nan"),
        (["--frames", 10], "frames is 10"),
        (["--keep", "gramm"], "gram"),
        (["-o", "."], "is a folder"),
        (["--set", "detector.kind=map"], "no fixed model"),
        (["--set", "formats.h=[1,1]", "--keep", "h", "--set", "code.rate=1"], "does not reach"),
    ],
)
def test_bad_input_is_named(cli, tmp_path, arguments, cause):
    outcome = cli("optimize", "tiny", "-o", tmp_path / "out.toml", *arguments)
    assert outcome.code == 2
    assert cause in outcome.err
    assert not list(tmp_path.iterdir())
