"""Which of a data set's patients a stored model may have seen.

A model's file names no patient but the public test patients. So on another data set, everyone else in a database of
the same name counts as seen, and a patient who comes back in a database of another name is missed.
"""

import hashlib
import os
from collections.abc import Collection
from dataclasses import replace
from importlib.resources import files
from typing import Any

import numpy as np
import pandas as pd

from afsep.arrays import Mask
from afsep.classify.modelfile import KINDS, Model
from afsep.classify.selectors import load_selector
from afsep.errors import InputError
from afsep.public.held_out import test_patients
from afsep.training.plan import Plan
from afsep.training.splits import databases, hold_out, of_patients, patients_of

SHIPPED, UNKNOWN = "shipped", "unknown"  # entries of a model's `about["seen"]`, beside those of `exposure`


def exposure(sources: pd.DataFrame, fitted: pd.DataFrame, plan: Plan) -> dict[str, Any]:
    """What a model records of having learned from `fitted`, which the plan took from `sources`."""
    by_seed = plan.leave_out is None and plan.tested is None
    entry = {"databases": list(databases(fitted)), "patients_sha256": by_seed and _digest(sources), "seed": plan.seed}
    return entry | {"test_patients": sorted(patients_of(fitted) & test_patients())}


def stored_model(name: str | os.PathLike[str]) -> Model:
    """A shipped model, a model file or an MLflow URI, with what it has seen in its `about`."""
    model = load_selector(name)
    if not isinstance(model, Model):
        raise InputError(f"{name} is no stored model; give one of {', '.join(KINDS)}, a model file or an MLflow URI")
    seen = [SHIPPED] if name in KINDS else model.about.get("seen", [UNKNOWN])
    return replace(model, about=model.about | {"seen": seen})


def may_have_seen(model: object, sources: pd.DataFrame) -> Mask:
    """True for the sources of such patients: all of them, for a model that does not say. Give a whole data set's."""
    seen = np.zeros(len(sources), bool)
    entries: list[Any] = model.about.get("seen", [UNKNOWN]) if isinstance(model, Model) else [UNKNOWN]
    for entry in entries:
        if entry == UNKNOWN:
            seen[:] = True
        elif entry == SHIPPED:
            seen |= of_patients(sources, _public(sources))
        elif entry["patients_sha256"] == _digest(sources):
            seen |= ~hold_out(sources, entry["seed"])
        else:
            spared = test_patients() - set(entry.get("test_patients", test_patients()))
            seen |= of_patients(sources, patients_of(sources[_within(sources, entry["databases"])]) - spared)
    return seen


def seen_among(model: Model, patients: Collection[str]) -> set[str]:
    """Those of these public patients, named as in test_patients.txt, whom the model may have learned from."""
    names = pd.Series(sorted(patients), dtype=str)
    database = names.str.replace("[:/].*", "", regex=True)
    table = pd.DataFrame({"patient": names, "atrial_patient": "", "record": names, "database": database})
    return set(names[may_have_seen(model, table)])


def _public(sources: pd.DataFrame) -> set[str]:
    """The patients who may be among the shipped models' records, by their database or by a record's name."""
    lines = (files("afsep.models") / "records.md").read_text(encoding="utf-8").splitlines()
    named = [line.removeprefix("## ") for line in lines if line.startswith("## ")]
    # A name such as "12" says nothing, and neither does a word of the list's own text.
    records = {word for line in lines for word in line.split() if word[0].isalpha() and word[-1].isdigit()}

    def listed(name: str) -> bool:
        return name.rpartition("/")[2].partition("@")[0] in records

    known = _within(sources, named) | sources["record"].map(listed).to_numpy(bool)
    return (patients_of(sources[known]) | set(filter(listed, patients_of(sources)))) - test_patients()


def _within(sources: pd.DataFrame, names: list[str]) -> Mask:
    masks = [mask for name, mask in databases(sources).items() if name.casefold() in map(str.casefold, names)]
    return np.any([np.zeros(len(sources), bool), *masks], axis=0)


def _digest(sources: pd.DataFrame) -> str:
    """Of who is in a data set, and mixed with whom. Labels do not change it."""
    pairs = sorted(set(zip(sources["patient"], sources["atrial_patient"], strict=True)))
    return hashlib.sha256(repr(pairs).encode()).hexdigest()
