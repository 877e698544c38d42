"""MLflow runs: in ./mlflow.db, or wherever MLFLOW_TRACKING_URI points."""

import logging
import math
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from time import time
from typing import Any

from afsep.errors import InputError

EXPERIMENT = "afsep"  # unless MLFLOW_EXPERIMENT_NAME says otherwise
_ENVIRONMENT = {
    "MLFLOW_CONFIGURE_LOGGING": "false",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "2",  # its own default tries a dead server for minutes
}


def require(*modules: str) -> None:
    """Refuse, before any work is done, if packages of the `train` extra are missing."""
    if missing := [name for name in modules if find_spec(name) is None]:
        raise InputError(f"this needs {' and '.join(missing)}; install the train extra: pip install 'afsep[train]'")


@dataclass(frozen=True)
class Run:
    client: Any
    id: str

    def params(self, values: Mapping[str, object]) -> None:
        from mlflow.entities import Param

        self.client.log_batch(self.id, params=[Param(key, str(value)[:6000]) for key, value in values.items()])

    def metrics(self, values: Mapping[str, float], step: int = 0) -> None:
        from mlflow.entities import Metric

        now = int(1000 * time())
        finite = [Metric(key, float(value), now, step) for key, value in values.items() if math.isfinite(value)]
        self.client.log_batch(self.id, metrics=finite)

    def file(self, path: str | os.PathLike[str]) -> None:
        self.client.log_artifact(self.id, os.fspath(path))

    def figure(self, figure: Any, name: str) -> None:
        """Store a matplotlib figure under a name such as "roc.png"."""
        self.client.log_figure(self.id, figure, name)


@contextmanager
def track(
    name: str, params: Mapping[str, object], *, parent: Run | None = None, resume: str | None = None
) -> Iterator[Run]:
    """A run that ends as FINISHED, FAILED or KILLED. `resume` reopens the run of that id, if the store has it."""
    client = parent.client if parent else None
    with _refusing():
        client = client or _client()
        experiment = _experiment(client)
        if resume and client.search_runs([experiment], f"attributes.run_id = '{resume}'"):
            run = Run(client, resume)
            client.update_run(resume, status="RUNNING")
        else:
            tags = {"mlflow.parentRunId": parent.id} if parent else {}
            run = Run(client, client.create_run(experiment, tags=tags, run_name=name).info.run_id)
            run.params(params)
    status = "FAILED"
    try:
        with _refusing():
            yield run
        status = "FINISHED"
    except KeyboardInterrupt:
        status = "KILLED"
        raise
    finally:
        with _refusing():
            client.set_terminated(run.id, status)


def _client() -> Any:
    from mlflow import MlflowClient

    return MlflowClient(_uri())


def _uri() -> str:
    return os.environ.get("MLFLOW_TRACKING_URI") or f"sqlite:///{Path('mlflow.db').resolve().as_posix()}"


def _experiment(client: Any) -> str:
    name = os.environ.get("MLFLOW_EXPERIMENT_NAME") or EXPERIMENT
    if found := client.get_experiment_by_name(name):
        return str(found.experiment_id)
    # A server chooses where its artifacts go; a SQLite file keeps them beside itself.
    local = _uri().startswith("sqlite:///")
    beside = (Path(_uri().removeprefix("sqlite:///")).resolve().parent / "mlruns").as_uri() if local else None
    return str(client.create_experiment(name, artifact_location=beside))


@contextmanager
def _refusing() -> Iterator[None]:
    """Import MLflow with its telemetry off, and turn its errors into one line."""
    require("mlflow")
    os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
    for key, value in _ENVIRONMENT.items():
        os.environ.setdefault(key, value)
    for chatty in ("mlflow", "alembic", "urllib3"):
        logging.getLogger(chatty).setLevel(logging.ERROR)
    from mlflow.exceptions import MlflowException
    from sqlalchemy.exc import SQLAlchemyError

    try:
        yield
    except (MlflowException, SQLAlchemyError) as error:
        cause = " ".join(str(error).split())[:160]
        raise InputError(f"MLflow cannot log the run ({cause}); check MLFLOW_TRACKING_URI and ./mlflow.db") from None
