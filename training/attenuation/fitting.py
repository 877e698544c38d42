"""Fitting the attenuation network to examples, with checkpoints."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from afsep.attenuation.network import SLOTS, Inputs, Weights, encode
from afsep.io.atomic import atomic_file
from afsep.training.attenuation.examples import Example
from afsep.training.attenuation.muon import Muon
from afsep.training.attenuation.torch_network import Network
from afsep.training.mixtures.draws import Rng

# An error below a floor counts for little. Without one, an exact zero would be worth so much that the network would
# answer zero wherever it is in doubt. The floor is a share of the input's scale, which counts up to `MOST_SCALE_MV`.
FLOOR_WITH_WAVES, FLOOR_WITHOUT, MOST_SCALE_MV = 0.25, 0.9, 0.04
FIRST_WEIGHT, LEAD_WEIGHT = 0.2, 0.4  # in the loss: of the first estimate, and of each lead taken by itself
GAIN_WEIGHT, MOST_LOG_GAIN = 0.1, 1.0  # in the loss; and beyond which an estimate is no longer worth scaling
WHOLE_SAMPLES, LONGEST_CUT = 550, 700  # an example is whole from the one; a batch takes at most the other of each
WARM_UP, DECAY = 100, 0.7  # the rate rises over so many steps, and falls to zero over this share of them
CHECKPOINT_STEPS = 500


@dataclass(frozen=True)
class Settings:
    steps: int = 22_000
    channels: int = 56
    batch_samples: int = 5600
    short_share: float = 0.2  # of the batches hold single beats and strips
    learning_rate: float = 2e-3
    weight_decay: float = 0.1
    seed: int = 0


def fit(
    examples: Sequence[Example], settings: Settings, checkpoint: Path, log: Callable[[int, float], None]
) -> Weights:
    """Go on from `checkpoint` if it exists. `log` is called with the step and the mean loss, at each checkpoint."""
    torch.manual_seed(settings.seed)
    network = Network(encode(examples[0].given)[0].shape[1], settings.channels)
    hidden = [weight for weight in network.stages.parameters() if weight.ndim == 2]
    others = [weight for weight in network.parameters() if not any(weight is matrix for matrix in hidden)]
    optimisers = [Muon(hidden, settings.weight_decay), torch.optim.AdamW(others, betas=(0.9, 0.99), weight_decay=0)]
    parts: list[torch.nn.Module | torch.optim.Optimizer] = [network, *optimisers]
    done, losses = 0, []
    if checkpoint.exists():
        done, states = torch.load(checkpoint, weights_only=True)
        for part, state in zip(parts, states, strict=True):
            part.load_state_dict(state)
    ordered = sorted(examples, key=lambda example: len(example.truth))
    n_short = sum(len(example.truth) < WHOLE_SAMPLES for example in ordered)
    for step in range(done + 1, settings.steps + 1):
        rng = np.random.default_rng([settings.seed, step])
        pool = ordered[:n_short] if rng.random() < settings.short_share else ordered[n_short:]
        features, signals, truth, scale, filled = _batch(rng, pool, settings.batch_samples)
        *estimates, log_gains = network(features, signals)
        first, final = (_loss(estimate, truth, scale, filled) for estimate in estimates)
        misjudged = _gain_loss(log_gains, scale * estimates[1].detach(), truth)
        network.zero_grad()
        (final + FIRST_WEIGHT * first + GAIN_WEIGHT * misjudged).backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0)
        for optimiser in optimisers:
            share = min(step / WARM_UP, 1, (1 - (step - 1) / settings.steps) / DECAY)
            optimiser.param_groups[0]["lr"] = settings.learning_rate * share
            optimiser.step()
        losses.append(final.item())
        if step % CHECKPOINT_STEPS == 0 or step == settings.steps:
            with atomic_file(checkpoint) as draft:
                torch.save((step, [part.state_dict() for part in parts]), draft)
            log(step, float(np.mean(losses[-CHECKPOINT_STEPS:])))
    return {name: weight.numpy() for name, weight in network.state_dict().items()}


def _loss(estimate: Tensor, truth: Tensor, scale: Tensor, filled: Tensor) -> Tensor:
    """The logarithm of each example's error, so that a decibel counts alike in all."""
    floor = scale.clamp(max=MOST_SCALE_MV) * torch.where(truth.any((1, 2), True), FLOOR_WITH_WAVES, FLOOR_WITHOUT)
    errors = (((scale * estimate - truth) / floor) ** 2).mean(1) + 1

    def over_leads(x: Tensor) -> Tensor:
        return (x * filled).sum(1) / filled.sum(1)

    return torch.lerp(over_leads(errors).log(), over_leads(errors.log()), LEAD_WEIGHT).mean()


def _gain_loss(log_gains: Tensor, estimate: Tensor, truth: Tensor) -> Tensor:
    """The absolute error of the logarithm, where there are waves: an amplitude is as often too high as too low."""
    wanted, got = (x.square().mean(1) for x in (truth, estimate))
    ratios = (0.5 * ((wanted + 1e-12) / (got + 1e-12)).log()).clamp(-MOST_LOG_GAIN, MOST_LOG_GAIN)
    return ((log_gains - ratios).abs() * (wanted > 0)).sum() / (wanted > 0).sum().clamp(min=1)


def _batch(rng: Rng, pool: Sequence[Example], n_samples: int) -> list[Tensor]:
    """Examples of like length from a pool in order of length, cut to the shortest, each with a new sign and gains."""
    first = int(rng.integers(len(pool)))
    length = min(len(pool[first].truth), LONGEST_CUT)
    last = len(pool) if length >= WHOLE_SAMPLES else min(first + len(pool) // 20 + 1, len(pool))
    while first and len(pool[first - 1].truth) >= length:
        first -= 1
    rows = []
    for number in rng.integers(first, last, n_samples // length):
        given, truth = pool[number].given, pool[number].truth
        start = rng.integers(len(truth) - length + 1) if length >= WHOLE_SAMPLES else 0
        cut = slice(start, start + length)
        gains = (rng.choice([-1, 1], p=[0.15, 0.85]) * rng.lognormal(rng.normal(0, 0.15), 0.15, SLOTS)).astype("f")
        features, signals, scale = encode(Inputs(given.parts[:, cut] * gains, given.marks[cut], given.setting))
        rows.append((features, signals.swapaxes(0, 1), truth[cut] * gains, [[scale]], given.setting[:SLOTS]))
    return [torch.from_numpy(np.array(column, np.float32)) for column in zip(*rows, strict=True)]
