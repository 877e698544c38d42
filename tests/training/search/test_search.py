import json
from dataclasses import replace

import numpy as np
import pytest
import torch

from afsep import InputError
from afsep.classify.cnn.estimator import Cnn
from afsep.classify.cnn.network import Layer, multiply_adds
from afsep.classify.cnn.torch_network import Network
from afsep.training.search import proposal
from afsep.training.search.loop import search
from afsep.training.search.search_space import MOST_MULTIPLY_ADDS, NAMES, Space, cost, parameters
from afsep.training.search.state import State, resume_state, save_state

SPACE = Space(200)


@pytest.fixture(autouse=True)
def small_pools(monkeypatch):
    monkeypatch.setattr(proposal, "ANYWHERE", 50)
    monkeypatch.setattr(proposal, "NEARBY", 150)


def hill(point):
    """A made-up AUC with one peak, in six of the dimensions: too many to hit by luck."""
    names = ("window", "hidden", "batch", "learning_rate", "epochs", "window_stride_percent")
    at = SPACE.unit(point)[[NAMES.index(name) for name in names]]
    return float(0.5 + 0.49 * np.exp(-3 * ((at - [0.9, 0.2, 0.1, 0.8, 0.9, 0.2]) ** 2).sum()))


def searched(objective, trials, state=None):
    state = state or State("data", 0, 3)
    list(search(SPACE, objective, state, trials))
    return state


@pytest.mark.parametrize("shortest", [30, 1000])
def test_every_point_meets_the_constraints_and_can_be_built(shortest):
    space, rng = Space(shortest), np.random.default_rng(0)
    drawn = space.draw(60, rng)
    points = np.vstack([drawn, space.near(drawn, 60, rng)])
    for point in points:
        cnn = Cnn(**parameters(point))
        channels, kernels, strides, _, _ = np.diff(cnn.layers, axis=0).T
        assert all(channels > 0)
        assert all(kernels >= 0)
        assert all(strides >= 0)
        assert 1 <= cnn.window_stride <= cnn.window <= shortest
        assert 1e-4 <= cnn.learning_rate <= 1e-3
        assert cost(point) <= MOST_MULTIPLY_ADDS
        assert Network(cnn.window, cnn.layers, cnn.hidden)(torch.zeros(2, cnn.window)).shape == (2,)
    assert {len(parameters(point)["layers"]) for point in drawn} == {1, 2, 3}
    varied = [len(set(column[column > 0])) > 1 for column in points.T]
    assert varied == [shortest > 30, *[True] * (len(NAMES) - 1)]
    assert (abs(space.unit(points) - 0.5) <= 0.5 + 1e-9).all()


def test_the_default_network_is_within_the_cost_bound():
    assert multiply_adds(Cnn().window, [Layer(*layer) for layer in Cnn().layers], Cnn().hidden) <= MOST_MULTIPLY_ADDS


def test_botorch_beats_random_search_on_a_smooth_hill():
    state = searched(hill, 24, State("data", 0, 8))
    ours, theirs = ([trial.auc for trial in state.of(name)] for name in ("botorch", "random"))
    assert len(ours) == len(theirs) == 24
    assert ours[:8] == theirs[:8]
    assert max(ours) > max(theirs)
    assert np.median(ours[8:]) > np.quantile(theirs, 0.75)
    assert len({tuple(trial.point) for trial in state.trials}) == 40


def test_failed_trials_are_recorded_and_the_search_goes_on():
    calls = []

    def fragile(point):
        calls.append(point)
        if len(calls) in (1, 2, 3, 6):
            raise MemoryError("too\nbig")
        return hill(point)

    table = searched(fragile, 6).table()
    assert table["auc"].isna().tolist() == [True, True, True, False, False, True, False, False, False]
    assert set(table["error"]) == {"", "MemoryError: too big"}


def test_a_resumed_search_equals_an_unbroken_one(tmp_path):
    first = State("data", 0, 3)
    steps = search(SPACE, hill, first, 5)
    for _ in range(4):
        next(steps)
    save_state(first, tmp_path / "state.json")
    resumed = searched(hill, 5, resume_state(tmp_path / "state.json", State("data", 0, 20)))
    assert resumed.table().drop(columns="cpu_seconds").equals(searched(hill, 5).table().drop(columns="cpu_seconds"))


def test_another_search_s_state_is_refused(tmp_path):
    state, file = searched(hill, 2), tmp_path / "state.json"
    save_state(state, file)
    with pytest.raises(InputError, match="another data set"):
        resume_state(file, replace(state, dataset_sha256="other"))
    with pytest.raises(InputError, match="--seed 0"):
        resume_state(file, replace(state, seed=1))
    stored = json.loads(file.read_text())
    file.write_text(json.dumps(stored | {"version": 2, "trials": "changed"}))
    with pytest.raises(InputError, match="newer afsep"):
        resume_state(file, state)
    first = stored["trials"][0]
    wrong = [[first | change] for change in ({"auc": "high"}, {"point": [1.0]}, {"number": 2}, {"search": "grid"})]
    for text in ["", "[]", json.dumps(stored)[:-40], *(json.dumps(stored | {"trials": trials}) for trials in wrong)]:
        file.write_text(text)
        with pytest.raises(InputError, match="damaged"):
            resume_state(file, state)
