"""BoTorch's choice of the next network to try."""

import warnings

import numpy as np
import torch
from botorch.acquisition.logei import qLogNoisyExpectedImprovement
from botorch.models import SingleTaskGP
from botorch.optim import optimize_acqf_discrete
from botorch.optim.fit import fit_gpytorch_mll_scipy
from botorch.sampling import SobolQMCNormalSampler
from gpytorch.mlls import ExactMarginalLogLikelihood

from afsep.arrays import Floats
from afsep.classify.cnn.torch_network import seeded
from afsep.training.search.search_space import Space

ANYWHERE, NEARBY, LEADERS = 300, 1200, 5  # candidates drawn at random, and around so many of the best trials


def propose(space: Space, points: Floats, aucs: Floats, rng: np.random.Generator) -> Floats:
    """The candidate with the highest noisy expected improvement, under a Gaussian process of the trials so far.

    Whether a network can be built is not a linear constraint, so the acquisition is maximised over a pool of
    networks that can. A failed trial (NaN) counts as the worst, which steers the search away from it.
    """
    # On this scale 0.95 and 0.975 lie as far apart as 0.5 and 0.75, so that poor trials do not drown the good ones.
    values = -np.log(1.001 - np.nan_to_num(aucs, nan=float(np.nanmin(aucs))))
    pool = np.vstack([space.draw(ANYWHERE, rng), space.near(points[np.argsort(-values)[:LEADERS]], NEARBY, rng)])
    pool = pool[~(pool[:, None] == points).all(2).any(1)]
    tried, choices = torch.from_numpy(space.unit(points)), torch.from_numpy(space.unit(pool))
    with seeded(int(rng.integers(2**31))), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of added jitter and of the iteration limit: nothing a user can act on
        process = SingleTaskGP(tried, torch.from_numpy(values)[:, None])
        fit_gpytorch_mll_scipy(ExactMarginalLogLikelihood(process.likelihood, process), options={"maxiter": 60})
        acquisition = qLogNoisyExpectedImprovement(process.eval(), tried, SobolQMCNormalSampler(torch.Size([128])))
        best, _ = optimize_acqf_discrete(acquisition, 1, choices, max_batch_size=256)
    return pool[int((choices == best).all(1).nonzero()[0])]
