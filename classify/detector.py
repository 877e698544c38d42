"""The rhythm detector at work: do the atria of a piece fibrillate, flutter, or neither? NumPy alone runs it."""

import os
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit

from afsep.arrays import Arrays, Floats
from afsep.classify.features import Context
from afsep.classify.features.piece_features import PIECE_FEATURES, describe_piece
from afsep.classify.members import members
from afsep.classify.modelfile import DETECTOR, Model, as_model
from afsep.classify.scaling import normal_scores
from afsep.classify.selectors import shipped_model, stored_model
from afsep.errors import InputError
from afsep.plugins import Plugin, is_plugin_name

SECOND = "flutter_"


class Verdict(NamedTuple):
    """The probabilities of a piece's rhythm. What is left to 1 is that of neither."""

    af: float
    flutter: float
    p_waves: float = 0.0  # how alike the beats are just before their QRS, in the best lead: near 1 with clear P waves

    @property
    def confidence(self) -> float:
        return self.af + self.flutter


def load_detector(given: Any) -> Model:
    """The name "default", a model file, an MLflow URI, or a loaded detector or its package.module:name."""
    if isinstance(given, str) and given == "default":
        return shipped_model(DETECTOR)
    if isinstance(given, str | os.PathLike) and not is_plugin_name(given):
        given = stored_model(given, "detector", ["default"])
    model = as_model(Plugin.of(given).target)
    if model is None or model.kind != DETECTOR:
        raise InputError("that is not a detector; make one with `afsep train --model detector`")
    return model


def judge(detector: Model, context: Context) -> Verdict:
    values = dict(zip(PIECE_FEATURES, describe_piece(context), strict=True))
    af, flutter = rhythms(detector, np.array([[values[name] for name in detector.features]]))[0]
    return Verdict(float(af), float(flutter), float(values["p_usual_best_alike"]))


def rhythms(detector: Model, x: Floats) -> Floats:
    """(pieces, 2): the probabilities of AF and of flutter, from the detector's features of each piece.

    One ensemble says whether the atria fibrillate or flutter at all. A second, whose arrays' names begin with
    `SECOND`, says which. A detector that learned from no flutter has no second.
    """
    first, second = detector.arrays, detector.part(SECOND)

    def probabilities(a: Arrays, calibration: Sequence[float] | Floats) -> Floats:
        return expit(calibration[0] * members(a, normal_scores(x, a["knots"])) + calibration[1])

    found = probabilities(first, detector.calibration)
    flutter = probabilities(second, second["calibration"]) if second else np.zeros(len(x))
    return np.column_stack([found * (1 - flutter), found * flutter])
