"""Gradient-boosted trees as plain arrays of (trees, nodes), which `members.boosted_trees` runs."""

import numpy as np
from sklearn.ensemble import GradientBoostingClassifier

from afsep.arrays import Floats, Mask

LEAVES, DEPTH, LEAST_LEAF = 31, 8, 20  # of a tree, at most; and the sources in a leaf, at least
LEARNING_RATE = 0.12
SOURCES_A_TREE, FEATURE_SHARE = 5000, 0.2  # drawn at random: sources for each tree, and features for each split


def fit_trees(x: Floats, atrial: Mask, weights: Floats, count: int, seed: int) -> dict[str, np.ndarray]:
    """`tree_value` is a branch's threshold, or a leaf's part of the logit. A leaf is its own two children."""
    boosting = GradientBoostingClassifier(
        n_estimators=count,
        learning_rate=LEARNING_RATE,
        subsample=min(SOURCES_A_TREE / len(x), 1.0),
        max_features=FEATURE_SHARE,
        max_leaf_nodes=LEAVES,
        max_depth=DEPTH,
        min_samples_leaf=LEAST_LEAF,
        init="zero",
        random_state=seed,
    ).fit(x, atrial, sample_weight=weights)
    shape = (count, 2 * LEAVES - 1)
    features, children, values = np.zeros(shape, np.int16), np.zeros((*shape, 2), np.int8), np.zeros(shape, np.float32)
    for row, (regressor,) in enumerate(boosting.estimators_):
        tree = regressor.tree_
        nodes, leaf = np.arange(tree.node_count), tree.children_left < 0
        features[row, nodes] = np.where(leaf, 0, tree.feature)
        children[row, nodes] = np.where(leaf, nodes, [tree.children_left, tree.children_right]).T
        values[row, nodes] = np.where(leaf, LEARNING_RATE * tree.value.ravel(), tree.threshold)
    return {"tree_feature": features, "tree_children": children, "tree_value": values}
