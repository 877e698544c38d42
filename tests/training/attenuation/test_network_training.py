from dataclasses import replace

import numpy as np
import pytest
import torch
from safetensors.numpy import save_file

from afsep.attenuation.network import encode, forward, read_network, shipped_network
from afsep.training.attenuation import fitting
from afsep.training.attenuation.examples import Material, draw_examples
from afsep.training.attenuation.recipe import train_network
from afsep.training.attenuation.torch_network import Network
from afsep.training.shipped import cards

SMALL = fitting.Settings(steps=60, channels=8, batch_samples=2100, learning_rate=0.01)


@pytest.fixture(scope="module")
def examples(donors):
    return draw_examples(Material(donors, {}), 8, [0])


def test_numpy_runs_the_network_that_torch_trains(examples):
    weights = shipped_network().weights
    network = Network(*weights["encoder.weight"].shape[::-1]).eval()
    network.load_state_dict({name: torch.from_numpy(weight) for name, weight in weights.items()})
    for example in examples[:4]:
        features, signals, _ = encode(example.given)
        _, *wanted = network(torch.from_numpy(features)[None], torch.from_numpy(signals.swapaxes(0, 1))[None])
        for got, want in zip(forward(weights, features, signals), wanted, strict=True):
            np.testing.assert_allclose(got, want[0].detach(), atol=2e-3)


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
    out = train_network(Material(donors, {}), donors, tmp_path, replace(SMALL, steps=2), mixtures=4)
    (run, files), about = last_run(), read_network(out).about
    assert train_network(Material(donors, {}), donors, tmp_path, replace(SMALL, steps=2), mixtures=4) == out
    assert last_run()[0].info.run_id == run.info.run_id
    assert out.name in files
    assert {"loss", "sinus beats - one beat/after"} <= set(run.data.metrics)
    assert read_network(out).weights["encoder.weight"].shape[0] == SMALL.channels
    left = about["scores"]["no atrial activity - whole"]["after"]
    assert f"{left:.1f}" in cards.network_card(about, []).split("RMS in V1")[1]


def test_the_weights_of_format_1_open_and_read_none_of_the_newer_inputs(examples, tmp_path):
    rng, channels = np.random.default_rng(0), 8
    old = {name: w.numpy() for name, w in Network(54, channels).state_dict().items() if not name.startswith("gain")}
    for head, outputs in (("first", 24), ("final", 40)):
        old[f"{head}.weight"], old[f"{head}.bias"] = rng.normal(0, 0.1, (outputs, channels)), np.zeros(outputs)
    old["final.weight"][:], old["final.bias"][:8] = 0, 1  # it passes `cleaned` on
    save_file(old, tmp_path / "old.safetensors", {"afsep": '{"version": 1}'})
    features, signals, _ = encode(examples[0].given)
    estimate, log_gains = forward(read_network(tmp_path / "old.safetensors").weights, features, signals)
    np.testing.assert_allclose(estimate, signals[0], atol=1e-6)
    assert not log_gains.any()
