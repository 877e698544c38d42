from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from afsep.classify import registry
from afsep.classify.modelfile import load_model
from afsep.classify.selectors import load_selector
from afsep.cli import main
from afsep.training.answers import decided
from afsep.training.datasets.store import save_dataset
from afsep.training.plan import Plan
from afsep.training.search import loop, objective, space, tuning
from afsep.training.shipped.cards import card
from afsep.training.shipped.cnn import train_cnn


@pytest.fixture(autouse=True)
def quick_trials(monkeypatch, last_run):
    monkeypatch.setattr(objective, "EPOCH_WINDOWS", 200)
    monkeypatch.setattr(loop, "STAGES", (1, 2))
    monkeypatch.setattr(space, "MOST_MULTIPLY_ADDS", 20_000)
    monkeypatch.setattr(tuning, "FINAL_EPOCHS", 2)
    monkeypatch.setattr(tuning, "FINAL_WINDOWS", 300)


def with_signals(dataset, change, where):
    signals = [change(x) if chosen else x for x, chosen in zip(dataset.sources["signal"], where, strict=True)]
    return replace(dataset, sources=dataset.sources.assign(signal=signals))


def test_the_command_resumes_logs_every_trial_and_registers_the_winner(
    stored_sources, labelled, last_run, tmp_path, monkeypatch, capsys
):
    from mlflow import MlflowClient

    out, tasks, honest = tmp_path / "mine.safetensors", [], loop.run
    command = ["tune", str(stored_sources), "--out", str(out), "--register", "tuned", "--trials", "4"]

    def troubled(evaluate, state, batch):
        tasks.extend(batch)
        if len(tasks) == 2:
            batch[0].trial.point[0] = 1  # a window that no network can take
        if len(tasks) == 3:
            raise KeyboardInterrupt
        return honest(evaluate, state, batch)

    monkeypatch.setattr(loop, "run", troubled)
    assert main(command) == 130
    said = capsys.readouterr().err
    assert "Trial 2/4, both: failed (" in said
    assert "the same command goes on" in said
    assert not out.exists()
    assert main(command) == 0
    assert [task.trial.number for task in tasks] == [1, 2, 3, 3, 4, 4]
    assert "models:/tuned/1" in capsys.readouterr().out

    table, model = pd.read_csv(tmp_path / "mine.search.csv"), load_model(out)
    assert table["search"].tolist() == ["both"] * 3 + ["botorch", "random"]
    best = table[:4].dropna(subset="auc").sort_values(["epochs", "auc"]).iloc[-1]
    assert all(model.settings[name] == best[name] for name in ("window", "hidden", "batch", "learning_rate"))
    assert model.settings["sized"]
    assert model.settings["epoch_windows"] == tuning.FINAL_WINDOWS
    assert f"{best['auc']:.3f}" in model.about["search"]
    np.testing.assert_equal(load_selector("models:/tuned/1").arrays, model.arrays)

    parent, files = last_run()
    runs = MlflowClient().search_runs([parent.info.experiment_id], f"tags.mlflow.parentRunId = '{parent.info.run_id}'")
    children = {run.info.run_name: run for run in runs}
    assert len(children) == 6
    assert [name for name, run in children.items() if run.info.status != "FINISHED"] == ["trial 2 (both)"]
    assert children["trial 4 (random)"].data.metrics["validation_auc"] == pytest.approx(table["auc"][4])
    assert parent.data.metrics["best_auc/botorch"] == pytest.approx(best["auc"])
    assert (parent.info.status, parent.data.params["dataset_sha256"]) == ("FINISHED", labelled.fingerprint())
    assert files == {"mine.search.csv", "mine.search.png"}

    assert main(command) == 1
    assert "--overwrite" in capsys.readouterr().err
    assert main([*command[:-1], "3", "--overwrite"]) == 1
    assert "already holds 4 trials" in capsys.readouterr().err
    assert main([*command, "--overwrite", "--labels", "exact"]) == 1
    assert "other labels" in capsys.readouterr().err
    assert main([*command, "--overwrite", "--no-sizes"]) == 0
    further = 3 + len(tuning.COLUMNS)
    assert load_model(out).arrays["hidden.weight"].shape[1] == model.arrays["hidden.weight"].shape[1] - further


def test_the_shipped_search_never_sees_the_test_patients(labelled, tmp_path):
    """Their sources become short noise, which would change any AUC, weight or calibration."""
    tested, rng = set(labelled.sources["patient"][:80]), np.random.default_rng(0)
    test = labelled.sources["patient"].isin(tested)
    for name, data in (("a", labelled), ("b", with_signals(labelled, lambda x: rng.normal(size=40), test))):
        train_cnn(data, tmp_path / name, 0, tested, trials=4)
    first, second = (load_model(tmp_path / name) for name in "ab")
    assert [trial["trial"] for trial in first.about["trials"]] == [1, 2, 3, 4]
    assert len({trial["aucs"]["1"] for trial in first.about["trials"]}) > 1
    rows = card(first, []).partition("## The search's trials")[2].splitlines()[-4:]
    assert [row.split(" | ")[1][:5] for row in rows] == [f"{t['aucs']['1']:.3f}" for t in first.about["trials"]]
    assert first.about["trials"] == second.about["trials"]
    np.testing.assert_equal(first.arrays, second.arrays)
    assert first.calibration == second.calibration
    assert first.about["scores"]["exact"]["sources"] == decided(labelled.sources[test]).sum() > 0
    assert "random" not in set(pd.read_csv(tmp_path / "a.search.csv")["search"])


def test_trials_validate_on_other_patients_than_they_train_on(labelled):
    codes = pd.factorize(labelled.sources["patient"])[0]
    marked = labelled.sources.assign(signal=[np.arange(100.0 + code) for code in codes], fs=100.0)
    parts = objective.Objective.of(replace(labelled, sources=marked), Plan())
    training, validation = (set(map(len, part[0])) for part in (parts.training, parts.validation))
    assert len(training) > len(validation) > 0
    assert not training & validation


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda table: table.assign(signal=table["signal"] * np.nan), "NaN"),
        (lambda table: table.assign(label="noise"), "one class"),
        (lambda table: table.assign(patient=["a", "b"] * (len(table) // 2), atrial_patient=""), "too few patients"),
    ],
)
def test_bad_data_sets_are_refused_before_anything_is_written(labelled, tmp_path, capsys, spoil, message):
    save_dataset(replace(labelled, sources=spoil(labelled.sources[:200])), tmp_path / "bad")
    assert main(["tune", str(tmp_path / "bad"), "--out", str(tmp_path / "cnn")]) == 1
    assert message in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["bad"]


def test_a_search_in_which_every_trial_fails_says_so(stored_sources, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(objective, "EPOCH_WINDOWS", -1)
    assert main(["tune", str(stored_sources), "--out", str(tmp_path / "cnn"), "--trials", "2"]) == 1
    assert "every trial failed (epoch_windows must be" in capsys.readouterr().err


def test_without_the_extra_it_says_how_to_install_it(monkeypatch, capsys):
    monkeypatch.setattr(registry, "find_spec", lambda name: None if name == "botorch" else name)
    assert main(["tune", "sources", "--out", "cnn"]) == 1
    assert "pip install '.[train]'" in capsys.readouterr().err
