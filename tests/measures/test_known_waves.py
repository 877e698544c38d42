"""Each measure on waves whose value is known."""

import numpy as np
import pandas as pd
import pytest

from afsep.measures.names import LEAD_MEASURES, OVERALL_MEASURES
from afsep.measures.timeline import over_time
from afsep.pipeline.headline import headline_lead
from afsep.pipeline.measuring import measure
from afsep.pipeline.trend import by_minute

FS = 500
AMPLITUDES = ["amplitude_mv", "amplitude_low_mv", "amplitude_high_mv", "peak_to_peak_mv"]


def wave(hz, *magnitudes, seconds=10, wander=0.0):
    """A fundamental and its harmonics, in mV, whose rate swings by `wander` Hz."""
    t = np.arange(seconds * FS) / FS
    phase = 2 * np.pi * np.cumsum(hz + wander * np.sin(2 * np.pi * 0.1 * t)) / FS
    return sum(size * np.sin(k * phase + k) for k, size in enumerate(magnitudes, 1))


def noise(seed, seconds=10):
    return 0.05 * np.random.default_rng(seed).standard_normal(seconds * FS)


def measured(*rows, leads=None, **given):
    n = len(rows[0])
    whole, beats, edges = np.array([[0, n]]), np.arange(0, n, FS), np.append(np.arange(0, n, 10 * FS), n)
    times = {"episodes": whole, "analysable": whole, "beats": beats, "tq_intervals": beats[:, None] + [200, 450]}
    limits = np.column_stack([edges[:-1], edges[1:]])
    return measure(np.array(rows), FS, leads or list("abcdefgh"[: len(rows)]), limits=limits, **times | given)


def test_a_sine_has_its_rate_cycle_and_heights():
    found = measured(wave(6.3, 0.05))
    assert (tuple(found.table), tuple(found.overall)) == (LEAD_MEASURES, OVERALL_MEASURES)
    expected = {"df_hz": 6.3, "cycle_length_ms": 158.7, "amplitude_mv": 0.03536, "peak_to_peak_mv": 0.1}
    assert found.table.loc["a", list(expected)].to_dict() == pytest.approx(expected, rel=0.015)


def test_peak_to_peak_is_of_one_cycle_between_the_beats():
    x, under_beats = wave(6.3, 0.05), np.arange(10 * FS) % FS < 150
    assert measured(np.where(under_beats, 2 * x, x)).table["peak_to_peak_mv"]["a"] == pytest.approx(0.1, rel=0.02)
    rough = x + noise(0) / 2
    short, long = (
        measured(rough, tq_intervals=np.arange(0, 10 * FS, FS)[:, None] + [0, length]).table["peak_to_peak_mv"]["a"]
        for length in (120, 480)
    )
    assert short == pytest.approx(long, rel=0.05)
    assert measured(x, tq_intervals=np.array([[0, 50], [500, 550]])).table["peak_to_peak_mv"].isna().all()


@pytest.mark.parametrize("wander", [0, 0.4])
@pytest.mark.parametrize("decay", [0.5, 1.1, 2.0])
def test_harmonic_decay_is_the_exponent_however_the_rate_wanders(decay, wander):
    x = wave(5.7, *(0.05 * np.exp(-decay * np.arange(4))), wander=wander)
    assert measured(x).table["harmonic_decay"]["a"] == pytest.approx(decay, abs=0.06)


def test_spectral_entropy_is_one_for_noise_and_rises_by_log_two_with_a_second_line():
    one = wave(5, 0.05, seconds=60)
    entropy = measured(one, one + wave(8.5, 0.05, seconds=60), noise(0, 60)).table["spectral_entropy"]
    assert entropy["b"] - entropy["a"] == pytest.approx(np.log(2) / np.log(22.5 * 4.1), abs=0.003)
    assert entropy["c"] == pytest.approx(1, abs=0.01)


def test_the_main_wave_is_what_lies_near_the_df():
    sine = np.sin(2 * np.pi * 6.3 * np.arange(2560) / 256)
    apart = abs(sine[:, None] - sine) > 0.25 * sine.std()
    two = ~(apart[:-2, :-2] | apart[1:-1, 1:-1])
    by_definition = np.log((two.sum() - len(two)) / ((two & ~apart[2:, 2:]).sum() - len(two)))
    x = wave(6.3, 0.05)
    table = measured(x, x + wave(17.1, 0.04), x + wave(7.1, 0.04)).table
    np.testing.assert_allclose(table["main_wave_entropy"][:2], by_definition, atol=0.02)
    assert table["main_wave_entropy"]["c"] > by_definition + 0.1
    assert table["sample_entropy"]["b"] > 2 * table["sample_entropy"]["a"]


@pytest.mark.parametrize(("hz", "magnitudes"), [(4.8, (1, 2)), (5.9, (1, 1.3, 1)), (3.6, (1, 1, 2))])
def test_the_df_is_the_fundamental_of_a_spiky_wave(hz, magnitudes):
    x = 0.02 * wave(hz, *magnitudes) + noise(0) / 10
    found = measured(x)
    np.testing.assert_allclose(found.table.loc["a", ["df_low_hz", "df_hz", "df_high_hz"]], hz, atol=0.5)
    np.testing.assert_allclose(found.of_episodes("a")["df_hz"], hz, atol=0.05)
    np.testing.assert_allclose(over_time(x, FS, 1, found.spectrum("a").to_numpy())["df_hz"], hz, atol=0.05)


def test_another_lead_can_show_the_fundamental_but_a_peak_out_of_tune_is_none():
    np.testing.assert_allclose(measured(wave(4.8, 0, 0.05), wave(4.8, 0.03)).table["df_hz"], 4.8, atol=0.02)
    assert measured(wave(8, 0.05) + wave(3.7, 0.04)).table["df_hz"]["a"] == pytest.approx(8, abs=0.02)


def test_among_like_peaks_the_df_is_the_central_one_whichever_is_highest():
    for sizes in 0.05 + 0.004 * np.eye(3):
        x = sum(wave(hz, size) for hz, size in zip((5.1, 6.6, 8.1), sizes, strict=True))
        assert measured(x).table["df_hz"]["a"] == pytest.approx(6.6, abs=0.05)


def test_other_leads_settle_a_tie_but_do_not_outvote_a_clear_peak():
    table = measured(wave(7.5, 0.5), wave(5.5, 0.022) + wave(7.5, 0.02), wave(5.5, 0.03) + wave(7.5, 0.01)).table
    np.testing.assert_allclose(table["df_hz"], [7.5, 7.5, 5.5], atol=0.05)


def test_a_rival_peak_widens_the_interval_and_time_narrows_it():
    changing = np.append(wave(5, 0.05, seconds=5), wave(7.5, 0.055, seconds=5))
    low, high = measured(wave(7.5, 0.05), changing).table[["df_low_hz", "df_high_hz"]].to_numpy().T
    assert 7.2 < low[0] < 7.5 < high[0] < 7.8
    assert low[1] < 5 < 7.5 < high[1]
    short, long = (measured(wave(6, 0.02, seconds=s, wander=1) + 2 * noise(1, s)).table.loc["a"] for s in (10, 200))
    for low, high in (("df_low_hz", "df_high_hz"), ("amplitude_low_mv", "amplitude_high_mv")):
        assert long[high] - long[low] < short[high] - short[low]
    assert measured(wave(6, 0.05, seconds=2)).table[["df_low_hz", "amplitude_high_mv"]].isna().all(axis=None)


def test_gaps_bias_nothing_and_an_empty_lead_has_only_its_amplitude():
    x = wave(7, 0.1)
    table = measured(x, np.where(abs(np.arange(len(x)) - 1750) < 750, np.nan, x), np.nan * x, x / 100).table
    np.testing.assert_allclose(table["amplitude_mv"][:2], 0.1 / np.sqrt(2), rtol=0.01)
    np.testing.assert_allclose(table["df_hz"][:2], 7, atol=0.05)
    assert table.loc["c"].isna().all()
    assert list(table.loc["d"].dropna().index) == AMPLITUDES[:3]
    timeline = over_time(np.append(x, x / 100), FS, 1, np.zeros(206))
    assert timeline.query("time_s < 12")["df_hz"].notna().all()
    assert timeline.query("time_s > 12")["df_hz"].isna().tolist() == [True] * 6


def test_a_gain_multiplies_the_amplitudes_and_widens_their_interval_and_nothing_else():
    rows = wave(6, 0.2, 0.1), wave(7, 0.2)
    plain, gained = measured(*rows), measured(*rows, gains=np.array([1.5, 1]))
    wanted = plain.table[AMPLITUDES] * np.array([[1.5], [1]])
    size, added = wanted.loc["a", "amplitude_mv"], 0.5 * plain.table.loc["a", "amplitude_mv"]
    half = np.hypot(wanted.loc["a", "amplitude_high_mv"] - size, 1.96 * added)
    wanted.loc["a", ["amplitude_low_mv", "amplitude_high_mv"]] = size - half, size + half
    np.testing.assert_allclose(gained.table[AMPLITUDES], wanted, rtol=0.01)
    pd.testing.assert_frame_equal(gained.table.drop(columns=AMPLITUDES), plain.table.drop(columns=AMPLITUDES))
    assert gained.of_episodes("a")["amplitude_mv"] == pytest.approx([gained.table["amplitude_mv"]["a"]])
    timeline = over_time(rows[0], FS, 1.5, np.zeros(206))
    np.testing.assert_allclose(timeline["amplitude_mv"], gained.table["amplitude_mv"]["a"], rtol=0.02)


def test_all_leads_count_alike_whatever_their_size_but_derived_ones_do_not():
    slow, fast = wave(5, 0.02), wave(7.7, 0.2)
    overall = measured(slow, slow, fast, fast, fast, leads=["I", "II", "III", "aVF", "V1"]).overall
    assert overall["all_leads_df_hz"] == pytest.approx(5, abs=0.02)
    assert overall["all_leads_organisation"] == pytest.approx(2 / 3, abs=0.03)


def test_the_heart_rate_skips_the_interval_over_a_gap():
    beats = np.cumsum([100, 300, 500, 300, 500, 2000, 300, 500])
    analysable, none = np.array([[0, 1800], [3600, 5000]]), np.zeros((0, 2), int)
    overall = measured(wave(6, 0.05), beats=beats, analysable=analysable, episodes=none).overall
    expected = {"heart_rate_bpm": 75, "rr_cv": 0.25 * np.sqrt(6 / 5), "rmssd_ms": 400}
    assert {name: value for name, value in overall.items() if value > 0} == pytest.approx(expected)


def test_the_trend_has_each_minutes_own_figures():
    x = np.concatenate([wave(5, 0.04, seconds=60), wave(7, 0.08, seconds=30), noise(0, 60)])
    trend = by_minute(
        x,
        FS,
        2.0,
        np.zeros(206),
        span=(0, len(x)),
        limits=FS * np.array([[0, 90], [90, 135]]),
        confidences=np.array([0.9, 0.1]),
        episodes=FS * np.array([[0, 90]]),
        analysable=FS * np.array([[0, 135]]),
        beats=np.append(np.arange(0, 60 * FS, FS // 2), np.arange(60 * FS, 135 * FS, FS)),
    )
    expected = [
        [0, 60, 1, 1, 0.9, 5, 0.0566, 120, 0],
        [60, 120, 1, 0.5, 0.5, 7, 0.1131, 60, 0],
        [120, 150, 0.5, 0, 0.1, np.nan, np.nan, 60, 0],
    ]
    np.testing.assert_allclose(trend, expected, rtol=0.01, atol=1e-9)


@pytest.mark.parametrize(
    ("microvolts", "usual", "disturbed", "expected"),
    [
        ({"II": 50, "V1": 30, "V2": 20}, "V1", [], ("V1", "")),
        ({"II": 4, "V1": 3, "V2": 4}, "V1", [], ("V1", "")),
        ({"II": 20, "V1": 1, "V2": 30}, "V1", ["V2"], ("II", "V1 is nearly empty")),
        ({"II": 30, "V1": 40, "V2": 20}, "V1", ["V1"], ("II", "V1 is disturbed")),
        ({"II": 30, "V1": 40, "V2": 20}, "V1", ["II", "V1", "V2"], ("V1", "")),
        ({"ECG1": 20, "ECG2": 30, "rough": 40}, "ECG1", [], ("ECG2", "")),
    ],
)
def test_without_a_sound_v1_the_headline_goes_to_the_clearest_waves(microvolts, usual, disturbed, expected):
    table = pd.DataFrame({"amplitude_mv": pd.Series(microvolts) / 1000})
    table["sc"] = np.where(table.index == "rough", 0.2, 0.6)
    assert headline_lead(table, usual, disturbed) == expected


def test_an_episode_that_no_piece_reaches_has_no_measures():
    limits, none = np.array([[0, 2000]]), np.zeros((0, 2), int)
    times = {"limits": limits, "analysable": limits, "beats": np.arange(100, 4000, 400), "tq_intervals": none}
    measured = measure(np.ones((1, 4000)), 500, ["V1"], episodes=np.array([[2500, 3500]]), **times)
    assert measured.table.isna().all(axis=None)
    assert np.isnan(measured.of_episodes("V1")["df_hz"]).tolist() == [True]
