"""The data of a decomposition, as every solver sees them."""

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from afsep.arrays import Floats
from afsep.btd.checks import checked_segments, checked_tensors
from afsep.btd.result import Decomposition
from afsep.btd.structures import Structure, Unstructured
from afsep.errors import InputError


class Problem:
    """Segments (K, samples) laid end to end in `data`, each with its structure, scaled to a tensor of unit norm."""

    def __init__(
        self, segments: Sequence[Floats], structures: Sequence[Structure], weights: Floats | None = None
    ) -> None:
        edges = np.cumsum([0, *(structure.size for structure in structures)])
        self.structures, self.spans = structures, [slice(*pair) for pair in pairwise(edges)]
        self.noise_norm = float(np.mean([structure.noise_norm for structure in structures]))
        self.weights = np.ones(edges[-1]) if weights is None else weights
        data = np.where(self.weights > 0, np.hstack(segments), 0.0)
        if not np.isfinite(data).all():
            raise InputError("the input holds NaN or infinite values; fill them in, or give `cagl` weights of 0 there")
        peak = np.abs(data).max() or 1.0  # divided out first, so that squares neither overflow nor vanish
        norm = np.sqrt(max(np.vdot(self.metric(data / peak), data / peak), 0.0))
        self.empty = bool(norm == 0)
        self.scale = float(peak * (norm or 1.0))
        self.data = data / self.scale
        self.trusted: Floats = self.data * self.weights  # the data as the start sees them; `gaps.fill` improves on this

    @classmethod
    def of_tensors(cls, tensors: Sequence[ArrayLike]) -> "Problem":
        arrays = checked_tensors(tensors)
        return cls([array.reshape(len(array), -1) for array in arrays], [Unstructured(*a.shape[1:]) for a in arrays])

    @classmethod
    def of_signals(cls, segments: Sequence[ArrayLike], structure: Callable[[int], Structure]) -> "Problem":
        arrays = checked_segments(segments)
        by_size = {size: structure(size) for size in {array.shape[1] for array in arrays}}
        return cls(arrays, [by_size[array.shape[1]] for array in arrays])

    def metric(self, signals: Floats) -> Floats:
        """G s, where s' G t is the weighted inner product of the matrices of s and t."""
        return self.unweighted_metric(signals) * self.weights

    def unweighted_metric(self, signals: Floats) -> Floats:
        parts = [structure.metric(signals[..., span]) for structure, span in self.parts()]
        return np.concatenate(parts, axis=-1)

    def parts(self) -> list[tuple[Structure, slice]]:
        return list(zip(self.structures, self.spans, strict=True))

    def segments(self) -> list["Problem"]:
        """Each segment as a problem of its own, still at the scale of the whole."""
        alone = []
        for structure, span in self.parts():
            part = Problem([self.data[:, span]], [structure], self.weights[span])
            part.data, part.trusted, part.scale = self.data[:, span], self.trusted[:, span], self.scale
            alone.append(part)
        return alone

    def nothing(self) -> Decomposition:
        """No blocks: the answer for a tensor of zeros."""
        return self.result(self.data[:0], self.data[:, :0], [[] for _ in self.spans], [], True)

    def result(
        self,
        sources: Floats,
        mixing: Floats,
        factors: list[list[tuple[Floats, Floats]]],
        costs: Sequence[float],
        converged: bool,
        gamma: float = 0.0,
    ) -> Decomposition:
        """Blocks in the input's units, with the order, sign and scale that the model leaves open fixed."""
        gains = np.linalg.norm(mixing, axis=0) * np.sign(mixing[np.abs(mixing).argmax(0), np.arange(len(sources))])
        order = np.argsort(-np.linalg.norm(sources, axis=1) * np.abs(gains), kind="stable")
        return Decomposition(
            sources=(sources * gains[:, None] * self.scale)[order],
            mixing=(mixing / np.where(gains == 0, 1, gains))[:, order],
            ranks=tuple(max(segment[r][0].shape[1] for segment in factors) for r in order),
            cost=float(costs[-1]) if len(costs) else 0.0,
            n_iter=len(costs),
            converged=converged,
            gamma=gamma,
            costs=np.array(costs),
            factors=[[(part[r][0] * gains[r] * self.scale, part[r][1]) for r in order] for part in factors],
        )
