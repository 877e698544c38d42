import numpy as np
import pytest
from sklearn.ensemble import GradientBoostingClassifier

from afsep.classify import trees
from afsep.classify.members import boosted_trees


@pytest.mark.parametrize("n_sources", [30, 2000])
def test_the_arrays_give_the_mean_of_scikit_learns_logits(monkeypatch, n_sources):
    fitted, fit = [], GradientBoostingClassifier.fit
    monkeypatch.setattr(GradientBoostingClassifier, "fit", lambda *a, **k: fitted.append(fit(*a, **k)) or fitted[-1])
    x, new = np.random.default_rng(0).normal(size=(2, n_sources, 6)).astype(np.float32)
    members = [trees.fit_trees(x, x[:, 0] * x[:, 1] > x[:, 2], np.ones(n_sources), 12, seed) for seed in range(2)]
    arrays = {name: np.stack([member[name] for member in members]) for name in members[0]}
    expected = np.mean([boosting.decision_function(new) for boosting in fitted], axis=0)
    np.testing.assert_allclose(boosted_trees(arrays, new), expected, atol=1e-5)
