"""Finding a selector by its name, its file or its MLflow URI."""

import hashlib
import os
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Protocol

import pandas as pd

from afsep.arrays import Floats, Mask
from afsep.classify.modelfile import KINDS, Model, load_model
from afsep.classify.registry import Fetched, fetch
from afsep.classify.rules import RULES
from afsep.constants import THRESHOLD
from afsep.errors import InputError


class Selector(Protocol):
    @property
    def kind(self) -> str:
        """The kind of model, or "rule" for a rule."""

    def probabilities(self, sources: pd.DataFrame) -> Floats:
        """For each row of `features.describe`, the probability that it is atrial. From 0.5 a source is selected."""


def load_selector(name: str | os.PathLike[str]) -> Selector:
    """A published rule, a shipped model, an MLflow URI or a model file. A file named like those is ./NAME."""
    if isinstance(fetched := fetch(name), Fetched):
        return fetched.model
    if isinstance(name, str) and name in RULES:
        return RULES[name]
    if isinstance(name, str) and name in KINDS:
        return shipped_model(name)
    if not isinstance(name, str | os.PathLike) or not os.path.isfile(name):
        given = os.fspath(name) if isinstance(name, os.PathLike) else name
        known = ", ".join([*KINDS, *RULES])
        raise InputError(f"unknown selector {given!r}; give a model file, a runs:/ or models:/ URI, or one of {known}")
    return load_model(name)


def identify_selector(name: str) -> tuple[str, str | None]:
    """What results call it, and the SHA-256 of a user's model. Folders stay out of the name."""
    if isinstance(fetched := fetch(name), Fetched):
        return str(fetched), fetched.sha256
    return Path(name).name, hashlib.sha256(Path(name).read_bytes()).hexdigest() if Path(name).is_file() else None


@cache
def shipped_model(kind: str) -> Model:
    return load_model(Path(str(files("afsep.models") / f"{kind}.safetensors")))


def choose(method: str, sources: pd.DataFrame, probabilities: Floats) -> Mask:
    """The sources from probability 0.5. If there is none, a published method keeps each segment's likeliest.

    Those methods were published with a pick in every segment, and their best source is often mixed with the beats.
    """
    chosen = probabilities >= THRESHOLD
    if method != "auto" and len(chosen) and not chosen.any():
        chosen[pd.Series(probabilities).groupby(sources["segment"].to_numpy()).idxmax()] = True
    return chosen
