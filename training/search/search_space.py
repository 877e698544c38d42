"""The CNNs that a search may try (thesis 5.5.3). A point is an array with a value for each of `NAMES`."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from afsep.arrays import Floats
from afsep.classify.cnn.network import Layer, lengths, multiply_adds
from afsep.constants import RATE
from afsep.errors import InputError

MOST_LAYERS = 3
MOST_MULTIPLY_ADDS = 400_000  # a window; ours, to bound a trial's time. Table 5.5's network at 100 Hz takes 388,000.
WINDOW = (30, 250)  # samples
TRAINING = {
    "layers": (1, MOST_LAYERS),
    "hidden": (16, 800),
    "epochs": (3, 16),
    "batch": (48, 256),
    "learning_rate": (1e-4, 1e-3),
    "window_stride_percent": (15, 100),
}
LAYER = {"channels": (4, 64), "kernel": (2, 16), "stride": (1, 3), "pool": (1, 16), "pool_stride": (1, 4)}
NAMES = ("window", *TRAINING, *(f"{name}{n + 1}" for n in range(MOST_LAYERS) for name in Layer._fields))
_LAYERS, _RATE, _FIRST = NAMES.index("layers"), NAMES.index("learning_rate"), NAMES.index("channels1")


def parameters(point: Floats) -> dict[str, Any]:
    """The point as arguments of `Cnn`."""
    window, depth, hidden, epochs, batch, _, percent, *sizes = map(int, point.tolist())
    return {
        "layers": [Layer(*sizes[n * len(LAYER) : (n + 1) * len(LAYER)]) for n in range(depth)],
        "hidden": hidden,
        "window": window,
        "window_stride": round(window * percent / 100),
        "epochs": epochs,
        "batch": batch,
        "learning_rate": float(point[_RATE]),
    }


def cost(point: Floats) -> int:
    network = parameters(point)
    return multiply_adds(network["window"], network["layers"], network["hidden"])


@dataclass(frozen=True)
class Space:
    """Every size varies on a log scale between its bounds. The sizes of a layer that is absent are 0."""

    shortest: int  # source to train on, in samples at `RATE`; no window is longer

    def __post_init__(self) -> None:
        if self.shortest < WINDOW[0]:
            raise InputError(
                f"sources of {self.shortest / RATE:.2f} s are shorter than the CNN's least window of "
                f"{WINDOW[0] / RATE:.2f} s; make the data set with longer sources"
            )

    @cached_property
    def bounds(self) -> Floats:
        """(2, dimensions): the least and the greatest values."""
        layers = [LAYER[name] for name in Layer._fields] * MOST_LAYERS
        return np.transpose([(WINDOW[0], min(WINDOW[1], self.shortest)), *TRAINING.values(), *layers])

    def unit(self, points: Floats) -> Floats:
        """(points, dimensions) in the unit cube. An absent layer lies at its middle, near all the others."""
        low, high = self._edges
        return np.where(points > 0, (np.log(np.maximum(points, self.bounds[0])) - low) / (high - low), 0.5)

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        """Random points. Each depth is as likely as the others, though fewer deep networks can be built."""
        depths = rng.integers(1, MOST_LAYERS + 1, count)
        points = np.empty((count, len(NAMES)))
        for depth in set(depths):
            at = (np.log(depth) - self._edges[0, _LAYERS]) / np.ptp(self._edges[:, _LAYERS])

            def propose(n: int, at: float = at) -> Floats:
                return np.where(np.arange(len(NAMES)) == _LAYERS, at, rng.random((n, len(NAMES))))

            points[depths == depth] = self._sift(propose, (depths == depth).sum())
        return points

    def near(self, points: Floats, count: int, rng: np.random.Generator) -> Floats:
        """Random points that differ from one of `points` in about a quarter of the dimensions."""
        centres = self.unit(points)

        def propose(n: int) -> Floats:
            steps = rng.normal(0, 0.3, (n, len(NAMES))) * (rng.random((n, len(NAMES))) < 0.25)
            return centres[rng.integers(len(centres), size=n)] + steps

        return self._sift(propose, count)

    @cached_property
    def _edges(self) -> Floats:
        """Logarithms of the bounds, widened by half a step so that the first and last whole numbers get their share."""
        return np.log(self.bounds + np.outer([-0.5, 0.5], np.arange(len(NAMES)) != _RATE))

    def _sift(self, propose: Callable[[int], Floats], count: int) -> Floats:
        """The first `count` proposals in the unit cube that meet the constraints."""
        kept: list[Floats] = []
        while len(kept) < count:
            kept += filter(_allowed, self._points(propose(count - len(kept) + 16)))
        return np.array(kept[:count])

    def _points(self, unit: Floats) -> Floats:
        low, high = self._edges
        points = np.exp(low + unit * (high - low))
        points = np.clip(np.where(np.arange(len(NAMES)) == _RATE, points.round(6), points.round()), *self.bounds)
        layers = points[:, _FIRST:].reshape(len(points), MOST_LAYERS, -1)
        layers[np.arange(MOST_LAYERS) >= points[:, _LAYERS, None]] = np.nan
        layers[:, :, :3] = np.sort(layers[:, :, :3], axis=1)  # channels, kernels and strides never fall with depth
        return np.column_stack([points[:, :_FIRST], np.nan_to_num(layers).reshape(len(points), -1)])


def _allowed(point: Floats) -> bool:
    """Channels rise, pooling skips no sample, something is left of the window, and the cost is bounded."""
    network = parameters(point)
    layers = network["layers"]
    return (
        len({layer.channels for layer in layers}) == len(layers)
        and all(layer.pool_stride <= layer.pool and layer.stride <= layer.kernel for layer in layers)
        and min(lengths(network["window"], layers)) >= 1
        and multiply_adds(network["window"], layers, network["hidden"]) <= MOST_MULTIPLY_ADDS
    )
