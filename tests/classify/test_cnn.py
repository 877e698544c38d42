import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import torch
from scipy.special import expit
from sklearn.base import clone
from sklearn.metrics import roc_auc_score

from afsep import InputError
from afsep.classify.cnn import torch_network
from afsep.classify.cnn.estimator import Cnn
from afsep.classify.cnn.network import Layer, forward, lengths, multiply_adds, score_signals
from afsep.classify.cnn.windows import draw_epoch, oversample, slice_windows, standardised
from afsep.classify.explanation import explain
from afsep.classify.finetuning import FineTuned
from afsep.classify.modelfile import load_model, save_model

SMALL = {"layers": [(6, 5, 1, 2, 2), (8, 5, 1, 4, 3)], "hidden": 16, "window_stride": 24, "epochs": 6, "batch": 32}


def waves(count, seed, fs=100.0, seconds=2.0):
    """A quarter are atrial: a tone of 4-8 Hz. The others are a spike a second. Both carry weaker tones."""
    rng, t = np.random.default_rng(seed), np.arange(round(seconds * fs)) / fs
    atrial, signals = np.arange(count) % 4 == 0, []
    for tone in atrial:
        clutter = 0.05 * np.sin(2 * np.pi * (rng.uniform(1, 20, (8, 1)) * t + rng.random((8, 1)))).sum(0)
        spikes = 3 * np.exp(-((((t + rng.random()) % 1 - 0.5) / 0.03) ** 2))
        signals.append(clutter + (np.sin(2 * np.pi * rng.uniform(4, 8) * t) if tone else spikes))
    return pd.DataFrame({"signal": signals, "fs": fs}), atrial


@pytest.fixture(scope="module")
def fitted():
    return Cnn(**SMALL).fit(*waves(120, 0))


def test_the_published_sizes_give_table_5_5():
    layers = [Layer(*layer)._replace(stride=3) for layer in Cnn().layers]
    assert lengths(472, layers) == [157, 156, 50, 14]
    assert torch_network.Network(472, layers, Cnn().hidden).hidden.weight.shape == (762, 29 * 14)
    assert (Cnn().window, Cnn().window_stride) == (round(472 / 9.77), round(99 / 9.77))


@pytest.mark.parametrize(
    "layers", [Cnn().layers, [(3, 2, 2, 1, 1)], [(4, 3, 1, 3, 2), (5, 4, 2, 2, 1), (7, 4, 3, 2, 2)]]
)
def test_numpy_equals_torch(layers):
    from torch.utils.flop_counter import FlopCounterMode

    layers, rng = [Layer(*layer) for layer in layers], np.random.default_rng(0)
    windows = slice_windows(list(rng.normal(1, 2, (8, 100))), 48, 10)
    beside = rng.normal(size=(8, 3)).astype(np.float32)
    with torch_network.seeded(0):
        network = torch_network.Network(48, layers, 20, 3)
        steps = {"epochs": 2, "batch": 16, "learning_rate": 0.01, "epoch_windows": None, "seed": 0}
        torch_network.descend(network, windows, np.arange(8) < 3, beside, **steps)
    x, own = windows.take(slice(None)), beside[windows.owners]
    with FlopCounterMode(display=False) as counter:
        expected = network(torch.from_numpy(x), torch.from_numpy(own)).detach().numpy()
    assert expected.std() > 1e-3
    np.testing.assert_allclose(forward(network.arrays(), layers, x, own), expected, atol=2e-5)
    whitening = layers[0].channels * layers[0].kernel ** 2  # once a batch, and only in torch
    assert counter.get_total_flops() == 2 * (len(x) * (multiply_adds(48, layers, 20) + 3 * 20) + whitening)


def test_it_learns_and_its_probabilities_are_calibrated(fitted):
    sources, atrial = waves(80, 1)
    p = fitted.predict_proba(sources)[:, 1]
    assert roc_auc_score(atrial, p) > 0.99
    assert p[atrial].mean() > 0.75 > 0.25 > p[~atrial].mean()


def test_a_score_is_the_mean_over_windows_and_signs(fitted):
    sources, model = waves(3, 1, seconds=0.96)[0], fitted.model_
    for x, score in zip(standardised(sources, 100), model.scores(sources), strict=True):
        windows = np.array([sign * x[at : at + 48] for at in (0, 24, 48) for sign in (1, -1)])
        each = expit(forward(model.arrays, [Layer(*layer) for layer in SMALL["layers"]], windows, np.zeros((6, 0))))
        assert expit(score) == pytest.approx(each.mean(), abs=1e-6)


@pytest.mark.parametrize("fs", [100.0, 977.0])
def test_sign_scale_and_offset_do_not_matter(fitted, fs):
    sources = waves(12, 1, fs)[0]
    expected = fitted.predict_proba(sources)
    np.testing.assert_array_equal(fitted.predict_proba(sources.assign(signal=-sources["signal"])), expected)
    for gain in (1e-200, -3e-4, 7.0, 1e200):
        moved = sources.assign(signal=(sources["signal"] + 5) * gain)
        np.testing.assert_allclose(fitted.predict_proba(moved), expected, atol=1e-6)


def test_a_sized_network_tells_faint_tones_from_large_ones_and_does_without_sizes():
    def table(count, seed):
        sources, tone = waves(count, seed)
        large = np.arange(count) % 8 < 4
        return sources.assign(amplitude=np.where(large, 3.0, -1.0), segment_amplitude=1.0), tone, large

    (sources, tone, large), cnn = table(240, 0), Cnn(**SMALL, sized=True, learning_rate=0.01)
    model = cnn.fit(sources, tone & large, groups=np.arange(240) // 8).model_
    sources, tone, large = table(80, 1)
    p = model.probabilities(sources)
    assert p[tone & large].min() > 0.5 > p[tone & ~large].max()
    assert "against: the source's size" in str(explain(model, sources[4:5], p[4:5] >= 0.5)[0])
    bare = model.probabilities(sources[["signal", "fs"]])
    assert roc_auc_score(tone, bare) > 0.99
    np.testing.assert_array_equal(bare, model.probabilities(sources.assign(amplitude=np.nan)))
    turned = FineTuned(model).fit(sources, tone, groups=np.arange(80) // 8).model_.probabilities(sources)
    assert turned[tone & ~large].mean() > p[tone & ~large].mean() + 0.2


def test_rate_and_company_do_not_matter(fitted):
    mixed = pd.concat([waves(12, 1, fs)[0] for fs in (100.0, 250.0, 977.5)] + [waves(4, 2, seconds=10)[0]])
    p = fitted.predict_proba(mixed)[:36, 1].reshape(3, 12)
    np.testing.assert_allclose(p[0], fitted.predict_proba(mixed[:12])[:, 1], atol=1e-6)
    assert np.ptp(p, axis=0).max() < 0.03


def test_a_short_source_is_judged_as_its_mirrored_self(fitted):
    short = waves(8, 1, seconds=0.3)[0]
    mirrored = [np.r_[x[9:0:-1], x, x[-2:-11:-1]] for x in standardised(short, 100)]
    expected = score_signals(fitted.model_, mirrored, np.zeros((8, 0)))
    np.testing.assert_allclose(fitted.model_.scores(short), expected, atol=1e-6)


def test_flat_and_tiny_sources_get_a_probability(fitted):
    odd = pd.DataFrame({"signal": [np.zeros(200), np.full(200, 0.1), np.ones(1), np.arange(3.0)], "fs": 500.0})
    p = fitted.predict_proba(odd)[:, 1]
    assert np.isfinite(p).all()
    assert p[0] == p[1] < 0.5


def test_sources_shorter_than_the_window_are_learnt_from_too():
    model = Cnn(**SMALL | {"window": 150, "epochs": 30}).fit(*waves(120, 0, seconds=1.0))  # one window a source
    sources, atrial = waves(40, 1, seconds=1.0)
    assert roc_auc_score(atrial, model.predict_proba(sources)[:, 1]) > 0.99


def test_windows_cover_each_source_and_never_span_two():
    windows = slice_windows([np.arange(25.0), 100 + np.arange(10.0), 200 + np.arange(6.0)], 10, 6)
    x = windows.take(slice(None))
    assert windows.owners.tolist() == [0, 0, 0, 0, 1, 2]
    np.testing.assert_array_equal(x[:5], np.add.outer([0, 5, 10, 15, 100], np.arange(10)))
    np.testing.assert_array_equal(x[5] - 200, [2, 1, 0, 1, 2, 3, 4, 5, 4, 3])


def test_oversampling_balances_and_drops_nothing():
    atrial = np.arange(50) < 7
    order = oversample(atrial, np.random.default_rng(0))
    assert set(order) == set(range(50))
    assert atrial[order].sum() == (~atrial[order]).sum() == 43


def test_an_epoch_takes_as_much_of_a_short_source_as_of_a_long_one():
    windows = slice_windows([np.zeros(10), np.zeros(100), np.zeros(30)], 10, 10)
    drawn = draw_epoch(windows, np.array([True, True, False]), 400, np.random.default_rng(0))
    assert np.bincount(windows.owners[drawn]).tolist() == [100, 100, 200]
    assert set(drawn) == set(range(14))


def test_the_patients_who_calibrate_are_not_oversampled_or_trained_on(monkeypatch):
    (sources, atrial), seen = waves(40, 0), []
    monkeypatch.setattr(torch_network, "descend", lambda network, windows, labels, beside, **_: seen.append(windows))
    Cnn(**SMALL).fit(sources, atrial, groups=np.arange(40) // 8)
    starts = seen[0].samples.reshape(-1, 200)[:, 0]
    trained = np.isin([np.float32(x[0]) for x in standardised(sources, 100)], starts).reshape(5, 8)
    assert len(starts) == 32
    assert sorted(trained.sum(1)) == [0, 8, 8, 8, 8]


def test_the_seed_decides_and_torch_is_left_as_it_was():
    data, cnn, before = waves(24, 0), Cnn(**SMALL | {"epochs": 1}), torch.get_rng_state()
    first, again, other = (clone(cnn).set_params(seed=seed).fit(*data).predict_proba(data[0]) for seed in (1, 1, 2))
    np.testing.assert_array_equal(first, again)
    assert not np.allclose(first, other)
    assert torch.equal(before, torch.get_rng_state())


def test_a_saved_model_runs_without_torch(fitted, tmp_path):
    save_model(fitted.model_, tmp_path / "cnn.safetensors")
    sources = waves(8, 1)[0]
    expected = fitted.predict_proba(sources)[:, 1]
    np.testing.assert_array_equal(load_model(tmp_path / "cnn.safetensors").probabilities(sources), expected)
    code = """
import sys, afsep, afsep.simulate
result = afsep.extract(afsep.simulate.simulate(0).recording, method="pca", selector="cnn.safetensors")
assert len({source.probability for source in result.sources}) > 1 and "torch" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"window": 12, "window_stride": 4}, "leave nothing"),
        ({"window_stride": 49}, "must not exceed"),
        ({"layers": [(4, 3)]}, "layers must hold"),
        ({"layers": [(4, 3, 0, 1, 1)]}, "whole number"),
        ({"epochs": 1.5}, "epochs must be"),
        ({"learning_rate": 0}, "positive"),
        ({"learning_rate": 1e30}, "diverged"),
    ],
)
def test_bad_settings_are_refused(change, message):
    with pytest.raises(InputError, match=message):
        Cnn(**SMALL | change).fit(*waves(20, 0))


def test_bad_sources_are_refused(fitted):
    with pytest.raises(InputError, match=r"source b7 .* NaN"):
        fitted.predict(pd.DataFrame({"source": ["b7"], "signal": [np.full(99, np.nan)], "fs": 100.0}))
    with pytest.raises(InputError, match="'signal' and 'fs'"):
        fitted.predict(pd.DataFrame({"sc": [0.5]}))
