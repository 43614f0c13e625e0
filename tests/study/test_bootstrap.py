"""Slow-fading intervals, on a toy link whose true crossing is known; and the page of results."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq

from benchmarks import reproduced
from mimorx import load_design
from mimorx.errors import Notice
from mimorx.study import error_rates, published, published_results
from mimorx.study.published import measures
from mimorx.study.published.bootstrap import crossing_interval
from mimorx.study.published.following import follow, follow_design
from mimorx.study.published.measures import Figure

BLOCK, BER, FRAMES = 1024, 1e-4, 2000


def needs_db(random, branches, frames=FRAMES):
    """The Eb/N0 from which each frame decodes, with so many branches of diversity."""
    return 3 - 10 * np.log10(random.gamma(branches, 1 / branches, frames))


def wrong_bits(needs, ebn0_db):
    return np.where(needs > ebn0_db, 200 - 160 * np.exp(np.minimum(ebn0_db - needs, 0)), 0).round()


def followed(needs):
    def count(ebn0_db, indices):
        return wrong_bits(needs[list(indices)], ebn0_db).astype(int)

    return follow(count, BLOCK, BER, len(needs), 20)


@pytest.mark.parametrize(
    ("branches", "trials", "most_misses"),
    [(4, 20, 2), *(pytest.param(n, 200, 9, marks=pytest.mark.soak) for n in (2, 4, 16))],
)
def test_each_end_holds_the_true_crossing(branches, trials, most_misses):
    """2.5% of 200 trials are 5, and over 9 would happen once in 30."""
    random = np.random.default_rng(branches)
    worst = np.partition(needs_db(random, branches, 2_000_000), -20_000)[-20_000:]
    true = brentq(lambda x: wrong_bits(worst, x).sum() / 2e6 / BLOCK - BER, 0, 40)
    found = np.array(
        [crossing_interval(followed(needs_db(random, branches))) for _ in range(trials)]
    )
    value, low, high = found.astype(float).T
    assert np.sum(~(low <= true)) <= most_misses and np.sum(high < true) <= most_misses
    assert np.nanmedian(high - low) < 8 * value.std()  # a normal law's is 3.9


def test_a_gap_on_common_frames_is_found_and_is_narrower_than_its_parts():
    needs = needs_db(np.random.default_rng(1), 8)
    ours, reference = followed(needs + 2), followed(needs)
    value, low, high = crossing_interval(ours, reference)
    assert value == pytest.approx(2, abs=0.2) and low < 2 < high
    (_, a_low, a_high), (_, b_low, b_high) = map(crossing_interval, (ours, reference))
    assert a_low - b_high < low and high < a_high - b_low


@pytest.mark.parametrize("share", [0.5, 0.01])
def test_an_error_floor_has_no_upper_end(share):
    needs = needs_db(np.random.default_rng(2), 8)
    needs[:: round(1 / share)] = 99
    assert crossing_interval(followed(needs)) == (None, 40, None)


def test_followed_frames_have_the_errors_of_a_whole_sweep():
    design = load_design("tiny", {"channel.coherence": 2048})
    counts = follow_design(design, "float", 1e-3, 160, 5, seed=3)
    levels = counts.levels_db[0], counts.levels_db[6]
    sweep = error_rates(design, levels, models="float", frames=160, errors=0, seed=3, jobs=1)
    totals = np.sum(counts.bit_errors, axis=0)
    assert [point.bit_errors for point in sweep.points] == [totals[0], totals[6]]
    assert totals[6] > 0 == totals[-1]


def test_the_deepest_fades_are_not_taken_for_another_unit(recwarn):
    counts = follow_design(
        load_design("tiny", {"channel.coherence": 2048}), "fixed", 1e-3, 160, 20, 3
    )
    assert counts.failed
    assert not [own for own in recwarn if own.category is Notice]


def test_a_share_of_the_best_goodput_is_as_uncertain_as_its_frames(monkeypatch):
    bits = {"sic": 4.0 * (np.arange(400) % 5 > 0), "kbest": np.full(400, 4.0)}
    monkeypatch.setattr(measures, "_frame_bits", lambda *settings: {28: bits})
    [row] = published.reproduce("adaptive-2x2", rows="28 dB, SIC")
    ends = 0.8 - 1.96 * 0.02, 0.8 + 1.96 * 0.02  # of 400 trials, of which a fifth fail
    assert (row.measured, row.low, row.high) == pytest.approx((0.8, *ends), abs=0.006)


def test_counts_are_stored_and_an_earlier_figure_is_still_shown(cli, tmp_path, monkeypatch):
    request = ["reproduce", "table-3-9", "--rows=EVA, turbo 16-QAM, MMSE-IC", "--quick", "--json"]
    request += ["-o", tmp_path]
    fresh = cli(*request).json
    [row], [file] = fresh["rows"], (tmp_path / "measured").iterdir()
    assert row["low"] < row["measured"] < row["high"] and row["tolerance"] == 0.5
    assert fresh["summary"]["no_upper_bound"] == 0
    monkeypatch.setattr(measures, "MEASURES", {})
    assert cli(*request).json == fresh
    earlier = json.loads(file.read_text()) | {"value": [5.7, 4, None, 100]}
    file.unlink()
    file.with_name("ebn0-0.json").write_text(json.dumps(earlier))
    shown = cli(*request, "--stored").json
    assert (shown["rows"][0]["measured"], shown["rows"][0]["verdict"]) == (5.7, "undecided")
    assert shown["summary"]["no_upper_bound"] == 1


def test_a_gap_has_no_lower_end_if_its_reference_has_no_upper(monkeypatch):
    figures = iter([Figure(3, 2.9, 3.1), Figure(1.5, 1.4, None)])
    monkeypatch.setitem(measures.MEASURES, "ebn0", lambda design, options: next(figures))
    [row] = published.reproduce("iterating", rows="MMSE-IC")
    assert (row.measured, row.low, row.verdict) == (1.5, None, "undecided")


def test_a_row_may_have_a_measure_of_its_own(monkeypatch):
    figures = iter([Figure(3, 2.9, 3.1), Figure(2, 1.9, 2.1)])

    def measure(design, options):
        assert "measure" not in options  # or the figure that was stored before would not be found
        return next(figures)

    monkeypatch.setattr(measures, "MEASURES", {"fading_ebn0": measure})
    [row] = published.reproduce("turbo-equalisation", rows="GOPT")
    assert (row.measured, row.verdict) == (1, "agrees")


def test_the_benchmark_replaces_the_named_rows_alone(checkout, tmp_path, monkeypatch):
    text = (checkout / "docs" / "reference" / "reproduced.md").read_text(encoding="utf-8")
    rows = list(reproduced.page_rows(text, "short-window"))
    (page := tmp_path / "page.md").write_text(text, encoding="utf-8")
    new = {row.name: [replace(row, low=-8, high=8)] for row in rows}
    monkeypatch.setattr(reproduced, "reproduce", lambda name, rows, folder: new[rows])
    monkeypatch.setattr("sys.argv", ["", f"short-window:{rows[1].name}", "--page", str(page)])
    reproduced.main()
    after = reproduced.page_rows(page.read_text(encoding="utf-8"), "short-window")
    assert list(after) == [rows[0], *new[rows[1].name], *rows[2:]]


def test_the_pages_verdicts_and_summary_follow_from_its_intervals(checkout):
    page = (checkout / "docs" / "reference" / "reproduced.md").read_text(encoding="utf-8")
    assert reproduced.with_summary(page) == page
    for row in (row for name in published_results() for row in reproduced.page_rows(page, name)):
        figure, source = Figure(row.measured, row.low, row.high), (row.published, row.relation)
        rounded = (row.tolerance + slack for slack in (-0.0051, 0, 0.0051))
        assert row.verdict in {published.verdict(figure, *source, own) for own in rounded}, row
