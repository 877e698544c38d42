"""BoTorch's choice of the next networks to try."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from botorch.acquisition.analytic import LogExpectedImprovement
from botorch.models import SingleTaskGP
from botorch.optim.fit import fit_gpytorch_mll_scipy
from gpytorch.mlls import ExactMarginalLogLikelihood

from afsep.arrays import Floats
from afsep.classify.cnn.torch_network import seeded
from afsep.training.search import space
from afsep.training.search.state import Trial, ranking

ANYWHERE, NEARBY, LEADERS = 100, 700, 5  # candidates drawn at random, and around so many of the best trials
FIT_STEPS = 20  # of the process's marginal likelihood


def propose(past: Sequence[Trial], count: int, epochs: int, rng: np.random.Generator) -> Floats:
    """The `count` candidates with the highest expected improvement after so many `epochs`.

    One Gaussian process takes every stage of every trial, with the length of training as a further input. A failed
    trial counts as the worst, which steers the search away from it. Whether a network can be built is not a linear
    constraint, so the acquisition is maximised over a pool of networks that can. Trials are noisy, so the value to
    improve on is the best that the process expects of any of them. Within a batch, each choice is taken to turn out
    as expected, which sends the next elsewhere.
    """
    worst = min((auc, length) for trial in past for length, auc in trial.aucs.items())
    seen = [(trial.point, *stage) for trial in past for stage in trial.aucs.items() or [worst[::-1]]]
    points, lengths, aucs = map(np.array, zip(*seen, strict=True))
    # On this scale 0.95 and 0.975 lie as far apart as 0.5 and 0.75, so that poor trials do not drown the good ones.
    values = -np.log(1.001 - aucs)
    leaders = np.array([trial.point for trial in ranking(past)[:LEADERS]])
    pool = np.vstack([space.draw(ANYWHERE + count, rng), space.near(leaders, NEARBY, rng)])
    pool = np.unique(pool[~(pool[:, None] == points).all(2).any(1)], axis=0)

    def inputs(points: Floats, lengths: Floats | int = epochs) -> torch.Tensor:
        fidelity = np.broadcast_to(np.log1p(lengths) / np.log1p(epochs), len(points))
        return torch.from_numpy(np.column_stack([space.unit(points), space.traits(points), fidelity]))

    with seeded(int(rng.integers(2**31))), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of added jitter and of the iteration limit: nothing a user can act on
        process: Any = SingleTaskGP(inputs(points, lengths), torch.from_numpy(values)[:, None])
        fit_gpytorch_mll_scipy(ExactMarginalLogLikelihood(process.likelihood, process), options={"maxiter": FIT_STEPS})
        choices, tried, chosen = inputs(pool), inputs(points), list[int]()
        with torch.no_grad():
            for _ in range(count):
                if chosen:
                    last = choices[chosen[-1:]]
                    process = process.condition_on_observations(last, process.posterior(last).mean)
                    tried = torch.cat([tried, last])
                gains = LogExpectedImprovement(process, process.posterior(tried).mean.max())(choices[:, None])
                gains[chosen] = -torch.inf
                chosen.append(int(gains.argmax()))
    return pool[chosen]
