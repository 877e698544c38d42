"""MLflow's store, and the models in it: ./mlflow.db, or wherever MLFLOW_TRACKING_URI points."""

import hashlib
import logging
import os
import re
import sqlite3
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any, TypeVar

from afsep.errors import InputError
from afsep.io.atomic import atomic_file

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

        pinned = _pinned(client, selector)
        found = Path(download_artifacts(pinned, dst_path=folder))
        file = found if found.is_file() else found / "data" / MODEL_FILE
        if not file.is_file():
            raise InputError(f"{selector} is not an afsep model; a run's model is runs:/RUN_ID/model")
        fetched = Fetched(pinned)
        fetched.model, fetched.sha256 = load_model(file), hashlib.sha256(file.read_bytes()).hexdigest()
    return fetched


def _pinned(client: Any, uri: str) -> str:
    """`uri` with the version that its alias, its stage or "latest" stands for now."""
    if found := re.fullmatch(r"models:/+([^/]+)@([^/]+)", uri):
        return f"models:/{found[1]}/{client.get_model_version_by_alias(*found.groups()).version}"
    if (found := re.fullmatch(r"models:/+([^/]+)/([^/]+)", uri)) and not found[2].isdigit():
        with warnings.catch_warnings(action="ignore", category=FutureWarning):  # stages are deprecated, but in use
            latest = client.get_latest_versions(found[1], None if found[2].lower() == "latest" else [found[2]])
        if latest:
            return f"models:/{found[1]}/{max(int(model.version) for model in latest)}"
    return uri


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
    os.environ[_URI] = given or _sqlite_uri(
        Path("mlflow.db")
    )  # MLflow makes clients of its own, which must find the same store
    try:
        _create_store(os.environ[_URI])
        yield MlflowClient(os.environ[_URI])
    except (MlflowException, SQLAlchemyError, sqlite3.Error) as error:
        cause = " ".join(str(error).split())[:160]
        raise InputError(f"MLflow cannot {purpose} ({cause}); check {_URI if given else './mlflow.db'}") from None
    finally:
        if not given:
            del os.environ[_URI]


def _create_store(uri: str) -> None:
    """Make a SQLite store that is not there yet, whole. MLflow takes many steps, and cannot go on from halfway."""
    from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore
    from sqlalchemy import make_url

    name = make_url(uri).database if uri.startswith("sqlite:///") else None
    if not name or name.startswith((":memory:", "file:")) or _is_in_use(file := Path(name).resolve()):
        return
    with atomic_file(file) as draft:
        if not _is_in_use(file):  # another command may have made it while this one waited
            SqlAlchemyStore(_sqlite_uri(draft), Path("mlruns").resolve().as_uri()).engine.dispose()


def _is_in_use(file: Path) -> bool:
    """Whether there is a database with anything to lose. A whole store has at least MLflow's default experiment."""
    if not file.exists():
        return False
    with closing(sqlite3.connect(file, timeout=60)) as database:
        tables = {name for (name,) in database.execute("SELECT name FROM sqlite_master WHERE type = 'table'")}
        tables -= {"alembic_version", "workspaces"}  # which MLflow fills on the way
        if tables and "experiments" not in tables:
            return True
        return any(database.execute(f'SELECT 1 FROM "{table}" LIMIT 1').fetchone() for table in sorted(tables))


def _sqlite_uri(file: Path) -> str:
    """The URI of a SQLite file, whatever signs the current folder's name has."""
    from sqlalchemy import URL, make_url

    path = file.resolve().as_posix()
    uri = URL.create("sqlite", database=path).render_as_string()
    # Before 2.1, SQLAlchemy cannot quote "?".
    return uri if make_url(uri).database == path else f"sqlite:///{Path(os.path.relpath(path)).as_posix()}"
