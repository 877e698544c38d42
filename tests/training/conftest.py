import os
import shutil

import pytest

from afsep.simulate import simulate
from afsep.training.datasets import building
from afsep.training.datasets.store import load_dataset, save_dataset
from afsep.training.mixtures.parts import harvest

os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"  # some tests import MLflow before afsep does


@pytest.fixture(scope="session")
def stored_sources(tmp_path_factory):
    """The folder of a data set of 30 simulated patients, separated by two quick methods. Do not change it."""
    folder = tmp_path_factory.mktemp("training") / "sources"
    cases = building.simulated_cases(30, 0)
    save_dataset(building.build_dataset(cases, {"pca": 1, "robustica-f": 1}, tell=lambda line: None), folder)
    return folder


@pytest.fixture
def sources_folder(stored_sources, tmp_path):
    return shutil.copytree(stored_sources, tmp_path / "sources")


@pytest.fixture
def labelled(stored_sources):
    return load_dataset(stored_sources)


@pytest.fixture(scope="session")
def shared_store(tmp_path_factory):
    return tmp_path_factory.mktemp("store") / "mlflow.db"


@pytest.fixture
def last_run(shared_store, monkeypatch):
    """Track in one store, since making one takes seconds. Gives the newest top run and the names of its files."""
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"sqlite:///{shared_store.as_posix()}")

    def last():
        from mlflow import MlflowClient

        client = MlflowClient(f"sqlite:///{shared_store.as_posix()}")
        runs = client.search_runs([client.get_experiment_by_name("afsep").experiment_id])
        run = next(run for run in runs if "mlflow.parentRunId" not in run.data.tags)
        return run, {item.path for item in client.list_artifacts(run.info.run_id)}

    return last


@pytest.fixture(scope="session")
def donors():
    """A simulated patient who gives beats, and one who gives f-waves."""
    sinus, af = simulate(0, rhythm="sinus", rate_bpm=65), simulate(1, rate_bpm=60)
    return harvest(sinus.recording, False), harvest(af.recording, True)
