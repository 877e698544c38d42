"""PBTD (Ribeiro, de Almeida and Zarzoso): discard the K strongest principal components, then a Hankel BTD."""

import numpy as np

from afsep.arrays import Floats, Mask
from afsep.ecg.prepare import Ecg
from afsep.errors import InputError
from afsep.separation.base import Options, Separation
from afsep.separation.tensor import tensors

BLOCKS, RANK = 3, 8  # the paper's second patient
EXCESS = 5.0


def separate(ecg: Ecg, options: Options) -> Separation:
    x = tensors.without_slow_waves(tensors.downsampled(ecg))
    x -= x.mean(axis=1, keepdims=True)
    axes = np.linalg.eigh(x @ x.T)[1][:, ::-1]
    discard = ventricular_count(axes.T @ x, tensors.quiet(ecg)) if options.discard is None else options.discard
    if discard >= len(x):
        raise InputError(f"discard must be less than the number of independent leads, {len(x)}, not {discard}")
    kept = axes[:, discard:]
    solver = tensors.gauss_newton("hankel", min(BLOCKS, kept.shape[1]), RANK, options)
    return tensors.decompose(ecg, kept @ kept.T @ x, tensors.hankel_spans(ecg, options), solver, options)


def ventricular_count(components: Floats, quiet: Mask) -> int:
    """K, which the paper chooses by eye: the fewest that leave at most `EXCESS` times the power found between beats.

    At least one component goes, and at least a third of them stay.
    """
    left = np.cumsum(components[::-1] ** 2, axis=0)[::-1]  # row K: what discarding K components leaves
    most = max(2 * len(components) // 3, 1)
    return next((k for k in range(1, most) if left[k].mean() <= EXCESS * left[k, quiet].mean()), most)
