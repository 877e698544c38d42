"""Each cancellation method against the kind of beat-to-beat change that it was made for."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from afsep.constants import FS
from afsep.ecg.prepare import Ecg, prepare
from afsep.errors import InputError
from afsep.separation import separate
from afsep.separation.base import Options
from afsep.separation.cancellation import stc, wabs
from afsep.separation.cancellation.templates import BLANKED, Beats
from afsep.simulate import simulate

METHODS = ("abs", "wabs", "stc", "asvc", "beat-pca")
T = np.arange(8000) / FS
F_WAVES = np.outer([0.02, 0.03, 0.05], np.sin(2 * np.pi * 6.3 * T))
TIMES = 0.5 + np.cumsum([0, *np.random.default_rng(0).uniform(0.7, 0.95, 17)])
MOMENTS = np.array([[1.0, -0.3, 0.2], [0.7, 0.5, 0.3], [-0.2, -1.1, -0.1]])  # leads × (R, S, T)
WOBBLE = np.random.default_rng(1).normal(size=(len(TIMES), 3))


def beat(time, moments=MOMENTS):
    return moments @ np.exp(-(((T - time - np.c_[[0, 0.022, 0.24]]) / np.c_[[0.009, 0.009, 0.035]]) ** 2) / 2)


def as_ecg(x, times=TIMES, shapes=None):
    limits = (times * FS).round().astype(int)[:, None] + [-22, 30, 175]
    shapes = np.zeros(len(times), int) if shapes is None else shapes
    return Ecg(x, ("I", "II", "V1")[-len(x) :], np.eye(len(x)), times * FS, shapes, limits, np.ones(len(T), bool))


def error(method, ventricles, times=TIMES, shapes=None, clean_up=False):
    """RMS error as a share of the f-waves' RMS."""
    atrial = F_WAVES[-len(ventricles) :]
    residual = separate(method, as_ecg(ventricles + atrial, times, shapes), Options(clean_up=clean_up)).residual
    return np.linalg.norm(residual - atrial) / np.linalg.norm(atrial)


@pytest.mark.parametrize("method", METHODS)
def test_equal_beats_vanish_though_they_overlap_fall_between_samples_and_ride_on_wander(method):
    times = 0.5 + np.cumsum([0, *np.random.default_rng(0).uniform(0.28, 0.5, 36)])
    x = sum(map(beat, times)) + 0.2 * np.sin(2 * np.pi * 0.2 * T)
    assert abs(separate(method, as_ecg(x, times), Options()).residual).max() < 0.003


@pytest.mark.parametrize("leads", [1, 3])
@pytest.mark.parametrize("method", METHODS)
def test_f_waves_come_back_from_under_equal_beats(method, leads):
    assert error(method, sum(map(beat, TIMES))[-leads:]) < 0.35


@pytest.mark.parametrize("method", ["stc", "asvc", "beat-pca"])
def test_a_change_of_size_is_followed(method):
    x = sum(beat(time) * (1 + 0.25 * gain) for time, gain in zip(TIMES, WOBBLE[:, 0], strict=True))
    assert error(method, x) < 0.4 < 0.7 < error("abs", x)


def test_stc_follows_a_turning_axis_where_a_gain_cannot():
    turns = Rotation.from_rotvec(0.2 * WOBBLE).as_matrix()
    x = sum(beat(time, turn @ MOMENTS) for time, turn in zip(TIMES, turns, strict=True))
    assert error("stc", x) < 0.35 < 0.5 < error("asvc", x)


@pytest.mark.parametrize("method", ["wabs", "beat-pca"])
def test_a_change_of_qrs_shape_is_followed(method):
    x = sum(beat(time, MOMENTS * [1 + r, 1 + s, 1]) for time, (r, s, _) in zip(TIMES, 0.4 * WOBBLE, strict=True))
    assert error(method, x) < 0.55 * error("abs", x)


def test_stc_recovers_shift_gains_and_rotation():
    window = slice(200, 450)
    y = Rotation.from_rotvec([0.1, -0.05, 0.08]).as_matrix() @ np.diag([1.1, 0.9, 1.2]) @ beat(0.5015)[:, window]
    np.testing.assert_allclose(stc.align(y[None], beat(0.5)[:, window])[0], y, atol=0.005)


def test_af_reduction_carries_steady_f_waves_through_the_qt_intervals():
    ecg = as_ecg(F_WAVES)
    inside = ~ecg.tq & (TIMES[0] + 0.5 < T) & (TIMES[-1] - 0.3 > T)
    filled = stc.tq_fibrillation(F_WAVES, ecg.tq_intervals)
    assert np.linalg.norm((filled - F_WAVES)[:, inside]) < 0.1 * np.linalg.norm(F_WAVES[:, inside])


def test_wabs_has_the_published_weights():
    cuts = np.random.default_rng(0).normal(size=(6, 1, 1)) * np.ones(40)
    atrial = 0.3 * cuts[:, 0, 0].var(ddof=1)
    ventricular = cuts[:, 0, 0].var(ddof=1) - atrial
    weights = (atrial / 6 + ventricular * np.eye(6)) / (atrial + ventricular)  # thesis equation 3.9
    found = wabs.templates(Beats(cuts, cuts.mean(0), slice(0, 40), None, None), np.array([atrial]))
    np.testing.assert_allclose(found[:, 0], weights @ cuts[:, 0])


@pytest.mark.parametrize("method", METHODS)
def test_ectopic_beats_get_their_own_template_and_a_lone_one_is_reported(method):
    shapes = np.zeros(len(TIMES), int)
    shapes[[2, 7, 11, 14]], shapes[9] = 1, 2
    kinds = [MOMENTS, -2 * MOMENTS[::-1], 2 * MOMENTS.T]
    x = sum(beat(time, kinds[shape]) for time, shape in zip(TIMES, shapes, strict=True))
    assert error(method, x, shapes=shapes) < 0.5
    assert separate(method, as_ecg(x, shapes=shapes), Options()).notes == (BLANKED,)


def test_the_t_wave_of_a_beat_before_the_record_is_cancelled():
    x = sum(map(beat, [-0.1, *TIMES]))
    assert abs(separate("abs", as_ecg(x), Options()).residual).max() < 0.02


def test_beats_that_all_differ_are_refused():
    with pytest.raises(InputError, match="no two beats"):
        separate("abs", as_ecg(F_WAVES, shapes=np.arange(len(TIMES))), Options())


@pytest.mark.parametrize("method", METHODS)
def test_a_simulated_patient(method):
    mixture = simulate(1, atrial_mv=0.06)
    ecg = prepare(mixture.recording.signals, mixture.fs, mixture.recording.leads)
    assert np.corrcoef(separate(method, ecg, Options()).residual[ecg.reference], mixture.atrial[6])[0, 1] > 0.75


@pytest.mark.parametrize("method", METHODS)
def test_the_clean_up_removes_noise_outside_the_band_and_keeps_the_f_waves(method):
    noisy = sum(beat(time) for time in TIMES) + 0.03 * np.sin(2 * np.pi * np.c_[[1.5, 43, 1.7]] * T)
    assert error(method, noisy, clean_up=True) < 0.6 * error(method, noisy) < 0.6  # an answer of zero has error 1
