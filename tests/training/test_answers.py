"""What to keep: learned by cost, borne out by held-out patients, and judged by the waveform."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

from afsep.classify import Cnn, finetuning, make_estimator
from afsep.classify.features import PUBLISHED
from afsep.classify.finetuning import FineTuned
from afsep.classify.modelfile import load_model
from afsep.plugins import Plugin
from afsep.training.answers import fit
from afsep.training.comparison.compare_classifiers import cross_validate
from afsep.training.comparison.conclusion import conclusion
from afsep.training.comparison.entrants import OwnEstimator
from afsep.training.datasets.building import assemble
from afsep.training.fitting import assess, train
from afsep.training.plan import Plan
from afsep.training.scoring.verdict import judge
from afsep.training.search.objective import Objective
from afsep.training.shipped.cards import card

GAIN_DB = 10 * np.log10(4)  # of dropping the interference


def mixtures(count, telling=True):
    """Three sources of unit power in leads of their own. The second is mostly noise by its label, yet worth keeping.

    The third is interference in every other mixture, with three times the error of all else, and f-waves otherwise.
    Only its kurtosis tells which, and that only if `telling`.
    """
    rng, (number, place) = np.random.default_rng(count), np.divmod(np.arange(3 * count), 3)
    disturbed = number % 2 == 1
    outside = disturbed & (place == 2)
    features = rng.standard_normal((3, 3 * count)) + 8 * np.array([place != 1, outside & telling, 0 * place])
    waves = np.sin(2 * np.pi * (np.arange(50) / 10 + rng.random((3 * count, 1)))) / 5
    table = pd.DataFrame(dict(zip(PUBLISHED, features, strict=True)), index=range(3 * count)).assign(
        **{f"weight_{lead}": 1.0 * (place == n) for n, lead in enumerate(("I", "II", "V1"))},
        **{"method": "auto", "origin": "exact", "database": "made", "atrial_patient": "", "segment": 0, "fs": 100.0},
        **{"df": 6.0, "v1_power": 1.0, "signal": list(waves), "record": number.astype(str)},
        source=np.arange(3 * count).astype(str),
        patient=(number // 2).astype(str),
        label=np.where(outside | (place == 1), "noise", "atrial"),
        disturbed=1.0 * disturbed,
        best_gain=1.0 - outside,
        stake=np.where(disturbed, 0.75, 3.0),
    )
    return replace(assemble([table], {}), features=PUBLISHED)


def small(kind):
    if kind == "cnn":
        return Cnn(layers=[(2, 4, 1, 8, 8)], hidden=16, batch=32, epochs=3, learning_rate=0.02, columns=PUBLISHED)
    return make_estimator(kind, **{"default": {"features": PUBLISHED, "hidden": (16,), "trees": 0}}.get(kind, {}))


def kept(model, sources):
    return model.keep.probabilities(sources) >= 0.5


@pytest.mark.parametrize("kind", ["svm", "cnn"])
def test_a_model_drops_the_interference_and_keeps_what_is_not_mostly_atrial(kind):
    data = mixtures(600)
    model, faint = assess(small(kind), data), data.sources[1::3]
    gains = model.about["gain_db"]
    assert gains["clean"] > -0.2
    assert 0.7 * GAIN_DB < gains["disturbed"] <= GAIN_DB + 1e-6
    assert np.mean(model.probabilities(faint) < 0.5) > 0.9
    assert kept(model, faint).mean() > 0.95
    assert not model.harm


def test_weights_move_the_decision_to_the_least_cost():
    x, y = pd.DataFrame(np.random.default_rng(0).normal(size=(600, 3)), columns=PUBLISHED), np.arange(600) % 3 == 0
    for cost, share in ((18, 0.9), (2 / 9, 0.1)):
        fitted = make_estimator("lda").fit(x, y, np.arange(600) // 6, sample_weight=np.where(y, cost, 1))
        assert fitted.predict_proba(x)[:, 1].mean() == pytest.approx(share, abs=0.03)


@pytest.mark.parametrize(("count", "telling"), [(60, True), (600, False)])
def test_without_evidence_everything_is_kept_and_that_is_said(count, telling):
    data = mixtures(count, telling)
    model = assess(small("svm"), data)
    assert kept(model, data.sources).all()
    assert model.about["gain_db"]["clean"] == model.about["gain_db"]["disturbed"] == 0
    assert "keeps every source" in next(judge(model, {}, data.sources, Plan().parts(data)[1]).warnings())
    assert "harmless only because it drops next to nothing" in card(model, [])


def test_harm_on_the_test_patients_is_said_stored_and_logged(last_run, tmp_path):
    import mlflow

    data, uris = mixtures(600), []
    test = Plan().parts(data)[1]
    data.sources.loc[test.index[::3], "kurtosis"] = 8.0
    train(data, small("qda"), tmp_path / "mine", Plan(), logged=uris.append)
    model, test = load_model(tmp_path / "mine"), Plan().parts(data)[1]
    assert last_run()[0].data.metrics["gain_db/clean"] == model.about["gain_db"]["clean"] < -3
    assert any("erases real f-waves" in line for line in judge(model, {}, data.sources, test).warnings())
    decisions = mlflow.pyfunc.load_model(uris[0]).predict(test[list(PUBLISHED)].astype(float), {"decision": True})
    assert decisions.tolist() == kept(model, test).tolist()


def test_fine_tuning_keeps_both_answers_and_follows_people_only_when_they_are_many(monkeypatch):
    """People call the second source noise, as its automatic label does, so it is to be dropped."""
    monkeypatch.setattr(finetuning, "EPOCHS", 8)
    monkeypatch.setattr(finetuning, "STEP_SIZE", 0.1)
    start, rows = assess(small("default"), mixtures(200)), mixtures(100).sources
    rows = rows.assign(origin="person", keep=1.0 * (rows["label"] == "atrial"), cost=1.0)
    few, many = (fit(FineTuned(start), rows[:count]) for count in (18, 300))
    assert np.array_equal(few.keep.probabilities(rows), start.keep.probabilities(rows))
    assert kept(start, rows[1::3]).mean() > 0.9 > 0.1 > kept(many, rows[1::3]).mean()
    assert (few.about["gain_db"], "gain_db" in many.about) == (start.about["gain_db"], False)
    assert kept(many, rows[::3]).mean() > 0.9
    random = rows.assign(label=np.random.default_rng(0).permutation(rows["label"]), keep=np.nan)[:18]
    same = fit(FineTuned(start), random)
    assert (same.about["fine_tuned"], same.about["learned_keep"]) == (0, False)
    assert np.array_equal(same.keep.probabilities(rows), start.keep.probabilities(rows))
    assert np.array_equal(same.probabilities(rows), start.probabilities(rows))


def test_a_comparison_ranks_by_the_waveform_and_teaches_a_user_s_estimator_what_to_keep():
    data = mixtures(60)
    data = replace(data, sources=data.sources.dropna(axis=1, how="all").assign(trace=0))
    own = {"weighted": LogisticRegression(), "drawn": make_pipeline(LogisticRegression())}
    estimators = {name: OwnEstimator(Plugin(name, estimator)) for name, estimator in own.items()}
    comparison = cross_validate(data, estimators, 3)
    for name in own:
        assert comparison.gains[name].figures()["disturbed"] > 0.8 * GAIN_DB
        assert comparison.kept[name][1::3].all()
        assert not comparison.selected[name][1::3].any()
    assert conclusion(comparison)[0].startswith("On the f-waves of 30 disturbed mixtures")
    assert "lose on clean mixtures: sc (" in conclusion(comparison)[0]


def test_a_search_asks_what_to_keep_unless_it_began_with_the_other_question(labelled):
    data = mixtures(60)
    assert Objective.of(data, Plan()).question == "keep"
    assert Objective.of(data, Plan(), "atrial").question == Objective.of(labelled, Plan()).question == "atrial"
