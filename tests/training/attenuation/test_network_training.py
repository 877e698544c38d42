from dataclasses import replace

import numpy as np
import pytest
import torch

from afsep.separation.attenuation.network import encode, forward, read_weights, shipped_weights
from afsep.training import cards
from afsep.training.attenuation import fitting
from afsep.training.attenuation.examples import draw_examples
from afsep.training.attenuation.recipe import train_network
from afsep.training.attenuation.torch_network import Network

SMALL = fitting.Settings(steps=60, channels=8, batch_samples=2100, learning_rate=0.01)


@pytest.fixture(scope="module")
def examples(donors):
    return draw_examples(donors, {}, 6, [0])


def test_numpy_runs_the_network_that_torch_trains(examples):
    weights = shipped_weights()
    network = Network(*weights["encoder.weight"].shape[::-1]).eval()
    network.load_state_dict({name: torch.from_numpy(weight) for name, weight in weights.items()})
    for example in examples[:4]:
        features, signals, _ = encode(example.given)
        _, wanted = network(torch.from_numpy(features)[None], torch.from_numpy(signals.swapaxes(0, 1))[None])
        np.testing.assert_allclose(forward(weights, features, signals), wanted[0].detach(), atol=2e-3)


def test_the_loss_falls_and_a_stopped_fit_goes_on_to_the_same_weights(examples, tmp_path, monkeypatch):
    monkeypatch.setattr(fitting, "CHECKPOINT_STEPS", 30)
    monkeypatch.setattr(fitting, "WARM_UP", 1)
    losses = {}
    whole = fitting.fit(examples, SMALL, tmp_path / "whole.pt", losses.__setitem__)
    assert losses[60] < losses[30]

    def stop(step, loss):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fitting.fit(examples, SMALL, tmp_path / "stopped.pt", stop)
    later = {}
    resumed = fitting.fit(examples, SMALL, tmp_path / "stopped.pt", later.__setitem__)
    assert list(later) == [60]
    for name, weight in whole.items():
        np.testing.assert_array_equal(resumed[name], weight)


def test_the_recipe_is_tracked_and_its_card_tells_what_is_left_without_f_waves(donors, last_run, tmp_path):
    out = tmp_path / "attenuation.safetensors"
    about = train_network(donors, donors, {}, out, tmp_path, replace(SMALL, steps=2), mixtures=4)
    run, files = last_run()
    assert out.name in files
    assert {"loss", "sinus beats - one beat/after"} <= set(run.data.metrics)
    assert read_weights(str(out))[0]["encoder.weight"].shape[0] == SMALL.channels
    left = about["scores"]["no atrial activity - whole"]["after"]
    assert f"{left:.1f}" in cards.network_card(about, []).split("RMS in V1")[1]
