"""A user's own method and selector go wherever a name does."""

import pickle
import sys

import numpy as np
import pytest
from sklearn.decomposition import FastICA
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import afsep
from afsep.classify import make_estimator, save_model
from afsep.classify.selectors import load_selector
from afsep.separation import load_method
from afsep.simulate import simulate
from afsep.training.datasets import building

AF = simulate(0, seconds=6)
V1 = 6


def fastica(signals, fs):
    ica = FastICA(len(signals), random_state=0, tol=0.01)
    sources = ica.fit_transform(signals.T).T
    return ica.mixing_, sources


def follows(result):
    return np.corrcoef(result.atrial[V1], AF.atrial[V1])[0, 1]


@pytest.fixture(scope="module")
def dataset():
    return building.build_dataset(building.simulated_cases(10, 0), {"pca": 1, "robustica-f": 1}, tell=lambda line: None)


def test_a_function_gets_the_independent_leads_and_its_sources_are_selected():
    seen = []

    def method(signals, fs):
        seen.append((signals.shape, fs))
        return fastica(signals, fs)

    raw, after = (afsep.extract(AF.recording, method=method, attenuate=attenuate) for attenuate in (False, True))
    assert seen == [((8, 3000), 500)] * 2
    assert (len(raw.sources), raw.settings["method"], after.settings["method"]) == (8, "method", "method+attenuation")
    assert follows(after) > max(follows(raw), 0.85)
    assert raw.confidence == after.confidence == afsep.extract(AF.recording).confidence


def test_a_function_may_return_the_atrial_signal_alone_and_cannot_spoil_its_input():
    def method(signals, fs):
        atrial, signals[:] = AF.atrial[[0, 1, *range(6, 12)]], 0
        return atrial

    result = afsep.extract(AF.recording, method=method)
    np.testing.assert_allclose(result.atrial, AF.atrial, atol=1e-3)
    assert (result.sources, result.rhythm) == ([], "af")
    np.testing.assert_allclose(result.measures["amplitude_mv"], AF.atrial.std(1), rtol=0.05)


def test_the_flag_and_the_name_both_put_the_attenuation_first():
    named, flagged = (
        afsep.extract(AF.recording, method="pca+attenuation"),
        afsep.extract(AF.recording, method="pca", attenuate=True),
    )
    np.testing.assert_array_equal(named.atrial, flagged.atrial)
    assert load_method("auto", attenuate=True).name == "auto"
    with pytest.raises(afsep.InputError, match="takes the beats out itself"):
        afsep.extract(AF.recording, method="wabs", attenuate=True)


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (lambda x: 1 / 0, "failed: ZeroDivisionError"),
        (lambda x: sys.exit(1), "failed: SystemExit"),
        (lambda x: x.T, r"shape \(\d+, 8\), where \(8, \d+\) is needed"),
        (lambda x: (np.eye(8), x.T), r"sources of shape \(\d+, 8\)"),
        (lambda x: (np.eye(8)[:3], x), r"mixing matrix of shape \(3, 8\)"),
        (lambda x: (np.eye(8), x * np.nan), "NaN"),
        (lambda x: (np.eye(8), x, 0), "3 values"),
        (lambda x: None, "NoneType"),
    ],
)
def test_a_function_that_fails_in_any_piece_is_named_and_fails_the_record(answer, cause):
    calls = []

    def broken(signals, fs):
        calls.append(fs)
        return answer(signals) if len(calls) > 1 else signals

    with pytest.raises(afsep.InputError, match=f"the method 'broken'.*{cause}"):
        afsep.extract(LONG, method=broken)


LONG = simulate(0, seconds=32, fs=125).recording


def spikiness(table):
    return np.array([[np.log(np.mean(x**4) / np.mean(x**2) ** 2)] for x in table["signal"]])


def test_any_fitted_estimator_selects(dataset):
    sources, features = dataset.sources, list(dataset.features)
    atrial = sources["label"] == "atrial"
    forest = {"n_estimators": 60, "min_samples_leaf": 3, "class_weight": "balanced", "random_state": 0}
    estimators = [
        RandomForestClassifier(**forest).fit(sources[features], sources["label"]),
        RandomForestClassifier(**forest).fit(sources[features].to_numpy(), atrial),
        make_pipeline(FunctionTransformer(spikiness), LogisticRegression(class_weight="balanced")).fit(sources, atrial),
        make_estimator("lda").fit(sources, atrial),
    ]
    for estimator in estimators:
        result = afsep.extract(AF.recording, method="pca", selector=estimator)
        best = max(result.sources, key=lambda source: abs(np.corrcoef(source.signal, AF.atrial[V1])[0, 1]))
        assert best.probability > result.sources[0].probability  # the first component is the QRS
        assert (result.settings["selector"], result.settings["detector"]) == (type(estimator).__name__, "default")
        assert not any("attenuation" in warning for warning in result.warnings)


def test_a_useless_selector_does_not_borrow_the_shipped_ones_waves():
    class Never:
        def predict_proba(self, table):
            return np.tile([1.0, 0.0], (len(table), 1))

    result = afsep.extract(AF.recording, selector=Never())
    assert result.found
    assert not result.atrial.any()
    assert any("leaves out" in doubt or "faint" in doubt for doubt in result.doubts)


class Answers:
    def __init__(self, answer):
        self.predict_proba = lambda table: answer(len(table))


@pytest.mark.parametrize(
    ("selector", "cause"),
    [
        (Answers(lambda n: np.full((n, 2), np.nan)), "'Answers' returned NaN"),
        (Answers(lambda n: np.zeros((n + 1, 2))), "'Answers' returned the shape"),
        (RandomForestClassifier(), "'RandomForestClassifier' failed: NotFittedError"),
        (RandomForestClassifier, "not a fitted object"),
        (make_estimator("lda"), "not fitted"),
        (3, "not a fitted object"),
    ],
)
def test_a_selector_that_cannot_serve_is_named(selector, cause):
    with pytest.raises(afsep.InputError, match=cause):
        afsep.extract(AF.recording, method="pca", selector=selector)


def test_save_model_takes_our_estimators_and_refuses_the_rest_at_once(dataset, tmp_path):
    sources, file = dataset.sources, tmp_path / "mine.safetensors"
    atrial = sources["label"] == "atrial"
    with pytest.raises(afsep.InputError, match="RandomForestClassifier cannot be stored"):
        save_model(RandomForestClassifier(2).fit(sources[["sc"]], atrial), file)
    with pytest.raises(afsep.InputError, match="does not compute its feature 'mine'"):
        save_model(
            make_estimator("default", features=["mine"], trees=0).fit(sources.assign(mine=sources["sc"]), atrial), file
        )
    assert not file.exists()
    save_model(lda := make_estimator("lda").fit(sources, atrial), file)
    np.testing.assert_allclose(load_selector(file).probabilities(sources), lda.predict_proba(sources)[:, 1])


def test_a_name_is_imported_from_the_current_folder_and_travels_as_its_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "my_lab.py").write_text("import numpy as np\nleads = lambda x, fs: (np.eye(len(x)), x)\n")
    method = pickle.loads(pickle.dumps(load_method("my_lab:leads")))  # a lambda itself could not be pickled
    assert afsep.extract(AF.recording, method=method).settings["method"] == "my_lab:leads"
    for name, cause in (("my_lab:absent", "AttributeError"), ("no_such_lab:leads", "install it")):
        with pytest.raises(afsep.InputError, match=f"cannot import {name}.*{cause}"):
            load_method(name)
