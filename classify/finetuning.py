"""Fine-tuning: a stored model's dense layers go on learning, from their own weights, on new labels.

Its scaling, trees, convolutions and calibration stay. Patients held out in turn say when to stop: where their gain is
surest, and at once if no gain is sure.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
import pandas as pd
import torch
from torch.nn.functional import binary_cross_entropy_with_logits

from afsep.arrays import Floats, Ints, Mask
from afsep.classify.cnn.network import Layer, convolved, further_inputs
from afsep.classify.cnn.torch_network import seeded
from afsep.classify.cnn.windows import slice_windows, standardised
from afsep.classify.estimator import SourceClassifier, balanced, drawn, lower_bound
from afsep.classify.modelfile import Model
from afsep.classify.scaling import feature_matrix, normal_scores
from afsep.errors import InputError

EPOCHS, STEPS, BATCH = 40, 5, 128  # at most; in an epoch; sources in a step
STEP_SIZE = 0.005  # Adam's, as a share of the RMS of a layer's weights
MOST_SOURCES, WINDOWS = 4000, 8  # drawn at random; of a source, for the CNN


class FineTuned(SourceClassifier):
    """`start` is a model of the kind `default` or `cnn`. A fit with weights tunes its answer `keep`."""

    def __init__(self, start: Model, seed: int = 0) -> None:
        self.start, self.seed = start, seed

    @property
    def kind(self) -> str:  # type: ignore[override]
        return self.start.kind

    def _calibrated(self, sources: pd.DataFrame, y: Mask, fold: Ints, weights: Floats | None) -> tuple[Model, Floats]:
        start = self.start if weights is None else self.start.keep or self.start
        check_start(start)
        rows, held_out = drawn(y, weights, MOST_SOURCES, np.random.default_rng(self.seed)), np.full(len(y), np.nan)
        costs = balanced(y) if weights is None else weights
        shares = balanced(y[rows]) * 2 * np.where(y[rows], costs[y].sum(), costs[~y].sum()) / len(y)
        with seeded(self.seed):
            task = _Task.of(start, sources.iloc[rows], y[rows], shares)
            epochs = task.surest_epochs(fold[rows])
            for n in np.unique(fold) if epochs and weights is not None else ():
                held_out[fold == n] = task.tuned(fold[rows] != n, epochs).scores(sources[fold == n])
            return task.tuned(np.ones(len(rows), bool), epochs), held_out


def check_start(model: Model) -> None:
    if not _dense(model):
        raise InputError(
            f"only networks can be fine-tuned; a few hundred labels fit {model.kind} anew: use --model {model.kind}"
        )


def _dense(model: Model) -> list[str]:
    """The arrays that learn: each layer's weights, then its bias."""
    if model.kind == "cnn":
        return ["hidden.weight", "hidden.bias", "output.weight", "output.bias"]
    depth = sum(f"weights{n}" in model.arrays for n in range(len(model.arrays)))
    return [f"{name}{n}" for n in range(depth) for name in ("weights", "bias")]


@dataclass(frozen=True, eq=False)
class _Task:
    """The calibrated log-odds of a source are `fixed` + `gain` × the dense layers' score of its `inputs`."""

    start: Model
    inputs: torch.Tensor  # (sources, windows, features)
    first: list[torch.Tensor]  # weights (members, inputs, outputs) and biases (members, outputs), in turn
    fixed: torch.Tensor
    gain: float
    targets: torch.Tensor
    weights: torch.Tensor

    @classmethod
    def of(cls, start: Model, sources: pd.DataFrame, y: Mask, weights: Floats) -> "_Task":
        def tensor(x: np.ndarray) -> torch.Tensor:
            return torch.tensor(x, dtype=torch.float32)

        if start.kind == "cnn":
            inputs, first = _convolved(start, sources), [start.arrays[name].T[None] for name in _dense(start)]
        else:
            inputs = normal_scores(feature_matrix(sources, start.features), start.arrays["knots"])[:, None]
            first = [start.arrays[name] for name in _dense(start)]
        (slope, offset), x, layers = start.calibration, tensor(inputs), list(map(tensor, first))
        gain = slope / 2 if "tree_value" in start.arrays else slope
        fixed = tensor(slope * start.scores(sources) + offset) - gain * _score(layers, x)
        return cls(start, x, layers, fixed, gain, tensor(y), tensor(weights))

    def surest_epochs(self, fold: Ints) -> int:
        """The epochs after which the held-out folds have most surely gained."""
        if len(numbers := np.unique(fold)) < 2:
            return 0
        losses = np.array([[self.loss(layers, fold == n) for layers in self.descent(fold != n)] for n in numbers])
        return int(np.argmax(lower_bound(losses[:, :1] - losses)))

    def tuned(self, rows: Mask, epochs: int) -> Model:
        """The start after so many epochs on these rows."""
        start, losses = self.start, []
        for layers in islice(self.descent(rows), epochs + 1):
            losses.append(self.loss(layers, rows))
        learned = {name: layer.detach().numpy() for name, layer in zip(_dense(start), layers, strict=True)}
        if start.kind == "cnn":
            learned = {name: np.ascontiguousarray(array[0].T) for name, array in learned.items()}
        about = {"seen": start.about.get("seen", ["unknown"]), "loss": losses[1:], "fine_tuned": epochs}
        about |= {name: start.about[name] for name in ("gain_db",) if name in start.about}  # true while `keep` stays
        return replace(start, arrays={**start.arrays, **learned}, about=about)

    def descent(self, rows: Mask) -> Iterator[list[torch.Tensor]]:
        """The layers as they start, and after each epoch on these rows."""
        layers, places = [layer.clone().requires_grad_() for layer in self.first], torch.tensor(np.flatnonzero(rows))
        levels = [float(weights.square().mean().sqrt()) for weights in self.first[::2]]
        groups = [{"params": layers[2 * n : 2 * n + 2], "lr": STEP_SIZE * level} for n, level in enumerate(levels)]
        adam = torch.optim.Adam(groups)
        yield layers
        for _ in range(EPOCHS):
            for _ in range(STEPS):
                adam.zero_grad()
                self._loss(layers, places[torch.randperm(len(places))[:BATCH]]).backward()
                adam.step()
            yield layers

    def loss(self, layers: list[torch.Tensor], rows: Mask) -> float:
        with torch.no_grad():
            return float(self._loss(layers, torch.tensor(rows)))

    def _loss(self, layers: list[torch.Tensor], rows: torch.Tensor) -> torch.Tensor:
        odds = self.fixed[rows] + self.gain * _score(layers, self.inputs[rows])
        return binary_cross_entropy_with_logits(odds, self.targets[rows], self.weights[rows])


def _score(layers: list[torch.Tensor], inputs: torch.Tensor) -> torch.Tensor:
    """Members are averaged as log-odds, and windows as probabilities."""
    x = inputs.flatten(0, 1)
    for n in range(0, len(layers), 2):
        x = (x.relu() if n else x) @ layers[n] + layers[n + 1][:, None]
    odds, log_sigmoid = x.mean(0).reshape(inputs.shape[:2]), torch.nn.functional.logsigmoid
    return log_sigmoid(odds).logsumexp(1) - log_sigmoid(-odds).logsumexp(1)


def _convolved(cnn: Model, sources: pd.DataFrame) -> Floats:
    """The hidden layer's input, for windows that are spread over each source, with alternating signs."""
    settings, signs = cnn.settings, np.resize(np.array([1, -1], np.float32), WINDOWS)[:, None]
    windows = slice_windows(standardised(sources, settings["rate"]), settings["window"], settings["window_stride"])
    layers, counts = [Layer(*layer) for layer in settings["layers"]], np.bincount(windows.owners)
    chosen = (np.cumsum(counts) - counts)[:, None] + np.arange(WINDOWS) * counts[:, None] // WINDOWS
    waves = np.array([convolved(cnn.arrays, layers, signs * windows.take(which)) for which in chosen])
    return np.dstack([waves, further_inputs(cnn, sources)[:, None].repeat(WINDOWS, 1)])
