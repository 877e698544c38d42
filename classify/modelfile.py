"""A fitted classifier as plain data, and its file: safetensors arrays under a JSON header. NumPy alone runs it."""

import hashlib
import json
import os
from dataclasses import dataclass, field
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, cast

import numpy as np
import pandas as pd
from safetensors import SafetensorError, safe_open
from safetensors.numpy import save
from scipy.special import expit

from afsep.arrays import Arrays, Floats
from afsep.classify.features import FEATURES, FEATURES_VERSION
from afsep.classify.features.piece_features import PIECE_FEATURES
from afsep.classify.members import perceptrons
from afsep.classify.scaling import feature_matrix, normal_scores
from afsep.constants import THRESHOLD
from afsep.errors import InputError
from afsep.io.atomic import atomic_file

VERSION = 2  # version 1 did not say what made a model's features
FRONT_END = "front_end"  # the key in a table's `attrs` that names the attenuation network behind its features
DETECTOR = "detector"  # the kind of model that judges a piece's rhythm; the `KINDS` judge sources
GAIN = "gain_"  # how the names of the arrays begin that say how much of a source to keep
LEAST_GAIN, LEAST_PROBABILITY = 0.3, 0.002  # a source with less is left out, which costs the waveform about 0.01 dB
WHOLE_GAIN = 0.6  # one with more is taken whole: to trim it gains nothing on mixtures, and shrinks real waves


@dataclass(frozen=True)
class Kind:
    """Two "module:name" within afsep.classify, named as a user's plug-ins are, since both modules need `Model`."""

    scores: str  # (model, sources) -> a score a source, higher if atrial; needs neither scikit-learn nor torch
    estimator: str  # a `SourceClassifier`


KINDS = {
    "lda": Kind("scores:discriminant", "published:Lda"),
    "qda": Kind("scores:discriminant", "published:Qda"),
    "svm": Kind("scores:support_vectors", "published:Svm"),
    "cnn": Kind("cnn.network:scores", "cnn.estimator:Cnn"),
    "default": Kind("scores:ensemble", "ensemble:Ensemble"),
}


@dataclass(frozen=True, eq=False)
class Model:
    """A selector or a detector: probability = expit(slope × score + offset)."""

    kind: str
    arrays: Arrays = field(repr=False)
    features: tuple[str, ...] = field(default=(), repr=False)  # the columns it reads; none if it reads the signal
    settings: dict[str, Any] = field(default_factory=dict)  # the estimator's parameters
    calibration: tuple[float, float] = (1.0, 0.0)  # slope and offset
    features_version: int = FEATURES_VERSION
    about: dict[str, Any] = field(default_factory=dict, repr=False)  # its data and scores, for the card
    front_end: str | None = None  # the name of the attenuation network that made its training data, if that is known

    def scores(self, sources: pd.DataFrame) -> Floats:
        if not len(sources):
            return np.zeros(0)
        kind = KINDS["default" if self.kind == DETECTOR else self.kind]
        return np.asarray(resolve_name(f"afsep.classify.{kind.scores}")(self, sources), float)

    def probabilities(self, sources: pd.DataFrame) -> Floats:
        return expit(self.calibration[0] * self.scores(sources) + self.calibration[1])

    def gains(self, sources: pd.DataFrame, probabilities: Floats) -> Floats:
        """How much of each source to keep after the attenuation: what it learned, or else all or nothing."""
        if not len(sources) or not self.part(GAIN):
            return (probabilities >= THRESHOLD).astype(float)
        x = normal_scores(feature_matrix(sources, self.features), self.arrays["knots"])
        gains = 1 + perceptrons(self.part(GAIN), x)
        return np.select(
            [(gains < LEAST_GAIN) | (probabilities < LEAST_PROBABILITY), gains > WHOLE_GAIN], [0, 1], gains
        )

    def part(self, prefix: str) -> Arrays:
        """The arrays whose names begin so, under the rest of their names."""
        return {name.removeprefix(prefix): array for name, array in self.arrays.items() if name.startswith(prefix)}


def as_model(given: object) -> Model | None:
    """A `Model` as it is, and that of one of afsep's estimators. None for anything else."""
    if not isinstance(given, type) and hasattr(type(given), "model_"):
        try:
            return cast(Model, cast(Any, given).model_)
        except AttributeError as error:  # scikit-learn's NotFittedError is one
            raise InputError(f"this {type(given).__name__} cannot serve as a model: {error}") from None
    return given if isinstance(given, Model) else None


def save_model(model: object, path: str | os.PathLike[str]) -> None:
    """Store one of afsep's fitted estimators, or its `model_`, as a file for `--selector`."""
    name, model = type(model).__name__, as_model(model)
    if model is None:
        raise InputError(
            f"a {name} cannot be stored: a model file holds afsep's own estimators, and no code. "
            "Pass the fitted object as `selector=`, or name it as package.module:name"
        )
    if unknown := _unknown_features(model):
        raise InputError(f"the model cannot be stored: afsep does not compute its feature {unknown[0]!r}")
    arrays = {name: np.array(array, order="C") for name, array in model.arrays.items()}
    fields = ("kind", "features", "settings", "calibration", "features_version", "about", "front_end")
    header = {"version": VERSION, **{name: getattr(model, name) for name in fields}}
    header = json.loads(json.dumps(header, default=lambda value: value.tolist()))
    with atomic_file(path) as draft:
        draft.write_bytes(save(arrays, {"afsep": json.dumps(header | {"sha256": _digest(header, arrays)})}))


def load_model(path: str | os.PathLike[str]) -> Model:
    """Read a model file. One that is damaged, newer, or asks for features that this release lacks is refused."""
    name = Path(path).name
    damaged = InputError(f"{name} is damaged, or is not an afsep model; copy it again, or make one with `afsep train`")
    try:
        with safe_open(os.fspath(path), "numpy") as file:
            header = json.loads(file.metadata()["afsep"])
            if header["version"] > VERSION:
                raise InputError(f"{name} was made by a newer afsep (format {header['version']}); upgrade afsep")
            arrays = {key: file.get_tensor(key) for key in file.keys()}  # noqa: SIM118 (not a dict)
        if header.pop("sha256") != _digest(header, arrays):
            raise damaged
        del header["version"]
        model = Model(arrays=arrays, **header | {key: tuple(header[key]) for key in ("features", "calibration")})
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"cannot read the model {path}: {error.strerror or error}") from None
    except (SafetensorError, ValueError, KeyError, TypeError):
        raise damaged from None
    if model.kind not in (*KINDS, DETECTOR):
        raise InputError(f"{name} is a model of kind {model.kind!r}, from a newer afsep; upgrade afsep")
    # Features are only ever added, under new names, so a model runs wherever its names are known.
    if unknown := _unknown_features(model):
        raise InputError(f"{name} needs the feature {unknown[0]!r}, which is not one of this afsep's; upgrade afsep")
    if model.features and model.features_version > FEATURES_VERSION:
        raise InputError(f"{name} uses the features of a newer afsep (version {model.features_version}); upgrade afsep")
    return model


def _unknown_features(model: Model) -> list[str]:
    return [name for name in model.features if name not in (PIECE_FEATURES if model.kind == DETECTOR else FEATURES)]


def _digest(header: dict[str, Any], arrays: Arrays) -> str:
    digest = hashlib.sha256(json.dumps(header, sort_keys=True).encode())
    for name, array in sorted(arrays.items()):
        digest.update(f"{name} {array.dtype} {array.shape}".encode() + array.tobytes())
    return digest.hexdigest()
