"""The plan, the figures, and the stored scores with the manual's tables. None of this needs a recording."""

import hashlib
import json
from pathlib import Path
from runpy import run_path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binomtest
from sklearn.metrics import roc_auc_score

from afsep.evaluation.benchmark.figures import FIGURES, figures
from afsep.evaluation.benchmark.marks import against_beats, against_episode, seconds_covered
from afsep.evaluation.benchmark.page import STORED, read_runs
from afsep.evaluation.benchmark.plan import PLAN, SPLITS, TASKS, VERSIONS, planned
from afsep.evaluation.benchmark.runs import COLUMNS, plan_runs
from afsep.evaluation.entrants import entrants
from afsep.public import held_out
from afsep.public.databases import public_records

ROOT = Path(__file__).parents[3]


def values(task, **columns):
    runs = pd.DataFrame({"task": task, "method": "m", "status": "ok", "rhythm": "af", "record": "r"} | columns)
    runs = runs.assign(patient=runs.index.astype(str)).reindex(columns=COLUMNS)
    return figures(runs).set_index("figure")


@pytest.fixture
def publish(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    return run_path(str(ROOT / "benchmarks/score_tables.py"))


@pytest.mark.parametrize("split", SPLITS)
def test_each_split_has_only_its_own_patients_and_its_quick_form_has_every_task(split):
    items, records = planned(split=split), public_records()
    givers = {records[name].patient or name for item in items for name in item.files if not name.startswith("nstdb")}
    patients = givers | {item.patient for item in items}
    assert {patient in held_out.test_patients() for patient in patients} == {split == "test"}
    assert len({(item.task, item.record) for item in items}) == len(items)
    absent = set() if split == "test" else {"catheter"}  # all four of its patients are test patients
    assert {item.task for item in planned(quick=True, split=split)} | absent == set(TASKS) == set(FIGURES)


def test_version_1_is_as_it_was_released():
    plan = json.loads(PLAN.read_text("utf-8"))
    items = [item for item in plan["items"] if item["task"] in VERSIONS[1] and "split" not in item]
    marks = {name: plan["marks"][name] for item in items for name in item.get("donors", ())}
    assert hashlib.sha256(json.dumps([items, marks], sort_keys=True).encode()).hexdigest()[:16] == "b5bb622457bd8413"


def test_the_detectors_tasks_are_run_once_for_all_methods():
    jobs = plan_runs(planned(["beat", "holter"]), entrants(["stc", "pca"]))
    runs = {(item.task, entrant.name) for item, chosen in jobs for entrant in chosen}
    assert runs == {("beat", "stc"), ("beat", "pca"), ("holter", "auto")}


def test_the_auc_is_scikit_learns_with_ties_and_without_flutter():
    rng = np.random.default_rng(0)
    rhythm = rng.choice(["af", "sinus", "flutter"], 60)
    confidence = np.round(rng.random(60) + 0.3 * (rhythm == "af"), 1) / 1.3
    auc, kept = values("resting", rhythm=rhythm, confidence=confidence).loc["auc"], rhythm != "flutter"
    assert auc["value"] == pytest.approx(roc_auc_score(rhythm[kept] == "af", confidence[kept]), abs=1e-4)
    assert auc["low"] < auc["value"] < auc["high"]


def test_no_error_in_a_few_patients_is_not_certainty():
    table = values("resting", found=[1] * 10, flutter=0)
    exact = binomtest(10, 10).proportion_ci()
    assert table.loc["af_found", ["low", "high"]].tolist() == pytest.approx([100 * exact.low, 100], abs=1e-3)
    assert table.loc["af_called_flutter", ["low", "high"]].tolist() == pytest.approx(
        [0, 100 - 100 * exact.low], abs=1e-3
    )


def test_a_failure_is_wrong_whatever_the_truth():
    answers = {"found": [1, np.nan, 0, np.nan], "confidence": [0.9, np.nan, 0.1, np.nan]}
    table = values("tremor", rhythm=["af", "af", "sinus", "sinus"], status=["ok", "failed"] * 2, **answers)
    assert table["value"].to_dict() == {"af_found": 50, "sinus_cleared": 50, "auc": 0.25}
    table = values("placed", status=["ok", "ok", "refused"], nmse_db=[-9, -3, np.nan], df_error_hz=[0, 2, np.nan])
    assert table.loc[["nmse_db", "nmse_db_p90"], "value"].tolist() == [-3, np.inf]
    assert table.loc["df_right", "value"] == pytest.approx(100 / 3, abs=0.01)
    assert "best_nmse_db" not in table.index  # this method has no sources


def test_a_holter_is_scored_by_time():
    episodes = pd.DataFrame({"start_s": [5.0, 40.0], "stop_s": [15.0, 100.0]})
    assert seconds_covered(episodes, [[0, 10], [12, 50]]) == 5 + 3 + 10
    assert seconds_covered(episodes[:0], [[0, 10]]) == 0
    times = {"af_s": [100, 300, 0], "af_found_s": [100, 0, 0], "sinus_s": [0, 100, 900], "sinus_found_s": [0, 0, 10]}
    table = values("holter", found=[1, 0, 1], **times)
    assert table["value"].to_dict() == {"af_time_found": 25, "sinus_time_cleared": 99, "records_cleared": 0}


def test_a_short_episode_is_found_if_half_of_it_is_and_false_ones_are_counted_by_the_hour():
    episodes = pd.DataFrame({"start_s": [2.0, 29.0, 36.0, 60.0], "stop_s": [8.0, 35.0, 43.0, 95.0]})
    assert against_episode(episodes, [[30, 40]]) == {"end_error_s": 2}
    assert against_episode(episodes, [[40, 50]]) == {}
    assert against_episode(episodes, []) == {"false_runs": 4, "false_episodes": 1}
    nan = np.nan
    runs = {"af_s": [8, 12, 40, 0, 0], "af_found_s": [4, 5, nan, 0, 0], "end_error_s": [2, nan, nan, nan, nan]}
    runs |= {"sinus_s": 1800, "false_runs": [nan, nan, nan, 3, 0], "false_episodes": [nan, nan, nan, 1, nan]}
    expected = {"short_found": 50, "longer_found": 0, "end_error_s": 2, "false_runs": 3, "false_episodes": np.inf}
    assert values("paroxysms", **runs)["value"].to_dict() == expected


def test_beats_are_scored_only_where_they_are_marked():
    marked, cycles = np.array([110, 210, 310, 410]), np.array([[100, 150, 200], [200, 250, 300]])
    beats, tq = np.array([10, 112, 205, 212, 260, 410, 510]), np.array([[50, 100], [140, 200], [270, 300], [350, 400]])
    shares = {"beats_found": 3 / 4, "beats_right": 3 / 5, "tq_found": 80 / 100, "tq_right": 80 / 90}
    assert against_beats(beats, tq, marked, cycles, 100) == pytest.approx(shares)


def test_the_manual_shows_the_stored_scores_and_those_are_of_the_shipped_models(publish):
    stored = read_runs(STORED)
    assert len(publish["current"](stored)) == len(stored), "run make scores method-scores"
    for (page, name), text in publish["blocks"](stored).items():
        assert f"<!-- {name} -->\n\n{text}\n\n<!-- end -->" in (ROOT / page).read_text("utf-8")


def test_the_gains_of_btd_and_of_a_selector_have_the_right_signs(publish):
    errors = {"auto": -8.0, "auto@lda": -5.0, "pca+attenuation": -7.0, "ica+attenuation": -8.5}
    rows = [
        {"method": method, "task": item.task, "record": item.record, "patient": item.patient, "status": "ok"}
        | {"nmse_db": error, "all_nmse_db": -6.0, "best_nmse_db": error - 1}
        for item in planned(["placed"], quick=True)[:3]
        for method, error in errors.items()
    ]
    runs = pd.DataFrame(rows).reindex(columns=COLUMNS)
    text = "\n".join(publish[name](runs) for name in ("btd", "selection_gains", "selectors"))
    cells = {"`pca+attenuation`": "+1.00", "`ica+attenuation`": "−0.50", "The attenuation alone": "+2.00"}
    for name, cell in (cells | {"`default`": "+2.00", "`lda`": "−1.00", "None: all sources": "−6.0"}).items():
        assert f"| {name} | {cell} | – | – |" in text
