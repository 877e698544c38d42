"""MLflow runs, with their data sets, figures and models."""

import getpass
import json
import math
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from copy import deepcopy
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from time import time
from typing import TYPE_CHECKING, Any

from afsep.classify.registry import connected, require
from afsep.errors import InputError
from afsep.version import __version__

if TYPE_CHECKING:
    from afsep.classify.modelfile import Model
    from afsep.training.datasets.store import Dataset

__all__ = ["Run", "check_model_name", "dataset_input", "require", "track"]

EXPERIMENT = "afsep"  # unless MLFLOW_EXPERIMENT_NAME or MLFLOW_EXPERIMENT_ID says otherwise
LONGEST_PARAM, LONGEST_DIGEST = 6000, 32  # characters that MLflow takes


@dataclass(frozen=True)
class Run:
    client: Any
    id: str
    experiment: str
    dataset: Mapping[str, str] | None = None  # from `dataset_input`

    def params(self, values: Mapping[str, object]) -> None:
        from mlflow.entities import Param

        self.client.log_batch(self.id, params=[Param(key, str(value)[:LONGEST_PARAM]) for key, value in values.items()])

    def metrics(self, values: Mapping[str, float], step: int = 0) -> None:
        from mlflow.entities import Metric

        now = int(1000 * time())
        finite = [Metric(key, float(value), now, step) for key, value in values.items() if math.isfinite(value)]
        self.client.log_batch(self.id, metrics=finite)

    def file(self, path: str | os.PathLike[str]) -> None:
        self.client.log_artifact(self.id, os.fspath(path))

    def figure(self, figure: Any, name: str) -> None:
        """Store a matplotlib figure under a name such as "roc.png"."""
        from afsep.report.figures import make_legible

        self.client.log_figure(self.id, make_legible(deepcopy(figure)), name)

    def model(self, model: "Model", register: str | None = None) -> str:
        """Log an MLflow model, as a new version of the registered model `register` if given. Returns its URI."""
        from mlflow.entities import LoggedModelOutput
        from mlflow.exceptions import MlflowException

        from afsep.classify.pyfunc import save_pyfunc

        params = self.client.get_run(self.id).data.params
        logged = self.client.create_logged_model(self.experiment, "model", self.id, params=params).model_id
        with TemporaryDirectory() as scratch:
            save_pyfunc(model, folder := Path(scratch) / "model", run_id=self.id, model_id=logged)
            self.client.log_model_artifacts(logged, str(folder))
        self.client.finalize_logged_model(logged, "READY")
        self.client.log_outputs(self.id, [LoggedModelOutput(logged, 0)])
        if register is None:
            return f"runs:/{self.id}/model"
        try:
            self.client.create_registered_model(register)
        except MlflowException as error:
            if not error.error_code.endswith("ALREADY_EXISTS"):
                raise
        version = self.client.create_model_version(register, f"models:/{logged}", self.id, model_id=logged).version
        return f"models:/{register}/{version}"


def check_model_name(name: str | None) -> None:
    """Refuse, before any work is done, a name that a `models:/` URI could not hold."""
    if name is not None and (not name.strip() or set(name) & set("/:@%?#")):
        raise InputError(f"cannot register a model as {name!r}; choose a name without any of / : @ % ? #")


def dataset_input(dataset: "Dataset", folder: str | os.PathLike[str] | None = None) -> dict[str, str]:
    """What a run says of the data set that was read from `folder`. No source is copied."""
    path = Path(folder).resolve() if folder else None
    return {
        "name": path.name if path else "sources",
        "digest": dataset.fingerprint()[:LONGEST_DIGEST],
        "source_type": "local" if path else "code",
        "source": json.dumps({"uri": str(path)} if path else {"tags": {}}),
        "profile": json.dumps({"num_rows": len(dataset.sources)}),
    }


@contextmanager
def track(
    name: str,
    params: Mapping[str, object],
    *,
    parent: Run | None = None,
    resume: str | None = None,
    dataset: Mapping[str, str] | None = None,
) -> Iterator[Run]:
    """A run that ends as FINISHED, FAILED or KILLED. `resume` reopens the run of that id, if the store has it.

    `dataset` is a `dataset_input`, and defaults to the parent's.
    """
    with connected("log the run") as client:
        from mlflow.entities import Dataset, DatasetInput

        experiment = parent.experiment if parent else _experiment(client)
        dataset = dataset or (parent.dataset if parent else None)
        if resume and client.search_runs([experiment], f"attributes.run_id = '{resume}'"):
            run = Run(client, resume, experiment, dataset)
            client.update_run(resume, status="RUNNING")
        else:
            created = client.create_run(experiment, tags=_tags(parent), run_name=name)
            run = Run(client, created.info.run_id, experiment, dataset)
            run.params(params)
            if dataset:
                client.log_inputs(run.id, [DatasetInput(Dataset(**dataset))])
        status = "FAILED"
        try:
            yield run
            status = "FINISHED"
        except KeyboardInterrupt:
            status = "KILLED"
            raise
        finally:
            client.set_terminated(run.id, status)


def _tags(parent: Run | None) -> dict[str, str]:
    tags = {"afsep.version": __version__, "mlflow.source.name": "afsep", "mlflow.source.type": "LOCAL"}
    with suppress(KeyError, OSError):  # a container's user may have no name
        tags["mlflow.user"] = os.environ.get("MLFLOW_TRACKING_USERNAME") or getpass.getuser()
    return tags | ({"mlflow.parentRunId": parent.id} if parent else {})


def _experiment(client: Any) -> str:
    name, number = os.environ.get("MLFLOW_EXPERIMENT_NAME"), os.environ.get("MLFLOW_EXPERIMENT_ID")
    found = _numbered(client, number) if number else client.get_experiment_by_name(name or EXPERIMENT)
    if found is None:
        return str(client.create_experiment(name or EXPERIMENT, artifact_location=_artifacts(client.tracking_uri)))
    if name and number and found.name != name:
        raise InputError(f"MLFLOW_EXPERIMENT_ID names {found.name!r} and MLFLOW_EXPERIMENT_NAME {name!r}; unset one")
    if found.lifecycle_stage == "deleted":
        raise InputError(
            f"the MLflow experiment {found.name!r} is deleted; run `mlflow experiments restore -x "
            f"{found.experiment_id}`, or choose another with MLFLOW_EXPERIMENT_{'ID' if number else 'NAME'}"
        )
    return str(found.experiment_id)


def _numbered(client: Any, number: str) -> Any:
    from mlflow.exceptions import MlflowException

    try:
        return client.get_experiment(number)
    except MlflowException as error:
        if error.error_code not in ("RESOURCE_DOES_NOT_EXIST", "INVALID_PARAMETER_VALUE"):
            raise
        raise InputError(f"MLflow has no experiment {number!r}; correct MLFLOW_EXPERIMENT_ID, or unset it") from None


def _artifacts(store: str) -> str | None:
    """A server chooses where its artifacts go; a SQLite file keeps them beside itself."""
    from sqlalchemy import make_url

    if not store.startswith("sqlite:///"):
        return None
    return (Path(make_url(store).database or "").resolve().parent / "mlruns").as_uri()
