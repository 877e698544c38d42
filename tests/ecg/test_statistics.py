import numpy as np
import pytest

from afsep.ecg.statistics import quantile


@pytest.mark.parametrize("shape", [(1,), (2,), (101,), (3, 50), (2, 3, 7)])
@pytest.mark.parametrize("share", [0, 0.2, 0.5, 0.98, 1])
def test_quantiles_are_numpys(shape, share):
    x = np.random.default_rng(0).standard_normal(shape)
    np.testing.assert_allclose(quantile(x, share), np.quantile(x, share, axis=-1), atol=1e-14)
