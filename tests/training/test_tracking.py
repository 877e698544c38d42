import getpass
import json
import os
import signal
import socket
import subprocess
import sys
import time
from functools import partial
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import mlflow
import numpy as np
import pytest
from mlflow import MlflowClient
from sqlalchemy import Engine, event

import afsep
from afsep import InputError
from afsep.classify.modelfile import KINDS, load_model
from afsep.classify.registry import fetch
from afsep.classify.selectors import load_selector
from afsep.cli import main
from afsep.io import write
from afsep.simulate import simulate
from afsep.training.tracking import track


def train(dataset, out, *more):
    return main(["train", str(dataset), "--model", "lda", "--out", str(out), *more])


def test_a_failed_run_is_marked(last_run):
    with pytest.raises(ZeroDivisionError), track("doomed", {}):
        _ = 1 / 0
    assert last_run()[0].info.status == "FAILED"


def test_a_run_names_its_data_user_and_version_and_mlflow_registers_it(stored_sources, labelled, last_run, tmp_path):
    assert train(stored_sources, tmp_path / "mine") == 0
    run = last_run()[0]
    [given] = run.inputs.dataset_inputs
    assert (given.dataset.name, given.dataset.digest) == ("sources", labelled.fingerprint()[:32])
    assert mlflow.data.get_source(given).load() == str(stored_sources)
    assert (run.data.tags["mlflow.user"], run.data.tags["afsep.version"]) == (getpass.getuser(), afsep.__version__)
    version = mlflow.register_model(f"runs:/{run.info.run_id}/model", "by-hand").version
    np.testing.assert_equal(load_selector(f"models:/by-hand/{version}").arrays, load_model(tmp_path / "mine").arrays)


@pytest.mark.parametrize("kind", KINDS)
def test_a_logged_model_predicts_from_a_data_set_and_holds_no_pickle(kind, labelled, last_run, tmp_path):
    with track("shipped", {}) as run:
        uri = run.model(load_selector(kind))
    loaded, sources = mlflow.pyfunc.load_model(uri, dst_path=str(tmp_path)), labelled.sources[:30]
    np.testing.assert_allclose(loaded.predict(sources), load_selector(kind).probabilities(sources), atol=1e-6)
    assert 0 <= loaded.predict(loaded.input_example).item() <= 1
    whole = sources.assign(fs=100)
    np.testing.assert_allclose(loaded.predict(whole), load_selector(kind).probabilities(whole), atol=1e-6)
    assert loaded.metadata.signature.inputs.required_input_names() == list(
        load_selector(kind).features or ("signal", "fs")
    )
    assert {file.suffix for file in tmp_path.rglob("*")} <= {"", ".json", ".safetensors", ".txt", ".yaml"}
    requirements = next(tmp_path.rglob("requirements.txt")).read_text()
    assert f"numpy=={np.__version__}" in requirements
    assert "afsep==" not in requirements  # on PyPI that would be a stranger's package
    assert "torch" not in requirements


@pytest.mark.parametrize("uri", ["runs:/0123/model", "runs:/", "models:/absent@best", "models:/absent/1", "models:/"])
def test_a_uri_that_leads_nowhere_is_a_wrong_call(uri, last_run, tmp_path, capsys):
    assert main(["extract", "record.csv", "--selector", uri, "--out", str(tmp_path / "out")]) == 2
    assert uri in capsys.readouterr().err


def test_latest_and_a_stage_are_pinned_to_their_version(last_run):
    with track("any", {}) as run:
        first, second = (run.model(load_selector("lda"), "moving") for _ in range(2))
    with pytest.warns(FutureWarning):
        run.client.transition_model_version_stage("moving", "1", "Production")
    assert (fetch("models:/moving/Production"), fetch("models:/moving/latest")) == (first, second)


@pytest.mark.parametrize("made_by", ["afsep", "mlflow"])
def test_a_store_whose_making_was_cut_short_is_made_again_and_a_used_one_never(made_by, tmp_path, monkeypatch):
    def interrupt(_connection, _cursor, statement, *_):
        if statement.startswith("ALTER TABLE runs ADD COLUMN"):
            raise KeyboardInterrupt

    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)
    first = track("first", {}).__enter__ if made_by == "afsep" else partial(MlflowClient, "sqlite:///./mlflow.db")
    event.listen(Engine, "after_cursor_execute", interrupt)
    try:
        with pytest.raises(KeyboardInterrupt):
            first()
    finally:
        event.remove(Engine, "after_cursor_execute", interrupt)
    assert Path("mlflow.db").exists() == (made_by == "mlflow")
    for name in ("second", "third"):
        with track(name, {}) as run:
            pass
    assert {found.info.run_name for found in run.client.search_runs([run.experiment])} == {"second", "third"}
    assert os.listdir() == ["mlflow.db"]


def test_what_is_no_model_is_refused(last_run, tmp_path, monkeypatch):
    (tmp_path / "notes.txt").write_text("no model")
    with track("other", {}) as run:
        run.client.log_artifact(run.id, str(tmp_path / "notes.txt"), "folder")
    for path in ("folder", "folder/notes.txt"):
        with pytest.raises(InputError, match="not an afsep model"):
            load_selector(f"runs:/{run.id}/{path}")
    monkeypatch.delenv("MLFLOW_TRACKING_URI")
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=r"no mlflow\.db here"):
        load_selector("models:/mine@best")
    assert train("sources", "out", "--register", "a/b") == 2
    assert os.listdir() == ["notes.txt"]


def test_an_experiment_is_chosen_by_its_id_and_a_deleted_one_can_be_restored(last_run, tmp_path, monkeypatch):
    client = MlflowClient()
    number = client.create_experiment("study", tmp_path.as_uri())

    def experiment(**variables):
        with monkeypatch.context() as patch:
            for name, value in variables.items():
                patch.setenv(f"MLFLOW_EXPERIMENT_{name}", value)
            with track("any", {}) as run:
                return client.get_run(run.id).info.experiment_id

    assert experiment(ID=number) == experiment(NAME="study") == experiment(ID=number, NAME="study") == number
    for variables, words in (({"ID": "999"}, "no experiment"), ({"ID": number, "NAME": "other"}, "unset one")):
        with pytest.raises(InputError, match=words):
            experiment(**variables)
    client.delete_experiment(number)
    for variables in ({"ID": number}, {"NAME": "study"}):
        with pytest.raises(InputError, match=f"deleted; run `mlflow experiments restore -x {number}`"):
            experiment(**variables)


@pytest.mark.skipif(sys.platform == "win32", reason="a folder's name cannot hold a question mark")
@pytest.mark.parametrize("name", ["AF%20study", "why?", "µV #1"])
def test_a_folder_of_any_name_keeps_its_store_inside_it(name, tmp_path, monkeypatch):
    (folder := tmp_path / name).mkdir()
    monkeypatch.chdir(folder)
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)
    with track("any", {}) as run:
        uri = run.model(load_selector("lda"), "mine")
    assert load_selector(uri).kind == "lda"
    assert os.listdir(tmp_path) == [name]
    assert sorted(os.listdir(folder)) == ["mlflow.db", "mlruns"]
    assert len(list(folder.rglob("*.safetensors"))) == 1


@pytest.fixture
def server(stored_sources, tmp_path, monkeypatch):
    """The address of `mlflow ui`, started in a folder where a model was trained."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    assert train(stored_sources, "local.safetensors") == 0
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    command = [sys.executable, "-m", "mlflow", "ui", "--host", "127.0.0.1", "--port", str(port), "--workers", "1"]
    environment = os.environ | {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
    process = subprocess.Popen(command, env=environment, start_new_session=True)
    try:
        for _ in range(600):
            try:
                build_opener(ProxyHandler({})).open(f"http://127.0.0.1:{port}/health").close()
                break
            except OSError:
                assert process.poll() is None
                time.sleep(0.3)
        yield f"http://127.0.0.1:{port}"
    finally:
        os.killpg(process.pid, signal.SIGTERM)
        process.wait()


@pytest.mark.skipif(sys.platform == "win32", reason="stops the server by its process group")
def test_from_training_through_a_server_s_registry_to_extraction(server, stored_sources, monkeypatch, capsys):
    client = MlflowClient(server)
    [local] = client.search_runs([client.get_experiment_by_name("afsep").experiment_id])
    assert local.data.metrics["exact/auc"] > 0.9
    monkeypatch.setenv("MLFLOW_TRACKING_URI", server)
    monkeypatch.setenv("MLFLOW_EXPERIMENT_NAME", "remote")
    for seed in "12":
        assert train(stored_sources, f"{seed}.safetensors", "--seed", seed, "--register", "our ward") == 0
        assert f"models:/our ward/{seed}" in capsys.readouterr().out

    [record] = write(simulate(99, seconds=4).recording, Path("record"), "csv")
    results = []
    for version in "12":  # the alias moves, and the result in the folder is made again
        client.set_registered_model_alias("our ward", "best", version)
        assert main(["extract", str(record), "--method=pca", "--selector=models:/our ward@best", "--out=out"]) == 0
        results.append(json.loads(Path("out/record/result.json").read_text())["settings"])
        assert results[-1]["selector"] == f"models:/our ward/{version}"
    assert results[0]["selector_sha256"] != results[1]["selector_sha256"]

    def probabilities(selector):
        return [source.probability for source in afsep.extract(record, method="pca", selector=selector).sources]

    assert probabilities("models:/our ward@best") == probabilities("2.safetensors") != probabilities("1.safetensors")
