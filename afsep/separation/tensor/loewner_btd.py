"""BTD of the leads' Löwner matrices, in which the ventricles have low rank; they are subtracted (thesis 7.2, 8.4)."""

from typing import Any

import numpy as np

from afsep import btd as solvers
from afsep.constants import FS, RATE
from afsep.ecg.filters import resample
from afsep.ecg.prepare import Ecg
from afsep.ecg.segments import join
from afsep.separation.base import Options, Separation
from afsep.separation.tensor import tensors

SEGMENT_SECONDS = 1.5  # thesis 7.2.2, as are the next two
BLOCKS, FIXED_RANK = 3, 6
# The thesis picks γ by eye. Here the f-waves play the part of the noise. Being slow, they weigh in a Löwner matrix
# like white noise of about half their amplitude.
NOISE_SHARE = 0.5


def loewner_btd(ecg: Ecg, options: Options, coupled: bool = False) -> Separation:
    solver = tensors.gauss_newton("loewner", min(BLOCKS, len(ecg.leads)), FIXED_RANK, options)
    return _subtract(ecg, solver, options, coupled)


def coupled_loewner_btd(ecg: Ecg, options: Options) -> Separation:
    return loewner_btd(ecg, options, coupled=True)


def lcagl(ecg: Ecg, options: Options) -> Separation:
    settings: dict[str, Any] = tensors.group_lasso(options) | {"noise": _noise(ecg, options)}
    return _subtract(ecg, lambda parts: solvers.lcagl(parts[0], **settings), options)


def coupled_lcagl(ecg: Ecg, options: Options) -> Separation:
    settings: dict[str, Any] = tensors.group_lasso(options) | {"noise": _noise(ecg, options)}
    return _subtract(ecg, lambda parts: solvers.coupled_lcagl(parts, **settings), options, coupled=True)


def _noise(ecg: Ecg, options: Options) -> float | None:
    if options.gamma or options.published:
        return None
    between_beats = tensors.without_slow_waves(tensors.downsampled(ecg))[:, tensors.quiet(ecg)]
    return NOISE_SHARE * float(np.sqrt(np.mean(between_beats**2)))


def _subtract(ecg: Ecg, solver: tensors.Solver, options: Options, coupled: bool = False) -> Separation:
    x = tensors.downsampled(ecg)
    spans = tensors.even_spans(ecg, options.segment or SEGMENT_SECONDS)
    ventricles, parts = tensors.decompose(ecg, x, spans, solver, options, coupled), []
    for (start, stop), segment in zip(spans, ventricles.segments, strict=True):
        rest = x[:, start:stop] - segment.mixing @ segment.sources
        parts.append((start, rest - rest.mean(axis=1, keepdims=True)))
    # A Löwner matrix holds slopes, so the fit leaves a slow error.
    residual = tensors.in_band(join(parts, x.shape[1]), options)
    return Separation(residual=resample(residual, RATE, FS, ecg.n_samples), notes=ventricles.notes)
