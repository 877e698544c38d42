"""The shallow CNN of thesis 5.5, which judges a source by its waveform."""

from collections.abc import Sequence
from dataclasses import replace
from math import inf
from numbers import Integral, Real

import numpy as np
import pandas as pd

from afsep.arrays import Floats, Mask
from afsep.classify.cnn.network import Layer, further_inputs, lengths
from afsep.classify.cnn.windows import slice_windows, standardised
from afsep.classify.estimator import SourceClassifier, drawn
from afsep.classify.modelfile import Model
from afsep.classify.registry import require
from afsep.classify.scaling import fit_knots
from afsep.constants import RATE
from afsep.errors import InputError


class Cnn(SourceClassifier):
    """Reads the columns `signal` and `fs`. Fitting needs torch; predicting does not.

    The defaults are table 5.5's network, carried from 977 Hz to 100 Hz. The window and its stride keep their
    durations (472 and 99 samples there). The two convolutions' strides of 3 become 1, since resampling has already
    thinned the signal about ninefold. All other sizes are the table's.

    Args:
        layers: For each layer (channels, kernel, stride, pool, pool stride).
        window, window_stride: In samples at `rate`, which is in Hz.
        epoch_windows: The most windows that an epoch takes, drawn afresh each time. By default it takes all.
        sized: Unlike the thesis, tell the hidden layer how large the source is, from the columns `amplitude` and
            `segment_amplitude`. A source that lacks them is still judged, by its waveform alone.
        columns: Further features for the hidden layer, also unlike the thesis. They too may be lacking.
    """

    kind = "cnn"

    def __init__(
        self,
        *,
        layers: Sequence[Sequence[int]] = ((19, 4, 1, 2, 1), (29, 8, 1, 10, 3)),
        hidden: int = 762,
        window: int = 48,
        window_stride: int = 10,
        rate: float = RATE,
        epochs: int = 10,
        batch: int = 124,
        learning_rate: float = 1e-3,
        epoch_windows: int | None = None,
        sized: bool = False,
        columns: Sequence[str] = (),
        seed: int = 0,
    ) -> None:
        self.layers = layers
        self.hidden = hidden
        self.window = window
        self.window_stride = window_stride
        self.rate = rate
        self.epochs = epochs
        self.batch = batch
        self.learning_rate = learning_rate
        self.epoch_windows = epoch_windows
        self.sized = sized
        self.columns = columns
        self.seed = seed

    def _train(self, sources: pd.DataFrame, y: Mask, weights: Floats | None) -> Model:
        signals, scaling = standardised(sources, self.rate), Model(self.kind, {}, settings=self.get_params())
        if len(self.columns):
            x = sources.reindex(columns=list(self.columns)).dropna().to_numpy(float)
            if not len(x):
                raise InputError(f"no source has all the columns {', '.join(self.columns)}; make the data set again")
            scaling = replace(scaling, arrays={"knots": fit_knots(x)})
        rows = np.arange(len(y)) if weights is None else drawn(y, weights, 2 * len(y), np.random.default_rng(self.seed))
        model = train_signals(self, [signals[row] for row in rows], y[rows], further_inputs(scaling, sources)[rows])
        return replace(model, arrays={**model.arrays, **scaling.arrays})

    def _check(self) -> None:
        if not len(self.layers) or any(np.shape(layer) != (5,) for layer in self.layers):
            raise InputError("layers must hold (channels, kernel, stride, pool, pool stride) for one layer or more")
        counts = [(name, getattr(self, name)) for name in ("hidden", "window_stride", "epochs", "batch", "window")]
        counts += [("each size in layers", size) for layer in self.layers for size in layer]
        for name, value in counts + [("epoch_windows", self.epoch_windows)] * (self.epoch_windows is not None):
            if not (isinstance(value, Integral) and int(value) >= 1):
                raise InputError(f"{name} must be a whole number from 1, not {value!r}")
        for name, value in (("rate", self.rate), ("learning_rate", self.learning_rate)):
            if not (isinstance(value, Real) and 0 < value < inf):
                raise InputError(f"{name} must be a positive number, not {value!r}")
        if self.window_stride > self.window:
            raise InputError("window_stride must not exceed window, or samples would be skipped")
        if min(lengths(self.window, [Layer(*layer) for layer in self.layers])) < 1:
            raise InputError(f"these layers leave nothing of a window of {self.window} samples; lengthen the window")


def train_signals(cnn: Cnn, signals: list[Floats], atrial: Mask, beside: Floats) -> Model:
    """The uncalibrated model of standardised sources and their `further_inputs`. A search standardises only once."""
    cnn._check()
    require("torch")
    from afsep.classify.cnn.torch_network import Network, descend, seeded

    with seeded(cnn.seed):
        network = Network(cnn.window, [Layer(*layer) for layer in cnn.layers], cnn.hidden, beside.shape[1])
        losses = descend(
            network,
            slice_windows(signals, cnn.window, cnn.window_stride),
            atrial,
            beside,
            epochs=cnn.epochs,
            batch=cnn.batch,
            learning_rate=cnn.learning_rate,
            epoch_windows=cnn.epoch_windows,
            seed=cnn.seed,
        )
    arrays = network.arrays()
    if not all(np.isfinite(array).all() for array in arrays.values()):
        raise InputError("the CNN's training diverged; lower learning_rate")
    return Model(cnn.kind, arrays, settings=cnn.get_params(), about={"loss": losses})
