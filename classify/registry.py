"""MLflow's store, and the models in it: ./mlflow.db, or wherever MLFLOW_TRACKING_URI points."""

import hashlib
import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any, TypeVar

from afsep.errors import InputError

if TYPE_CHECKING:
    from afsep.classify.modelfile import Model

Name = TypeVar("Name", bound=str | os.PathLike[str])

SCHEMES = ("runs:/", "models:/")
MODEL_FILE = "model.safetensors"  # in the `data` folder of an MLflow model
_URI = "MLFLOW_TRACKING_URI"
_ENVIRONMENT = {
    "MLFLOW_CONFIGURE_LOGGING": "false",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "2",  # its own default tries a dead server for minutes
}


class Fetched(str):
    """An MLflow URI that carries its model. Workers then need no MLflow, and an alias cannot move under a cohort."""

    model: "Model"
    sha256: str  # of the model's file


def require(*modules: str) -> None:
    """Refuse, before any work is done, if packages of the `train` extra are missing."""
    if missing := [name for name in modules if find_spec(name) is None]:
        raise InputError(f"this needs {' and '.join(missing)}; in afsep's source folder, run: pip install '.[train]'")


def fetch(selector: Name) -> Name | Fetched:
    """A `runs:/` or `models:/` URI as `Fetched`, and any other selector as it is. None of the model's code is run."""
    if isinstance(selector, Fetched) or not isinstance(selector, str) or not selector.startswith(SCHEMES):
        return selector
    from afsep.classify.modelfile import load_model

    if not os.environ.get(_URI) and not Path("mlflow.db").is_file():
        raise InputError(f"there is no mlflow.db here to look up {selector} in; go to its folder, or set {_URI}")
    with connected(f"fetch {selector}") as client, TemporaryDirectory() as folder:
        from mlflow.artifacts import download_artifacts

        name, at, alias = selector.removeprefix("models:/").rpartition("@")
        pinned = f"models:/{name}/{client.get_model_version_by_alias(name, alias).version}" if at else selector
        found = Path(download_artifacts(pinned, dst_path=folder))
        file = found if found.is_file() else found / "data" / MODEL_FILE
        if not file.is_file():
            raise InputError(f"{selector} is not an afsep model; a run's model is runs:/RUN_ID/model")
        fetched = Fetched(pinned)
        fetched.model, fetched.sha256 = load_model(file), hashlib.sha256(file.read_bytes()).hexdigest()
    return fetched


@contextmanager
def connected(purpose: str) -> Iterator[Any]:
    """An `MlflowClient`, with MLflow's telemetry off and its errors in one line: "MLflow cannot `purpose`"."""
    require("mlflow")
    os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
    for key, value in _ENVIRONMENT.items():
        os.environ.setdefault(key, value)
    for chatty in ("mlflow", "alembic", "urllib3"):
        logging.getLogger(chatty).setLevel(logging.ERROR)
    from mlflow import MlflowClient
    from mlflow.exceptions import MlflowException
    from sqlalchemy.exc import SQLAlchemyError

    given = os.environ.get(_URI)
    os.environ[_URI] = given or _local_store()  # MLflow makes clients of its own, which must find the same store
    try:
        yield MlflowClient(os.environ[_URI])
    except (MlflowException, SQLAlchemyError) as error:
        cause = " ".join(str(error).split())[:160]
        raise InputError(f"MLflow cannot {purpose} ({cause}); check {_URI if given else './mlflow.db'}") from None
    finally:
        if not given:
            del os.environ[_URI]


def _local_store() -> str:
    """The URI of ./mlflow.db, whatever signs the folder's name has."""
    from sqlalchemy import URL, make_url

    file = Path("mlflow.db").resolve().as_posix()
    uri = URL.create("sqlite", database=file).render_as_string()
    return uri if make_url(uri).database == file else "sqlite:///mlflow.db"  # before 2.1, SQLAlchemy cannot quote "?"
