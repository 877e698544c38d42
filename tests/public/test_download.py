"""`afsep download`, from a server on loopback and from a folder."""

from dataclasses import replace

import pytest

from afsep.cli import main
from afsep.cohort.catalogue import catalogue
from afsep.evaluation.benchmark.plan import planned
from afsep.io.text.tables import read_table
from afsep.public.databases import DATABASES, named_records, public_records
from afsep.public.download import _add_to_index, open_folder


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def download(server, out):
    return lambda *names, mirror=server.address: main(["download", *names, "--out", str(out), "--mirror", str(mirror)])


def files(out):
    return {file.relative_to(out).as_posix(): file.read_text() for file in out.rglob("*") if file.is_file()}


@pytest.mark.parametrize("from_folder", [False, True])
def test_records_are_found_in_each_layout_and_credited(download, server, mirror, out, capsys, from_folder):
    place = mirror if from_folder else server.address
    assert download("mitdb/101", "chapman/JS00001", "cinc2017/A00002", mirror=place) == 0
    found = files(out)
    assert found.pop("index.csv").splitlines()[1] == "chapman/JS00001,chapman,AF,,BBB"
    assert found == {
        **{f"mitdb/101.{end}": f"101.{end}" for end in ("hea", "dat", "atr")},
        **{f"chapman/JS00001.{end}": f"WFDBRecords/01/010/JS00001.{end}" for end in ("hea", "mat")},
        **{f"cinc2017/A00002.{end}": f"training/A00/A00002.{end}" for end in ("hea", "mat")},
    }
    assert "Moody and Mark, IEEE Eng. Med. Biol. 20(3), 2001. Licence: ODC-By 1.0." in capsys.readouterr().out


def test_a_second_run_fetches_only_what_is_missing_or_damaged_and_keeps_corrections(download, server, out):
    assert download("mitdb/101") == 0
    (out / "mitdb/101.dat").write_text("10")
    (out / "index.csv").write_text((out / "index.csv").read_text().replace("mitdb:101", "mine"))
    server.asked.clear()
    assert download("mitdb/101", "mitdb/102") == 0
    assert sorted(server.asked) == ["101.dat", "102.atr", "102.dat", "102.hea", "SHA256SUMS.txt"]
    assert (out / "mitdb/101.dat").read_text() == "101.dat"
    assert list(read_table(out / "index.csv")["patient"]) == ["mine", "mitdb:102"]


@pytest.mark.parametrize(
    ("fault", "cause"), [("cut", "cut short"), ("damaged", "checksum"), ("hang up", "closed"), (503, "503")]
)
def test_a_broken_transfer_is_tried_again_and_never_kept(download, server, out, capsys, fault, cause):
    server.faults = {"101.dat": [fault] * 3, "102.dat": [fault] * 2}
    assert download("mitdb/101", "mitdb/102") == 1
    assert cause in capsys.readouterr().err
    assert sorted(files(out)) == ["index.csv", "mitdb/102.atr", "mitdb/102.dat", "mitdb/102.hea"]
    assert download("mitdb/101", "mitdb/102") == 0


@pytest.mark.parametrize(("faults", "cause"), [([404], "404"), (["damaged"], "not a list"), (["cut"] * 3, "cut short")])
def test_nothing_is_taken_without_checksums_and_other_databases_go_on(download, server, out, capsys, faults, cause):
    server.faults = {"SHA256SUMS.txt": list(faults)}
    assert download("chapman/JS00001", "mitdb/101") == 1
    assert cause in capsys.readouterr().err
    assert sorted(path.name for path in out.iterdir()) == ["index.csv", "mitdb"]


def test_a_mirror_that_lacks_a_database_is_given_up(download, capsys):
    assert download("chapman") == 1
    complaints = capsys.readouterr().err
    assert complaints.count("is not in ecg-arrhythmia/1.0.0/SHA256SUMS.txt") == 12
    assert "the rest were not tried" in complaints


def test_wrong_calls_touch_nothing(download, server, out, tmp_path):
    assert download("mit") == download("mitdb", mirror=tmp_path / "nowhere") == 2
    assert not out.exists()
    out.mkdir()
    (out / "index.csv").write_text("path,rhythm\nmine,AF\n")
    assert download("mitdb") == 2
    assert files(out) == {"index.csv": "path,rhythm\nmine,AF\n"}
    assert not server.asked


def test_a_download_is_catalogued_as_the_records_that_the_models_learned_from(data, out):
    assert {record.database for record in public_records().values()} == set(DATABASES)
    open_folder(out)
    _add_to_index(named_records(["all"]), out / "index.csv")
    headers = [file for name in ("ecg", "holter", "wearable", "catheter") for file in (data / name).rglob("*.hea")]
    assert len(headers) == len(public_records())
    known = catalogue([data / "ecg/nstdb/bw.hea", data / "ecg/aftdb", data / "ecg/georgia"])
    known += catalogue(
        [file for file in sorted(headers)[::9] if file.parent.name not in ("nstdb", "georgia", "learning-set")]
    )
    for entry in known:
        assert entry.path.with_suffix(public_records()[entry.name].origin.suffixes[0]).is_file()
        (out / entry.name).parent.mkdir(parents=True, exist_ok=True)
        (out / f"{entry.name}.hea").write_bytes(entry.path.read_bytes())
    assert {replace(entry, path=None) for entry in catalogue([out])} == {replace(entry, path=None) for entry in known}


def test_the_name_benchmark_stands_for_the_records_of_its_plan(download, out, monkeypatch):
    items = [item for item in planned() if item.record == "mitdb/101"]
    monkeypatch.setattr("afsep.cli.download.planned", lambda: items)
    assert download("benchmark", "chapman/JS00001") == 0
    assert list(read_table(out / "index.csv")["path"]) == ["chapman/JS00001", "mitdb/101"]
