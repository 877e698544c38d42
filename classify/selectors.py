"""Finding a selector: by its name, its file or its MLflow URI, or as a user's own fitted object."""

import hashlib
import os
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any, ClassVar, Protocol

import numpy as np
import pandas as pd

from afsep.arrays import Floats, Mask
from afsep.classify.features import FEATURES
from afsep.classify.modelfile import DETECTOR, KINDS, Model, as_model, load_model
from afsep.classify.registry import Fetched, fetch
from afsep.classify.rules import RULES, Rule
from afsep.errors import InputError
from afsep.plugins import Plugin, PluginError, is_plugin_name


class Selector(Protocol):
    @property
    def kind(self) -> str:
        """The kind of model; "rule" for a rule, and "own" for a user's object."""

    def probabilities(self, sources: pd.DataFrame) -> Floats:
        """For each row of `features.describe`, the probability that it is atrial."""


@dataclass(frozen=True, eq=False)
class OwnSelector:
    """Any fitted object with scikit-learn's `predict_proba`."""

    kind: ClassVar[str] = "own"
    plugin: Plugin

    def probabilities(self, sources: pd.DataFrame) -> Floats:
        if not len(sources):
            return np.zeros(0)
        estimator, name = self.plugin.target, self.plugin.name
        with self.plugin.running("selector"):
            answer = np.asarray(estimator.predict_proba(self._as_fitted(sources)), float)
            classes = list(getattr(estimator, "classes_", [0, 1]))
        if answer.shape == (len(sources), len(classes)):
            atrial = [column for column, label in enumerate(classes) if label == "atrial" or label == 1]
            if len(atrial) != 1 or (len(classes) > 2 and "atrial" not in classes):
                raise PluginError(f"the selector {name!r} has no class True or 'atrial'; fit it with one of those")
            answer = answer[:, atrial[0]]
        if answer.shape != (len(sources),):
            wanted = (len(sources), len(classes))
            raise PluginError(f"the selector {name!r} returned the shape {answer.shape}, where {wanted} is needed")
        if not ((answer >= 0) & (answer <= 1)).all():
            raise PluginError(f"the selector {name!r} returned NaN, or a probability outside 0 to 1")
        return answer

    def _as_fitted(self, sources: pd.DataFrame) -> pd.DataFrame | Floats:
        """The columns that it was fitted on, if it says which. A pipeline that picks its own gets them all."""
        names = getattr(self.plugin.target, "feature_names_in_", None)
        if names is not None and set(names) <= set(sources):
            return sources[list(names)]
        if names is None and getattr(self.plugin.target, "n_features_in_", None) == len(FEATURES):
            return sources[list(FEATURES)].to_numpy(float)
        return sources.copy()


def deciding(selector: Selector, attenuated: bool) -> Selector:
    """The answer that makes the choice: after the attenuation a model's `keep`, and otherwise the selector itself."""
    return selector.keep if attenuated and isinstance(selector, Model) and selector.keep else selector


def keeping(selector: Selector, sources: pd.DataFrame, probabilities: Floats, attenuated: Mask | bool) -> Floats:
    """The one rule, which training and extraction share: a source is kept, whole, where this is 0.5 or more.

    After the attenuation it is a model's probability that the f-waves are better with the source. For raw sources,
    and for a selector that gives one answer alone, it is the selector's `probabilities`.
    """
    answer = deciding(selector, bool(np.any(attenuated)))
    return probabilities if answer is selector else np.where(attenuated, answer.probabilities(sources), probabilities)


def load_selector(given: Any) -> Selector:
    """A rule, a shipped model, an MLflow URI, a model file, or a fitted object or its package.module:name.

    A file that is named like one of the others is ./NAME.
    """
    if isinstance(given, Rule | OwnSelector):
        return given
    if isinstance(given, str) and given in RULES:
        return RULES[given]
    if isinstance(given, str) and given in KINDS:
        return shipped_model(given)
    if isinstance(given, str | os.PathLike) and not is_plugin_name(given):
        given = stored_model(given, "selector", [*KINDS, *RULES])
    plugin = Plugin.of(given)
    if (model := as_model(plugin.target)) and model.kind == DETECTOR:
        raise InputError("that model is a detector, not a selector; give it as --detector")
    if not model and (isinstance(plugin.target, type) or not hasattr(plugin.target, "predict_proba")):
        raise InputError(f"the selector {plugin.name!r} is not a fitted object with predict_proba")
    return model or OwnSelector(plugin)


def stored_model(name: str | os.PathLike[str], role: str, known: list[str]) -> Model:
    """The model in a file, or behind an MLflow URI. `known` are the names that would also have done."""
    if isinstance(fetched := fetch(name), Fetched):
        return fetched.model
    if not os.path.isfile(name):
        others = "a model file, a runs:/ or models:/ URI, a package.module:name"
        raise InputError(f"unknown {role} {os.fspath(name)!r}; give {others}, or one of {', '.join(known)}")
    return load_model(name)


def model_name(given: Any) -> str:
    """What a result's settings call a selector or a detector."""
    return str(os.fspath(given)) if isinstance(given, str | os.PathLike) else Plugin.of(given).name


def identify_selector(name: str) -> tuple[str, str | None]:
    """What stored results call a selector or a detector, and the SHA-256 of a user's. Folders stay out of the name."""
    if isinstance(fetched := fetch(name), Fetched):
        return str(fetched), fetched.sha256
    if is_plugin_name(name):
        return name, Plugin.of(name).sha256
    return Path(name).name, hashlib.sha256(Path(name).read_bytes()).hexdigest() if Path(name).is_file() else None


@cache
def shipped_model(kind: str) -> Model:
    return load_model(Path(str(files("afsep.models") / f"{kind}.safetensors")))
