import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from safetensors import safe_open
from safetensors.numpy import load_file, save_file
from scipy.special import expit
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis, QuadraticDiscriminantAnalysis
from sklearn.model_selection import GroupKFold, cross_val_score
from sklearn.svm import SVC

from afsep import InputError
from afsep.classify.estimator import make_estimator, platt
from afsep.classify.features import PUBLISHED
from afsep.classify.modelfile import load_model, save_model
from afsep.classify.rules import RULES
from afsep.classify.scaling import fit_knots, normal_scores
from afsep.classify.selectors import load_selector

FEATURE_MODELS = ("lda", "qda", "svm", "default")


def gaussians(n, seed, share=0.25):
    """Sources whose true probability, for classes that are equally common, is known."""
    rng = np.random.default_rng(seed)
    atrial, shift = rng.random(n) < share, np.array([1.5, 1, -1])
    x = rng.standard_normal((n, 3)) + np.outer(atrial, shift)
    return pd.DataFrame(np.exp(x), columns=PUBLISHED), atrial, expit(x @ shift - shift @ shift / 2)


@pytest.mark.parametrize("kind", FEATURE_MODELS)
def test_probabilities_are_calibrated_and_survive_the_file(kind, tmp_path):
    (sources, atrial, _), (others, _, truth) = gaussians(2500, 0), gaussians(500, 1, 0.5)
    estimator = make_estimator(kind).fit(sources, atrial)
    probabilities = estimator.predict_proba(others)[:, 1]
    # An SVM's score levels off beyond its margin, so its probabilities are right only on average.
    bins = np.arange(len(others)) if kind != "svm" else pd.qcut(probabilities, 4, labels=False)
    assert pd.Series(probabilities - truth).groupby(bins).mean().abs().mean() < 0.06
    assert np.array_equal(estimator.predict(others), probabilities >= 0.5)
    save_model(estimator.model_, tmp_path / "model")
    selector = load_selector(tmp_path / "model")
    assert selector.kind == kind
    assert np.array_equal(selector.probabilities(others[list(PUBLISHED[::-1])].assign(extra=1)), probabilities)


@pytest.mark.parametrize(
    ("kind", "theirs"),
    [
        ("lda", LinearDiscriminantAnalysis(priors=[0.5, 0.5], solver="lsqr")),
        ("qda", QuadraticDiscriminantAnalysis(priors=[0.5, 0.5], reg_param=1e-3)),
        ("svm", SVC(gamma=1 / 3, class_weight="balanced")),
    ],
)
def test_numpy_gives_scikit_learns_scores(kind, theirs):
    sources, atrial, _ = gaussians(300, 0)
    model = make_estimator(kind)._train(sources, atrial, None)
    x = normal_scores(sources.to_numpy(), model.arrays["knots"])
    assert model.scores(sources) == pytest.approx(theirs.fit(x, atrial).decision_function(x), abs=5e-3)


def test_they_work_in_scikit_learns_cross_validation():
    sources, atrial, _ = gaussians(400, 0)
    options = {"groups": np.arange(400) // 20, "cv": GroupKFold(2), "scoring": "roc_auc", "error_score": "raise"}
    for kind in FEATURE_MODELS:
        assert cross_val_score(make_estimator(kind), sources, atrial.astype(int), **options).min() > 0.85


def test_normal_scores_keep_the_order_and_bound_outliers():
    x = np.column_stack([np.random.default_rng(0).lognormal(0, 3, 5000), np.ones(5000)])
    scores = normal_scores(np.vstack([np.sort(x, 0), [1e30, 7]]), fit_knots(x))
    assert (np.diff(scores[:, 0]) >= 0).all()
    assert scores[:, 0].std() == pytest.approx(1, abs=0.02)
    assert scores[-1] == pytest.approx([3, 0])


def test_calibration_stays_finite_when_the_classes_do_not_overlap():
    slope, offset = platt(np.repeat([-1e4, 1e4], 8), np.repeat([False, True], 8))
    assert expit(slope * 1e4 + offset) == pytest.approx(0.9, abs=1e-3)


@pytest.fixture
def file(tmp_path):
    save_model(make_estimator("lda").fit(*gaussians(200, 0)[:2]).model_, tmp_path / "model.safetensors")
    return tmp_path / "model.safetensors"


def test_a_damaged_file_is_refused(file):
    whole = file.read_bytes()
    flipped = whole[:-3] + bytes([whole[-3] ^ 1]) + whole[-2:]
    for content in (b"", whole[:50], whole[:-8], flipped, whole.replace(b"lda", b"qda"), b"\x80\x04 a pickle"):
        file.write_bytes(content)
        with pytest.raises(InputError, match="damaged"):
            load_model(file)
    save_file({"weights": np.ones(3)}, file)
    with pytest.raises(InputError, match="not an afsep model"):
        load_model(file)


def test_a_file_from_a_newer_release_is_refused(file, tmp_path, monkeypatch):
    for change in ({"kind": "forest"}, {"features": ("sc", "kurtosis", "aura")}, {"features_version": 99}):
        with monkeypatch.context() as newer:
            newer.setattr("afsep.classify.modelfile.FEATURES", (*PUBLISHED, "aura"))
            save_model(replace(load_model(file), **change), tmp_path / "new")
        with pytest.raises(InputError, match="upgrade afsep"):
            load_model(tmp_path / "new")
    with safe_open(file, "numpy") as stored:
        header = json.loads(stored.metadata()["afsep"]) | {"version": 99}
    save_file(load_file(file), tmp_path / "new", {"afsep": json.dumps(header)})
    with pytest.raises(InputError, match="newer afsep"):
        load_model(tmp_path / "new")


def test_a_model_loads_without_scikit_learn_or_torch(file):
    code = (
        "import sys, pandas; from afsep.classify.selectors import load_selector; model = load_selector(sys.argv[1]);"
        "model.probabilities(pandas.DataFrame(1.0, [0], model.features)); load_selector('default');"
        "assert not {'sklearn', 'torch', 'mlflow'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code, file], check=True)


def test_an_unknown_selector_lists_the_known():
    with pytest.raises(InputError, match=r"svm.*nmse-tq"):
        load_selector("smv")


def test_each_rule_picks_as_published():
    sources = pd.DataFrame(
        [
            (1.5, 0.95, 900, 1e-2, 5.0),  # concentrated, but not at an atrial frequency
            (6.0, 0.90, 800, 1e-6, 1.0),  # too faint in V1
            (6.0, 0.80, 100, 1e-3, 0.5),
            (6.0, 0.70, 200, 1e-3, 0.4),
            (12.0, 0.20, 10, 1e-6, 0.1),
        ],
        columns=["df", "sc", "kurtosis", "v1_power", "nmse_tq"],
    )
    two = pd.concat([sources.assign(segment=0), sources[::-1].assign(segment=1)])
    picks = {name: list(np.flatnonzero(rule.probabilities(two))) for name, rule in RULES.items()}
    assert picks == {"sc": [1, 8], "pm1": [2, 7], "pm2": [3, 6], "nmse-tq": [4, 5]}
