"""A model in MLflow's format, without a pickle. Stored models name this module as their loader, so it never moves."""

import json
import re
from importlib import metadata
from itertools import chain
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

from afsep.arrays import Floats
from afsep.classify.cnn.network import columns_of, is_sized
from afsep.classify.cnn.windows import SIZE_COLUMNS
from afsep.classify.modelfile import Model, load_model, save_model
from afsep.classify.registry import MODEL_FILE
from afsep.classify.selectors import keeping
from afsep.constants import RATE, THRESHOLD


class _Predictor:
    def __init__(self, model: Model) -> None:
        self.model = model

    def predict(self, sources: pd.DataFrame, params: Any = None) -> Floats:
        """For each row of a data set's table, the probability that it is mostly atrial.

        With `params={"decision": True}`, 1 for the rows that are kept after the attenuation, and 0 for the others.
        """
        probabilities = self.model.probabilities(sources)
        if params and params.get("decision"):
            return 1.0 * (keeping(self.model, sources, probabilities, True) >= THRESHOLD)
        return probabilities


def _load_pyfunc(path: str) -> _Predictor:
    """What `mlflow.pyfunc.load_model` calls."""
    return _Predictor(load_model(path))


def save_pyfunc(model: Model, folder: Path, run_id: str, model_id: str) -> None:
    """Write a new folder, under the ids that MLflow gave the run and the model."""
    import mlflow
    from mlflow.types.schema import AnyType, Array, ColSpec, DataType, ParamSchema, ParamSpec, Schema, TensorSpec

    columns = [ColSpec("double", name) for name in model.features]
    # MLflow has no type that takes both 100 and 100.0.
    columns = columns or [ColSpec(Array(DataType.double), "signal"), ColSpec(AnyType(), "fs")]
    # MLflow drops any column that the signature does not name.
    further = (*SIZE_COLUMNS * is_sized(model), *columns_of(model), *(model.keep or model).features)
    columns += [ColSpec("double", name, required=False) for name in further if name not in model.features]
    outputs, params = [TensorSpec(np.dtype(float), (-1,))], [ParamSpec("decision", "boolean", False)]
    with TemporaryDirectory() as scratch:
        save_model(model, file := Path(scratch) / MODEL_FILE)
        mlflow.pyfunc.save_model(
            str(folder),
            loader_module=__name__,
            data_path=str(file),
            mlflow_model=mlflow.models.Model(run_id=run_id, model_id=model_id),
            signature=mlflow.models.ModelSignature(Schema([*columns]), Schema([*outputs]), ParamSchema(params)),
            input_example=_example(model),
            pip_requirements=_requirements(),
        )


def _example(model: Model) -> pd.DataFrame:
    """No patient's source: the features' medians, or a second of a 6 Hz tone."""
    if model.features:
        answers = (model.keep or model, model)
        pairs = (zip(each.features, np.median(each.arrays["knots"], axis=1), strict=True) for each in answers)
        return pd.DataFrame([dict(chain(*pairs))])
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
