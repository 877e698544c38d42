import csv

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from afsep.errors import InputError
from afsep.io.atomic import atomic_file, atomic_folder
from afsep.io.text.tables import parse_numbers, read_table, write_table

TABLE = "record,label,score\nré 1,atrial,0.5\nb,,-1.25\n"
SAVED = {
    "bom": TABLE.encode("utf-8-sig"),
    "utf-16 tabs": TABLE.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": TABLE.encode("utf-16-le"),
    "european": TABLE.replace(",", ";").replace(".", ",").replace("\n", "\r\n").encode("cp1252"),
    "old mac": TABLE.replace("\n", "\r").encode(),
    "titles": ("My labels,,\n\n,,\n" + TABLE + ",,\n\n").encode(),
    "hint": ("sep=;\n" + TABLE.replace(",", ";")).encode(),
    "padded": TABLE.replace(",", " , ").replace("\n", ",,\n").encode(),
}


@pytest.mark.parametrize("required", [(), ("record", "score")])
@pytest.mark.parametrize("kind", SAVED)
def test_a_table_is_read_however_it_was_saved(tmp_path, kind, required):
    (tmp_path / "t.csv").write_bytes(SAVED[kind])
    table = read_table(tmp_path / "t.csv", required=required)
    assert table[["record", "label"]].to_numpy().tolist() == [["ré 1", "atrial"], ["b", ""]]
    assert parse_numbers(table["score"]).tolist() == [0.5, -1.25]


def test_text_cannot_run_as_a_formula_and_comes_back(tmp_path):
    names = ["=1+1", "+a", "-a", "@a", "'=x", "'quoted", "a,b", 'say "a"', "two\nlines", "007", "NA", "-5"]
    write_table(pd.DataFrame({"=name": names, "value": -1.5}), tmp_path / "t.csv")
    with open(tmp_path / "t.csv", newline="", encoding="utf-8") as file:
        risky = {cell for row in csv.reader(file) for cell in row if cell[0] in "=+-@"}
    assert risky == {"-1.5", "-5"}
    assert read_table(tmp_path / "t.csv")["=name"].tolist() == names


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1,234", "0,5", ""], [1.234, 0.5, np.nan]),
        (["1,234", "987"], [1234, 987]),
        (["1.234", "987"], [1234, 987]),
        (["1.234", "2"], [1.234, 2]),
        (["1.234,5", "−2e3", "1 000"], [1234.5, -2000, 1000]),
    ],
)
def test_numbers_in_any_locale(cells, values):
    np.testing.assert_array_equal(parse_numbers(pd.Series(cells)), values)


def test_refusals_name_the_line_or_column(tmp_path):
    path = tmp_path / "t.csv"
    path.write_text("Title\nRecord,Score\n\na,1\nb,high\n")
    with pytest.raises(InputError, match="line 5: score must be a number"):
        parse_numbers(read_table(path, required=["score"])["score"])
    with pytest.raises(InputError, match="no column 'label'"):
        read_table(path, required=["record", "label"])
    path.write_text("record,score\na,1\nb,1,5\nc,2\n")
    with pytest.raises(InputError, match="line 3"):
        read_table(path)


@given(st.text('ab1,;\t"\n\r =\0', max_size=60) | st.text(max_size=30))
def test_any_text_gives_a_table_or_a_refusal(tmp_path_factory, text):
    path = tmp_path_factory.getbasetemp() / "any-table.csv"
    path.write_bytes(text.encode())
    try:
        sound = all(isinstance(cell, str) for cell in read_table(path).to_numpy().ravel())
    except InputError as error:
        sound = "\n" not in str(error)
    assert sound


@pytest.mark.parametrize(("atomic", "inside"), [(atomic_file, ""), (atomic_folder, "file")])
def test_output_appears_whole_or_not_at_all(tmp_path, atomic, inside):
    target = tmp_path / "new" / "out"

    def write(text, interrupt=False):
        with atomic(target) as draft:
            (draft / inside).write_text(text)
            if interrupt:
                raise KeyboardInterrupt

    write("first")
    with pytest.raises(KeyboardInterrupt):
        write("half", interrupt=True)
    assert (target / inside).read_text() == "first"
    write("second")
    assert (target / inside).read_text() == "second"
    assert list(target.parent.iterdir()) == [target]
