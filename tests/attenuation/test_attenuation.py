import numpy as np
import pytest
from scipy import linalg

from afsep.attenuation import attenuate, posterior
from afsep.attenuation.artefacts import electrode_patterns, remove_artefacts
from afsep.attenuation.beat_model import P_RATIO, beat_model, p_wave_ratios
from afsep.attenuation.waveforms import synthesise
from afsep.constants import FS, RATE
from afsep.ecg.filters import band, resample
from afsep.ecg.prepare import prepare
from afsep.leads import INDEPENDENT_LEADS, STANDARD_LEADS
from afsep.simulate import simulate
from afsep.simulate.mixture import from_electrodes

ROWS = [STANDARD_LEADS.index(lead) for lead in INDEPENDENT_LEADS]


def prepared(mixture):
    return prepare(mixture.recording.signals, FS, STANDARD_LEADS)


def slow(x):
    return band(resample(x, FS, RATE), RATE, 2.5, 28)


def error_db(got, want):
    return 10 * np.log10(np.sum((got - want) ** 2) / np.sum(want**2))


@pytest.mark.parametrize("extra", [{}, {"ectopic": 0.2}, {"rate_bpm": 150}])
def test_the_f_waves_are_recovered_under_the_qrs_too(extra):
    mixture = simulate(2, noise_mv=0.001, **extra)
    ecg = prepared(mixture)
    got, want, qrs = ecg.expansion[ROWS] @ attenuate(ecg).estimate, slow(mixture.atrial[ROWS]), ecg.qrs[::5]
    assert error_db(slow(mixture.recording.signals[ROWS]), want) > 10
    assert error_db(got, want) < -6
    assert error_db(got[:, qrs], want[:, qrs]) < -3


def test_p_waves_go_with_their_beats():
    sinus, af = (prepared(simulate(1, rhythm=rhythm, noise_mv=0.002)) for rhythm in ("sinus", "af"))
    ratios = [p_wave_ratios(resample(ecg.signals, FS, RATE), ecg.limits[:, 0] / 5).mean() for ecg in (sinus, af)]
    assert ratios[0] > P_RATIO > ratios[1]
    assert attenuate(sinus).estimate.std() < 0.004


def test_conjugate_gradients_reach_the_dense_solution(monkeypatch):
    monkeypatch.setattr(posterior, "ITERATIONS", 3000)
    ecg = prepare(simulate(3, seconds=3).recording.signals[[1, 6]], FS, ["II", "V1"])
    x, families = beat_model(ecg, resample(ecg.signals, FS, RATE))
    x = np.pad(x, ((0, 0), (0, 20)))
    precision = np.linalg.inv(posterior.cross_spectrum(np.random.default_rng(0).normal(0, 0.03, x.shape)))
    rest = posterior.fit(x, families, precision)

    # The same model as one Gaussian over all samples and leads: E[s | x] = C_s (C_s + Φ Λ Φ')⁻¹ x.
    lags = np.fft.irfft(np.linalg.inv(precision), axis=0)
    steady = lags[np.subtract.outer(np.arange(320), np.arange(320))].transpose(0, 2, 1, 3).reshape(640, 640)
    units = [(f, unit.reshape(f.coefficients.shape)) for f in families for unit in np.eye(f.coefficients.size)]
    design = np.transpose([synthesise([family], [unit], 320).T.ravel() for family, unit in units])
    prior = linalg.block_diag(*(family.prior for family in families for _ in family.coefficients))
    expected = steady @ np.linalg.solve(steady + design @ prior @ design.T, x.T.ravel())
    np.testing.assert_allclose(rest.T.ravel(), expected, atol=1e-4)


def test_electrode_patterns_follow_the_leads_definitions():
    np.testing.assert_allclose(electrode_patterns(INDEPENDENT_LEADS), from_electrodes(np.eye(9)))
    np.testing.assert_array_equal(electrode_patterns(["ECG1", "ECG2"]), np.eye(2))


@pytest.mark.parametrize("electrode", [0, 3, 7])
def test_a_knock_on_one_electrode_is_removed_and_the_f_waves_stay(electrode):
    mixture = simulate(4, noise_mv=0.003)
    calm = slow((mixture.atrial + mixture.noise)[ROWS])
    potentials = np.zeros((9, calm.shape[1]))
    potentials[electrode, 400:430] = 0.5 * np.sin(np.arange(30) / 30 * 2 * np.pi)
    knock = from_electrodes(potentials)
    assert error_db(remove_artefacts(calm, INDEPENDENT_LEADS), calm) < -12
    assert np.sum((remove_artefacts(calm + knock, INDEPENDENT_LEADS) - calm) ** 2) < 0.1 * np.sum(knock**2)
