"""The CNNs that a search may try (thesis 5.5.3). A point is an array with a value for each of `NAMES`.

Every size varies on a log scale between its bounds. The sizes of a layer that is absent are 0. The thesis lets no
kernel, stride or number of channels fall with depth. We do, because a long first kernel makes a good filter bank.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from afsep.arrays import Floats
from afsep.classify.cnn.network import Layer, lengths, multiply_adds

MOST_LAYERS = 3
# These are ours, and bound the time of a trial and of the winner's use. Table 5.5's network at 100 Hz keeps them.
MOST_MULTIPLY_ADDS, MOST_OUTPUTS = 400_000, 5000  # for a window; the outputs are those of its convolutions
LEAST_WINDOW_STRIDE = 5  # samples
WHOLE = {
    "window": (30, 250),  # samples; the longest is a whole source of `auto`
    "layers": (1, MOST_LAYERS),
    "hidden": (16, 800),
    "batch": (48, 256),
    "learning_rate": (1e-4, 1e-2),  # the thesis stops at 1e-3, which is too slow for so few passes over the data
    "window_stride_percent": (4, 100),
}
LAYER = {"channels": (4, 64), "kernel": (2, 32), "stride": (1, 3), "pool": (1, 16), "pool_stride": (1, 8)}
NAMES = (*WHOLE, *(f"{name}{n + 1}" for n in range(MOST_LAYERS) for name in LAYER))
BOUNDS = np.transpose([*WHOLE.values(), *[*LAYER.values()] * MOST_LAYERS])
CHANGED, STEP = 0.25, 0.25  # a neighbour differs in this share of the dimensions, by about this share of their range

_LAYERS, _RATE, _FIRST = NAMES.index("layers"), NAMES.index("learning_rate"), NAMES.index("channels1")
# Widened by half a step, so that the first and last whole numbers get their share.
_LOW, _HIGH = np.log(BOUNDS + np.outer([-0.5, 0.5], np.arange(len(NAMES)) != _RATE))


def parameters(point: Floats | list[float]) -> dict[str, Any]:
    """The point as arguments of `Cnn`."""
    window, depth, hidden, batch, _, percent, *sizes = map(int, point)
    return {
        "layers": [Layer(*sizes[n * len(LAYER) : (n + 1) * len(LAYER)]) for n in range(depth)],
        "hidden": hidden,
        "window": window,
        "window_stride": round(window * percent / 100),
        "batch": batch,
        "learning_rate": float(point[_RATE]),
    }


def cost(point: Floats | list[float]) -> int:
    network = parameters(point)
    return multiply_adds(network["window"], network["layers"], network["hidden"])


def unit(points: Floats) -> Floats:
    """(points, dimensions) in the unit cube. An absent layer lies at its middle, near all the others."""
    return np.where(points > 0, (np.log(np.maximum(points, BOUNDS[0])) - _LOW) / (_HIGH - _LOW), 0.5)


def traits(points: Floats) -> Floats:
    """What the layers amount to, each from about 0 to 1: the cost, the samples that one output sees, and its places.

    These decide much of how a network does, and a Gaussian process is slow to work them out from the sizes.
    """
    rows = []
    for point in points.tolist():
        network, seen, step = parameters(point), 1, 1
        for layer in network["layers"]:
            seen += step * (layer.kernel - 1 + layer.stride * (layer.pool - 1))
            step *= layer.stride * layer.pool_stride
        rows.append((cost(point) / 1000, seen, lengths(network["window"], network["layers"])[-1]))
    return np.log(np.maximum(rows, 1)) / np.log(BOUNDS[1, 0])


def draw(count: int, rng: np.random.Generator) -> Floats:
    """Random points. Each depth is as likely as the others, though fewer deep networks can be built."""
    depths = rng.integers(1, MOST_LAYERS + 1, count)
    points = np.empty((count, len(NAMES)))
    for depth in set(depths):
        at = (np.log(depth) - _LOW[_LAYERS]) / (_HIGH - _LOW)[_LAYERS]

        def propose(n: int, at: float = at) -> Floats:
            return np.where(np.arange(len(NAMES)) == _LAYERS, at, rng.random((n, len(NAMES))))

        points[depths == depth] = _sift(propose, (depths == depth).sum())
    return points


def near(points: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Random neighbours of `points`."""
    centres = unit(points)

    def propose(n: int) -> Floats:
        steps = rng.normal(0, STEP, (n, len(NAMES))) * (rng.random((n, len(NAMES))) < CHANGED)
        return centres[rng.integers(len(centres), size=n)] + steps

    return _sift(propose, count)


def _sift(propose: Callable[[int], Floats], count: int) -> Floats:
    """The first `count` proposals in the unit cube that meet the constraints."""
    kept: list[list[float]] = []
    while len(kept) < count:
        kept += filter(allowed, _points(propose(count - len(kept) + 16)).tolist())
    return np.array(kept[:count])


def _points(cube: Floats) -> Floats:
    points = np.exp(_LOW + cube * (_HIGH - _LOW))
    points = np.clip(np.where(np.arange(len(NAMES)) == _RATE, points.round(6), points.round()), *BOUNDS)
    layers = points[:, _FIRST:].reshape(len(points), MOST_LAYERS, -1)
    layers[np.arange(MOST_LAYERS) >= points[:, _LAYERS, None]] = np.nan
    return np.column_stack([points[:, :_FIRST], np.nan_to_num(layers).reshape(len(points), -1)])


def allowed(point: list[float]) -> bool:
    """No stride skips a sample, something is left of the window, and the cost is bounded."""
    network = parameters(point)
    layers = network["layers"]
    return (
        network["window_stride"] >= LEAST_WINDOW_STRIDE
        and all(layer.pool_stride <= layer.pool and layer.stride <= layer.kernel for layer in layers)
        and min(sizes := lengths(network["window"], layers)) >= 1
        and sum(size * layer.channels for size, layer in zip(sizes[::2], layers, strict=True)) <= MOST_OUTPUTS
        and multiply_adds(network["window"], layers, network["hidden"]) <= MOST_MULTIPLY_ADDS
    )
