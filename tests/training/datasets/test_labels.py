import numpy as np
import pytest

from afsep.constants import FS
from afsep.ecg.filters import band
from afsep.ecg.prepare import clean, prepare
from afsep.separation.base import Segment
from afsep.simulate import simulate
from afsep.training.datasets.labels import best_gains, exact_labels, reference_labels, sinus_labels

MIXTURE = simulate(1, noise_mv=0.003)
PARTS = (MIXTURE.atrial, MIXTURE.ventricular, MIXTURE.noise)


def unit(x):
    x = band(x, FS, 3, 25)
    return x / x.std()


def segment(*sources, start=0):
    return Segment(start, start + len(sources[0]), FS, np.array(sources), np.ones((8, len(sources))))


@pytest.mark.parametrize(("share", "label"), [(1, "atrial"), (0.75, "atrial"), (0.5, "mixed"), (0.2, "ventricular")])
def test_the_exact_share_is_that_of_the_atrial_power(share, label):
    source = np.sqrt(share) * unit(MIXTURE.atrial[6]) + np.sqrt(1 - share) * unit(MIXTURE.ventricular[9])
    labels, shares = exact_labels(segment(source, -1000 * source), *PARTS)
    assert labels == [label, label]
    assert shares == pytest.approx(share, abs=0.06)


def test_noise_is_noise_and_nothing_is_atrial_without_f_waves():
    assert exact_labels(segment(MIXTURE.noise[7]), *PARTS)[0] == ["noise"]
    assert exact_labels(segment(MIXTURE.atrial[6]), 0 * PARTS[0], *PARTS[1:])[1] == [0]


def test_a_short_source_is_rarely_atrial_by_chance():
    noises = band(np.random.default_rng(0).standard_normal((200, 5000)), FS, 2, 12)[:, 2000:2400]
    labels, _ = exact_labels(segment(MIXTURE.atrial[6, 2000:2400], *noises, start=2000), *PARTS)
    assert labels[0] == "atrial"
    assert labels.count("atrial") <= 3


def test_the_best_gain_and_its_stake_give_the_error_at_any_gain():
    rng = np.random.default_rng(0)
    sources, mixing, truth = rng.standard_normal((3, 500)), rng.standard_normal((8, 3)), rng.standard_normal((8, 500))
    best, stake = best_gains(Segment(0, 500, FS, sources, mixing), truth)
    whole = np.sum((mixing @ sources - truth) ** 2)
    for gain in (0, 0.4, best[1]):
        error = np.sum((mixing * [1, gain, 1] @ sources - truth) ** 2)
        assert error / whole == pytest.approx(1 + stake[1] * ((gain - best[1]) ** 2 - (1 - best[1]) ** 2))


def test_reference_and_sinus_labels():
    recording = MIXTURE.recording
    ecg = prepare(recording.signals, FS, recording.leads)
    stranger = np.random.default_rng(0).standard_normal(ecg.n_samples)
    sources = segment(*clean(np.array([MIXTURE.atrial[6], MIXTURE.ventricular[9], stranger]), FS)[0])
    assert reference_labels(ecg, sources)[0] == ["atrial", "ventricular", "noise"]
    assert sinus_labels(ecg, sources)[0] == ["noise", "ventricular", "noise"]
    assert reference_labels(ecg, segment(stranger[:100], start=ecg.beats[2] - 50))[0] == [""]
