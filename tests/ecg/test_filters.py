import numpy as np
import pytest

from afsep.ecg.filters import band, bridge, clean_band, remove_mains, remove_spikes, resample
from afsep.simulate import simulate


def tone(hz, fs=500, seconds=20):
    return np.sin(2 * np.pi * hz * np.arange(round(seconds * fs)) / fs + 1)[None]


def middle(x):
    return x[:, x.shape[1] // 3 : -x.shape[1] // 3]


@pytest.mark.parametrize("hz", [3, 6, 12, 25])
def test_the_clean_band_passes_f_waves_unchanged_and_undelayed(hz):
    np.testing.assert_allclose(middle(clean_band(tone(hz), 500)), middle(tone(hz)), atol=0.01)


@pytest.mark.parametrize("hz", [0.1, 52, 120])
def test_the_clean_band_stops_wander_and_high_frequencies(hz):
    assert abs(middle(clean_band(tone(hz), 500))).max() < 0.02


def test_a_band_may_reach_past_the_nyquist_frequency():
    np.testing.assert_allclose(middle(band(tone(10, 50), 50, 2, 45)), middle(tone(10, 50)), atol=0.01)


@pytest.mark.parametrize("hz", [50, 60, 49.9])
def test_hum_goes_up_to_the_ends(hz):
    left = remove_mains(tone(6) + tone(hz), 500) - tone(6)
    assert abs(middle(left)).max() < 0.01
    assert abs(left).max() < 0.15


@pytest.mark.parametrize("fs", [100, 128, 977, 977.5, 2000])
def test_resampling_keeps_time_and_level(fs):
    np.testing.assert_allclose(
        resample(5 + tone(7, fs), fs, 500, 10_000)[:, 200:-200], 5 + tone(7)[:, 200:-200], atol=1e-3
    )


def test_a_bridge_is_straight_and_leaves_the_rest():
    x = np.array([[0.0, 2, np.nan, np.nan, 8, 1]])
    np.testing.assert_array_equal(bridge(x, np.isnan(x[0])), [[0, 2, 4, 6, 8, 1]])


@pytest.mark.parametrize("fs", [250, 500, 2000])
def test_spikes_are_counted_and_bridged(fs):
    mixture = simulate(0, fs=fs, seconds=6)
    x, at = mixture.recording.signals, mixture.beats[1:] - round(0.08 * fs)
    paced = x.copy()
    paced[:, at] += np.linspace(-3, 3, 12)[:, None]
    repaired, count = remove_spikes(paced, fs)
    assert count == len(at)
    assert abs(repaired - x).max() < 0.06


def test_a_notch_in_a_small_qrs_is_no_spike():
    mixture = simulate(0, seconds=6)
    x = mixture.recording.signals.copy()
    x[2] *= 0.1
    for beat in mixture.beats:
        x[2, beat - 2 : beat + 3] += [0.1, 0.25, 0.35, 0.25, 0.1]
    repaired, count = remove_spikes(x, 500)
    assert count == 0
    np.testing.assert_array_equal(repaired, x)
