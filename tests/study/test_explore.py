"""Exploring design keys."""

import pytest

from mimorx.cli.explore import parse_sweep
from mimorx.study.explore import Candidate, measure
from mimorx.study.explore.front import mark_front


def candidate(area, bits_per_cycle, ebn0_db):
    figures = {"area": area, "bits_per_cycle": bits_per_cycle, "ebn0_db": ebn0_db}
    return Candidate(settings={}, resources={}, cycles_per_frame=1, **figures)


def test_the_front_is_what_nothing_beats_in_all_three_costs():
    points = [
        (10, 1, 2),
        (10, 1, 2),
        (11, 1, 2),
        (20, 2, 2),
        (20, 1, 1),
        (10, 1, None),
        (5, 1, None),
    ]
    marks = [c.pareto for c in mark_front([candidate(*point) for point in points])]
    assert marks == [True, True, False, True, True, False, True]


def test_values_may_be_lists_and_fractions():
    assert parse_sweep("schedule.inner=[8], [4, 4]") == ("schedule.inner", [[8], [4, 4]])
    assert parse_sweep("code.rate=1/2,0.75") == ("code.rate", ["1/2", 0.75])


@pytest.mark.soak
def test_points_are_measured_once_and_then_remembered(cli, tmp_path, monkeypatch):
    arguments = ["explore", "tiny", "--vary", "channel.coherence=1,20", "-o", tmp_path]
    arguments += ["--frames", 500, "--json"]
    fast, slow = cli(*arguments).json["points"]
    assert fast["ebn0_db"] + 1 < slow["ebn0_db"]  # one matrix a frame gives less diversity
    assert fast["resources"] == slow["resources"]
    assert 1000 < fast["area"] == fast["resources"]["luts"] < 8000
    assert 320 <= slow["cycles_per_frame"] <= fast["cycles_per_frame"] < 700
    assert (tmp_path / "explore.png").stat().st_size > 10_000
    for name in ("required_ebn0", "cycles_per_frame", "resources"):
        monkeypatch.setattr(measure, name, None)
    assert cli(*arguments).json["points"] == [fast, slow]


@pytest.mark.parametrize(
    ("vary", "cause"), [("detector.k=4,0", "detector.k = 0"), ("detector.k", "key=a,b")]
)
def test_a_bad_value_is_refused_before_any_work(cli, tmp_path, vary, cause):
    outcome = cli("explore", "tiny", "--vary", vary, "-o", tmp_path)
    assert (outcome.code, list(tmp_path.iterdir())) == (2, [])
    assert cause in outcome.err
