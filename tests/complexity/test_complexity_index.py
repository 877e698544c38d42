import numpy as np
import pytest

import afsep
from afsep.complexity import measure_complexity
from afsep.complexity.fits import GAMMA, equal_windows, lead_rank, published_fit, whole_beats
from afsep.complexity.index import TOO_SHORT
from afsep.constants import FS
from afsep.ecg.prepare import prepare
from afsep.simulate import simulate


def tones(count, t):
    """Twice as many poles."""
    pairs = ((6.0, 1.0), (8.1, 0.6), (3.9, 0.5), (10.2, 0.5))[:count]
    return sum(size * np.cos(2 * np.pi * hz * t + hz) for hz, size in pairs)


def with_tones(count, atrial_mv=0.05):
    mixture = simulate(1, seconds=8, noise_mv=0.003)
    source, weights = tones(count, np.arange(4000) / mixture.fs), mixture.atrial @ mixture.atrial[6]
    atrial = np.outer(atrial_mv * weights / weights[6], source / source.std())
    return afsep.Recording(atrial + mixture.ventricular + mixture.noise, mixture.fs, mixture.recording.leads)


@pytest.mark.parametrize("count", [1, 2, 3, 4])
def test_the_rank_of_a_lone_source_is_its_number_of_poles_at_any_scale(count):
    rng = np.random.default_rng(count)
    x = np.outer(rng.standard_normal(8), tones(count, np.arange(106) / 100)) + rng.normal(0, 0.01, (8, 106))
    assert published_fit(x, GAMMA, 0).ranks[0] == 2 * count
    assert lead_rank(x[0], GAMMA) == lead_rank(1000 * x[0], GAMMA) == 2 * count


@pytest.mark.parametrize("count", [1, 2, 4])
def test_the_median_counts_the_poles_under_the_beats(count):
    assert measure_complexity(with_tones(count)).median == pytest.approx(2 * count, abs=1)


def test_the_published_index_is_read_on_the_beat_with_the_longest_tq():
    recording = with_tones(1, atrial_mv=0.15)
    result, beats = measure_complexity(recording), simulate(1, seconds=8, noise_mv=0.003).beats / 500
    longest = np.diff(beats).argmax()
    assert result.published_beat == pytest.approx(beats[longest : longest + 2] - 0.04, abs=0.05)
    assert result.published == 2


@pytest.mark.parametrize("selector", ["default", "sc"])  # a rule picks a block whatever the rhythm
def test_sinus_rhythm_gives_no_number(selector):
    result = measure_complexity(simulate(2, rhythm="sinus").recording, selector=selector)
    assert (result.published, result.median, result.iqr, result.df_hz) == (None,) * 4
    assert "no fibrillatory activity found" in result.finding
    assert result.indices.isna().all(axis=None)


def test_the_other_indices_are_those_of_extract_and_a_short_record_is_warned_of():
    recording = simulate(3).recording
    result, names = measure_complexity(recording), ["df_hz", "amplitude_mv", "organisation", "sample_entropy"]
    np.testing.assert_allclose(result.indices["value"][names], afsep.extract(recording).measures.loc["V1", names])
    value, low, high = result.indices.drop("published").to_numpy().T
    assert np.all((low < value) & (value < high))
    assert TOO_SHORT in result.warnings
    two = afsep.Recording(recording.signals[[1, 6], :2000], recording.fs, ["II", "V1"])
    indices = measure_complexity(two).indices
    assert indices["value"].drop("published").isna().to_dict() == dict.fromkeys(["median", *names], False) | {
        "ndi": True
    }
    assert indices["low"].isna().all()  # 4 s hold too few groups of beats


def test_af_whose_atrial_block_is_pruned_gives_no_published_number():
    result = measure_complexity(with_tones(1, atrial_mv=0.02), gamma=0.02)
    assert result.published is None
    assert "no block is atrial" in result.finding


def test_only_the_fibrillating_part_of_a_long_record_counts_and_each_beat_once():
    af, sinus = (simulate(1, seconds=30, rhythm=rhythm, rate_bpm=60).recording for rhythm in ("af", "sinus"))
    times = measure_complexity(afsep.Recording(np.hstack([af.signals, sinus.signals[:, :7000]]), af.fs, af.leads)).beats
    assert 25 <= len(times) <= 33
    assert times["time_s"].max() < 32
    assert times["time_s"].diff().min() > 0.25


def test_without_v1_the_lead_is_fixed_and_not_the_clearest():
    record = afsep.Recording(simulate(1, seconds=5, noise_mv=0.003).recording.signals[[7, 6]], 500, ["A", "B"])
    result = measure_complexity(record, rhythm="af")
    assert (afsep.extract(record, rhythm="af").reference_lead, result.reference_lead) == ("B", "A")
    assert not any("clearest" in warning for warning in result.warnings)


def test_no_beat_reaches_into_a_gap():
    recording, gaps = simulate(3).recording, np.zeros(5000, bool)
    gaps[2000:2500] = True
    ecg = prepare(recording.signals, FS, recording.leads, gaps)
    spans = [*whole_beats(ecg)[:, :2], *equal_windows(ecg)]
    assert len(spans) > 8
    assert not any(gaps[start:stop].any() for start, stop in spans)


def test_the_users_selector_decides_the_waves_and_a_piece_is_prepared_once(monkeypatch):
    class Nothing:
        def predict_proba(self, sources):
            return np.tile([1.0, 0.0], (len(sources), 1))

    recording, calls = with_tones(1), []
    monkeypatch.setattr("afsep.ecg.pieces.prepare", lambda *given: calls.append(1) or prepare(*given))
    index = measure_complexity(recording, selector=Nothing(), rhythm="af")
    assert (index.df_hz, len(calls)) == (None, 1)


def test_without_v1_the_warnings_speak_of_the_lead_of_the_indices():
    mixture = simulate(0, seconds=6, noise_mv=0.003)
    signals = (mixture.ventricular + mixture.noise)[[1, 10]] + np.outer([0.7, 1.5], mixture.atrial[6])
    two = afsep.Recording(signals, FS, ["II", "V5"])
    index = measure_complexity(two, rhythm="af")
    assert (afsep.extract(two, rhythm="af").reference_lead, index.reference_lead) == ("V5", "II")
    assert not any("figures at the top" in warning or "DF in V5" in warning for warning in index.warnings)
