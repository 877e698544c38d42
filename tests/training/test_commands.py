import json
import os
import signal
import socket
import subprocess
import sys
import time
from urllib.request import ProxyHandler, build_opener

import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score

import afsep
from afsep.classify.modelfile import load_model
from afsep.classify.rules import RULES
from afsep.cli import main
from afsep.simulate import simulate
from afsep.training import tracking
from afsep.training.datasets.store import add_labels, load_dataset


def train(dataset, out, *more):
    return main(["train", str(dataset), "--model", "lda", "--out", str(out), *more])


def test_a_trained_model_is_logged_and_selects_sources(stored_sources, labelled, last_run, tmp_path, capsys):
    file = tmp_path / "mine.safetensors"
    assert train(stored_sources, file) == 0
    run, files = last_run()
    assert (run.info.status, run.data.params["dataset_sha256"]) == ("FINISHED", labelled.fingerprint())
    assert run.data.metrics["exact/auc"] == load_model(file).about["scores"]["exact"]["auc"] > 0.9
    assert files == {"roc.png", "calibration.png", file.name}
    assert os.environ["MLFLOW_DISABLE_TELEMETRY"] == "true"
    sources = afsep.extract(simulate(99, seconds=5).recording, method="robustica-f", selector=file).sources
    assert 0 < sum(source.selected for source in sources) < len(sources)
    before = file.read_bytes()
    assert train(stored_sources, file, "--seed", "1") == 1
    assert "--overwrite" in capsys.readouterr().err
    assert file.read_bytes() == before


@pytest.mark.parametrize("command", [["train"], ["compare", "classifiers"]])
def test_without_the_extra_the_commands_say_how_to_install_it(command, stored_sources, tmp_path, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "mlflow", None)
    assert main([*command, str(stored_sources), "--out", str(tmp_path / "out")]) == 1
    assert "pip install 'afsep[train]'" in capsys.readouterr().err


def test_a_failed_run_is_marked(last_run):
    with pytest.raises(ZeroDivisionError), tracking.track("doomed", {}):
        _ = 1 / 0
    assert last_run()[0].info.status == "FAILED"


def test_the_comparison_has_its_tables_page_and_run(sources_folder, labelled, last_run, browser, tmp_path):
    table = labelled.sources
    add_labels(sources_folder, list(zip(table["source"][:9], table["label"][:9], strict=True)), "someone")
    out, models = tmp_path / "report", ["--model", "lda", "--model", "svm"]
    assert main(["compare", "classifiers", str(sources_folder), "--out", str(out), "--folds", "3", *models]) == 0
    figures = pd.read_csv(out / "metrics.csv").set_index(["split", "part", "selector"])
    assert set(figures.index.get_level_values("part")) == {"all", "exact", "person", "pca", "robustica-f", "simulated"}
    assert set(figures.index.get_level_values("selector")) == {*RULES, "lda", "svm"}
    predictions = pd.read_csv(out / "predictions.csv")
    assert (predictions.groupby(["record", "method"])[list(RULES)].sum() == 1).all(axis=None)
    rows = predictions.query("label != 'mixed' and method == 'pca'")
    auc = roc_auc_score(rows["label"] == "atrial", rows["svm"])
    assert figures.loc[("method", "pca", "svm"), "auc"] == pytest.approx(auc, abs=1e-3)
    run, files = last_run()
    assert run.data.params["dataset_sha256"] == load_dataset(sources_folder).fingerprint()
    assert run.data.metrics["lda/auc"] == pytest.approx(figures.loc[("overall", "all", "lda"), "auc"])
    assert {"report.html", "metrics.csv", "roc.png", "svm-fold-1.safetensors"} <= files

    page, requests = browser.new_page(viewport={"width": 390, "height": 800}), []
    page.on("request", lambda request: requests.append(request.url))
    page.goto((out / "report.html").as_uri())
    assert all(url.startswith(("file:", "data:")) for url in requests)
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    assert page.evaluate("[...document.images].filter(image => image.naturalWidth).length") > 4 + 6
    assert f"{figures.loc[('overall', 'all', 'pm2'), 'specificity']:.3f}" in page.inner_text("table")


@pytest.mark.skipif(sys.platform == "win32", reason="stops the server by its process group")
def test_mlflow_ui_shows_the_default_store_and_takes_runs_as_a_server(stored_sources, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)
    assert train(stored_sources, "local.safetensors") == 0
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    address, fetch = f"http://127.0.0.1:{port}", build_opener(ProxyHandler({})).open
    command = [sys.executable, "-m", "mlflow", "ui", "--host", "127.0.0.1", "--port", str(port), "--workers", "1"]
    environment = os.environ | {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false", "MLFLOW_DISABLE_TELEMETRY": "true"}
    server = subprocess.Popen(command, env=environment, start_new_session=True)
    try:
        for _ in range(600):
            try:
                found = json.load(fetch(f"{address}/api/2.0/mlflow/experiments/get-by-name?experiment_name=afsep"))
                break
            except OSError as error:
                if server.poll() is not None or hasattr(error, "code"):
                    raise
                time.sleep(0.3)
        monkeypatch.setenv("MLFLOW_TRACKING_URI", address)
        monkeypatch.setenv("MLFLOW_EXPERIMENT_NAME", "remote")
        monkeypatch.setenv("NO_PROXY", "127.0.0.1")
        assert train(stored_sources, "remote.safetensors") == 0
        from mlflow import MlflowClient

        client = MlflowClient(address)
        ids = {
            "local": found["experiment"]["experiment_id"],
            "remote": client.get_experiment_by_name("remote").experiment_id,
        }
        for name, experiment in ids.items():
            [run] = client.search_runs([experiment])
            assert run.data.metrics["exact/auc"] > 0.9
            stored = fetch(f"{address}/get-artifact?run_id={run.info.run_id}&path={name}.safetensors").read()
            assert stored == (tmp_path / f"{name}.safetensors").read_bytes()
    finally:
        os.killpg(server.pid, signal.SIGTERM)
        server.wait()
