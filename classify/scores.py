"""What the fitted feature models compute, in NumPy alone. A higher score means more likely atrial."""

import numpy as np
import pandas as pd

from afsep.arrays import Floats
from afsep.classify.members import BLOCK, members
from afsep.classify.modelfile import Model
from afsep.classify.scaling import feature_matrix, normal_scores


def discriminant(model: Model, sources: pd.DataFrame) -> Floats:
    """xᵀQx + wᵀx + b, the log ratio of two Gaussian densities. Q is zero for LDA."""
    x, a = _inputs(model, sources), model.arrays
    return ((x @ a["quadratic"]) * x).sum(1) + x @ a["linear"] + a["bias"]


def support_vectors(model: Model, sources: pd.DataFrame) -> Floats:
    """Σᵢ αᵢ exp(−γ‖x − vᵢ‖²) + b."""
    from scipy.spatial.distance import cdist  # slow to import, and the default model has no use for it

    x, a = _inputs(model, sources), model.arrays
    blocks = np.array_split(x, len(x) // BLOCK + 1)
    sums = [np.exp(-a["gamma"] * cdist(block, a["vectors"], "sqeuclidean")) @ a["weights"] for block in blocks]
    return np.concatenate(sums) + a["bias"]


def ensemble(model: Model, sources: pd.DataFrame) -> Floats:
    return members(model.arrays, _inputs(model, sources))


def _inputs(model: Model, sources: pd.DataFrame) -> Floats:
    return normal_scores(feature_matrix(sources, model.features), model.arrays["knots"])
