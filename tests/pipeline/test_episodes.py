import dataclasses

import numpy as np
import pytest
import wfdb
from hypothesis import given
from hypothesis import strategies as st

import afsep
from afsep.classify.detector import record_confidence
from afsep.ecg.segments import covered
from afsep.pipeline import episodes
from afsep.pipeline.intervals import intersection, overlaps, union
from afsep.results.annotations import annotation_file
from afsep.simulate import simulate

PIECE = 14.0
LEAST, BRIDGED = int(episodes.SHORTEST_SECONDS / PIECE) + 1, int(episodes.BRIDGED_SECONDS / PIECE)  # in pieces
FS, ONSET, GAP = 250, 60, (100, 110)


def episodes_of(confidences):
    starts = PIECE * np.arange(len(confidences))
    return episodes.find_episodes(starts, starts + PIECE, np.array(confidences, float)) / PIECE


@pytest.fixture(scope="module")
def holter():
    """Two leads with irregular beats throughout, f-waves from `ONSET` to the end at 150 s, and a `GAP`."""
    mixture = simulate(0, seconds=150, fs=FS, df_hz=6.5, atrial_mv=0.06, noise_mv=0.003)
    signals = mixture.recording.signals.copy()
    signals[:, : ONSET * FS] -= mixture.atrial[:, : ONSET * FS]
    signals[:, GAP[0] * FS : GAP[1] * FS] = np.nan
    return afsep.extract(afsep.Recording(signals[[1, 6]], FS, ["II", "V1"]))


def test_an_episode_starts_with_the_f_waves_and_not_with_the_irregular_beats(holter):
    assert list(holter.episodes) == ["start_s", "stop_s", "confidence", "df_hz", "amplitude_mv", "rhythm"]
    ((start, stop, confidence, df, amplitude, rhythm),) = holter.episodes.to_numpy()
    assert rhythm == "af"
    assert (start, stop) == (pytest.approx(ONSET, abs=PIECE / 2), 150)
    assert (df, amplitude) == (pytest.approx(6.5, abs=0.5), pytest.approx(0.06, rel=0.3))
    assert min(confidence, holter.confidence) >= 0.5
    assert holter.timeline["df_hz"][holter.timeline["time_s"] < start].isna().all()


def test_the_burden_is_a_share_of_the_analysable_time(holter):
    analysable = np.isfinite(holter.atrial[1])
    assert not analysable[GAP[0] * FS : GAP[1] * FS].any()
    assert holter.burden == pytest.approx(
        analysable[round(holter.episodes["start_s"][0] * FS) :].sum() / analysable.sum()
    )
    assert holter.finding.endswith(f"; 1 episode, burden {holter.burden:.0%}")


def test_warnings_that_any_holter_has_are_no_doubts(holter):
    assert len(holter.warnings) >= 3
    assert holter.doubts == []


def test_wfdb_reads_the_annotations(holter, tmp_path):
    (tmp_path / "atrial.af").write_bytes(annotation_file(holter))
    read = wfdb.rdann(str(tmp_path / "atrial"), "af")
    marks = list(zip(read.symbol, read.sample.tolist(), read.aux_note, read.subtype.tolist(), strict=True))
    start, lost = round(holter.episodes["start_s"][0] * FS), np.flatnonzero(np.isnan(holter.atrial[1]))
    assert read.fs == FS
    assert marks == [("+", 0, "(N", 0), ("+", start, "(AFIB", 0), ("~", lost[0], "", -1), ("~", lost[-1] + 1, "", 0)]


@pytest.mark.parametrize(("rhythm", "limits", "burden"), [("af", [[0, 10]], 1), ("sinus", [], 0)])
def test_a_resting_record_is_one_episode_or_none(rhythm, limits, burden):
    result = afsep.extract(simulate(0, rhythm=rhythm).recording)
    assert (result.episodes[["start_s", "stop_s"]].to_numpy().tolist(), result.burden) == (limits, burden)


@pytest.mark.parametrize("name", ["burden", "found", "timeline", "new"])
def test_a_result_cannot_be_changed(holter, name):
    with pytest.raises(dataclasses.FrozenInstanceError):
        setattr(holter, name, 0)


def test_a_short_break_is_bridged_and_a_stray_piece_is_no_episode():
    run, rest = [1] * LEAST, [0] * (BRIDGED + 1)
    first = 2 * LEAST + BRIDGED
    second = first + 2 * len(rest) + 1
    found = episodes_of([*run, *[0] * BRIDGED, *run, *rest, 1, *rest, *run])
    assert found.tolist() == [[0, first], [second, second + LEAST]]


def test_an_episode_reaches_into_a_piece_by_its_confidence():
    assert episodes_of([0, 0.25, *[1] * LEAST, 0.75, 0]).tolist() == [[1.75, LEAST + 2.75]]


@given(st.lists(st.sampled_from([0, 0.3, 0.5, 0.7, 1]), min_size=1, max_size=30))
def test_a_record_that_is_found_has_episodes_in_order_inside_it(confidences):
    confidences = confidences if record_confidence(confidences, PIECE) >= 0.5 else [1 - c for c in confidences]
    found = episodes_of(confidences)
    assert np.diff(found).sum() > 0
    assert (np.diff([0, *found.ravel(), len(confidences)]) >= 0).all()


@given(*2 * [st.lists(st.tuples(st.integers(0, 40), st.integers(0, 40)), max_size=6)])
def test_intervals_behave_as_their_masks(some, others):
    a, b = (union(np.array(pairs, int).reshape(-1, 2)) for pairs in (some, others))
    both = covered(some, 40) & covered(others, 40)
    assert (covered(a, 40) == covered(some, 40)).all()
    assert (covered(intersection(a, b), 40) == both).all()
    assert overlaps(a, b).tolist() == [both[start:stop].sum() for start, stop in a]
