import numpy as np
import pytest


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def mixing():
    return np.random.default_rng(1).standard_normal((5, 3))


@pytest.fixture
def exponentials():
    """Sources of Hankel ranks 2, 4 and 1."""
    t = np.arange(81)
    return np.array([np.cos(0.4 * t) * 0.99**t, np.cos(1.1 * t + 1) + np.sin(2 * t), 0.95**t])


@pytest.fixture
def rationals():
    """Sources of Löwner ranks 2 and 4, with zero mean."""
    t = np.arange(61)
    sources = np.array([1 / (1 + ((t - 20) / 3) ** 2), 3 * (t - 40) / (9 + (t - 40) ** 2) + 25 / (25 + (t - 10) ** 2)])
    return sources - sources.mean(axis=1, keepdims=True)


@pytest.fixture
def blocks(rng):
    """Makes the mixing matrix and the flattened blocks of a random tensor (K, I, J)."""

    def make(shape, ranks):
        k, i, j = shape
        matrices = [rng.standard_normal((i, rank)) @ rng.standard_normal((rank, j)) for rank in ranks]
        return rng.standard_normal((k, len(ranks))), np.reshape(matrices, (len(ranks), -1))

    return make


@pytest.fixture(scope="session")
def error():
    """The worst relative error of a true term c ∘ s, each against the fitted term nearest to it."""

    def measure(fit, mixing, sources):
        found = [np.outer(c, s) for c, s in zip(fit.mixing.T, fit.sources, strict=True)]
        terms = [np.outer(c, s) for c, s in zip(mixing.T, sources, strict=True)]
        return max(min(np.linalg.norm(term - other) for other in found) / np.linalg.norm(term) for term in terms)

    return measure
