"""An ensemble's members at work, in NumPy: small neural networks and boosted trees, on features as normal scores."""

import numpy as np

from afsep.arrays import Arrays, Floats, Ints
from afsep.compiled import compiled

BLOCK = 2000  # rows that are scored at a time, to bound the memory


def members(a: Arrays, x: Floats) -> Floats:
    """The mean logit of the networks and, if there are any, the trees. Members are on each array's first axis."""
    parts = [perceptrons, boosted_trees] if "tree_value" in a else [perceptrons]
    blocks = np.array_split(x, len(x) // BLOCK + 1)
    return np.concatenate([np.mean([part(a, block) for part in parts], axis=0) for block in blocks])


def perceptrons(a: Arrays, x: Floats) -> Floats:
    """The mean logit of ReLU networks of one shape."""
    x = x.astype(a["weights0"].dtype)
    for layer in range(sum(name.startswith("weights") for name in a)):
        x = (np.maximum(x, 0) if layer else x) @ a[f"weights{layer}"] + a[f"bias{layer}"][:, None]
    return x.mean(0, dtype=float)[:, 0]


def boosted_trees(a: Arrays, x: Floats) -> Floats:
    """The mean of the members' sums of leaves. trees.py has the layout."""
    nodes = a["tree_value"].shape[-1]
    features, values = (a[f"tree_{name}"].reshape(-1, nodes) for name in ("feature", "value"))
    children = a["tree_children"].reshape(-1, nodes, 2)
    return _sum_of_leaves(np.ascontiguousarray(x, float), features, children, values) / len(a["tree_value"])


@compiled
def _sum_of_leaves(x: Floats, features: Ints, children: Ints, values: Floats) -> Floats:
    sums = np.zeros(len(x))
    for tree in range(len(values)):
        for row in range(len(x)):
            at = 0
            while children[tree, at, 0] > at:  # children come after their parent, and a leaf is its own child
                at = children[tree, at, int(x[row, features[tree, at]] > values[tree, at])]
            sums[row] += values[tree, at]
    return sums
