import numpy as np
import pytest
from scipy import signal

from afsep.ecg.statistics import find_peaks, quantile


@pytest.mark.parametrize("shape", [(1,), (2,), (101,), (3, 50), (2, 3, 7)])
@pytest.mark.parametrize("share", [0, 0.2, 0.5, 0.98, 1])
def test_quantiles_are_numpys(shape, share):
    x = np.random.default_rng(0).standard_normal(shape)
    np.testing.assert_allclose(quantile(x, share), np.quantile(x, share, axis=-1), atol=1e-14)


@pytest.mark.parametrize("distance", [1, 7, 100])
def test_peaks_are_scipys_flat_tops_included(distance):
    rng = np.random.default_rng(0)
    x = np.repeat(rng.standard_normal(400), rng.integers(1, 5, 400))
    np.testing.assert_array_equal(find_peaks(x, 0.3, distance), signal.find_peaks(x, 0.3, distance=distance)[0])


@pytest.mark.parametrize("x", [[], [1], [1, 1, 1], [1, 2, 3], [3, 1, 3]])
def test_the_ends_are_no_peaks(x):
    assert not len(find_peaks(np.array(x, float), 0))
