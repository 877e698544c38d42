import numpy as np
import pandas as pd

from afsep.classify import Cnn, make_estimator
from afsep.training.scoring.importance import importance

ATRIAL = np.arange(200) % 2 == 0
LABELS = np.where(ATRIAL, "atrial", "noise")


def test_the_one_feature_that_tells_the_classes_apart_comes_first():
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(200, 3)), columns=["sc", "kurtosis", "nmse_tq"])
    table = table.assign(kurtosis=table["kurtosis"] + 4 * ATRIAL, label=LABELS)
    found = importance(make_estimator("lda").fit(table, ATRIAL).model_, table)
    assert found["feature"][0] == "kurtosis"
    assert found["auc_lost"][0] > 0.4 > 0.02 > found["auc_lost"][1:].max()


def test_a_cnn_relies_on_the_band_in_which_the_classes_differ():
    rng, t = np.random.default_rng(0), np.arange(100) / 100
    signals = [rng.normal(size=100) + 2 * tone * np.sin(2 * np.pi * (14 * t + rng.random())) for tone in ATRIAL]
    table = pd.DataFrame({"signal": signals, "fs": 100.0, "label": LABELS})
    model = Cnn(layers=[(8, 9, 1, 8, 8)], hidden=16, batch=32, epochs=4).fit(table, ATRIAL).model_
    assert importance(model, table)["feature"][0] == "9-20 Hz"
