import numpy as np
import pandas as pd
import pytest

from afsep.classify.modelfile import Model, load_model, save_model
from afsep.classify.scaling import fit_knots
from afsep.separation.base import Segment
from afsep.training.datasets.labels import best_gains
from afsep.training.gains import LEAST_SOURCES, with_gains


def test_the_best_gain_and_its_stake_give_the_error_at_any_gain():
    rng = np.random.default_rng(0)
    mixing, sources, truth = rng.normal(size=(4, 3)), rng.normal(size=(3, 500)), rng.normal(size=(4, 500))
    best, stake = best_gains(Segment(0, 500, 500, sources, mixing), truth)
    whole, halved = (np.sum((mixing * gains @ sources - truth) ** 2) for gains in ([1, 1, 1], [1, 0.5, 1]))
    assert halved / whole == pytest.approx(1 + stake[1] * ((0.5 - best[1]) ** 2 - (1 - best[1]) ** 2))


def test_gains_follow_the_sources_with_a_stake_and_are_stored(tmp_path):
    rng = np.random.default_rng(0)
    sc, counts = rng.random(8000), rng.random(8000) < 0.5
    sources = pd.DataFrame({"sc": sc, "best_gain": np.where(counts, 1.5 * sc, 1), "stake": np.where(counts, 1, 1e-3)})
    plain = Model("default", {"knots": fit_knots(sc[:, None])}, ("sc",))
    save_model(with_gains(plain, sources), tmp_path / "m.safetensors")
    asked, probabilities = pd.DataFrame({"sc": [0.05, 0.3, 0.55, 0.95]}), np.array([0.9, 0.1, 0.1, 0.001])
    gains = load_model(tmp_path / "m.safetensors").gains(asked, probabilities)
    assert gains.tolist() == [0, pytest.approx(0.45, abs=0.1), 1, 0]

    few = with_gains(plain, sources[: LEAST_SOURCES - 1])
    assert few.gains(asked, probabilities).tolist() == [1, 0, 0, 0]
