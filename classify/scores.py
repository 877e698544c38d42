"""What the fitted feature models compute, in NumPy alone. A higher score means more likely atrial."""

import numpy as np
import pandas as pd

from afsep.arrays import Floats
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
    blocks = np.array_split(x, len(x) // 2000 + 1)
    sums = [np.exp(-a["gamma"] * cdist(block, a["vectors"], "sqeuclidean")) @ a["weights"] for block in blocks]
    return np.concatenate(sums) + a["bias"]


def perceptrons(model: Model, sources: pd.DataFrame) -> Floats:
    """The mean logit of ReLU networks of one shape. Each layer's arrays have the members on their first axis."""
    x, depth = _inputs(model, sources), sum(name.startswith("weights") for name in model.arrays)
    for layer in range(depth):
        x = (np.maximum(x, 0) if layer else x) @ model.arrays[f"weights{layer}"] + model.arrays[f"bias{layer}"][:, None]
    return x.mean(0)[:, 0]


def _inputs(model: Model, sources: pd.DataFrame) -> Floats:
    return normal_scores(feature_matrix(sources, model.features), model.arrays["knots"])
