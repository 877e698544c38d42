"""The statistics of the comparison of methods, on scores that are made up."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

from afsep.constants import FS
from afsep.ecg.pieces import pieces
from afsep.evaluation import ranking
from afsep.evaluation.best_choice import best_choices
from afsep.evaluation.bootstrap import interval
from afsep.evaluation.conclusion import conclusions, unbounded
from afsep.evaluation.figures import forest
from afsep.evaluation.scores import SCORES, against_truth, in_band
from afsep.pipeline.assembly import Piece
from afsep.separation.base import Segment, Separation
from afsep.simulate import simulate


def tables(errors, groups=None):
    """`errors` has each method's error on each record; NaN for a failure."""
    rows = [
        {"record": f"r{n:03}", "method": method, "nmse_db": error, "status": "failed" if np.isnan(error) else "ok"}
        for method, values in errors.items()
        for n, error in enumerate(values)
    ]
    scores = pd.DataFrame(rows).assign(kind="known", window="whole", start_s=0.0)
    records = pd.DataFrame(
        {"record": scores["record"].unique(), "median_rr_s": 0.8, "f_waves_mv": 0.05, "odd_beats": 0}
    )
    records["patient_group"] = records.index if groups is None else groups
    return scores.reindex(columns=list(dict.fromkeys([*scores, *SCORES]))), records


def test_the_interval_has_the_width_of_theory_and_repeated_rows_do_not_narrow_it():
    x = np.random.default_rng(0).normal(size=100)
    low, high = interval(lambda rows: x[rows].mean(), np.arange(100))
    assert high - low == pytest.approx(2 * 1.96 * x.std() / 10, rel=0.1)
    assert interval(lambda rows: x[rows // 9].mean(), np.arange(900) // 9) == pytest.approx([low, high])
    assert np.isnan(interval(lambda rows: x[rows].mean(), np.arange(100) % 4)).all()


def test_pairing_shows_a_small_steady_gain_among_very_different_records():
    rng = np.random.default_rng(0)
    base = rng.normal(0, 10, 40)
    errors = {"a": base, "b": base - 0.5 + rng.normal(0, 0.1, 40), "c": base + rng.normal(0, 0.1, 40)}
    b, c = ranking.differences(*tables(errors), "a", 0).query("group == 'all'").itertuples()
    assert -0.6 < b.low < b.difference < b.high < -0.4
    assert c.low < 0 < c.high
    assert ranking.differences(*tables(errors, np.arange(40) % 3), "a", 0)["low"].isna().all()


def test_failing_on_the_hard_records_does_not_pay():
    nan = np.nan
    scores, records = tables({"a": [1, 2, 8, 9, 10], "shy": [1, 2, 8, nan, nan], "broken": [-9, -9, nan, nan, nan]})
    summary = ranking.summary(scores, records).query("group == 'all'")
    assert summary["nmse_db"].tolist() == [8, 8, np.inf]
    assert summary["failed"].tolist() == [0, 2, 3]
    assert summary["best_nmse_db"].isna().all()
    paired = ranking.differences(scores, records, "a", 0).query("group == 'all'")
    assert paired["difference"].tolist() == [0, np.inf]
    assert paired["high"].tolist() == [np.inf, np.inf]
    assert paired["infinite_on"].tolist() == ["r003, r004", "r002, r003, r004"]
    assert unbounded(paired)[0].endswith("empty answer on r003, r004.")
    axes = forest(paired, "nmse_db").axes[0]
    arrows = [tuple(line.get_xydata()[0]) for line in axes.lines if line.get_marker() == ">"]
    assert arrows == [(axes.get_xlim()[1], 0), (axes.get_xlim()[1], 1)]


def test_a_method_is_called_best_only_if_it_beats_every_other_record_by_record():
    def verdict(errors, groups=None):
        scores, records = tables(errors, groups)
        patients = records.set_index("record")["patient_group"]
        return conclusions(ranking.with_penalties(scores), patients, "known", 0)[0]

    base, jitter = np.random.default_rng(0).normal(0, [[10], [1]], (2, 40))
    clear = {"baseline": base + 3, "winner": base, "near": base + 0.5}
    assert "winner is better than every other method here. The nearest, near, differs by 0.50 (" in verdict(clear)
    assert "no method is shown to be best" in verdict(clear | {"rival": base + jitter - np.median(jitter)})
    assert "it takes 5 patients" in verdict(clear, np.arange(40) % 3)
    assert "no method has this score" in verdict({"a": [1, np.nan, np.nan], "b": [np.nan] * 3})


def test_records_are_split_by_their_traits():
    scores, records = tables({"a": [1.0, 2.0, 4.0]})
    records[["median_rr_s", "f_waves_mv", "odd_beats"]] = [[0.5, 0.05, 0], [0.8, 0.01, 0], [0.8, 0.05, 2]]
    medians = ranking.summary(scores, records).set_index("group")["nmse_db"]
    assert medians[list(ranking.SPLITS)].tolist() == [1, 2, 4]
    assert medians[list(ranking.SPLITS.values())].tolist() == [3, 2.5, 1.5]


def test_stability_tells_change_within_a_record_from_change_between_records():
    scores, _ = tables({"steady": [0, 0, 0, 8, 8, 8], "erratic": [0, 4, 8, 0, 4, 8], "broken": [np.nan] * 6})
    scores = scores.assign(window="position", start_s=np.arange(18) % 3, record=np.arange(18) // 3 % 2)
    table = ranking.stability(scores)
    assert table[["q1", "q3", "within"]].to_numpy().tolist() == [[2, 6, 0], [4, 4, 4], [np.inf] * 3]


def test_the_best_choice_is_the_best_of_all_subsets_across_overlapping_segments():
    frame, ecg = next(pieces(simulate(0, seconds=2).recording, 30))
    rng = np.random.default_rng(0)
    parts = [
        Segment(a, b, 100.0, rng.normal(size=(3, 140)), rng.normal(size=(8, 3))) for a, b in ((0, 700), (300, 1000))
    ]
    piece = Piece(frame, Separation(parts))

    def on_leads(chosen):
        return piece.atrial(np.array(chosen, bool))[[0, 1, *range(6, 12)]]

    truth = 0.7 * on_leads([1, 0, 1, 0, 1, 0]) + 0.45 * on_leads([1, 1, 0, 0, 0, 1])
    subsets = list(product([False, True], repeat=6))
    scores = pd.DataFrame(against_truth(in_band(on_leads(each), FS), in_band(truth, FS), FS, 2) for each in subsets)
    closest, most_correlated = best_choices(ecg, piece.separation, truth, np.zeros(6, bool))
    assert (
        tuple(closest)
        == subsets[scores["nmse_db"].idxmin()]
        != tuple(most_correlated)
        == subsets[scores["v1_rho"].idxmax()]
    )


def test_the_best_choice_finds_the_true_sources_among_many():
    _, ecg = next(pieces(simulate(0, seconds=2).recording, 30))
    rng = np.random.default_rng(0)
    segment, true = Segment(0, 1000, FS, rng.normal(size=(31, 1000)), rng.normal(size=(8, 31))), rng.random(31) < 0.4
    assert (best_choices(ecg, Separation([segment]), segment.project(true), ~true)[0] == true).all()
