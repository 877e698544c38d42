"""A model in MLflow's format, without a pickle. Stored models name this module as their loader, so it never moves."""

import json
import re
from importlib import metadata
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

from afsep.arrays import Floats
from afsep.classify.modelfile import Model, load_model, save_model
from afsep.classify.registry import MODEL_FILE
from afsep.constants import RATE


class _Predictor:
    def __init__(self, model: Model) -> None:
        self.model = model

    def predict(self, sources: pd.DataFrame, params: Any = None) -> Floats:
        """For each row of a data set's table, the probability that it is atrial."""
        return self.model.probabilities(sources)


def _load_pyfunc(path: str) -> _Predictor:
    """What `mlflow.pyfunc.load_model` calls."""
    return _Predictor(load_model(path))


def save_pyfunc(model: Model, folder: Path, run_id: str, model_id: str) -> None:
    """Write a new folder, under the ids that MLflow gave the run and the model."""
    import mlflow
    from mlflow.types.schema import AnyType, Array, ColSpec, DataType, Schema, TensorSpec

    columns = [ColSpec("double", name) for name in model.features]
    # MLflow has no type that takes both 100 and 100.0.
    columns = columns or [ColSpec(Array(DataType.double), "signal"), ColSpec(AnyType(), "fs")]
    if model.settings.get("sized"):  # MLflow drops any column that the signature does not name
        columns += [ColSpec("double", name, required=False) for name in ("amplitude", "segment_amplitude")]
    with TemporaryDirectory() as scratch:
        save_model(model, file := Path(scratch) / MODEL_FILE)
        mlflow.pyfunc.save_model(
            str(folder),
            loader_module=__name__,
            data_path=str(file),
            mlflow_model=mlflow.models.Model(run_id=run_id, model_id=model_id),
            signature=mlflow.models.ModelSignature(Schema([*columns]), Schema([TensorSpec(np.dtype(float), (-1,))])),
            input_example=_example(model),
            pip_requirements=_requirements(),
        )


def _example(model: Model) -> pd.DataFrame:
    """No patient's source: the features' medians, or a second of a 6 Hz tone."""
    if model.features:
        return pd.DataFrame([np.median(model.arrays["knots"], axis=1)], columns=model.features)
    return pd.DataFrame({"signal": [np.sin(2 * np.pi * 6 * np.arange(RATE) / RATE).round(3).tolist()], "fs": RATE})


def _requirements() -> list[str]:
    """afsep by the place it was installed from (PEP 610), never by its name alone: on PyPI that is not ours."""
    afsep = metadata.distribution("afsep")
    names = [re.split(r"[^\w.-]", line)[0] for line in afsep.requires or () if "extra ==" not in line]
    pins = [f"{name}=={metadata.version(name)}" for name in names]
    origin = json.loads(afsep.read_text("direct_url.json") or "{}")
    if vcs := origin.get("vcs_info"):
        return [*pins, f"afsep @ {vcs['vcs']}+{origin['url']}@{vcs['commit_id']}"]
    return [*pins, f"afsep @ {origin['url']}"] if origin else pins
