"""What an index or a header says of each record."""

import pytest

from afsep.cli import main
from afsep.cohort.catalogue import catalogue
from afsep.errors import InputError
from afsep.io import write
from afsep.io.text.names import one_spelling
from afsep.io.text.rhythms import typed_rhythm
from afsep.io.text.tables import read_table
from afsep.public.held_out import test_patients as held_out
from afsep.simulate import simulate
from afsep.training.datasets.records import record_cases
from afsep.training.datasets.store import load_dataset

TYPED = {
    "af": "AF|A-fib|A. Fib.|persistent AF|AF (long-standing persistent)|AF with RVR|AF, LBBB|FA|Vorhofflimmern|房颤|ФП"
    "|fibrilación auricular|Fibrillation atriale persistante|fibrilação atrial|Фибрилляция предсердий|426749004",
    "flutter": "AFL|Atrial flutter, typical.|a-flutter|Vorhofflattern|flutter auriculaire",
    "sinus": "NSR|Sinus bradycardia.|ritmo sinusal|Sinusrhythmus|SR; no AF|синусовый ритм|426783006,59118001",
    "other": "other|no AF|non-AF|not a-fib|AF-free|pas de FA|kein Vorhofflimmern|非房颤|RBBB|59118001|noisy|annotated",
    "mixed": "AF;SR|AF/AFL|AF and flutter|AF, no AF",
    "unknown": "AF?|AF-|possible AF|history of AF|before AF|AF begins|AF (paroxysmal)|PAF|282825002|AF, resolved|1|0"
    "|SR, then fibrillaton|no sinus rhythm|no flutter|paced|SVT|n/a|-|persistent",
    "": " ",
}


@pytest.mark.parametrize("rhythm", TYPED)
def test_a_typed_rhythm_is_understood_or_unknown(rhythm):
    texts = TYPED[rhythm].split("|")
    assert {text: typed_rhythm(text) for text in texts} == dict.fromkeys(texts, rhythm)


def indexed(folder, columns, rows, comment=""):
    (folder := folder / "ecgs").mkdir()
    recording = simulate(0, seconds=4, fs=250).recording
    for n in range(len(rows)):
        write(recording, folder / f"r{n}", "wfdb", comment=comment)
    (folder / "index.csv").write_text("\n".join([f"path,{columns}", *(f"r{n},{row}" for n, row in enumerate(rows))]))
    return folder


def test_an_unclear_rhythm_is_named_and_teaches_the_detector_nothing(tmp_path):
    folder = indexed(tmp_path, "rhythm", ["A-fib", "AF?", "AF?", "non-AF", "AF;SR", ""], "non atrial fibrillation")
    entries = catalogue([folder], "af", (notices := []).append)
    assert [case.atria for case in record_cases(entries)] == ["af", "", "", "none", "", "none"]
    assert ["'AF?' (2)" in notice for notice in notices] == [True]


def test_a_record_that_its_index_lacks_is_named(tmp_path):
    index = indexed(tmp_path, "rhythm", ["AF", "SR"]) / "index.csv"
    index.write_text("```csv\npath,rhythm\nr0,AF\n1,SR\n```\n")
    assert read_table(index).to_numpy().tolist() == [["r0", "AF"], ["1", "SR"]]
    entries = catalogue([index.parent], tell=(notices := []).append)
    assert [entry.rhythm for entry in entries] == ["af", ""]
    assert notices == ["1 of 2 records have no row in their index.csv, such as r1.hea."]


def test_a_number_is_one_patient_however_a_spreadsheet_writes_it():
    assert set(one_spelling(["007", "7", "7.0", "7,00", "'007", "７", "7.000000e+00", "7E+00"])) == {"007"}
    assert set(one_spelling(["01234", "1,234", "1.234", "1 234", "1234.0", "1.234E+03"])) == {"01234"}
    others = [
        "1",
        "1.1",
        "1.10",
        "10",
        "1,000",
        "11",
        "0",
        "P1",
        "P01",
        "1E3",
        "",
        "12345678901234567",
        "12345678901234568",
    ]
    assert one_spelling(others) == others


def test_the_columns_of_patients_share_their_spellings(tmp_path):
    (file := tmp_path / "index.csv").write_text("record,beats_from,F waves from,Patient ID\n01,007,8,7.0\n1,8.0,7,08\n")
    assert read_table(file).to_numpy().tolist() == [["01", "007", "8.0", "007"], ["1", "8.0", "007", "8.0"]]


def test_a_patient_whose_digits_a_spreadsheet_has_lost_is_named(tmp_path):
    (file := tmp_path / "index.csv").write_text("path,patient\na,123456789012\nb,1.23457E+11\n")
    with pytest.raises(InputError, match=r"has cut the patient 1\.23457E\+11 of index\.csv short"):
        read_table(file)


def test_a_data_set_can_leave_out_the_test_patients_by_their_side_or_their_name(tmp_path, capsys):
    folder = indexed(tmp_path, "patient,side", ["007,Test", "7,", f"{min(held_out())},", "8,development"])
    words = ["--rhythm", "af", "--method", "pca", "--mixtures", "0", "--split", "development"]
    assert main(["dataset", str(folder), *words, "--out", str(tmp_path / "set")]) == 0
    assert "3 of 4 records are of test patients, and were left out" in capsys.readouterr().err
    assert set(load_dataset(tmp_path / "set").sources["patient"]) == {"8"}
