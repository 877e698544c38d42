"""Muon (Jordan et al., 2024): momentum whose singular values are all brought near one.

torch has it too, but only in bfloat16, which on most CPUs takes longer than the rest of a training step.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
import torch

from afsep.arrays import Floats

MOMENTUM = 0.95
QUINTIC, ITERATIONS = (3.4445, -4.775, 2.0315), 5  # of their Newton-Schulz iteration
ADAM_RMS = 0.2  # a step gets the usual size of Adam's, so that both can share a learning rate (Liu et al., 2025)


class Muon(torch.optim.Optimizer):
    def __init__(self, matrices: Iterable[torch.Tensor], weight_decay: float) -> None:
        super().__init__(matrices, {"lr": 0.0, "weight_decay": weight_decay})

    @torch.no_grad()
    def step(self, closure: Any = None) -> Any:
        for group in self.param_groups:
            for matrix in group["params"]:
                momentum = self.state[matrix].setdefault("momentum", torch.zeros_like(matrix))
                momentum.lerp_(matrix.grad, 1 - MOMENTUM)
                direction = torch.from_numpy(_orthogonalised(matrix.grad.lerp(momentum, MOMENTUM).numpy()))
                matrix *= 1 - group["lr"] * group["weight_decay"]
                matrix -= group["lr"] * ADAM_RMS * max(matrix.shape) ** 0.5 * direction


def _orthogonalised(x: Floats) -> Floats:
    if x.shape[0] > x.shape[1]:
        return _orthogonalised(x.T).T
    a, b, c = QUINTIC
    x = x / (np.linalg.norm(x) + np.float32(1e-7))
    for _ in range(ITERATIONS):
        gram = x @ x.T
        x = a * x + (b * gram + c * gram @ gram) @ x
    return x
