"""The network of afsep/attenuation/network.py in torch, on batches, with the same names for its weights."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn import functional

from afsep.attenuation.network import (
    DILATIONS,
    FILTER_LAGS,
    FILTER_LOADING,
    FILTER_RIDGE,
    LEAST_POWER,
    SLOTS,
)


class Gated(nn.Module):
    """A convolution over three samples, to which the mean over the whole piece is added before the gate."""

    def __init__(self, channels: int, dilation: int) -> None:
        super().__init__()
        self.dilation = dilation
        self.local, self.overall = nn.Linear(3 * channels, 2 * channels), nn.Linear(channels, 2 * channels)

    def forward(self, h: Tensor) -> Tensor:
        # As an image one row high with its channels last, which is the layout that the CPU kernels are fast in.
        kernel = self.local.weight.view(-1, 1, 3, h.shape[2]).permute(0, 3, 1, 2)
        image, reach = h[:, None].permute(0, 3, 1, 2), (0, self.dilation)
        local = functional.conv2d(image, kernel, padding=reach, dilation=(1, self.dilation)).permute(0, 2, 3, 1)[:, 0]
        overall = self.overall(h.mean(1, keepdim=True))
        return h + functional.glu(local + (overall + self.local.bias))


class Network(nn.Module):
    def __init__(self, features: int, channels: int) -> None:
        super().__init__()
        self.encoder, self.feedback = nn.Linear(features, channels), nn.Linear(2 * SLOTS, channels)
        self.stages = nn.ModuleList(nn.Sequential(*(Gated(channels, d) for d in stage)) for stage in DILATIONS)
        self.first, self.final = nn.Linear(channels, 5 * SLOTS), nn.Linear(channels, 7 * SLOTS)
        self.gain = nn.Sequential(nn.Linear(2 * channels + 5 * SLOTS, 96), nn.ReLU(), nn.Linear(96, SLOTS))
        # Untrained, it passes half of `cleaned` on.
        for head, passed, gain in ((self.first, 0, 0.5), (self.final, 4, 1.0)):
            nn.init.zeros_(head.weight)
            nn.init.zeros_(head.bias)
            head.bias.data.view(-1, SLOTS)[passed] = gain

    def forward(self, features: Tensor, signals: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """The first estimate, the final one, and the log gains. `signals` is (batch, samples, 4, SLOTS)."""
        h = _fast(self.stages[0], self.encoder(features))
        first = _estimate(self.first(h), signals)
        design = _delayed(signals[:, :, 1], FILTER_LAGS)
        gram = design.mT @ design
        gram = gram + torch.diag_embed(FILTER_RIDGE * design.shape[1] + FILTER_LOADING * gram.diagonal(0, 1, 2))
        filtered = design @ torch.linalg.solve(gram, design.mT @ first)
        h = _fast(self.stages[1], h + self.feedback(torch.asinh(torch.cat([first, filtered], 2))))
        final = _estimate(self.final(h), torch.cat([signals, first[:, :, None], filtered[:, :, None]], 2))

        with torch.no_grad():  # the gains follow the estimate, and must not bend it
            cleaned, narrow = signals[:, :, 0], signals[:, :, 1]
            sizes = (
                _variance(torch.cat([final, cleaned, narrow, narrow - final, first - filtered], 2)) + LEAST_POWER
            ).log()
            summary = torch.cat([h.mean(1), _variance(h).sqrt(), sizes / 2], 1)
        return first, final, self.gain(summary)


def _variance(x: Tensor) -> Tensor:
    """Over the samples. `Tensor.var` takes several times as long on that axis."""
    return (x - x.mean(1, keepdim=True)).square().mean(1)


def _fast(stage: nn.Module, h: Tensor) -> Tensor:
    """In training, bfloat16 saves a third of the time on a CPU that has it."""
    if not (stage.training and torch.cpu.get_capabilities().get("avx512_bf16")):
        return stage(h)
    with torch.autocast("cpu"):
        return stage(h.bfloat16()).float()


def _estimate(head: Tensor, parts: Tensor) -> Tensor:
    head = head.unflatten(2, (-1, SLOTS))
    return (head[:, :, :-1] * parts).sum(2) + head[:, :, -1]


def _delayed(x: Tensor, lags: Sequence[int]) -> Tensor:
    padded = functional.pad(x, (0, 0, lags[-1], lags[-1]))
    return torch.cat([padded[:, lags[-1] + lag :][:, : x.shape[1]] for lag in lags], 2)
