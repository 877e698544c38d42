"""A fitted classifier as plain data, and its file: safetensors arrays under a JSON header. NumPy alone runs it."""

import hashlib
import json
import os
from dataclasses import dataclass, field, replace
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
from afsep.errors import InputError
from afsep.io.atomic import atomic_file

VERSION = 3  # version 2 had gains in place of `Model.keep`, and version 1 did not say what made a model's features
FRONT_END = "front_end"  # the key in a table's `attrs` that names the attenuation network behind its features
DETECTOR = "detector"  # the kind of model that judges a piece's rhythm; the `KINDS` judge sources
KEEP = "keep_"  # how the names of `Model.keep`'s arrays begin in a file
HARMFUL_DB = -0.2  # a selector that gains less on clean mixtures does harm
_FIELDS = ("features", "settings", "calibration")  # of each of a selector's answers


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
    """A selector or a detector: probability = expit(slope × score + offset).

    A selector's probability is that of the thesis's question: is the source mostly atrial? What it keeps after the
    attenuation is decided by its other answer, `keep`: are the f-waves better with the source than without it?
    """

    kind: str
    arrays: Arrays = field(repr=False)
    features: tuple[str, ...] = field(default=(), repr=False)  # the columns it reads; none if it reads the signal
    settings: dict[str, Any] = field(default_factory=dict)  # the estimator's parameters
    calibration: tuple[float, float] = (1.0, 0.0)  # slope and offset
    features_version: int = FEATURES_VERSION
    about: dict[str, Any] = field(default_factory=dict, repr=False)  # its data and scores, for the card
    front_end: str | None = None  # the name of the attenuation network that made its training data, if that is known
    keep: "Model | None" = field(default=None, repr=False)  # of the same kind; None if it learned one question alone

    def scores(self, sources: pd.DataFrame) -> Floats:
        if not len(sources):
            return np.zeros(0)
        kind = KINDS["default" if self.kind == DETECTOR else self.kind]
        return np.asarray(resolve_name(f"afsep.classify.{kind.scores}")(self, sources), float)

    def probabilities(self, sources: pd.DataFrame) -> Floats:
        return expit(self.calibration[0] * self.scores(sources) + self.calibration[1])

    @property
    def harm(self) -> str:
        """How it damages the f-waves after the attenuation, in words that follow its name; empty if it does not."""
        gain = self.about.get("gain_db", {}).get("clean", np.nan)
        if gain < HARMFUL_DB:
            return f"erases real f-waves: on clean mixtures it was {-gain:.1f} dB worse than keeping all sources"
        if self.keep is None and np.isnan(gain):
            return "drops every source that is not mostly atrial, which can erase real f-waves"
        return ""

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
    arrays, fields = dict(model.arrays), ("kind", *_FIELDS, "features_version", "about", "front_end")
    header = {"version": VERSION, **{name: getattr(model, name) for name in fields}}
    if model.keep:
        header["keep"] = {name: getattr(model.keep, name) for name in _FIELDS}
        arrays |= {KEEP + name: array for name, array in model.keep.arrays.items()}
    arrays = {name: np.array(array, order="C") for name, array in arrays.items()}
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
        model = _model(header, arrays)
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


def _model(header: dict[str, Any], arrays: Arrays) -> Model:
    def made(fields: dict[str, Any], own: Arrays) -> Model:
        fields = fields | {key: tuple(fields[key]) for key in ("features", "calibration")}
        return Model(arrays=own, **fields)

    fields = {key: value for key, value in header.items() if key not in ("version", "keep")}
    whole, keep = made(fields, arrays), None
    if "keep" in header:
        keep = made(fields | header["keep"] | {"about": {}}, whole.part(KEEP))
    elif gains := whole.part("gain_"):
        # Version 2's networks gave a source's gain less 1. The sources whose gain was over about a half are kept.
        keep = made(fields | {"calibration": (10.0, 5.5), "about": {}}, gains | {"knots": arrays["knots"]})
    own = {name: array for name, array in arrays.items() if not name.startswith((KEEP, "gain_"))}
    return replace(whole, arrays=own, keep=keep)


def _unknown_features(model: Model) -> list[str]:
    names = (*model.features, *(model.keep.features if model.keep else ()))
    return [name for name in names if name not in (PIECE_FEATURES if model.kind == DETECTOR else FEATURES)]


def _digest(header: dict[str, Any], arrays: Arrays) -> str:
    digest = hashlib.sha256(json.dumps(header, sort_keys=True).encode())
    for name, array in sorted(arrays.items()):
        digest.update(f"{name} {array.dtype} {array.shape}".encode() + array.tobytes())
    return digest.hexdigest()
