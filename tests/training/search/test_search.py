import json
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import pytest
import torch

from afsep import InputError
from afsep.classify.cnn.estimator import Cnn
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
        assert all(layer.stride <= layer.kernel and layer.pool_stride <= layer.pool for layer in cnn.layers)
        assert 5 <= cnn.window_stride <= cnn.window <= 250
        assert 1e-4 <= cnn.learning_rate <= 1e-2
        assert cost(point) <= MOST_MULTIPLY_ADDS
        assert Network(cnn.window, cnn.layers, cnn.hidden)(torch.zeros(2, cnn.window), torch.zeros(2, 0)).shape == (2,)
    assert {len(parameters(point)["layers"]) for point in drawn} == {1, 2, 3}
    assert all(len(set(column[column > 0])) > 1 for column in points.T)
    assert (abs(space.unit(points) - 0.5) <= 0.5 + 1e-9).all()


@pytest.mark.parametrize(
    "sizes",
    [
        [48, 2, 762, 124, 0.001, 21, 19, 4, 1, 2, 1, 29, 8, 1, 10, 3],  # table 5.5 at 100 Hz
        [120, 2, 64, 128, 0.003, 4, 32, 24, 2, 2, 2, 32, 4, 1, 7, 7],  # a good one that was found by hand
    ],
)
def test_the_space_holds_these_networks(sizes):
    point = np.array([[*sizes, 0, 0, 0, 0, 0]])
    assert space.allowed(point[0].tolist())
    assert space._points(space.unit(point)).tolist() == point.tolist()
    assert parameters(sizes)["window_stride"] == {48: 10, 120: 5}[sizes[0]]


@pytest.mark.parametrize("seed", range(2))
def test_botorch_beats_random_search_on_a_known_noisy_function_of_the_layers(seed):
    """Its peak needs a long first kernel, many channels, a cheap network and a high rate; the other sizes are idle."""

    def truth(point, epochs=STAGES[-1]):
        at = space.unit(np.array(point))[[NAMES.index(name) for name in ("kernel1", "channels1", "learning_rate")]]
        distance = ((at - [0.9, 0.75, 0.8]) ** 2).sum() + (np.log10(cost(point) / 50_000) / 2) ** 2
        return float(0.6 + (0.35 - 0.1 / epochs) * np.exp(-4 * distance))

    rng = np.random.default_rng(seed)
    state = searched(lambda point, epochs: truth(point, epochs) + rng.normal(0, 0.005), 30, State("data", seed, 8), 2)
    ours, theirs = ([truth(trial.point) for trial in state.of(name)] for name in ("botorch", "random"))
    assert truth(state.best("botorch").point) > max(0.92, *theirs)
    assert np.median(ours[8:]) > np.quantile(theirs, 0.9)


def test_batches_repeat_no_network_and_poor_trials_stop_early():
    state = searched(hill, 24, State("data", 0, 8), width=4)
    ours, theirs = ([hill(trial.point) for trial in state.of(name)] for name in ("botorch", "random"))
    assert [trial.number for trial in state.of("botorch")] == list(range(1, 25))
    assert ours[:8] == theirs[:8]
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


@pytest.mark.parametrize("name", ["search-2.json", "search-8214f77.json"])
def test_a_search_of_a_later_release_opens_whole_and_goes_on(name):
    file = Path(__file__).parents[2] / "fixtures" / name
    state, stored = resume_state(file, State("data", 0, 20)), json.loads(file.read_text())
    assert state.question == "atrial"
    assert json.loads(json.dumps([asdict(trial) for trial in state.trials])) == stored["trials"]
    assert [trial.number for trial in searched(hill, 5, state).of("botorch")] == [1, 2, 3, 4, 5]


def test_another_search_s_state_is_refused(tmp_path):
    state, file = searched(hill, 2), tmp_path / "state.json"
    save_state(state, file)
    with pytest.raises(InputError, match="another data set"):
        resume_state(file, replace(state, dataset_sha256="other"))
    with pytest.raises(InputError, match="--seed 0"):
        resume_state(file, replace(state, seed=1))
    stored = json.loads(file.read_text())
    file.write_text(json.dumps(stored | {"version": 5, "trials": "changed"}))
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
