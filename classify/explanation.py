"""Why a selector judged a source as it did. NumPy alone, and only when someone asks.

A feature's effect is its part of the difference between the source's log-odds and those of a source whose features all
have their training medians. The parts add up to that difference. For the CNN, the effect of a frequency band or of
the source's size is how far the log-odds fall without it. Only the effects that agree with the choice are reasons.
"""

from dataclasses import dataclass
from itertools import permutations
from typing import NamedTuple

import numpy as np
import pandas as pd

from afsep.arrays import Arrays, Floats, Ints, Mask
from afsep.classify.cnn.network import columns_of, is_sized
from afsep.classify.cnn.windows import lacking_parts
from afsep.classify.features.labels import LABELS, PLAIN, label
from afsep.classify.modelfile import Model
from afsep.classify.rules import Rule
from afsep.classify.scaling import feature_matrix, normal_scores

SHOWN = 3  # reasons for a source
USUAL = 0.25  # a normal score within this of 0 is neither high nor low
PLAIN_WEIGHT = 4.0  # how many times the effect counts of a reason that a reader can check in the traces
PATH_STEPS = 8


class Reason(NamedTuple):
    feature: str
    words: str  # such as "high spectral concentration (SC)"
    value: float  # NaN for a band of the waveform
    effect: float  # on the log-odds of being kept

    def __str__(self) -> str:
        return f"{'for' if self.effect > 0 else 'against'}: {self.words}"


@dataclass(frozen=True)
class Explanation:
    """A model's `reasons`, the strongest first, or a rule's `criterion`. A user's own selector has neither."""

    reasons: tuple[Reason, ...] = ()
    criterion: str = ""

    def __str__(self) -> str:
        return self.criterion or "; ".join(map(str, self.reasons))


def explain(selector: object, sources: pd.DataFrame, kept: Mask) -> list[Explanation]:
    """For each row of `sources`, given whether the selector kept it."""
    if isinstance(selector, Rule):
        rows = zip(sources.to_dict("records"), kept.tolist(), strict=True)
        return [Explanation(criterion=selector.criterion(row, picked)) for row, picked in rows]
    if not isinstance(selector, Model) or not len(sources):
        return [Explanation()] * len(sources)
    if selector.features:
        names, values = selector.features, feature_matrix(sources, selector.features)
        levels, table = normal_scores(values, selector.arrays["knots"]), effects(selector, sources)
    else:
        whole, parts = selector.scores(sources), dict(lacking_parts(sources, is_sized(selector), columns_of(selector)))
        table = selector.calibration[0] * np.transpose([whole - selector.scores(rest) for rest in parts.values()])
        names, values, levels = tuple(parts), sources.reindex(columns=list(parts)).to_numpy(float), np.nan * table

    def reasons(row: int) -> tuple[Reason, ...]:
        agreeing = table[row] * (1 if kept[row] else -1)
        plain = {at: words for at, name in enumerate(names) if (words := _plain(name, levels[row, at], kept[row]))}
        ranks = agreeing * np.where(np.isin(np.arange(len(names)), list(plain)), PLAIN_WEIGHT, 1)
        shown = sorted(np.argsort(-ranks, kind="stable")[:SHOWN].tolist(), key=lambda at: -agreeing[at])
        return tuple(
            Reason(
                names[at],
                plain.get(at) or _words(names[at], levels[row, at]),
                float(values[row, at]),
                float(table[row, at]),
            )
            for at in shown
            if agreeing[at] > 0
        )

    return [Explanation(reasons(row)) for row in range(len(sources))]


def _plain(name: str, level: float, kept: bool) -> str:
    """What a cardiologist would say of a feature at this level, if that speaks for the choice."""
    sign, against, for_keeping = PLAIN.get(name, (0, "", ""))
    return for_keeping if kept and sign * level < -USUAL else against if not kept and sign * level > USUAL else ""


def _words(name: str, level: float) -> str:
    if np.isnan(level):
        return "the source's size" if name == "amplitude" else LABELS.get(name, f"the waveform at {name}")
    return f"{'high' if level > USUAL else 'low' if level < -USUAL else 'middling'} {label(name)}"


def effects(model: Model, sources: pd.DataFrame) -> Floats:
    """(sources, features), in log-odds."""
    knots = model.arrays["knots"]
    values, medians = feature_matrix(sources, model.features), np.median(knots, axis=1)
    if "weights0" not in model.arrays:
        return model.calibration[0] * _shapley(model, values, medians)
    x, (origin,) = normal_scores(values, knots), normal_scores(medians[None], knots)
    parts = [_of_networks, _of_trees] if "tree_value" in model.arrays else [_of_networks]
    return model.calibration[0] * np.mean([part(model.arrays, x, origin) for part in parts], axis=0)


def _shapley(model: Model, values: Floats, medians: Floats) -> Floats:
    """What each feature adds when it leaves its median, averaged over the orders in which the three can do so."""
    shares, orders = np.zeros(values.shape), list(permutations(range(len(medians))))

    def score(moved: tuple[int, ...]) -> Floats:
        mixed = np.where(np.isin(np.arange(len(medians)), moved), values, medians)
        return model.scores(pd.DataFrame(mixed, columns=model.features))

    for order in orders:
        shares[:, order] += np.diff([score(order[:n]) for n in range(len(order) + 1)], axis=0).T
    return shares / len(orders)


def _of_networks(a: Arrays, x: Floats, origin: Floats) -> Floats:
    """Integrated gradients: the mean gradient on the straight path from the origin, times the way travelled.

    The first layer is linear along the path, so it is applied once each way.
    """
    depth, first = sum(name.startswith("weights") for name in a), a["weights0"]
    way = (x - origin).astype(first.dtype)
    start, change = (origin.astype(first.dtype) @ first + a["bias0"])[:, None], way @ first
    slopes = np.zeros_like(change)
    for share in ((np.arange(PATH_STEPS) + 0.5) / PATH_STEPS).tolist():
        layers = [start + share * change]
        for n in range(1, depth):
            layers.append(np.maximum(layers[-1], 0) @ a[f"weights{n}"] + a[f"bias{n}"][:, None])
        slope = np.ones_like(layers[-1])
        for n in range(depth - 1, 0, -1):
            slope = (slope @ a[f"weights{n}"].swapaxes(1, 2)) * (layers[n - 1] > 0)
        slopes += slope / PATH_STEPS
    return way * (slopes @ first.swapaxes(1, 2)).mean(0)


def _of_trees(a: Arrays, x: Floats, origin: Floats) -> Floats:
    """A node is worth the leaf that the origin would reach from it. Each split's feature earns the change of worth."""
    features, children, values = (a[f"tree_{name}"].ravel() for name in ("feature", "children", "value"))
    size, nodes = a["tree_value"].shape[-1], np.arange(len(values))

    def step(at: Ints, value: Floats) -> Ints:
        return at - at % size + children[2 * at + (value > values[at])]

    leaves = step(nodes, origin[features])
    for _ in range(size.bit_length()):
        leaves = leaves[leaves]  # each round doubles the steps taken
    worth, earned = values[leaves], np.zeros(x.size)
    at, rows = np.tile(nodes[::size], len(x)), np.repeat(x.shape[1] * np.arange(len(x)), len(nodes) // size)
    while len(at):
        cells = rows + features[at]
        below = step(at, x.take(cells))
        earned += np.bincount(cells, worth[below] - worth[at], x.size)
        at, rows = below[below != at], rows[below != at]
    return earned.reshape(x.shape) / len(a["tree_value"])
