import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import afsep
from afsep.classify import explanation, make_estimator
from afsep.classify.explanation import effects, explain
from afsep.classify.features import FEATURES
from afsep.classify.features.labels import LABELS
from afsep.classify.rules import RULES
from afsep.classify.selectors import load_selector
from afsep.simulate import simulate


def test_every_feature_has_its_own_words_and_its_row_in_the_manual():
    assert set(LABELS) == set(FEATURES)
    assert len(set(LABELS.values())) == len(FEATURES)
    page = (Path(__file__).parents[2] / "docs" / "features.md").read_text(encoding="utf-8").split("## The features")[1]
    assert re.findall(r"(?m)^\| `(\w+)` \| (.*) \|$", page) == list(LABELS.items())


@pytest.mark.parametrize("kind", ["default", "lda", "qda", "svm"])
def test_the_effects_add_up_to_the_log_odds_over_those_of_the_median_source(kind, monkeypatch):
    monkeypatch.setattr(explanation, "PATH_STEPS", 200)
    model, rng = load_selector(kind), np.random.default_rng(0)
    knots = model.arrays["knots"]
    values = np.take_along_axis(knots, rng.integers(8, 41, (len(knots), 20)), axis=1).T
    table = pd.DataFrame([np.median(knots, axis=1), *values], columns=model.features)
    odds = model.calibration[0] * model.scores(table)
    assert odds.std() > 0.3
    assert effects(model, table).sum(1) == pytest.approx(odds - odds[0], abs=0.03)


@pytest.mark.parametrize(("kind", "settings"), [("svm", {}), ("default", {"hidden": (8,), "trees": 10})])
def test_the_one_feature_that_decides_is_the_first_reason(kind, settings):
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(400, 3)), columns=["sc", "kurtosis", "nmse_tq"])
    model = make_estimator(kind, **settings).fit(table, table["nmse_tq"] < 0, groups=np.arange(400)).model_
    asked = pd.DataFrame({"sc": 1.0, "kurtosis": -1.0, "nmse_tq": [-1.0, 1.0]})
    firsts = [each.reasons[0] for each in explain(model, asked, model.probabilities(asked) >= 0.5)]
    assert [str(reason) for reason in firsts] == [
        f"{side} {LABELS['nmse_tq']}" for side in ("for: low", "against: high")
    ]
    assert [reason.value for reason in firsts] == [-1, 1]


def test_a_rule_gives_its_criterion():
    table = pd.DataFrame({"sc": [0.9, 0.6, 0.5, 0.3], "df": [1, 6, 6, 1], "v1_power": 1, "segment": [0, 0, 0, 1]})
    assert list(map(str, explain(RULES["sc"], table, RULES["sc"].probabilities(table) == 1))) == [
        "SC 0.9; it would need a DF of 3–9 Hz",
        "SC 0.6, the highest in its segment among sources with a DF of 3–9 Hz",
        "SC 0.5, not the highest in its segment",
        "SC 0.3, the highest in its segment, where no source has a DF of 3–9 Hz",
    ]


@pytest.mark.parametrize("selector", ["default", "cnn", "pm2"])
def test_an_extraction_explains_its_sources_with_what_the_selector_saw(selector):
    result = afsep.extract(simulate(0, seconds=5).recording, selector=selector)
    likeliest = max(result.sources, key=lambda source: source.probability)
    (why,) = result.explain([likeliest])
    assert str(why) == str(result.rebuild([]).explain()[result.sources.index(likeliest)])
    assert result.explain([]) == []
    if selector == "pm2":
        assert why.criterion.startswith(f"spectral kurtosis {likeliest.indices['kurtosis']:.3g}, the highest")
    else:
        assert len(why.reasons) == 3
        assert why.reasons[0].effect > 0
        assert abs(why.reasons[0].effect) >= abs(why.reasons[-1].effect)
    if selector == "default":
        row = pd.DataFrame([likeliest.features], columns=FEATURES)
        assert load_selector(selector).probabilities(row) == pytest.approx([likeliest.probability], abs=1e-4)
