from types import SimpleNamespace

import numpy as np
import pytest

import afsep
from afsep.ecg.filters import band, resample
from afsep.ecg.segments import join
from afsep.measures.spectra import power_share, welch
from afsep.simulate import simulate

V1 = 6


@pytest.fixture(scope="module")
def mixture():
    return simulate(0, df_hz=6.0)


@pytest.fixture(scope="module")
def result(mixture):
    return afsep.extract(mixture.recording)


def test_the_f_waves_come_back_with_their_size_frequency_and_harmonic(mixture, result):
    got, want = (band(x, 500, 2, 30) for x in (result.atrial, mixture.atrial))
    assert result.found
    assert np.sum((got - want) ** 2) < 0.2 * np.sum(want**2)
    assert result.measures.loc["V1", "df_hz"] == pytest.approx(6.0, abs=0.5)
    assert result.measures.loc["V1", "amplitude_mv"] == pytest.approx(mixture.atrial[V1].std(), rel=0.15)
    harmonics = [power_share(*welch(x[V1], 500), 10.0, 14.0) for x in (got, want)]
    assert harmonics[0] == pytest.approx(harmonics[1], rel=0.3)


def test_the_same_input_gives_the_same_output_and_is_not_changed(mixture, result):
    recording = mixture.recording
    np.testing.assert_array_equal(afsep.extract(recording).atrial, result.atrial)
    np.testing.assert_array_equal(recording.signals, mixture.recording.signals)


def test_the_atrial_signal_is_the_selected_sources(result):
    segments = {}
    for source in result.sources:
        assert source.selected == (source.gain > 0)
        part = source.gain * np.outer(source.weights, source.signal)
        segments[round(source.start * source.fs)] = segments.get(round(source.start * source.fs), 0) + part
    joined = resample(join(segments.items(), 1000), 100, 500)
    assert np.linalg.norm(joined - result.atrial) < 0.02 * np.linalg.norm(result.atrial)
    assert 0 < sum(source.selected for source in result.sources) < len(result.sources)


def test_rebuilding_is_linear_in_the_choice_and_decomposes_nothing(result, monkeypatch):
    monkeypatch.setattr("afsep.pipeline.stages.separate", None)
    chosen = [source for source in result.sources if source.selected]
    np.testing.assert_allclose(result.rebuild(chosen).atrial, result.atrial)
    even, odd = (result.rebuild(range(first, len(result.sources), 2)) for first in (0, 1))
    everything = even.rebuild(range(len(result.sources)))
    np.testing.assert_allclose(even.atrial + odd.atrial, everything.atrial, atol=1e-9)
    assert [s.probability for s in everything.sources] == [s.probability for s in result.sources]
    assert "chosen by the user" in everything.finding
    assert not result.rebuild([]).found


@pytest.mark.parametrize("choice", [[-1], [10_000], [True], ["0"]])
def test_rebuilding_refuses_what_is_no_source(result, choice):
    with pytest.raises(afsep.InputError, match="positions 0 to"):
        result.rebuild(choice)


def test_confidence_comes_from_the_f_waves_and_not_from_the_rhythm():
    irregular = afsep.extract(simulate(5, atrial_mv=0).recording)
    assert irregular.confidence < 0.5
    assert irregular.measures.isna().all(axis=None)
    assert irregular.timeline["df_hz"].isna().all()


def test_a_rule_picks_one_source_a_segment_but_does_not_decide_the_finding():
    result = afsep.extract(simulate(1, rhythm="sinus").recording, selector="sc")
    assert sum(source.selected for source in result.sources) == len({source.start for source in result.sources})
    assert not result.found


def test_a_long_record_has_no_seams_and_follows_a_change():
    parts = [simulate(6, seconds=24, df_hz=df, atrial_mv=0.05) for df in (5.0, 7.5)]
    atrial = np.hstack([part.atrial for part in parts])
    rest = simulate(6, seconds=48, atrial_mv=0).recording
    result = afsep.extract(afsep.Recording(rest.signals * np.linspace(1, 1.3, 24_000) + atrial, 500, rest.leads))
    error = (result.atrial[V1] - band(atrial[V1], 500, 2, 30)).reshape(48, -1).std(1)
    assert error.max() < 0.7 * 0.05
    assert abs(np.diff(result.atrial[V1])).max() < 1.5 * abs(np.diff(atrial[V1])).max()
    assert result.timeline.query("time_s < 20")["df_hz"].median() == pytest.approx(5.0, abs=0.5)
    assert result.timeline.query("time_s > 28")["df_hz"].median() == pytest.approx(7.5, abs=0.5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "magic"}, "auto, btd"),
        ({"selector": "magic"}, "default"),
        ({"rank": 0}, "rank must be"),
        ({"method": "abs", "rank": 4}, "no setting 'rank'"),
    ],
)
def test_wrong_settings_are_refused_with_the_right_ones(mixture, options, message):
    with pytest.raises(afsep.InputError, match=message):
        afsep.extract(mixture.recording, **options)


def test_an_array_is_refused_with_the_way_out(mixture):
    with pytest.raises(afsep.InputError, match=r"afsep\.Recording"):
        afsep.extract(mixture.atrial)


def test_real_records(data):
    af = afsep.extract(data / "ecg/chapman/JS00007.hea")
    assert af.found
    assert 4 < af.measures.loc["V1", "df_hz"] < 9
    assert not afsep.extract(data / "ecg/ptbxl/00001_hr.hea").found


def test_a_df_between_two_like_peaks_is_a_doubt(result):
    one, other = (simulate(7, df_hz=df, atrial_mv=0.04) for df in (5.0, 8.0))
    both = afsep.extract(afsep.Recording(one.recording.signals + other.atrial, 500, one.recording.leads))
    (doubt,) = [doubt for doubt in both.doubts if "The DF in V1 cannot be trusted" in doubt]
    assert both.measures.loc["V1", ["df_low_hz", "df_high_hz"]].tolist() == pytest.approx([5, 8], abs=0.7)
    assert doubt not in both.rebuild([0]).warnings
    assert not result.warnings


def test_a_published_method_keeps_its_likeliest_source_and_says_so():
    sceptic = SimpleNamespace(predict_proba=lambda table: np.column_stack([1 - table["sc"] / 3, table["sc"] / 3]))
    result = afsep.extract(simulate(1, rhythm="sinus").recording, method="pca", selector=sceptic)
    (kept,) = (source for source in result.sources if source.selected)
    assert kept.probability == max(source.probability for source in result.sources) < 0.5
    assert any("only its likeliest" in warning for warning in result.warnings)
    assert not result.found
