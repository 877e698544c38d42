import numpy as np
import pytest
from scipy import ndimage, signal

from afsep.ecg.filters import band, bridge, clean_band, remove_mains, remove_spikes, resample, smooth
from afsep.ecg.prepare import prepare
from afsep.ecg.segments import find_peaks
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


@pytest.mark.parametrize("fs", [100, 128, 200])
@pytest.mark.parametrize("delays", [[0.22, 0.05], [0.3], [0.16]])
def test_spikes_at_a_low_rate_are_no_beats(fs, delays):
    mixture = simulate(2, fs=3200, seconds=10, rhythm="sinus", rate_bpm=70)
    x = mixture.recording.signals[[1, 6]]
    assert remove_spikes(resample(x, 3200, fs), fs)[1] == 0
    at = (mixture.beats[:, None] - np.round(3200 * np.array(delays)).astype(int)).ravel()
    x[:, at[at > 320]] += [[40], [-25]]
    ecg = prepare(resample(x, 3200, fs), fs, ["II", "V1"])
    np.testing.assert_allclose(ecg.beats / 500, mixture.beats / 3200, atol=0.06)
    assert any("check the heart rate" in note for note in ecg.notes)


def test_a_notch_in_a_small_qrs_is_no_spike():
    mixture = simulate(0, seconds=6)
    x = mixture.recording.signals.copy()
    x[2] *= 0.1
    for beat in mixture.beats:
        x[2, beat - 2 : beat + 3] += [0.1, 0.25, 0.35, 0.25, 0.1]
    repaired, count = remove_spikes(x, 500)
    assert count == 0
    np.testing.assert_array_equal(repaired, x)


@pytest.mark.parametrize("n", [2, 40, 3000])
@pytest.mark.parametrize(("order", "padtype"), [(1, "even"), (2, "odd"), (3, "even"), (4, "odd")])
def test_the_band_pass_is_scipys(n, order, padtype):
    x = 3 + np.random.default_rng(0).standard_normal((3, n))
    sections = signal.butter(order, [2, 30], "band", fs=360, output="sos")
    expected = signal.sosfiltfilt(sections, x, padtype=padtype, padlen=min(720, n - 1))
    np.testing.assert_allclose(band(x, 360, 2, 30, order, padtype), expected, atol=1e-9)


def test_the_clean_band_is_scipys():
    x = expected = np.random.default_rng(0).standard_normal((2, 3000))
    for order, edge, kind, padtype in ((6, 52, "low", "odd"), (2, 0.1, "high", "even")):
        sections = signal.cheby2(order, 30, edge, kind, fs=500, output="sos")
        expected = signal.sosfiltfilt(sections, expected, padtype=padtype, padlen=1000)
    np.testing.assert_allclose(clean_band(x, 500), expected, atol=1e-9)


@pytest.mark.parametrize("n", [3, 1001])
@pytest.mark.parametrize(("up", "down"), [(1, 5), (5, 1), (25, 18), (125, 256)])
def test_resampling_is_scipys(n, up, down):
    x = np.random.default_rng(0).standard_normal((2, n))
    x -= x.mean(1, keepdims=True)
    taps = signal.firwin(28 * max(up, down) + 1, 1 / max(up, down), window=("kaiser", 7.0))
    expected = signal.resample_poly(x, up, down, axis=1, window=taps, padtype="edge")
    np.testing.assert_allclose(resample(x, 20 * down, 20 * up), expected, atol=1e-10)


@pytest.mark.parametrize("n", [5, 500])
def test_smoothing_is_scipys(n):
    x = np.random.default_rng(0).standard_normal((2, n))
    np.testing.assert_allclose(smooth(x, 12.5), ndimage.gaussian_filter1d(x, 12.5, truncate=3), atol=1e-12)


@pytest.mark.parametrize("distance", [1, 7, 100])
def test_peak_finding_is_scipys(distance):
    rng = np.random.default_rng(0)
    x = np.repeat(rng.standard_normal(1000), rng.integers(1, 4, 1000))  # with flat tops
    np.testing.assert_array_equal(find_peaks(x, 0.3, distance), signal.find_peaks(x, 0.3, distance=distance)[0])


def test_filters_take_any_layout_and_leave_their_input():
    x = np.random.default_rng(0).integers(-99, 99, (600, 2, 3)).T[:, :, ::2]
    x.flags.writeable = False
    for run in (lambda y: band(y, 500, 2, 30), lambda y: resample(y, 500, 100)):
        np.testing.assert_allclose(run(x)[2, 1], run(x[2, 1].astype(float)), atol=1e-10)
