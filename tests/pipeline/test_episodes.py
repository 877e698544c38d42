import dataclasses
import pickle
from itertools import product

import numpy as np
import pytest
import wfdb
from hypothesis import given
from hypothesis import strategies as st

import afsep
from afsep.ecg.segments import covered
from afsep.io import write
from afsep.pipeline import loop
from afsep.pipeline.episodes import Episodes, Looks, find_runs, likeliest_path, long_enough
from afsep.pipeline.intervals import intersection, overlaps, union
from afsep.results.annotations import annotation_file
from afsep.separation.base import Options
from afsep.simulate import simulate

FS, ONSET, GAP = 250, 60, (100, 110)
RUN = (40, 52)


def runs_of(confidences, flutter=None, seconds=3, beats=None):
    """The (start, stop, rhythm) of the path through looks of so many seconds. There is a beat every half second."""
    limits = 100 * seconds * (np.arange(len(confidences))[:, None] + [0, 1])
    looks = Looks(limits, np.array(confidences), np.array(flutter or [0.1] * len(limits)))
    runs = find_runs(looks, np.arange(0, limits[-1, 1], 50) if beats is None else beats, 100)
    return [(*own, rhythm) for own, rhythm in zip((runs.limits / 100).tolist(), runs.rhythms, strict=True)]


@pytest.fixture(scope="module")
def paroxysm():
    """One `RUN` of AF in 92 s of sinus rhythm."""
    lengths = (("sinus", RUN[0]), ("af", RUN[1] - RUN[0]), ("sinus", 40))
    parts = [simulate(1, fs=125, seconds=s, rhythm=r, df_hz=6.0, atrial_mv=0.06, noise_mv=0.003) for r, s in lengths]
    return afsep.Recording(np.hstack([part.recording.signals[[1, 6]] for part in parts]), 125, ["II", "V1"])


@pytest.fixture(scope="module")
def brief(paroxysm):
    return afsep.extract(paroxysm)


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
    assert (start, stop) == (pytest.approx(ONSET, abs=3), 150)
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


@given(st.lists(st.lists(st.integers(-5, 5), min_size=3, max_size=3), min_size=1, max_size=5), st.integers(0, 6))
def test_no_path_scores_more_than_the_likeliest(rows, cost):
    scores = np.array(rows, float)

    def total(path):
        return scores[np.arange(len(scores)), path].sum() - cost * np.count_nonzero(np.diff(path))

    assert total(likeliest_path(scores, cost)) == max(map(total, product(range(3), repeat=len(scores))))


def test_a_sure_run_is_kept_and_a_moment_of_doubt_changes_nothing():
    assert runs_of([*[0.01] * 5, 0.99, 0.99, *[0.01] * 5]) == [(15, 21, "af")]
    assert runs_of([*[0.01] * 5, 0.6, *[0.01] * 5]) == []
    assert runs_of([*[0.99] * 5, 0.4, *[0.99] * 5]) == [(0, 33, "af")]


def test_the_ends_lie_at_beats_however_irregular_those_are():
    beats = np.cumsum(np.random.default_rng(0).integers(30, 120, 60))
    ((start, stop, _),) = runs_of([*[0.01] * 4, *[0.99] * 4, *[0.01] * 4], beats=beats)
    assert np.isin(np.round([100 * start, 100 * stop]), beats).all()
    assert (start, stop) == pytest.approx((12, 24), abs=0.6)
    assert runs_of([0.3] * 12, beats=beats) == []


def test_an_episode_is_cut_where_af_turns_into_flutter_but_not_for_one_piece():
    flutter = [0.1] * 3 + [0.9] + [0.1] * 6 + [0.9] * 10
    assert runs_of([0.99] * 20, flutter, seconds=14) == [(0, 140, "af"), (140, 280, "flutter")]
    assert runs_of([0.55], [0.51]) == [(0, 3, "flutter")]


@pytest.mark.parametrize(("gap", "count"), [(10, 1), (40, 2)])
def test_an_episode_goes_on_through_a_short_loss_of_signal_only(gap, count):
    looks = Looks(np.array([[0, 30], [30 + gap, 60 + gap]]), np.full(2, 0.99), np.zeros(2))
    assert len(find_runs(looks, np.r_[0:30, 30 + gap : 60 + gap], 1).limits) == count


def test_a_short_run_is_an_episode_only_if_the_record_cannot_show_its_length():
    def long(limits, seconds):
        return long_enough(Episodes(np.array(limits), ["af"] * len(limits)), np.array([[0, seconds]]), 30).tolist()

    assert long([[0, 20], [50, 70], [70, 85], [90, 119]], 200) == [False, True, True, False]
    assert (long([[10, 30]], 30), long([[20, 30]], 30), long([[5, 25]], 30)) == ([True], [False], [False])


def test_a_short_run_is_listed_and_doubted_and_keeps_its_waves(paroxysm, brief):
    ((start, stop, _, df, amplitude, rhythm),) = brief.short_runs.to_numpy()
    assert (start, stop) == pytest.approx(RUN, abs=2.5)
    assert np.isin(np.round([start * 125, stop * 125]), brief.beats).all()
    assert (df, amplitude, rhythm) == (pytest.approx(6, abs=0.6), pytest.approx(0.06, rel=0.3), "af")
    assert (brief.found, brief.burden) == (False, 0)
    assert brief.confidence < 0.5
    assert any("1 short run" in doubt for doubt in brief.doubts)

    counted = afsep.extract(paroxysm, min_episode=5, start=20, stop=70)
    assert (len(counted.episodes), len(counted.short_runs), counted.settings["min_episode"]) == (1, 0, 5)
    assert counted.episodes["amplitude_mv"][0] == pytest.approx(0.06, rel=0.3)
    other = afsep.extract(paroxysm, min_episode=5, start=20, stop=70, method="abs")
    assert (other.confidence, other.detected.to_dict()) == (counted.confidence, counted.detected.to_dict())


def test_what_waits_is_separated_when_asked_for_and_is_the_same(paroxysm, monkeypatch):
    monkeypatch.setattr(loop, "HOLTER_SECONDS", 60)
    lazy = afsep.extract(paroxysm)
    eager = loop.run(paroxysm, "auto", "default", Options())
    assert "sources" not in repr(lazy)
    assert (lazy.warnings, lazy.analysable.tolist()) == (eager.warnings, eager.analysable.tolist())
    assert lazy.short_runs.equals(eager.short_runs)
    copy = pickle.loads(pickle.dumps(lazy))
    assert copy.atrial.tobytes() == eager.atrial.tobytes()
    assert [source.gain for source in lazy.sources] == [source.gain for source in eager.sources]
    assert lazy.spectrum.equals(eager.spectrum)
    assert lazy.rebuild(source for source in lazy.sources if source.selected).atrial.tobytes() == eager.atrial.tobytes()


def test_a_quiet_holter_is_separated_only_when_read_and_needs_its_file_no_more(paroxysm, monkeypatch, tmp_path):
    calls, analyse = [], loop.analyse
    monkeypatch.setattr(loop, "analyse", lambda *given: calls.append(1) or analyse(*given))
    monkeypatch.setattr(loop, "HOLTER_SECONDS", 20)
    monkeypatch.setattr(loop, "KEPT_SECONDS", 20)  # so that the pieces wait on disk
    files = write(afsep.Recording(paroxysm.signals[:, : 38 * 125], 125, paroxysm.leads), tmp_path / "quiet", "wfdb")
    result = afsep.extract(files[0])
    assert len(calls) == 1
    for file in files:
        file.unlink()
    assert np.isfinite(result.atrial).all()
    separated = len(calls)
    assert result.sources
    assert len(calls) == separated > 1


@pytest.mark.parametrize("seconds", [-1, "30", None, True, np.nan])
def test_a_wrong_least_length_is_refused(paroxysm, seconds):
    with pytest.raises(afsep.InputError, match="min_episode"):
        afsep.extract(paroxysm, min_episode=seconds)


@given(*2 * [st.lists(st.tuples(st.integers(0, 40), st.integers(0, 40)), max_size=6)])
def test_intervals_behave_as_their_masks(some, others):
    a, b = (union(np.array(pairs, int).reshape(-1, 2)) for pairs in (some, others))
    both = covered(some, 40) & covered(others, 40)
    assert (covered(a, 40) == covered(some, 40)).all()
    assert (covered(intersection(a, b), 40) == both).all()
    assert overlaps(a, b).tolist() == [both[start:stop].sum() for start, stop in a]
