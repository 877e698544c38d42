import pytest

from afsep.cli import main
from afsep.training.datasets.store import load_dataset, read_labels
from afsep.training.labelling.label_queue import source_ids

EARLY, LATE = "20260105T090000Z", "20260105T100000Z"


@pytest.fixture
def ids(made):
    return list(source_ids(load_dataset(made / "sources").sources))


@pytest.fixture
def merge(dataset, tmp_path, capsys):
    """Import rows of text, and return the exit status and all that was printed."""

    def run(*rows, header="source,label,labeller,time", encoding="utf-8", options=()):
        (file := tmp_path / "export.csv").write_text("\n".join([header, *rows]), encoding)
        status = main(["label", str(dataset), "--import", str(file), *options])
        return status, "".join(capsys.readouterr())

    return run


def people(dataset):
    sources = load_dataset(dataset).sources
    return sources["label"][sources["origin"] == "person"].to_dict()


def test_importing_twice_changes_nothing(dataset, ids, merge):
    rows = f"{ids[0]},noise,Ana,{EARLY}", f"{ids[3]},mixed,Ana,{EARLY}"
    assert merge(*rows) == (0, "Labels: 2 new, 0 changed, 0 already there\n")
    once = (dataset / "labels.csv").read_bytes()
    assert merge(*rows) == (0, "Labels: 0 new, 0 changed, 2 already there\n")
    assert (dataset / "labels.csv").read_bytes() == once
    assert people(dataset) == {0: "noise", 3: "mixed"}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_table_that_a_spreadsheet_saved(dataset, ids, merge, encoding):
    rows = f"Zoë;{ids[1].upper()}; Atrial ;05.01.2026 09:00;sure", ";;;;", f"zoë;{ids[2]};NOISE;;", f"Zoë;{ids[4]};;;"
    assert merge(*rows, header="Labels;;;;\nLabeller;Source;Label;Time;Remark", encoding=encoding)[0] == 0
    assert people(dataset) == {1: "atrial", 2: "noise"}
    assert set(read_labels(dataset)["labeller"]) == {"Zoë"}


@pytest.mark.parametrize(("name", "encoding"), [("Éáíóú", "utf-8-sig"), ("Éáíóú", "utf-8"), ("Who??", "utf-8-sig")])
def test_a_name_in_unicode_is_taken_as_typed(dataset, ids, merge, name, encoding):
    assert merge(f'{ids[0]},noise,"{name}",{EARLY}', encoding=encoding)[0] == 0
    assert merge(f"{ids[1]},noise,{name.upper()}\u200b,{LATE}", encoding=encoding)[0] == 0
    assert list(read_labels(dataset)["labeller"]) == [name, name]


def test_a_change_of_mind_is_kept_beside_the_earlier_label_and_an_old_export_does_not_undo_it(dataset, ids, merge):
    merge(f"{ids[0]},noise,Ana,{EARLY}", f"{ids[1]},noise,Ana,{EARLY}")
    assert "Ana changed noise to atrial" in merge(f"{ids[0]},atrial,Ana,{LATE}")[1]
    assert "Ana later chose atrial" in merge(f"{ids[0]},noise,Ana,{EARLY}")[1]
    assert list(read_labels(dataset)["label"]) == ["noise", "noise", "atrial"]
    assert people(dataset) == {0: "atrial", 1: "noise"}


def test_a_label_corrected_in_the_spreadsheet_stands(dataset, ids, merge):
    for label in ("noise", "mixed", "noise"):  # the export, its correction, and the export again
        merge(f"{ids[0]},{label},Ana,{EARLY}")
    assert people(dataset) == {0: "mixed"}


def test_disagreements_are_reported_with_what_training_will_use(ids, merge):
    merge(f"{ids[0]},noise,Ana,{EARLY}", f"{ids[1]},noise,Ana,{EARLY}")
    status, text = merge(f"{ids[0]},atrial,Bo,{LATE}", f"{ids[1]},noise,Bo,{LATE}")
    assert status == 0
    assert "disagree on 1 of the 2 sources" in text
    assert "noise (Ana), atrial (Bo); training leaves it out" in text
    assert ids[1] not in text
    assert "training uses atrial" in merge(f"{ids[0]},atrial,Cy,{LATE}")[1]


def test_unknown_sources_are_named_and_the_rest_is_merged(dataset, ids, merge):
    status, text = merge(f"{ids[0]},noise,Ana,", "src-bbbb,noise,Ana,")
    assert status == 1
    assert "line 3 of export.csv: 'src-bbbb'" in text
    assert people(dataset) == {0: "noise"}


def test_a_table_made_by_hand_may_use_the_data_sets_names(dataset, merge):
    name = load_dataset(dataset).sources["source"][5]
    assert merge(f"{name},noise", header="source,label", options=["--labeller", "Ana"])[0] == 0
    assert people(dataset) == {5: "noise"}


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (["{0},noise,Ana,", "{1},artial,Ana,"], "line 3 of export.csv: unknown label 'artial'"),
        (["{0},noise,Ana,", "{1},noise,,"], "line 3 of export.csv names no labeller"),
        (["{0},noise,Ana,", "{0},mixed,Ana,"], "line 2 of export.csv and line 3"),
        (["src-bbbb,noise,Ana,"], "none of the sources"),
        (["{0},noise,Иван,"], "'Èâàí' is garbled"),
        (["{0},noise,????,"], "'????' is garbled"),
        ([], "holds no labels"),
    ],
)
def test_a_faulty_table_is_refused_whole(dataset, ids, merge, rows, cause):
    status, text = merge(*(row.format(*ids) for row in rows), encoding="cp1251")
    assert status == 1
    assert cause in text
    assert not (dataset / "labels.csv").exists()


def test_a_source_of_the_same_name_with_other_samples_has_another_id(made, ids):
    sources = load_dataset(made / "sources").sources
    assert len(set(ids)) == len(sources)
    assert not set(ids) & set(source_ids(sources.assign(signal=[-signal for signal in sources["signal"]])))
