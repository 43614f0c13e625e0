import csv
import json
import signal
import subprocess
import sys
import time
from xml.etree import ElementTree

import numpy as np
import pytest

from mimorx import ToolError, fixedpoint, golden, load_design
from mimorx.cli.ber import parse_ebn0
from mimorx.study import error_rates, sweep_svg
from mimorx.study.rates import task
from mimorx.study.rates.plan import PointPlan
from mimorx.study.rates.tally import Tally

TINY = load_design("tiny")
QUICK = ("ber", "tiny", "--ebn0", "2", "--frames", "50")


def counts(sweep):
    return [(p.model, p.ebn0_db, p.frames, p.frame_errors, p.bit_errors) for p in sweep.points]


@pytest.fixture
def made(monkeypatch):
    """The index of every frame that is generated."""
    indices = []

    def make_frames(design, ebn0_db, frames, seed):
        indices.extend(frames)
        return golden.make_frames(design, ebn0_db, frames, seed)

    monkeypatch.setattr(task, "make_frames", make_frames)
    return indices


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
    assert [plan.ebn0_db for plan in sorted(plans, key=PointPlan.precision)] == [2, 3, 1]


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
            for bad in ("", "1:2", "1:2:0", "2:1:1", "nan", "0:9:1e-9", "999")
        ),
        ("--models", "fixed,flaot", "float, fixed, rtl"),
        ("--frames", "0", "frames"),
        ("--errors", "-1", "errors"),
        ("--jobs", "0", "jobs"),
        ("--target-ber", "0", "target_ber"),
        ("--set", "detector.kind=map", "map"),
    ],
)
def test_bad_options_are_named_and_leave_nothing(cli, tmp_path, option, value, named):
    code, out, err = cli(*QUICK, option, value, "-o", tmp_path / "out")
    assert (code, out) == (2, "")
    assert named in err
    assert not (tmp_path / "out").exists()


def test_stored_counts_serve_any_later_request(tmp_path, made):
    error_rates(TINY, [2, 5], models="fixed", frames=700, errors=0, folder=tmp_path)
    made.clear()
    error_rates(TINY, [2, 5], models="fixed", frames=700, errors=0, folder=tmp_path)
    assert not made
    for request in ({"errors": 5}, {"errors": 0, "frames": 1000}, {"errors": 0, "frames": 10}):
        resumed = error_rates(TINY, [2, 3], folder=tmp_path, **request)
        assert counts(resumed) == counts(error_rates(TINY, [2, 3], **request))


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_sweep_resumes_to_the_same_counts(tmp_path, made, ending):
    def stored_frames():
        path = tmp_path / "counts.json"
        return json.loads(path.read_text())["tallies"][0]["frames"] if path.exists() else 0

    program = "import signal, mimorx.cli as c; signal.signal(2, signal.default_int_handler); "
    options = ["--models", "fixed", "--errors", "0", "--frames", str(10**9), "--jobs", "2"]
    command = [sys.executable, "-c", program + "exit(c.main())", *QUICK, *options, "-o", tmp_path]
    process = subprocess.Popen(command, stderr=subprocess.PIPE, text=True)
    try:
        while not stored_frames():
            assert process.poll() is None
            time.sleep(0.05)
        process.send_signal(ending)
        assert "Traceback" not in process.communicate(timeout=60)[1]
    finally:
        process.kill()
    assert process.returncode == {signal.SIGINT: 130, signal.SIGKILL: -9}[ending]
    kept = stored_frames()
    request = {"models": "fixed", "errors": 0, "frames": kept + 5000}
    resumed = error_rates(TINY, 2, folder=tmp_path, **request)
    assert sorted(made[2:]) == list(range(kept, kept + 5000))
    assert counts(resumed) == counts(error_rates(TINY, 2, **request))


@pytest.fixture(scope="module")
def stored_text(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stored")
    error_rates(TINY, 2, frames=50, folder=folder)
    return (folder / "counts.json").read_text()


@pytest.mark.parametrize(
    ("options", "old", "new", "named"),
    [
        (("--set", "detector.k=3"), "", "", "detector.k is 2 there and 3 here"),
        (("--seed", "1"), "", "", "another seed"),
        ((), '"source": "', '"source": "0', "another version"),
        ((), '"format_version": 1', '"format_version": 2', "format 2"),
        ((), '"frames": 50', '"frames": 1', "damaged"),
        ((), "]}]}", "", "damaged"),
    ],
)
def test_other_results_are_refused_and_kept(cli, tmp_path, stored_text, options, old, new, named):
    (tmp_path / "counts.json").write_text(stored_text.replace(old, new))
    code, _, err = cli(*QUICK, *options, "-o", tmp_path)
    assert code == 2
    assert named in err
    assert [path.read_text() for path in tmp_path.iterdir()] == [stored_text.replace(old, new)]


def test_a_worker_with_other_models_refuses():
    with pytest.raises(ToolError, match="another version"):
        task.count_errors(task.Task(TINY, 0, 2.0, ("fixed",), 0, 1, "other"))


def test_the_rtl_counts_what_the_bit_true_model_counts():
    sweep = error_rates(TINY, [0, 6], models=["fixed", "rtl"], frames=80, errors=0, jobs=2)
    fixed, rtl = ([row[1:] for row in counts(sweep) if row[0] == m] for m in ("fixed", "rtl"))
    assert rtl == fixed
    assert sweep.points[0].frame_errors > 0
