import numpy as np
import pandas as pd
import pytest
from sklearn import config_context
from sklearn.model_selection import GridSearchCV, GroupKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

from afsep.classify import ensemble, make_estimator, save_model
from afsep.classify.estimator import UngroupedWarning
from afsep.classify.features import PUBLISHED
from afsep.classify.modelfile import KINDS, load_model

SMALL = {"default": {"hidden": (64,), "epochs": 1, "trees": 5}}
# Without weights the classes are balanced, and a repeated row would fall into other folds than its twin.
WEIGHTS_ARE_COSTS = {"check_sample_weight_equivalence_on_dense_data"}
INAPPLICABLE = {
    "qda": {"check_n_features_in_after_fitting": "its 15 samples leave a class too few for a covariance in 4 features"},
}


@pytest.fixture
def sources():
    rng = np.random.default_rng(0)
    atrial = np.arange(240) % 3 == 0
    table = pd.DataFrame(rng.standard_normal((240, 3)) + 2 * atrial[:, None], columns=PUBLISHED)
    return table.assign(patient=[f"p{n // 12}" for n in range(240)]), atrial


@pytest.mark.parametrize("kind", [k for k in KINDS if k != "cnn"])
def test_scikit_learn_s_own_checks_pass_but_for_those_listed(kind, monkeypatch):
    monkeypatch.setattr(ensemble, "MIN_STEPS", 30)
    results = check_estimator(make_estimator(kind, **SMALL.get(kind, {})), on_fail=None, on_skip=None)
    failed = {result["check_name"]: result["exception"] for result in results if result["status"] == "failed"}
    assert set(failed) == {*WEIGHTS_ARE_COSTS, *INAPPLICABLE.get(kind, {})}, failed
    assert sum(result["status"] == "passed" for result in results) >= 45


def test_the_cnn_fails_only_the_checks_that_fit_it_on_a_matrix():
    results = check_estimator(make_estimator("cnn"), on_fail=None, on_skip=None)
    for result in results:
        if error := result["exception"] if result["status"] == "failed" else None:
            assert "columns 'signal' and 'fs'" in f"{error} {error.__cause__} {error.__context__}", result["check_name"]
    passed = {result["check_name"] for result in results if result["status"] == "passed"}
    assert {"check_estimator_cloneable", "check_valid_tag_types", "check_set_params"} <= passed


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("routed", [False, True])
def test_a_grid_search_calibrates_by_patient(sources, routed):
    """The patients come from the table, or from `groups` if scikit-learn routes them."""
    table, atrial = sources
    with config_context(enable_metadata_routing=routed):
        search = GridSearchCV(make_estimator("svm"), {"C": [1.0]}, cv=GroupKFold(3), error_score="raise")
        search.fit(table[list(PUBLISHED)] if routed else table, atrial, groups=table["patient"])
    by_patient = make_estimator("svm").fit(table, atrial, table["patient"]).model_.calibration
    assert search.best_estimator_.model_.calibration == by_patient
    with pytest.warns(UngroupedWarning, match="not by patient"):
        assert make_estimator("svm").fit(table[list(PUBLISHED)], atrial).model_.calibration != by_patient


def test_features_may_be_a_table_s_columns(sources, tmp_path):
    x = sources[0][["nmse_tq", "sc"]]
    estimator = make_estimator("default", features=x.columns, **SMALL["default"]).fit(x, sources[1])
    assert (estimator.n_features_in_, list(estimator.feature_names_in_)) == (2, ["nmse_tq", "sc"])
    save_model(estimator.model_, tmp_path / "model")
    assert load_model(tmp_path / "model").features == ("nmse_tq", "sc")


def test_an_array_s_columns_are_those_of_the_fitted_table(sources):
    x = sources[0][list(PUBLISHED[::-1])] * [1, 5, 9]
    estimator = make_estimator("lda").fit(x, sources[1])
    with pytest.warns(UserWarning, match="feature names"):
        np.testing.assert_array_equal(estimator.predict_proba(x.to_numpy()), estimator.predict_proba(x))


def test_what_could_not_select_sources_predicts_but_gives_no_selector(sources):
    table, atrial = sources
    pipeline = make_pipeline(StandardScaler(), make_estimator("lda")).fit(table[list(PUBLISHED)], atrial)
    assert pipeline.score(table[list(PUBLISHED)], atrial) > 0.9
    with pytest.raises(AttributeError, match="features' names"):
        _ = pipeline[-1].model_
    words = np.where(atrial, "atrial", "noise")
    estimator = make_estimator("lda").fit(table, words)
    assert estimator.score(table, words) > 0.9
    with pytest.raises(AttributeError, match="which class is atrial"):
        _ = estimator.model_
