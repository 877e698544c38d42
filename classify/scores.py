"""What the fitted feature models compute, in NumPy alone. A higher score means more likely atrial."""

import numpy as np
import pandas as pd

from afsep.arrays import Floats
from afsep.classify.modelfile import Arrays, Model
from afsep.classify.scaling import feature_matrix, normal_scores

BLOCK = 2000  # sources that are scored at a time, to bound the memory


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
    """The mean logit of the members' networks and, if they have any, trees. Members are on each array's first axis."""
    x = _inputs(model, sources)
    parts = [perceptrons, boosted_trees] if "tree_value" in model.arrays else [perceptrons]
    blocks = np.array_split(x, len(x) // BLOCK + 1)
    return np.concatenate([np.mean([part(model.arrays, block) for part in parts], axis=0) for block in blocks])


def perceptrons(a: Arrays, x: Floats) -> Floats:
    """The mean logit of ReLU networks of one shape."""
    for layer in range(sum(name.startswith("weights") for name in a)):
        x = (np.maximum(x, 0) if layer else x) @ a[f"weights{layer}"] + a[f"bias{layer}"][:, None]
    return x.mean(0)[:, 0]


def boosted_trees(a: Arrays, x: Floats) -> Floats:
    """The mean of the members' sums of leaves. All sources go down all trees at once; trees.py has the layout."""
    features, children, values = (a[f"tree_{name}"].ravel() for name in ("feature", "children", "value"))
    roots = np.arange(0, len(values), a["tree_value"].shape[-1])
    at, rows = np.tile(roots, (len(x), 1)), x.shape[1] * np.arange(len(x))[:, None]
    for _ in range(a["tree_value"].shape[-1]):
        before, at = at, roots + children[2 * at + (x.take(rows + features[at]) > values[at])]
        if (at == before).all():
            break
    return values[at].sum(1, dtype=float) / len(a["tree_value"])


def _inputs(model: Model, sources: pd.DataFrame) -> Floats:
    return normal_scores(feature_matrix(sources, model.features), model.arrays["knots"])
