"""Finding a selector by its name or its file."""

import os
from typing import Protocol

import pandas as pd

from afsep.arrays import Floats
from afsep.classify.rules import RULES
from afsep.errors import InputError


class Selector(Protocol):
    def probabilities(self, sources: pd.DataFrame) -> Floats:
        """For each row of `features.describe`, the probability that it is atrial. From 0.5 a source is selected."""


def load_selector(name: str | os.PathLike[str]) -> Selector:
    if name == "default":
        return RULES["nmse-tq"]
    if name not in RULES:
        raise InputError(f"unknown selector {name!r}; choose one of {', '.join(RULES)}")
    return RULES[str(name)]
