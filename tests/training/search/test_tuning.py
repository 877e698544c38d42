from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from afsep.classify import registry
from afsep.classify.modelfile import load_model
from afsep.cli import main
from afsep.training import fitting
from afsep.training.datasets.store import save_dataset
from afsep.training.search import search_space, tuning
from afsep.training.search.state import State, Trial
from afsep.training.splits import hold_out, of_patients


@pytest.fixture(autouse=True)
def quick_trials(monkeypatch, last_run):
    monkeypatch.setattr(tuning, "EPOCH_WINDOWS", 200)
    monkeypatch.setattr(tuning, "PLAYOFF_EPOCH_WINDOWS", 600)
    monkeypatch.setattr(search_space, "MOST_MULTIPLY_ADDS", 20_000)
    monkeypatch.setitem(search_space.TRAINING, "epochs", (1, 2))
    monkeypatch.setitem(search_space.TRAINING, "batch", (128, 256))
    monkeypatch.setitem(search_space.TRAINING, "window_stride_percent", (80, 100))


def with_signals(dataset, change, where):
    signals = [change(x) if chosen else x for x, chosen in zip(dataset.sources["signal"], where, strict=True)]
    return replace(dataset, sources=dataset.sources.assign(signal=signals))


def test_the_command_survives_a_failure_resumes_and_logs_every_trial(
    stored_sources, labelled, tmp_path, monkeypatch, capsys
):
    from mlflow import MlflowClient

    out, calls, honest = tmp_path / "mine.safetensors", [], tuning.train_signals
    command = ["tune", str(stored_sources), "--out", str(out), "--trials", "4"]

    def troubled(*arguments):
        calls.append(arguments)
        if trouble := {2: RuntimeError("out of memory"), 4: KeyboardInterrupt()}.get(len(calls)):
            raise trouble
        return honest(*arguments)

    monkeypatch.setattr(tuning, "train_signals", troubled)
    assert main(command) == 130
    said = capsys.readouterr().err
    assert "Trial 2/4, both: failed (RuntimeError: out of memory)" in said
    assert "the same command goes on" in said
    assert not out.exists()
    assert main(command) == 0
    assert [cnn.epoch_windows for cnn, *_ in calls].count(200) == 6
    assert "other patients" in capsys.readouterr().out

    table, model = pd.read_csv(tmp_path / "mine.search.csv"), load_model(out)
    assert table["search"].tolist() == ["both"] * 3 + ["botorch", "random"]
    assert model.settings["epoch_windows"] == tuning.FINAL_EPOCH_WINDOWS
    assert f"{table['auc'][:4].max():.3f}" in model.about["search"]

    client = MlflowClient()
    runs = client.search_runs([client.get_experiment_by_name("afsep").experiment_id])
    parent = next(run for run in runs if run.info.run_name == "tune cnn")
    children = {run.info.run_name: run for run in runs if run.data.tags.get("mlflow.parentRunId") == parent.info.run_id}
    assert len(children) == 6
    assert [name for name, run in children.items() if run.info.status != "FINISHED"] == ["trial 2 (both)"]
    assert children["trial 4 (random)"].data.metrics["validation_auc"] == pytest.approx(table["auc"][4])
    assert parent.data.metrics["best_auc/botorch"] == pytest.approx(table["auc"][:4].max())
    leaders = table[:4].dropna(subset="auc").sort_values("auc").groupby("layers").tail(1)
    playoff = [parent.data.metrics[f"playoff_auc/trial_{number}"] for number in leaders["trial"]]
    best = leaders.iloc[np.argmax(playoff)]
    assert all(model.settings[name] == best[name] for name in ("window", "hidden", "batch", "learning_rate"))
    assert (parent.info.status, parent.data.params["dataset_sha256"]) == ("FINISHED", labelled.fingerprint())
    files = {item.path for item in client.list_artifacts(parent.info.run_id)}
    assert files == {"mine.safetensors", "mine.search.csv", "mine.search.png"}

    assert main(command) == 1
    assert "--overwrite" in capsys.readouterr().err
    assert main([*command[:-1], "3", "--overwrite"]) == 1
    assert "already holds 4 trials" in capsys.readouterr().err


def test_the_playoff_is_between_botorch_s_best_of_each_depth():
    points = search_space.Space(100).draw(30, np.random.default_rng(0))
    depths = np.array([len(search_space.parameters(point)["layers"]) for point in points])
    shallow, deep, middle = (points[depths == depth].tolist() for depth in (1, 3, 2))
    rows = [("both", shallow[0], 0.9), ("botorch", deep[0], 0.8), ("botorch", deep[1], 0.7)]
    rows += [("botorch", middle[0], None), ("random", middle[1], 0.99)]
    state = State("data", 0, 1, trials=[Trial(name, n, *rest, 1.0) for n, (name, *rest) in enumerate(rows, 1)])
    logged = {}
    run = SimpleNamespace(metrics=logged.update)
    winner, auc = tuning._playoff(run, state, lambda point, _: 0.95 if point.tolist() in deep else 0.91)
    assert (winner.number, auc) == (2, 0.95)
    assert logged == {"playoff_auc/trial_1": 0.91, "playoff_auc/trial_2": 0.95}


def test_tuning_never_sees_the_test_patients(labelled, tmp_path):
    """Their sources become short noise, which would change any AUC, weight, calibration or bound on the window."""
    rows, rng = fitting.usable(labelled), np.random.default_rng(0)
    test = of_patients(labelled.sources, rows[hold_out(rows, 0)])
    spoilt = with_signals(labelled, lambda x: rng.normal(size=40), test)
    first, second = (tuning.tune(data, tmp_path / name, 4) for name, data in (("a", labelled), ("b", spoilt)))
    assert first.trials["auc"].nunique() > 1
    assert first.trials.drop(columns="cpu_seconds").equals(second.trials.drop(columns="cpu_seconds"))
    np.testing.assert_equal(first.model.arrays, second.model.arrays)
    assert first.model.calibration == second.model.calibration
    assert first.model.about["scores"]["exact"]["auc"] != second.model.about["scores"]["exact"]["auc"]


def test_trials_validate_on_other_patients_than_they_train_on(labelled):
    codes = pd.factorize(labelled.sources["patient"])[0]
    marked = labelled.sources.assign(signal=[np.arange(100.0 + code) for code in codes], fs=100.0)
    objective = tuning.Objective.of(replace(labelled, sources=marked), 0)
    training, validation = (set(map(len, part[0])) for part in (objective.training, objective.validation))
    assert len(training) > len(validation) > 0
    assert not training & validation


def test_the_window_is_bounded_by_the_shortest_sources_but_for_a_few(labelled):
    every = np.arange(len(labelled.sources))
    few, many = (with_signals(labelled, lambda x: x[:200], every % step == 0) for step in (100, 5))
    assert set(labelled.sources["fs"]) == {500}
    assert tuning.Objective.of(many, 0).space.bounds[1, 0] == 40
    assert tuning.Objective.of(few, 0).space.bounds[1, 0] > 40


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda table: table.assign(signal=[x[:100] for x in table["signal"]], trace=[[]] * len(table)), "shorter"),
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
    monkeypatch.setattr(tuning, "train_signals", lambda *_: 1 / 0)
    assert main(["tune", str(stored_sources), "--out", str(tmp_path / "cnn"), "--trials", "2"]) == 1
    assert "every trial failed (ZeroDivisionError" in capsys.readouterr().err


def test_without_the_extra_it_says_how_to_install_it(monkeypatch, capsys):
    monkeypatch.setattr(registry, "find_spec", lambda name: None if name == "botorch" else name)
    assert main(["tune", "sources", "--out", "cnn"]) == 1
    assert "pip install '.[train]'" in capsys.readouterr().err
