import numpy as np
import pytest
import wfdb

from afsep import InputError
from afsep.io.annotations import Run, annotation_path, counting_rate, read_annotations


@pytest.fixture
def file(tmp_path):
    notes = ["(N", "", "", "(afib", "", "## a comment", "(AFL"]
    samples, details = np.array([0, 100, 400, 5000, 5000, 5001, 3_000_000]), np.arange(7)
    options = {"aux_note": notes, "chan": details, "num": details, "subtype": details, "write_dir": str(tmp_path)}
    wfdb.wrann("r", "ann", samples, ["+", "N", "~", "+", "V", '"', "+"], fs=250, **options)
    return tmp_path / "r.ann"


def test_what_wfdb_writes_is_read_at_the_rate_that_it_states(file):
    found = read_annotations(file, 500)
    assert found.beats.tolist() == [0.4, 20]
    assert found.rhythms == [(0, "N"), (20, "AFIB"), (12_000, "AFL")]


def test_a_public_file_is_read_as_wfdb_reads_it(data):
    expected = wfdb.rdann(str(data / "holter/mitdb/202"), "atr")
    found, marks = read_annotations(data / "holter/mitdb/202.atr", 360), np.array(expected.symbol)
    np.testing.assert_allclose(360 * found.beats, expected.sample[~np.isin(marks, list("+~|"))])
    assert [f"({name}" for _, name in found.rhythms] == [note.strip("\0") for note in expected.aux_note if note]


def test_a_cut_or_foreign_file_is_refused(file):
    whole = file.read_bytes()
    for content in (*(whole[:n] for n in range(len(whole) - 1)), b"0,(AFIB\n", whole + whole, bytes(2) + whole):
        file.write_bytes(content)
        with pytest.raises(InputError, match=r"r\.ann is damaged"):
            read_annotations(file, 250)


def test_a_file_is_named_by_its_extension_or_its_path(file):
    record = file.with_suffix(".csv")
    assert annotation_path("ann", record) == annotation_path(".ann", record) == annotation_path(str(file), None) == file
    with pytest.raises(InputError, match=r"no annotation file r\.atr"):
        annotation_path("atr", record)
    with pytest.raises(InputError, match="give the annotation file's path"):
        annotation_path("ann", None)


def written(folder, marks):
    """A file that states no rate, of (sample, symbol, note)."""
    samples, symbols, notes = map(list, zip(*marks, strict=True))
    wfdb.wrann("r", "atr", np.array(samples), symbols, aux_note=notes, write_dir=str(folder))
    return folder / "r.atr"


STYLES = {  # each has AF from 20 to 60 s, and nothing but AF or flutter counts here
    "MIT-BIH AF": [(1, "+", "(N"), (20, "+", "(AFIB"), (60, "+", "(J"), (70, "+", "(N")],
    "Long Term AF": [
        *[(1, "+", "(SBR"), (20, "+", "(AFIB"), (30, '"', "PSE"), (31, '"', "MISSB"), (32, '"', "M")],
        *[(60, "+", "(SVTA"), (900, '"', "\x01 Aux")],
    ],
    "CPSC 2021": [(1, "N", "None"), (20, "+", "(AFIB"), (21, "N", "None"), (60, "+", "(N")],
    "Icentia11k": [(1, "+", "(N"), (19, "+", ")"), (20, "+", "(AFIB"), (21, "Q", "None"), (60, "+", ")")],
    "an end after the next start": [(1, "+", "(N"), (20, "+", "(AFIB"), (20, "+", ")"), (60, "+", ")")],
    "an episode of no length": [(20, "+", "(AFIB"), (60, "+", ")"), (70, "+", "(AFL"), (70, "+", ")")],
    "SHDB-AF": [(0, '"', "(N"), (20, '"', "(AFIB"), (21, '"', ""), (60, '"', "(PAT"), (70, '"', "(AT")],
    "other remarks": [(20, "+", "(AFIB)"), (30, "s", "(ST0-"), (40, '"', "(see the diary)"), (60, "N", "(N")],
}


@pytest.mark.parametrize("style", STYLES)
def test_each_databases_notes_give_its_episodes(tmp_path, style):
    found = read_annotations(written(tmp_path, STYLES[style]), 1)
    assert [run for run in found.runs(100) if run.rhythm in ("af", "flutter")] == [Run(20, 60, "af")]
    assert not found.remarks


def test_odd_notes_are_named(tmp_path):
    found = read_annotations(written(tmp_path, [(20, "+", "afib"), (60, "+", "(VHF"), (70, '"', "AFL")]), 1)
    assert found.runs(100) == [Run(20, 60, "af")]
    assert found.remarks == {
        "These notes in r.atr were not understood, and start no episode: '(VHF', 'AFL'.": True,
        "These notes in r.atr lack their opening bracket, and were read as rhythms: 'afib'.": False,
    }


@pytest.mark.parametrize(
    ("header", "fs", "rate"),
    [
        ("r 1 62.5 1000\nr.dat 16x4", 250, 62.5),
        ("r 1 62.5 1000\nr.dat 16x4", 500, 125),  # the user has corrected the rate
        ("r 1 62.5\nr.dat 16x4", 250, 62.5),
        ("r/2 1 62.5 1000\na 400\nb 600", 250, 62.5),
        ("r 1 250 4000\nr.dat 16", 500, 500),
    ],
)
def test_annotations_count_frames(tmp_path, header, fs, rate):
    (tmp_path / "r.hea").write_text(header)
    assert counting_rate(tmp_path / "other.atr", tmp_path / "r", fs, 4000) == rate
    assert counting_rate(tmp_path / "r.atr", None, fs, 4000) == rate
