"""The plan, the figures, and the stored scores with the manual's tables. None of this needs a recording."""

from pathlib import Path
from runpy import run_path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binomtest
from sklearn.metrics import roc_auc_score

from afsep.evaluation.benchmark.figures import FIGURES, figures
from afsep.evaluation.benchmark.page import STORED, read_runs
from afsep.evaluation.benchmark.plan import TASKS, planned
from afsep.evaluation.benchmark.runs import COLUMNS, plan_runs, seconds_covered
from afsep.evaluation.runs import ALL_METHODS
from afsep.public import held_out
from afsep.public.databases import public_records

ROOT = Path(__file__).parents[3]


def values(task, **columns):
    runs = pd.DataFrame({"task": task, "method": "m", "status": "ok", "rhythm": "af"} | columns)
    runs = runs.assign(patient=runs.index.astype(str)).reindex(columns=COLUMNS)
    return figures(runs).set_index("figure")


@pytest.fixture
def publish(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    return run_path(str(ROOT / "benchmarks/publish.py"))


def test_only_test_patients_are_scored_and_the_quick_form_has_every_task():
    items, records = planned(), public_records()
    givers = {records[name].patient or name for item in items for name in item.donors or [item.record]}
    assert givers | {item.patient for item in items} <= held_out.test_patients()
    assert len({(item.task, item.record) for item in items}) == len(items)
    assert {item.task for item in planned(quick=True)} == set(TASKS) == set(FIGURES)


def test_the_detectors_tasks_are_run_once_for_all_methods():
    runs = plan_runs(planned(["beat", "holter"]), ["stc", "pca"])
    assert {(item.task, method) for item, method in runs} == {("beat", "stc"), ("beat", "pca"), ("holter", "auto")}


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


def test_the_manual_shows_the_stored_scores_and_those_are_of_the_shipped_models(publish):
    stored = read_runs(STORED)
    assert len(publish["current"](stored)) == len(stored), "run make scores method-scores"
    for (page, name), text in publish["blocks"](stored).items():
        assert f"<!-- {name} -->\n\n{text}\n\n<!-- end -->" in (ROOT / page).read_text("utf-8")


def test_the_gain_of_btd_has_the_right_sign(publish):
    errors = {"auto": -8.0, "pca+attenuation": -7.0, "ica+attenuation": -8.5}
    rows = [
        {"method": method, "task": item.task, "record": item.record, "patient": item.patient, "status": "ok"}
        | {"nmse_db": error, "all_nmse_db": -6.0}
        for item in planned(["placed", "spliced"])
        for method, error in errors.items()
    ]
    text = publish["btd"](pd.DataFrame(rows).reindex(columns=COLUMNS))
    assert "| `pca+attenuation` | 1.00 (1.00 to 1.00) |" in text
    assert "| The attenuation alone | 2.00 (2.00 to 2.00) |" in text
    assert "from −0.5 to 1.0 dB" in text
    assert "better in 2 of these 4 comparisons, and worse in 2" in text
    assert set(errors) <= set(ALL_METHODS)
