"""Which sources people label next, and under which ids."""

import hashlib
import os
from dataclasses import dataclass

import numpy as np
import pandas as pd

from afsep.classify.features import FEATURES_VERSION
from afsep.classify.rules import RULES
from afsep.classify.selectors import load_selector
from afsep.constants import THRESHOLD
from afsep.errors import InputError
from afsep.io.text.names import folded
from afsep.training.datasets.choices import WEIGHT
from afsep.training.datasets.store import load_dataset, read_labels, standing_labels

_LETTERS = str.maketrans("0123456789abcdef", "bcdfghjkmnpqrstv")


@dataclass(frozen=True, eq=False)
class Queue:
    sources: pd.DataFrame  # rows of the data set, least certain first, with their `id` and `probability` (or NaN)
    weights: pd.DataFrame  # the same rows; a column a lead
    dataset_id: str  # the same for every copy of the data set, whatever has been labelled
    n_open: int  # sources still to label, in the queue or beyond it


def source_ids(sources: pd.DataFrame) -> pd.Series:
    """The id of each source outside the data set, such as "src-kqbdmtrhcfgvnp".

    It has no digit or vowel that a spreadsheet could read as a number, a date or a word, and no record's name that
    could tell the labeller the rhythm. It depends on the samples, so labels never land on another data set's source.
    """
    pairs = zip(sources["source"], sources["signal"], strict=True)
    return pd.Series([_id("src", name.encode() + np.asarray(x, "<f4").tobytes()) for name, x in pairs], sources.index)


def least_certain(folder: str | os.PathLike[str], count: int, selector: str, labeller: str | None = None) -> Queue:
    """The `count` sources whose probability is nearest to a half, less those that `labeller`, or anyone, labelled."""
    if selector in RULES:
        raise InputError(f"the rule {selector!r} is never uncertain; give --selector a model, or leave it out")
    dataset, judge = load_dataset(folder, people=False), load_selector(selector)
    if dataset.features_version > FEATURES_VERSION:
        raise InputError(f"{folder} has the features of a newer afsep; upgrade afsep, or make the data set again")
    given = standing_labels(read_labels(folder))
    if labeller is not None:
        given = given[given["labeller"].map(folded) == folded(labeller)]
    done = dataset.sources["source"].isin(given["source"])
    done |= (dataset.sources["origin"] == "person") & (labeller is None)
    ids = source_ids(dataset.sources)
    todo = dataset.sources.assign(id=ids, probability=np.nan)[~done]
    if not len(todo):
        raise InputError(f"no source of {folder} is left to label; for a second opinion, name another --labeller")
    # A user's own sources may lack the features. The model knows nothing about those, so they come first.
    judged = todo.reindex(columns=list(getattr(judge, "features", ()))).notna().all(axis=1)
    if judged.any():
        todo.loc[judged, "probability"] = judge.probabilities(todo[judged])
    certainty = abs(todo["probability"].fillna(THRESHOLD).to_numpy() - THRESHOLD)
    chosen = todo.iloc[np.lexsort([todo["id"].to_numpy(str), certainty])[:count]]
    weights = chosen.filter(regex=f"^{WEIGHT}").rename(columns=lambda name: name.removeprefix(WEIGHT))
    return Queue(chosen, weights, _id("set", "".join(sorted(ids)).encode()), len(todo))


def _id(kind: str, content: bytes) -> str:
    return f"{kind}-{hashlib.sha256(content).hexdigest()[:14].translate(_LETTERS)}"
