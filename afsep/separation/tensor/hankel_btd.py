"""BTD of the leads' Hankel matrices, in which f-waves have low rank (thesis 4.6, 7.3 and 8.2)."""

from dataclasses import replace

import numpy as np

from afsep import btd as solvers
from afsep.arrays import Floats
from afsep.ecg.prepare import Ecg
from afsep.separation.base import Options, Separation
from afsep.separation.tensor import tensors

PUBLISHED_BLOCKS, FIXED_RANK = 3, 17  # thesis 7.3.2
MOST_BLOCKS = 8  # the independent leads of a standard ECG
TOL = 0.1  # a closer fit separates worse: it turns every block towards the QRS


def btd(ecg: Ecg, options: Options, coupled: bool = False) -> Separation:
    blocks = min(len(ecg.leads), PUBLISHED_BLOCKS if options.published else MOST_BLOCKS)
    return _separate(ecg, tensors.gauss_newton("hankel", blocks, FIXED_RANK, options, TOL), options, coupled)


def coupled_btd(ecg: Ecg, options: Options) -> Separation:
    return btd(ecg, options, coupled=True)


def agl(ecg: Ecg, options: Options) -> Separation:
    def solver(parts: list[Floats]) -> solvers.Decomposition:
        tensor = solvers.hankel(parts[0])
        fit = solvers.agl(tensor, **tensors.group_lasso(options))
        sources = [solvers.unhankel(block.reshape(tensor.shape[1:])) for block in fit.sources]
        return replace(fit, sources=np.reshape(sources, (len(sources), parts[0].shape[1])))

    return _separate(ecg, solver, options)


def cagl(ecg: Ecg, options: Options) -> Separation:
    return _separate(ecg, lambda parts: solvers.cagl(parts[0], **tensors.group_lasso(options)), options)


def coupled_cagl(ecg: Ecg, options: Options) -> Separation:
    return _separate(ecg, lambda parts: solvers.coupled_cagl(parts, **tensors.group_lasso(options)), options, True)


def _separate(ecg: Ecg, solver: tensors.Solver, options: Options, coupled: bool = False) -> Separation:
    x = tensors.in_band(tensors.downsampled(ecg), options)
    return tensors.decompose(ecg, x, tensors.hankel_spans(ecg, options), solver, options, coupled)
