"""The CNN's shape, and its forward pass in NumPy, so that a fitted one runs without torch."""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from afsep.arrays import Arrays, Floats
from afsep.classify.cnn.windows import sizes, slice_windows, standardised
from afsep.classify.modelfile import Model
from afsep.classify.scaling import normal_scores

CHUNK = 256  # windows at a time, which stay in the processor's cache


class Layer(NamedTuple):
    """A convolution without padding, a ReLU and a max-pooling. Sizes are in samples of the layer's input."""

    channels: int
    kernel: int
    stride: int
    pool: int
    pool_stride: int


def lengths(window: int, layers: Sequence[Layer]) -> list[int]:
    """The length after each convolution and each pooling. A network can be built if none is under 1."""
    left = [window]
    for layer in layers:
        left.append((left[-1] - layer.kernel) // layer.stride + 1)
        left.append((left[-1] - layer.pool) // layer.pool_stride + 1)
    return left[1:]


def multiply_adds(window: int, layers: Sequence[Layer], hidden: int) -> int:
    """The cost of one window's forward pass."""
    left, inputs = lengths(window, layers), [1, *(layer.channels for layer in layers)]
    convolutions = sum(left[2 * n] * inputs[n] * layer.channels * layer.kernel for n, layer in enumerate(layers))
    return convolutions + (left[-1] * inputs[-1] + 1) * hidden


def forward(arrays: Arrays, layers: Sequence[Layer], windows: Floats, beside: Floats) -> Floats:
    """The log-odds of (windows, samples). `beside` holds the `further_inputs` of each window's source."""
    x = np.hstack([convolved(arrays, layers, windows), beside])
    x = np.maximum(x @ arrays["hidden.weight"].T + arrays["hidden.bias"], 0)
    return (x @ arrays["output.weight"].T + arrays["output.bias"])[:, 0]


def convolved(arrays: Arrays, layers: Sequence[Layer], windows: Floats) -> Floats:
    """The hidden layer's input from the waveform. Its columns, like a weight matrix's, run over time, then channels."""
    x = windows[:, :, None]
    for n, layer in enumerate(layers):
        patches = np.lib.stride_tricks.sliding_window_view(x, layer.kernel, axis=1)[:, :: layer.stride]
        flat = patches.swapaxes(2, 3).reshape(-1, layer.kernel * x.shape[2])
        x = (flat @ arrays[f"conv{n}.weight"].T).reshape(len(x), -1, layer.channels)
        span = x.shape[1] - layer.pool + 1
        x = reduce(np.maximum, (x[:, k : k + span : layer.pool_stride] for k in range(layer.pool)))
        x = np.maximum(x + arrays[f"conv{n}.bias"], 0)  # both commute with the pooling, and cost less after it
    return x.reshape(len(x), -1)


def is_sized(model: Model) -> bool:
    """The CNNs of earlier releases have no such setting."""
    return bool(model.settings.get("sized"))


def columns_of(model: Model) -> list[str]:
    """The features that a CNN reads beside the waveform and its size."""
    return list(model.settings.get("columns", ()))


def further_inputs(model: Model, sources: pd.DataFrame) -> Floats:
    """What the hidden layer is told beside the waveform. A feature that a source lacks stands at its median."""
    parts = [sizes(sources) if is_sized(model) else np.zeros((len(sources), 0))]
    if columns := columns_of(model):
        x = sources.reindex(columns=columns).to_numpy(float)
        parts.append(np.where(np.isfinite(x), normal_scores(np.nan_to_num(x), model.arrays["knots"]), 0))
    return np.hstack(parts, dtype=np.float32)


def scores(model: Model, sources: pd.DataFrame) -> Floats:
    return score_signals(model, standardised(sources, model.settings["rate"]), further_inputs(model, sources))


def score_signals(model: Model, signals: list[Floats], beside: Floats) -> Floats:
    """The log-odds of each standardised source's mean probability, over its windows (equation 5.5) and both signs."""
    layers = [Layer(*layer) for layer in model.settings["layers"]]
    windows = slice_windows(signals, model.settings["window"], model.settings["window_stride"])
    sums = np.empty(len(windows.starts))
    for at in range(0, len(sums), CHUNK):
        x, own = windows.take(part := slice(at, at + CHUNK)), beside[windows.owners[at : at + CHUNK]]
        sums[part] = sum(expit(forward(model.arrays, layers, sign * x, own).astype(float)) for sign in (1, -1))
    mean = np.bincount(windows.owners, sums) / (2 * np.bincount(windows.owners))
    return logit(np.clip(mean, 1e-12, 1 - 1e-12))
