from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score

from afsep import InputError
from afsep.complexity.study import by_patient, by_stage, mixed_leads, paired_differences, read_study

RECORDS = [Path(name) for name in ("a/007.hea", "a/x.csv", "b/x.csv", "b/y.edf")]


def read(tmp_path, *rows, header="record,patient,stage,outcome"):
    (file := tmp_path / "study.csv").write_text("\n".join([header, *rows]), "utf-16")
    return read_study(file, RECORDS)


def test_a_spreadsheets_table_finds_its_records(tmp_path):
    rows = "7;p1;before;1,5", "a\\x;P1;After;", "b/x.csv;p2;after;yes", "gone;p2;before;"
    study, notes = read(tmp_path, *rows, header="Record;Patient;Stage;Outcome")
    assert study.to_numpy().tolist() == [["p1", "before", 1.5], ["p1", "After", 1.5], ["p2", "After", 1.0]]
    assert list(study.index) == [0, 1, 2]
    assert list(study["stage"].cat.categories) == ["before", "After"]
    assert "'gone' is not among the inputs" in notes[0]
    assert "y.edf is not in study.csv" in notes[1]


def test_numbered_stages_are_in_their_numbers_order(tmp_path):
    study, _ = read(tmp_path, "007,p,10,", "y,p,2,")
    assert list(study["stage"].cat.categories) == ["2", "10"]


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (["x,p,0,1"], "line 2 .* fits a/x.csv and b/x.csv"),
        (["y,p,0,1", "y.edf,p,1,1"], "lines 2 and 3"),
        (["y,p,0,1", "007,p,1,2"], "line 3 .* second outcome"),
        (["y,p,0,soon"], "line 2: outcome must be a number"),
        (["y,,0,1"], "line 2 .* no patient"),
        (["z,p,0,1"], "no record of study.csv"),
    ],
)
def test_a_table_that_could_be_misread_is_refused(tmp_path, rows, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, *rows)


def test_each_patient_counts_once_and_only_with_an_index_and_an_outcome():
    rows = pd.DataFrame(
        {
            "patient": list("aaabcdef"),
            "stage": "before",
            "outcome": [9, 9, 9, 7, 8, 1, np.nan, 3],
            "published": [1, 2, 30, 4, 6, 12, 5, np.nan],
            "median": 8,
        }
    )
    published, constant = by_stage(by_patient(rows)).to_dict("records")
    assert (published["patients"], published["with_index"], published["pairs"], published["median"]) == (6, 5, 4, 5)
    assert published["r"] == pytest.approx(np.corrcoef([2, 4, 6, 12], [9, 7, 8, 1])[0, 1])
    assert published["r_low"] == pytest.approx(np.tanh(np.arctanh(published["r"]) - 1.95996))
    assert published["spearman"] == pytest.approx(-0.8)
    assert np.isnan(constant["r"])
    assert np.isnan(published["auc"])


def test_a_yes_or_no_outcome_gets_an_auc_whose_interval_never_collapses():
    outcome, ranks = np.repeat([0, 1], 10), np.random.default_rng(0).integers(5, 10, 20)
    rows = {"patient": range(20), "stage": "a", "outcome": outcome, "median": ranks, "df_hz": 7 - outcome}
    tied, perfect = by_stage(by_patient(pd.DataFrame(rows))).to_dict("records")
    assert tied["auc"] == pytest.approx(roc_auc_score(outcome, ranks if tied["direction"] == "higher" else -ranks))
    assert tied["auc"] >= 0.5
    auc = tied["auc"]
    error = np.sqrt((auc * (1 - auc) + 9 * (auc / (2 - auc) + 2 * auc**2 / (1 + auc) - 2 * auc**2)) / 100)
    assert tied["auc_high"] - tied["auc_low"] == pytest.approx(2 * 1.96 * error, rel=0.1)  # Hanley and McNeil's own
    assert [perfect[key] for key in ("direction", "auc", "auc_high", "yes", "no")] == ["lower", 1, 1, 10, 10]
    assert 0.75 < perfect["auc_low"] < 0.85


def test_differences_are_paired_by_patient_and_follow_the_stages_order():
    stages = pd.Categorical(["pre"] * 5 + ["post"] * 4, ["pre", "post"], ordered=True)
    values = {"df_hz": [5, 6, 7, 8, 99, 7.5, 5, 4, 4.5], "median": [3] * 5 + [2] * 4}
    rows = pd.DataFrame({"patient": list("abcdedcba"), "stage": stages, "outcome": np.nan} | values)
    table = paired_differences(by_patient(rows)).set_index("index")
    assert table.loc["df_hz", ["before", "after", "patients"]].tolist() == ["pre", "post", 4]
    half = 3.1824 * np.sqrt(0.75) / 2  # the changes are -0.5, -2, -2 and -0.5
    expected = [-1.25, -1.25 - half, -1.25 + half, 0.0632, 2 / 2**4]
    np.testing.assert_allclose(table.loc["df_hz", "difference":].astype(float), expected, atol=1e-3)
    assert table.loc["median", "difference"] == -1
    assert table.loc["median", "low":].isna().all()  # equal changes would give an interval of no width
    assert paired_differences(by_patient(rows[:5])).empty


def test_records_that_were_measured_in_another_lead_are_named():
    leads = {"a": "V1", "b": "ECG v1", "c": "II", "not found": "V2", "not listed": "V3"}
    rows = pd.DataFrame({"record": list(leads), "reference_lead": list(leads.values())})
    rows = rows.assign(amplitude_mv=[1, 1, 1, None, 1], stage=["x", "y", "y", "y", None])
    (note,) = mixed_leads(rows)
    assert note.startswith("Not every record was measured in V1")
    assert note.endswith(": c in II.")
    assert mixed_leads(rows.drop(2)) == mixed_leads(rows[3:]) == []
