"""The CNN in torch, which only training needs."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from math import ceil, inf

import numpy as np
import torch
from torch import nn

from afsep.arrays import Arrays, Floats, Mask
from afsep.classify.cnn.network import Layer, lengths
from afsep.classify.cnn.windows import Windows, draw_epoch

DROPOUT = 26 / 256  # the thesis gives no rate
UNSIZED = 0.15  # the share of the windows that are shown without further inputs, so that the network can do without
NORM_FLOOR = 1e-5  # added to a batch's variance
WHITENING_WINDOWS, WHITENING_FLOOR = 2000, 1e-3  # the floor is a share of the variance


class Network(nn.Module):
    """Table 5.5's sequence of layers, from (windows, samples) to log-odds.

    The table has no activation between its linear layers, which would make them one; we put a ReLU there. One
    output with a sigmoid stands for its two with a softmax, which is the same function. We normalise the batch after
    each pooling instead of at the input: training is quicker, and `arrays` folds it into the convolutions.
    The hidden layer may take further inputs `beside` theirs.
    """

    def __init__(self, window: int, layers: Sequence[Layer], hidden: int, beside: int = 0) -> None:
        super().__init__()
        self.layers = layers
        inputs = [1, *(layer.channels for layer in layers)]
        # Images of height 1 with the channels last: torch's 1-D convolution and pooling are slower on a CPU.
        self.convolutions = nn.ModuleList(
            nn.Conv2d(inputs[n], layer.channels, (1, layer.kernel), (1, layer.stride), bias=False)
            for n, layer in enumerate(layers)
        )
        self.norms = nn.ModuleList(nn.BatchNorm2d(layer.channels, NORM_FLOOR) for layer in layers)
        for norm in self.norms:
            norm.get_parameter("weight").requires_grad_(False)  # a negative gain would not commute with the pooling
        self.whitening = torch.eye(layers[0].kernel)
        self.hidden = nn.Linear(lengths(window, layers)[-1] * inputs[-1] + beside, hidden)
        self.output = nn.Linear(hidden, 1)
        for module in (*self.convolutions, self.hidden):
            nn.init.kaiming_normal_(module.get_parameter("weight"), nonlinearity="relu")

    def whiten(self, windows: torch.Tensor) -> None:
        """Learn the first kernels in a basis in which such windows are white.

        Most of a source's power lies at 3 to 9 Hz, and the descent would be slow to find what the other bands tell.
        """
        patches = windows.unfold(1, self.layers[0].kernel, self.layers[0].kernel).flatten(0, 1).double()
        powers, axes = torch.linalg.eigh(patches.T @ patches / len(patches))
        self.whitening = (axes * (powers.clamp(min=0) + WHITENING_FLOOR).rsqrt() @ axes.T).float()

    def _kernels(self, n: int) -> torch.Tensor:
        weight = self.convolutions[n].get_parameter("weight")
        return weight if n else weight @ self.whitening

    def forward(self, windows: torch.Tensor, beside: torch.Tensor) -> torch.Tensor:
        # On one channel, a matrix product is twice as quick as a convolution.
        patches = windows.unfold(1, self.layers[0].kernel, self.layers[0].stride).contiguous()
        x = (patches @ self._kernels(0).flatten(1).T)[:, None].permute(0, 3, 1, 2)
        for n, (layer, convolution, norm) in enumerate(zip(self.layers, self.convolutions, self.norms, strict=True)):
            x = convolution(x).contiguous(memory_format=torch.channels_last) if n else x
            x = norm(nn.functional.max_pool2d(x, (1, layer.pool), (1, layer.pool_stride))).relu()
        x = self.hidden(torch.hstack([self._drop(x.permute(0, 2, 3, 1).flatten(1)), beside])).relu()
        return self.output(self._drop(x))[:, 0]

    def _drop(self, x: torch.Tensor) -> torch.Tensor:
        """Dropout with eight lots from each random number. With one, drawing them takes longer than the layer."""
        if not self.training:
            return x
        lots = torch.empty(ceil(x.numel() / 8), dtype=torch.int64).random_(-(2**63), None).view(torch.uint8)
        return x * ((lots[: x.numel()].view(x.shape) >= 256 * DROPOUT) / (1 - DROPOUT))

    def arrays(self) -> Arrays:
        """The weights as `network.forward` takes them, with the normalisations folded into the convolutions."""
        state = {name: tensor.numpy() for name, tensor in self.state_dict().items()}
        arrays = {name: state[name] for name in state if name.startswith(("hidden", "output"))}
        for n, layer in enumerate(self.layers):
            gain = 1 / np.sqrt(state[f"norms.{n}.running_var"] + NORM_FLOOR)
            weight = self._kernels(n).detach().numpy().transpose(0, 2, 3, 1).reshape(layer.channels, -1)
            arrays[f"conv{n}.weight"] = gain[:, None] * weight
            arrays[f"conv{n}.bias"] = state[f"norms.{n}.bias"] - gain * state[f"norms.{n}.running_mean"]
        return arrays


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    """One thread, so that rounding does not depend on the machine's cores; the caller's generator is left alone."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(seed)
            yield
    finally:
        torch.set_num_threads(threads)


def descend(
    network: Network,
    windows: Windows,
    atrial: Mask,
    beside: Floats,
    *,
    epochs: int,
    batch: int,
    learning_rate: float,
    epoch_windows: int | None,
    seed: int,
) -> list[float]:
    """Adam on the cross-entropy of windows, each with its source's label and a random sign. Returns each epoch's loss.

    Unlike the thesis's, the rate falls to zero over the last third of the steps: trials then differ by their
    settings, and less by where their last step happened to land.
    """
    rng, labels = np.random.default_rng(seed), atrial[windows.owners]
    count = max(min(2 * max(labels.sum(), (~labels).sum()), epoch_windows or inf), 2)
    network.whiten(torch.from_numpy(windows.take(draw_epoch(windows, atrial, WHITENING_WINDOWS, rng))))
    adam = torch.optim.Adam(network.parameters(), learning_rate, fused=True)
    losses = [0.0] * epochs
    for epoch in range(epochs):
        order = draw_epoch(windows, atrial, int(count), rng)
        steps = max(min(ceil(len(order) / batch), len(order) // 2), 1)  # one window alone cannot be normalised
        for step, which in enumerate(np.array_split(order, steps)):
            adam.param_groups[0]["lr"] = learning_rate * min(1, 3 * (1 - (epoch + step / steps) / epochs))
            x = windows.take(which) * rng.choice(np.array([-1, 1], np.float32), (len(which), 1))
            own = beside[windows.owners[which]] * (rng.random((len(which), 1)) >= UNSIZED)
            odds = network(torch.from_numpy(x), torch.from_numpy(own))
            loss = nn.functional.binary_cross_entropy_with_logits(odds, torch.from_numpy(labels[which]).float())
            adam.zero_grad()
            loss.backward()
            adam.step()
            losses[epoch] += loss.item() / steps
    network.eval()
    return losses
