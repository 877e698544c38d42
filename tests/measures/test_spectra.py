import numpy as np
import pytest

from afsep.measures.entropy import sample_entropy
from afsep.measures.indices import source_indices
from afsep.measures.spectra import dominant_frequency, interpolated_df, organisation, welch


def tone(hz, fs, seconds=8):
    return np.sin(2 * np.pi * hz * np.arange(round(seconds * fs)) / fs)


def noise(n):
    return np.random.default_rng(0).standard_normal(n)


def test_the_spectrum_integrates_to_the_variance():
    frequencies, power = welch(3 * noise(20_000), 250)
    assert power.sum() * frequencies[1] == pytest.approx(9, rel=0.03)


@pytest.mark.parametrize("fs", [100, 977])
def test_indices_of_a_tone_and_of_noise(fs):
    wave = tone(6, fs)
    tq = np.arange(len(wave)) % fs < fs / 2
    found = source_indices(np.array([-5 * wave, noise(len(wave))]), fs, np.array([-0.01, 0.0]), 0.05 * wave, tq)
    assert found["df"][0] == pytest.approx(6, abs=0.13)
    assert found["sc"][0] > 0.99
    assert found["sc"][1] < 0.4
    assert found["kurtosis"][0] > 10 * abs(found["kurtosis"][1])
    np.testing.assert_allclose(found["v1_power"], [0.05**2 / 2, 0], rtol=1e-3)
    np.testing.assert_allclose(found["nmse_tq"], [0, 1], atol=1e-9)


def test_organisation_counts_the_harmonics():
    harmonic, unrelated = (organisation(*welch(tone(5, 100) + tone(hz, 100), 100), np.array(5.0)) for hz in (10, 12.5))
    assert harmonic > 0.9
    assert unrelated == pytest.approx(harmonic / 2, abs=0.03)


def test_sample_entropy_of_gaussian_noise_has_its_closed_form():
    # Two independent samples lie within 0.2 standard deviations with probability erf(0.1).
    assert sample_entropy(noise(1500)) == pytest.approx(-np.log(0.11246), abs=0.08)
    assert sample_entropy(tone(6, 100)) < 0.4


def test_a_silence_does_not_pass_for_order():
    x = noise(800)
    assert sample_entropy(np.hstack([x, x[:200] / 50])) == pytest.approx(sample_entropy(x), abs=0.02)
    assert np.isnan(sample_entropy(np.zeros(500)))


def test_the_df_is_read_between_the_bins():
    rates = np.linspace(3.2, 11.8, 41)
    frequencies, power = welch(np.cos(2 * np.pi * np.outer(rates, np.arange(1000) / 100)), 100)
    assert abs(dominant_frequency(frequencies, power) - rates).max() > 0.1
    np.testing.assert_allclose(interpolated_df(frequencies, power), rates, atol=0.005)


def test_a_slope_at_the_edge_of_the_band_and_silence_are_not_interpolated():
    frequencies = np.arange(200) / 4.1
    power = np.array([1 / (1 + frequencies**2), 0 * frequencies, 1 + 0 * frequencies])
    np.testing.assert_array_equal(interpolated_df(frequencies, power), dominant_frequency(frequencies, power))


def test_sources_of_different_segments_get_together_the_indices_that_they_get_alone():
    rng = np.random.default_rng(0)
    sources, v1, weights = rng.normal(size=(3, 250)), rng.normal(size=(3, 250)), rng.normal(size=3)
    tq = np.array([np.arange(250) % 80 > 5, np.arange(250) % 70 < 45, np.zeros(250, bool)])  # runs at the rows' ends
    together = source_indices(sources, 100, weights, v1, tq)
    for row in range(3):
        alone = source_indices(sources[[row]], 100, weights[[row]], v1[row], tq[row])
        assert {name: values[row] for name, values in together.items()} == pytest.approx(
            {name: values[0] for name, values in alone.items()}
        )
    assert together["nmse_tq"][2] == 1
