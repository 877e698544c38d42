import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import torch

from afsep import InputError
from afsep.classify.cnn.estimator import Cnn
from afsep.classify.cnn.network import Layer, multiply_adds
from afsep.classify.cnn.torch_network import Network
from afsep.parallel import Failure
from afsep.training.search import proposal, space
from afsep.training.search.loop import STAGES, search
from afsep.training.search.objective import Objective
from afsep.training.search.space import MOST_MULTIPLY_ADDS, NAMES, cost, parameters
from afsep.training.search.state import State, Trial, resume_state, save_state


@pytest.fixture(autouse=True)
def small_pools(monkeypatch):
    monkeypatch.setattr(proposal, "ANYWHERE", 50)
    monkeypatch.setattr(proposal, "NEARBY", 150)


def hill(point, epochs=STAGES[-1]):
    """A made-up AUC that grows with training, and has one peak in five dimensions: too many to hit by luck."""
    names = ("window", "hidden", "batch", "learning_rate", "window_stride_percent")
    at = space.unit(np.array(point))[[NAMES.index(name) for name in names]]
    return float(0.5 + (0.49 - 0.1 / epochs) * np.exp(-3 * ((at - [0.9, 0.2, 0.1, 0.8, 0.2]) ** 2).sum()))


def evaluator(auc):
    """Real trials of a made-up AUC, which finish in the reverse order."""
    objective = type("MadeUp", (Objective,), {"auc": staticmethod(auc)})(None, None, 0, 0)
    return lambda tasks: [(task, objective(task)) for task in tasks][::-1]


def searched(auc, trials, state=None, width=1):
    state = state or State("data", 0, 3)
    list(search(evaluator(auc), state, trials, width))
    return state


def test_every_point_meets_the_constraints_and_can_be_built():
    drawn = space.draw(60, rng := np.random.default_rng(0))
    points = np.vstack([drawn, space.near(drawn, 60, rng)])
    for point in points:
        cnn = Cnn(**parameters(point))
        channels, kernels, strides, _, _ = np.diff(cnn.layers, axis=0).T
        assert all(channels > 0)
        assert all(kernels >= 0)
        assert all(strides >= 0)
        assert 1 <= cnn.window_stride <= cnn.window <= 250
        assert 1e-4 <= cnn.learning_rate <= 1e-2
        assert cost(point) <= MOST_MULTIPLY_ADDS
        assert Network(cnn.window, cnn.layers, cnn.hidden)(torch.zeros(2, cnn.window)).shape == (2,)
    assert {len(parameters(point)["layers"]) for point in drawn} == {1, 2, 3}
    assert all(len(set(column[column > 0])) > 1 for column in points.T)
    assert (abs(space.unit(points) - 0.5) <= 0.5 + 1e-9).all()


def test_the_default_network_is_within_the_cost_bound():
    assert multiply_adds(Cnn().window, [Layer(*layer) for layer in Cnn().layers], Cnn().hidden) <= MOST_MULTIPLY_ADDS


def test_in_batches_botorch_beats_random_search_on_a_smooth_hill_and_poor_trials_stop_early():
    state = searched(hill, 24, State("data", 0, 8), width=3)
    ours, theirs = ([hill(trial.point) for trial in state.of(name)] for name in ("botorch", "random"))
    assert [trial.number for trial in state.of("botorch")] == list(range(1, 25))
    assert ours[:8] == theirs[:8]
    assert max(ours) > max(theirs)
    assert np.median(ours[8:]) > np.quantile(theirs, 0.75)
    assert len({tuple(trial.point) for trial in state.trials}) == 40
    assert (state.best("botorch").auc, state.best("random").auc) == (max(ours), max(theirs))
    assert sum(list(trial.aucs) == [STAGES[0]] for trial in state.of("random")) >= 12


def test_the_best_is_the_one_that_trained_longest_within_the_time():
    results = [{4: 0.9}, {4: 0.8, 12: 0.85}, {}, {4: 0.9, 12: 0.95}]
    state = State("data", 0, 4, trials=[Trial("both", n, [], aucs, 0.1) for n, aucs in enumerate(results, 1)])
    assert [state.best("random", seconds).number for seconds in (0.1, 0.39, state.cpu_seconds("random"))] == [1, 2, 4]
    assert state.best("random", 0.05) is None


def test_failed_trials_are_recorded_and_the_search_goes_on():
    points = []

    def fragile(point, epochs):
        points.extend([point] * (point not in points))
        if len(points) in (1, 2, 3, 6):
            raise RuntimeError("too\nbig")
        return hill(point, epochs)

    state = searched(fragile, 6)
    assert state.table()["auc"].isna().tolist() == [True, True, True, False, False, True, False, False, False]
    assert set(state.table()["error"]) == {"", "unexpected RuntimeError: too big"}
    crashed = list(search(lambda tasks: [(task, Failure("it died")) for task in tasks], state, 7))
    assert [(trial.auc, trial.error) for trial in crashed] == [(None, "it died")] * 2


def test_a_resumed_search_equals_an_unbroken_one(tmp_path):
    save_state(searched(hill, 4), tmp_path / "state.json")
    resumed = searched(hill, 5, resume_state(tmp_path / "state.json", State("data", 0, 20)))
    assert resumed.table().drop(columns="cpu_seconds").equals(searched(hill, 5).table().drop(columns="cpu_seconds"))


def test_a_search_of_the_first_release_opens_whole_and_goes_on():
    file = Path(__file__).parents[2] / "fixtures" / "training-0.1" / "cnn.search.json"
    state = resume_state(file, State("data", 0, 20))
    assert [trial.auc for trial in state.trials] == [0.91, None, 0.93, 0.94, 0.9]
    assert (state.best("botorch").aucs, state.trials[1].error) == ({9: 0.94}, "MemoryError: too big")
    sizes = {"hidden": 742, "window": 38, "window_stride": 12, "batch": 142, "learning_rate": 0.000488}
    assert parameters(state.best("botorch").point) == sizes | {"layers": [(5, 8, 1, 1, 1)]}
    assert [list(trial.aucs) for trial in searched(hill, 5, state).trials[5:]] == [list(STAGES)] * 2


def test_another_search_s_state_is_refused(tmp_path):
    state, file = searched(hill, 2), tmp_path / "state.json"
    save_state(state, file)
    with pytest.raises(InputError, match="another data set"):
        resume_state(file, replace(state, dataset_sha256="other"))
    with pytest.raises(InputError, match="--seed 0"):
        resume_state(file, replace(state, seed=1))
    stored = json.loads(file.read_text())
    file.write_text(json.dumps(stored | {"version": 3, "trials": "changed"}))
    with pytest.raises(InputError, match="newer afsep"):
        resume_state(file, state)
    first = stored["trials"][0]
    wrong = [
        [first | change] for change in ({"aucs": {"4": "high"}}, {"point": [1.0]}, {"number": 2}, {"search": "grid"})
    ]
    for text in ["", "[]", json.dumps(stored)[:-40], *(json.dumps(stored | {"trials": trials}) for trials in wrong)]:
        file.write_text(text)
        with pytest.raises(InputError, match="damaged"):
            resume_state(file, state)
