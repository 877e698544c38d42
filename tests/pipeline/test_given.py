"""What a user says of a record: its rhythm, its annotations, and the part to analyse."""

import numpy as np
import pytest
import wfdb

import afsep
from afsep.complexity import measure_complexity
from afsep.ecg.beats.annotated import with_annotated
from afsep.measures.electrogram import channel_df
from afsep.pipeline.given import Statement, apply
from afsep.simulate import simulate

FS, SECONDS, CHANGE = 250, 40, 20
SLOW, FAST = (simulate(0, seconds=SECONDS, fs=FS, df_hz=df, atrial_mv=0.08, noise_mv=0.003) for df in (5, 8))


def two_leads(signals):
    return afsep.Recording(signals[[1, 6]], FS, ["II", "V1"])


# Its f-waves go from 5 to 8 Hz at `CHANGE`.
HOLTER = two_leads(
    SLOW.ventricular + SLOW.noise + np.hstack([SLOW.atrial[:, : CHANGE * FS], FAST.atrial[:, CHANGE * FS :]])
)
RESTING = two_leads(SLOW.recording.signals[:, : 8 * FS])


@pytest.fixture
def annotate(tmp_path):
    """Have the wfdb package write rhythm notes, by their seconds, and beats, in seconds too. Gives the file."""

    def write(notes, beats=(), fs=FS):
        marks = sorted([*((at, "+", note) for at, note in notes.items()), *((at, "N", "") for at in beats)])
        times, symbols, texts = map(list, zip(*marks, strict=True))
        samples = np.round(fs * np.array(times)).astype(int)
        wfdb.wrann("ecg", "atr", samples, symbols, aux_note=texts, fs=fs, write_dir=str(tmp_path))
        return tmp_path / "ecg.atr"

    return write


def episodes(result):
    return result.episodes[["start_s", "stop_s", "rhythm"]].to_numpy().tolist()


def test_a_given_rhythm_gets_the_waves_and_measures_that_a_finding_would(certain):
    missed, found = (afsep.extract(RESTING, detector=certain[rhythm]) for rhythm in ("none", "af"))
    given = afsep.extract(RESTING, detector=certain["none"], rhythm="af")
    assert (missed.found, given.found, given.rhythm, given.burden) == (False, True, "af", 1)
    assert given.measures.equals(found.measures)
    assert given.measures.loc["V1", "df_hz"] == pytest.approx(5, abs=0.5)
    np.testing.assert_array_equal(given.atrial, found.atrial)
    assert given.confidence == missed.confidence
    assert given.finding.startswith("atrial fibrillation, as given: ")
    assert (given.settings["rhythm"], "rhythm" in found.settings) == ("af", False)


@pytest.mark.parametrize(
    ("given", "detected", "doubt"),
    [
        ("af", "af", None),
        ("flutter", "flutter", None),
        ("af", "none", "neither AF nor flutter in 100%"),
        ("af", "flutter", "finds flutter in 100%"),
        ("flutter", "af", "finds AF in 100%"),
    ],
)
def test_a_detector_that_disagrees_is_a_doubt(certain, given, detected, doubt):
    result = afsep.extract(RESTING, detector=certain[detected], rhythm=given)
    assert episodes(result) == [[0, 8, given]]
    assert [doubt in text for text in result.doubts if "detector" in text] == [True] * bool(doubt)
    assert (result.cycle_length_ms > 0) == (given == "flutter")


def test_the_episodes_burden_and_measures_follow_the_annotations(certain, annotate):
    notes = {0.3: "(AFL", 12: "(N", 22: "(AFIB", 30: "(AFIB", 36: "(VT", 38: "(AFIB", 38.2: "(N"}
    result = afsep.extract(HOLTER, detector=certain["af"], annotations=annotate(notes, fs=1000))
    assert episodes(result) == [[0, 12, "flutter"], [22, 36, "af"], [38, 38.2, "af"]]
    assert (result.rhythm, result.burden) == ("af", pytest.approx(26.2 / SECONDS))
    assert result.episodes["df_hz"][:2].tolist() == pytest.approx([5, 8], abs=0.6)
    assert result.cycle_length_ms == pytest.approx(200, rel=0.12)
    assert any("100% of the time outside the given episodes" in doubt for doubt in result.doubts)
    assert episodes(result.rebuild([0])) == episodes(result)


def test_annotations_without_af_leave_no_finding_and_say_whose_word_that_is(certain, annotate):
    result = afsep.extract(RESTING, detector=certain["af"], annotations=annotate({0: "(N"}))
    assert (result.found, result.rhythm, result.burden) == (False, "none", 0)
    assert result.finding == "neither fibrillation nor flutter, as given"
    assert result.measures["df_hz"].isna().all()
    assert any("The detector disagrees" in doubt for doubt in result.doubts)


def test_an_episode_in_a_gap_is_left_out_and_named(certain, annotate):
    signals = HOLTER.signals[:, : 24 * FS].copy()
    signals[:, 8 * FS : 16 * FS] = np.nan
    file = annotate({0: "(N", 10: "(AFIB", 14: "(N", 18: "(AFIB", 90: "(N"})
    result = afsep.extract(afsep.Recording(signals, FS, HOLTER.leads), detector=certain["af"], annotations=file)
    assert episodes(result) == [[18, 24, "af"]]
    assert any("without any analysable signal" in warning for warning in result.warnings)
    assert any("goes on to 90 s" in doubt for doubt in result.doubts)


def test_annotated_beats_replace_the_detected_ones_and_leave_the_rhythm_to_the_detector(certain, annotate):
    plain = afsep.extract(HOLTER, detector=certain["af"])
    late = afsep.extract(HOLTER, detector=certain["af"], annotations=annotate({}, plain.beats / FS + 0.04))
    np.testing.assert_allclose(late.beats, plain.beats, atol=1)
    assert np.std(late.atrial - plain.atrial) < 0.1 * np.std(
        plain.atrial
    )  # a piece also gets a beat that its edge cuts
    assert (late.given_episodes, late.warnings) == (None, plain.warnings)
    fewer = np.delete(plain.beats, 5)
    result = afsep.extract(HOLTER, detector=certain["none"], annotations=annotate({}, fewer / FS), rhythm="af")
    np.testing.assert_allclose(result.beats, fewer, atol=2)
    assert any("beats that the annotations lack" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("marks", "fate"),
    [
        (SLOW.beats / FS + 0.05, None),
        (SLOW.beats[:15] / FS, None),
        (SLOW.beats[::2] / FS, "but were used"),
        (SLOW.beats / FS + 0.2, "so detected beats were used"),
        (SLOW.beats / FS / 2, "so detected beats were used"),
        (simulate(1, seconds=SECONDS, fs=FS, rate_bpm=160).beats / FS, "so detected beats were used"),
    ],
)
def test_beat_marks_that_do_not_fit_the_ecg_are_a_doubt_that_names_them(annotate, marks, fate):
    given = apply(Statement(annotations=annotate({}, marks)), HOLTER)
    doubts = [caveat.text for caveat in given.caveats if caveat.doubt]
    assert ["annotations ecg.atr do not fit" in doubt and fate in doubt for doubt in doubts] == [True] * bool(fate)
    assert (given.beats is None) == (fate == "so detected beats were used")


def test_odd_notes_and_time_without_a_rhythm_are_named(annotate):
    given = apply(Statement(annotations=annotate({5: "(AFIB", 15: ")", 25: "(AFIBB", 30: "AFL"})), HOLTER)
    assert (given.episodes.limits / FS).tolist() == [[5, 15], [30, 40]]
    named = zip(("'(AFIBB'", "'AFL'", "no rhythm for 15 s"), given.caveats, strict=True)
    assert [(words in text, doubt) for words, (text, doubt, _) in named] == [(True, True), (True, False), (True, False)]


def test_a_mark_moves_to_its_qrs_and_the_beats_beyond_the_marks_stand():
    detected = np.array([100, 500, 900, 1300, 1700])
    beats, lacking = with_annotated(detected, np.array([510.0, 520, 700, 1290]), 2000, 500)
    assert (beats.tolist(), lacking) == ([100, 500, 700, 1300, 1700], True)
    beats, lacking = with_annotated(detected[:0], np.array([-300.0, 510, 2100]), 2000, 500)
    assert (beats.tolist(), lacking) == ([510], False)


def test_a_part_is_analysed_as_if_it_were_cut_out_and_keeps_the_records_times(certain):
    start, stop = 21, 39
    part = afsep.extract(HOLTER, detector=certain["af"], start=start, stop=stop)
    cut = afsep.Recording(HOLTER.signals[:, start * FS : stop * FS], FS, HOLTER.leads)
    alone = afsep.extract(cut, detector=certain["af"])
    padded = np.pad(alone.atrial, ((0, 0), (start * FS, (SECONDS - stop) * FS)), constant_values=np.nan)
    np.testing.assert_array_equal(part.atrial, padded)
    np.testing.assert_allclose(part.measures, alone.measures)
    assert (part.warnings, part.burden, episodes(part)) == (alone.warnings, 1, [[start, stop, "af"]])
    assert (part.beats - alone.beats == start * FS).all()
    np.testing.assert_allclose(part.timeline - [start, 0, 0, 0], alone.timeline)
    assert part.trend[["start_s", "stop_s", "analysable"]].to_numpy().tolist() == [[start, stop, 1]]
    assert part.sources[0].start == start + alone.sources[0].start
    assert part.plot().axes[0].get_xlim()[0] == pytest.approx(start, abs=0.1)


def test_annotations_are_cut_to_the_part_and_a_late_stop_means_the_end(certain, annotate):
    file = annotate({0: "(AFL", 10: "(AFIB", 34: "(N"})
    result = afsep.extract(HOLTER, detector=certain["af"], annotations=file, start=32, stop=1000)
    assert (episodes(result), result.burden) == ([[32, 34, "af"]], 0.25)


def test_an_electrograms_df_is_that_of_the_part():
    time = np.arange(20 * 1000) / 1000
    pulses = np.sin(2 * np.pi * 100 * time) * (np.where(time < 10, 5, 8) * time % 1 < 0.25)
    record = afsep.Recording([0 * time, pulses], 1000, ["V1", "CS12"])
    assert [channel_df(record, "CS12", span) for span in ((0, 9000), (11000, 20000))] == pytest.approx([5, 8], abs=0.2)


def test_the_complexity_takes_the_same_words(certain):
    index = measure_complexity(HOLTER, detector=certain["none"], rhythm="af", start=30, stop=34)
    assert (index.rhythm, index.seconds, index.df_hz) == ("af", 4, pytest.approx(8, abs=0.8))
    assert index.median is not None
    assert index.beats["time_s"].between(30, 34).all()
    assert measure_complexity(RESTING, detector=certain["none"]).median is None


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ({"rhythm": "sinus"}, "'af' or 'flutter'"),
        ({"rhythm": ["af"]}, "'af' or 'flutter'"),
        ({"start": -1}, "start must be the seconds"),
        ({"stop": np.nan}, "stop must be the seconds"),
        ({"start": "0:02"}, "start must be the seconds"),
        ({"start": 5, "stop": 2}, "after start"),
        ({"start": 8}, "lasts 8 s"),
        ({"annotations": ""}, "an extension"),
        ({"annotations": "atr"}, "no file to look beside"),
        ({"annotations": "absent.atr"}, "no annotation file absent.atr"),
    ],
)
def test_wrong_words_are_refused(words, cause):
    with pytest.raises(afsep.InputError, match=cause):
        afsep.extract(RESTING, **words)


def test_the_rhythm_cannot_be_given_twice(annotate):
    with pytest.raises(afsep.InputError, match="states the rhythm already"):
        afsep.extract(RESTING, rhythm="af", annotations=annotate({0: "(N"}))
