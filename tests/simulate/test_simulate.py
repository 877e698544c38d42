import numpy as np
import pytest

from afsep.measures.spectra import dominant_frequency, welch
from afsep.simulate import simulate


def test_the_parts_add_up_and_obey_the_limb_leads_laws():
    mixture = simulate(0, ectopic=0.3)
    x = mixture.recording.signals
    np.testing.assert_allclose(x, mixture.atrial + mixture.ventricular + mixture.noise)
    np.testing.assert_allclose(x[0] + x[2], x[1], atol=1e-12)
    np.testing.assert_allclose(x[3:6].sum(0), 0, atol=1e-12)
    assert 0 < mixture.ectopic.sum() < len(mixture.beats)


def test_what_is_asked_for_is_what_is_made():
    mixture = simulate(1, seconds=30, fs=250, rate_bpm=90, df_hz=7, atrial_mv=0.08)
    assert mixture.atrial.shape == (12, 7500)
    assert len(mixture.beats) == pytest.approx(45, abs=5)
    assert mixture.atrial[6].std() == pytest.approx(0.08)
    assert dominant_frequency(*welch(mixture.atrial[6], 250)) == pytest.approx(7, abs=0.5)


def test_only_af_is_irregular_and_sinus_rhythm_has_no_f_waves():
    af, sinus = simulate(2), simulate(2, rhythm="sinus")
    spreads = [np.diff(mixture.beats).std() / np.diff(mixture.beats).mean() for mixture in (af, sinus)]
    assert spreads[0] > 0.1 > spreads[1]
    assert not sinus.atrial.any()


def test_the_seed_decides():
    np.testing.assert_array_equal(simulate(3).recording.signals, simulate(3).recording.signals)
    assert not np.allclose(simulate(3).atrial, simulate(4).atrial)
