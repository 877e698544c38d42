from itertools import product

import numpy as np
import pandas as pd
import pytest

from afsep.separation.base import Segment
from afsep.training.datasets import choices
from afsep.training.datasets.labels import best_gains

RNG = np.random.default_rng(0)
MIXING, SOURCES = RNG.normal(size=(4, 3)), RNG.normal(size=(3, 500))
# The first source is atrial, the second is not, and the third is so for the most part.
TRUTH = MIXING * [1, 0, 0.7] @ SOURCES + 0.8 * RNG.normal(size=(4, 500))


def error_db(kept):
    return 10 * np.log10(np.sum((MIXING * kept @ SOURCES - TRUTH) ** 2))


def table(**columns):
    best, stake = best_gains(Segment(0, 500, 500, SOURCES, MIXING), TRUTH)
    weights = {f"weight_{lead}": row for lead, row in zip(("I", "II", "V1", "V2"), MIXING, strict=True)}
    names = {"record": "r", "method": "auto", "segment": 0, "patient": "a", "atrial_patient": "b", "origin": "exact"}
    known = {"signal": list(SOURCES), "best_gain": best, "stake": stake, "disturbed": 1, "label": "atrial"}
    return pd.DataFrame(names | known | weights | {"weight_V6": np.nan} | columns)


def test_the_best_gain_and_its_stake_give_the_error_at_any_gain():
    best, stake = best_gains(Segment(0, 500, 500, SOURCES, MIXING), TRUTH)
    ratio = 10 ** ((error_db([1, 0.5, 1]) - error_db([1, 1, 1])) / 10)
    assert ratio == pytest.approx(1 + stake[1] * ((0.5 - best[1]) ** 2 - (1 - best[1]) ** 2))


@pytest.mark.parametrize("kept", list(product([False, True], repeat=3)))
def test_the_table_alone_gives_the_gain_of_any_choice(kept):
    (gain,) = choices.waveform_gains(table(), np.array(kept))["gain_db"]
    assert gain == pytest.approx(error_db([1, 1, 1]) - error_db(kept), abs=1e-9)


def test_keep_is_the_best_choice_and_cost_is_what_a_wrong_decision_adds():
    made = choices.with_choices(table())
    assert tuple(made["keep"]) == min(product([0, 1], repeat=3), key=error_db) == (1, 0, 1)
    costs = [error_db(abs(made["keep"].to_numpy() - flip)) - error_db([1, 0, 1]) for flip in np.eye(3)]
    assert made["cost"].tolist() == pytest.approx(np.minimum(costs, choices.MOST_COST))
    assert choices.with_choices(table(disturbed=0))["cost"].tolist() == pytest.approx(3 * made["cost"].to_numpy())


def test_people_lead_after_the_attenuation_and_a_source_without_a_truth_has_no_choice():
    given = {"origin": ["person", "person", "reference"], "label": ["noise", "mixed", "atrial"], "best_gain": np.nan}
    made = choices.with_peoples_choices(choices.with_choices(table(**given)))
    np.testing.assert_array_equal(made[["keep", "cost"]], [[0, 1], [1, 1], [np.nan, np.nan]])
    assert choices.with_peoples_choices(choices.with_choices(table(**given, method="pca")))["keep"].isna().all()
