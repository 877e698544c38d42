"""A first guess at samples that are missing or doubtful, so that the start is not misled by them."""

import numpy as np
from scipy.linalg import solveh_banded

from afsep.arrays import Floats
from afsep.btd.kernels import window_precision
from afsep.btd.problem import Problem
from afsep.btd.structures import SKETCH_ROWS, Hankel

ROUNDS, LEAST_GAIN = 30, 0.2  # it ends when a round lowers the error of linear prediction by less than this share
WINDOWS_PER_ROW = 4  # at least, or a short segment's covariance is singular
RIDGE = 1e-11  # of the trace: bounds the condition of a noiseless signal's covariance


def fill(problem: Problem, basis: Floats, noise: float) -> Floats:
    """The data with each doubtful sample drawn towards what its neighbours predict.

    Each principal component is taken as a stationary Gaussian signal, observed with an extra variance of
    noise² (1 / weight - 1). Its covariance and its posterior mean are estimated in turn.
    """
    observed, filled = basis.T @ problem.data, basis.T @ problem.trusted
    for span in problem.spans:
        weights = problem.weights[span]
        if weights.min() == 1 or not weights.any():
            continue
        window = Hankel(len(weights), min(SKETCH_ROWS, max(len(weights) // WINDOWS_PER_ROW, 2)))
        rows, columns = window.shape
        trust = weights / np.maximum(1 - weights, 1e-30) / noise**2
        for seen, guess in zip(observed[:, span], filled[:, span], strict=True):
            before = 0.0
            for _ in range(ROUNDS if guess.any() else 0):
                inverse = precision(window.gram(guess), columns * noise**2)
                if inverse[0, 0] < (1 + LEAST_GAIN) * before:  # one over the error of linear prediction
                    break
                before = inverse[0, 0]
                bands = window_precision(inverse * columns / rows, columns)
                bands[0] += trust
                guess[:] = solveh_banded(bands, trust * seen, lower=True, check_finite=False)
    return basis @ filled


def precision(gram: Floats, noise: float) -> Floats:
    """The inverse of a covariance that may be singular or zero, as R R' so that rounding leaves it positive definite.

    Elimination would not: at this condition its error outweighs the inverse's small eigenvalues.
    """
    values, vectors = np.linalg.eigh(gram)
    root = vectors / np.sqrt(np.maximum(values, 0) + RIDGE * (np.trace(gram) + noise))
    return root @ root.T
