import csv
import itertools
import json
from xml.etree import ElementTree

import numpy as np
import pytest

from mimorx import InputError, fixedpoint, golden, load_design
from mimorx.cli.ber import parse_ebn0
from mimorx.study import error_rates, sweep_svg
from mimorx.study.rates import plan
from mimorx.study.rates.plan import PointPlan
from mimorx.study.rates.tally import Tally

TINY = load_design("tiny")
BOUNDLESS = ("1e999999999", "0:1e999999999:1", "-1e308:1e308:1e308", "0:9:0.01,10:19:0.01")
QUICK = ("ber", "tiny", "--ebn0", "2", "--frames", "50")


def counts(sweep):
    return [(p.model, p.ebn0_db, p.frames, p.frame_errors, p.bit_errors) for p in sweep.points]


@pytest.mark.parametrize("jobs", [1, 2, 5])
def test_a_point_ends_at_the_frame_that_gives_the_last_model_its_errors(jobs):
    sent = golden.make_frames(TINY, 4.0, 3000, seed=7)
    wrong = {
        name: (model.Receiver(TINY).receive(sent.h, sent.y, sent.n0, sent.mask).bits != sent.bits)
        for name, model in (("float", golden), ("fixed", fixedpoint))
    }
    end = max(np.flatnonzero(w.any(axis=1))[59] + 1 for w in wrong.values())
    expected = [(n, 4.0, end, w[:end].any(axis=1).sum(), w[:end].sum()) for n, w in wrong.items()]
    assert counts(error_rates(TINY, 4.0, errors=60, seed=7, jobs=jobs)) == expected


def test_each_frame_is_made_once_for_all_models(made):
    sweep = error_rates(TINY, 0, frames=333, errors=0)
    assert [point.frames for point in sweep.points] == [333, 333]
    assert sorted(made[2:]) == list(range(333))  # the first call only compiles


def test_the_widest_interval_is_served_first():
    tallies = {("fixed", x): Tally(1000, 1, range(n)) for x, n in ((1, 60), (2, 3), (3, 20))}
    plans = [PointPlan(x, ["fixed"], tallies, 10**6, 100) for x in (1, 2, 3)]
    assert [own.ebn0_db for own in sorted(plans, key=PointPlan.precision)] == [2, 3, 1]


def test_a_threshold_is_found_between_distant_points():
    sweep = error_rates(TINY, [0, 32], models="fixed", frames=30_000, errors=200, target_ber=2e-3)
    (found,) = sweep.thresholds
    assert found.low < found.ebn0_db < found.high < found.low + 1
    ends = [found.low, found.high]
    before, after = error_rates(TINY, ends, models="fixed", frames=60_000, errors=0, seed=1).points
    assert before.ber > 2e-3 > after.ber


def test_coarse_words_show_as_a_loss():
    coarse = TINY.replace({"formats.h": [3, 1], "formats.y": [4, 1]})
    fine, rough = (error_rates(d, range(2, 12, 2), frames=8000).loss for d in (TINY, coarse))
    assert fine.high < rough.low


def test_command_writes_table_csv_and_plot(cli, tmp_path):
    arguments = ("ber", "tiny", "--ebn0", "2:10:4,40", "--frames", "4000", "--target-ber", "1e-2")
    result = cli(*arguments, "--json", "-o", tmp_path).json
    assert result == json.loads((tmp_path / "ber.json").read_text())
    rows = list(csv.DictReader((tmp_path / "ber.csv").read_text().splitlines()))
    assert rows == [{key: str(value) for key, value in p.items()} for p in result["points"]]
    assert [t["model"] for t in result["thresholds"]] == ["float", "fixed"]
    assert result["points"][-1]["fer"] == 0 < result["points"][-1]["fer_high"]
    assert (tmp_path / "ber.png").read_bytes().startswith(b"\x89PNG")
    assert f"loss at FER 0.01: {result['loss_db']:.3f} dB" in cli(*arguments).out


def test_plot_is_svg_even_without_any_error():
    sweep = error_rates(TINY, 40, frames=10)
    assert ElementTree.fromstring(sweep_svg(sweep)).tag.endswith("svg")


def test_ranges_include_their_end():
    assert parse_ebn0("0.1:0.3:0.1,-2") == pytest.approx([0.1, 0.2, 0.3, -2])
    assert parse_ebn0("2:1:-0.5") == [2, 1.5, 1]


@pytest.mark.parametrize(
    ("option", "value", "named"),
    [
        *(
            ("--ebn0", bad, "ebn0")
            for bad in ("", "1:2", "1:2:0", "2:1:1", "nan", "0:9:1e-9", "999", *BOUNDLESS)
        ),
        ("--models", "fixed,flaot", "float, fixed, rtl"),
        ("--frames", "0", "frames"),
        ("--frames", "1" + "0" * 400, "frames"),
        ("--plot", "curves.gif", ".png"),
        ("--errors", "-1", "errors"),
        ("--jobs", "0", "jobs"),
        ("--target-ber", "0", "target_ber"),
        ("--set", "detector.kind=mab", "map"),
    ],
)
def test_bad_options_are_named_and_leave_nothing(cli, tmp_path, option, value, named):
    code, out, err = cli(*QUICK, option, value, "-o", tmp_path / "out")
    assert (code, out) == (2, "")
    assert named in err
    assert not (tmp_path / "out").exists()


def test_a_point_ends_before_its_failed_frames_fill_the_memory(cli, monkeypatch):
    monkeypatch.setattr(plan, "MOST_FAILURES", 300)
    outcome = cli("ber", "tiny", "--ebn0=0", "--errors=0", "--frames=1000000000", "--json")
    assert max(point["frame_errors"] for point in outcome.json["points"]) == 300
    assert "at 0 dB the count ended" in outcome.err


@pytest.mark.parametrize("grid", [itertools.count(0, 1e-9), 10**400])
def test_a_grid_without_bounds_is_refused(grid):
    with pytest.raises(InputError, match="ebn0"):
        error_rates(TINY, grid)


def test_a_deadline_draws_a_notice(cli):
    deadline = ["--set=schedule.deadline=true", "--set=hardware.frames_in_flight=8"]
    assert "schedule.deadline is not in these error rates" in cli(*QUICK, *deadline).err
    assert "deadline" not in cli(*QUICK).err


def test_the_rtl_counts_what_the_bit_true_model_counts():
    sweep = error_rates(TINY, [0, 6], models=["fixed", "rtl"], frames=80, errors=0, jobs=2)
    fixed, rtl = ([row[1:] for row in counts(sweep) if row[0] == m] for m in ("fixed", "rtl"))
    assert rtl == fixed
    assert sweep.points[0].frame_errors > 0


def test_varied_designs_share_their_frames_a_table_and_a_plot(cli, tmp_path):
    options = ["--ebn0=2,4,12", "--frames=200", "--errors=0", "--json"]
    places = ["-o", tmp_path, "--plot", tmp_path / "all.pdf"]
    result = cli("ber", "tiny", "--vary=schedule.inner=[1],[2,2]", *options, *places).json
    for label in ("schedule.inner=[1]", "schedule.inner=[2,2]"):
        alone = cli("ber", "tiny", "--set", label, *options).json["points"]
        own = [point for point in result["points"] if point["design"] == label]
        assert [point["bit_errors"] for point in own] == [point["bit_errors"] for point in alone]
    assert result["points"][0]["bit_errors"] > own[0]["bit_errors"] > 0
    assert (tmp_path / "ber.csv").read_text().startswith("design,model,")
    assert b"/Type3" not in (tmp_path / "all.pdf").read_bytes()
