import numpy as np
import pytest
import wfdb

from afsep import Recording
from afsep.cli import main
from afsep.cohort.catalogue import catalogue
from afsep.io import write
from afsep.io.annotations import Run, rhythm_runs
from afsep.simulate import simulate
from afsep.training.datasets.records import record_cases
from afsep.training.datasets.store import load_dataset


def annotate(folder, changes):
    samples = np.array([500 * second for second in changes])
    wfdb.wrann("day", "atr", samples, ["+"] * len(changes), aux_note=list(changes.values()), write_dir=str(folder))


@pytest.fixture
def folder(tmp_path):
    """Ten seconds each of sinus rhythm, AF and AF."""
    parts = [simulate(0, rhythm=rhythm, rate_bpm=70).recording for rhythm in ("sinus", "af", "af")]
    (folder := tmp_path / "ecg").mkdir()
    write(Recording(np.hstack([part.signals[[1, 6]] for part in parts]), 500, ["II", "V1"]), folder / "day", "wfdb")
    return folder


@pytest.mark.parametrize("silent", ["(P", "(B", "(T", "(VT", "(IVR", "(NOD", "(SVTA"])
def test_rhythms_that_say_nothing_of_the_atria_give_no_run(folder, silent):
    annotate(folder, {0: "(N\0", 4: "(SBR", 10: "(AFIB", 20: silent})
    assert rhythm_runs(folder / "day.hea", 500, 15_000) == [Run(0, 10, "sinus"), Run(10, 20, "af")]


def test_flutter_is_a_run_of_its_own(folder):
    annotate(folder, {0: "(AFIB", 20: "(AFL"})
    assert rhythm_runs(folder / "day.hea", 500, 15_000) == [Run(0, 20, "af"), Run(20, 30, "flutter")]


def test_a_long_record_gives_sources_of_both_rhythms_under_one_patient(folder, tmp_path):
    annotate(folder, {0: "(N", 10: "(AFIB", 20: "(P"})
    assert main(["dataset", str(folder), "--out", str(tmp_path / "set")]) == 0
    sources = load_dataset(tmp_path / "set").sources
    assert set(sources["patient"]) == {"day"}
    assert set(sources.query("start < 10")["origin"]) == {"sinus"}
    assert set(sources.query("label == 'atrial'")["origin"]) == {"reference"}
    assert sources.query("label == 'atrial'")["start"].between(10, 20).all()
    assert sources["start"].max() < 20


def test_annotations_without_a_rhythm_leave_the_record_whole(folder):
    wfdb.wrann("day", "atr", np.array([100, 600]), ["N", "N"], write_dir=str(folder))
    assert [(case.record, case.rhythm) for case in record_cases(catalogue([folder], "af"))] == [("day", "af")]


def test_damaged_annotations_are_named(folder, tmp_path, capsys):
    (folder / "day.atr").write_bytes(b"\xff\xff\xff")
    assert main(["dataset", str(folder), "--out", str(tmp_path / "set")]) == 1
    assert "day.atr is damaged" in capsys.readouterr().err


def test_a_note_that_is_not_understood_is_named_and_teaches_nothing(folder, tmp_path, capsys):
    annotate(folder, {0: "(N", 7: "(FIB"})
    assert main(["dataset", str(folder), "--method", "pca", "--out", str(tmp_path / "set")]) == 0
    assert "day.atr were not understood, and start no episode: '(FIB'" in capsys.readouterr().err
    assert load_dataset(tmp_path / "set").sources["start"].max() < 7
