import numpy as np
import pytest
import wfdb

from afsep import InputError
from afsep.io.annotations import annotation_path, read_annotations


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
