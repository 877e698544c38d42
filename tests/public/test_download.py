"""`afsep download`, from a server on loopback and from a folder."""

import signal
import subprocess
import sys
from dataclasses import replace

import pytest

from afsep.cli import main
from afsep.cohort.catalogue import catalogue
from afsep.errors import InputError
from afsep.evaluation.benchmark.plan import planned
from afsep.io import find_records
from afsep.io.text.tables import read_table
from afsep.public import mirror as mirror_module
from afsep.public.databases import DATABASES, named_records, public_records
from afsep.public.digests import check_records, fault
from afsep.public.download import _add_to_index, open_folder
from afsep.public.held_out import test_patients as held_out

FOLDERS = ("ecg", "holter", "wearable", "catheter", "paroxysms")
NAMES = ["mitdb/101", "chapman/JS00105", "cinc2017/A08002", "cpsc2018/A1041", "ptbxl_100hz/01205_lr", "ludb/data/1"]


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def download(server, out):
    return lambda *names, mirror=server.address: main(["download", *names, "--out", str(out), "--mirror", str(mirror)])


def files(out):
    return {file.relative_to(out).as_posix(): file.read_bytes() for file in out.rglob("*") if file.is_file()}


@pytest.mark.parametrize("from_folder", [False, True])
def test_records_are_found_without_any_list_and_credited(download, server, mirror, out, capsys, from_folder):
    assert download(*NAMES, "afpdb/n01", mirror=mirror if from_folder else server.address) == 0
    found, published = files(out), files(mirror)
    assert found.pop("index.csv").splitlines()[2].startswith(b"chapman/JS00105,chapman,AF,,,")
    assert sorted(found.values()) == sorted(content for path, content in published.items() if "/102." not in path)
    assert {"mitdb/101.atr", "ludb/data/1.ii", "ludb/data/1.v6", "afpdb/n01.qrs", "cinc2017/A08002.mat"} < set(found)
    assert not set(server.asked) & set(mirror_module.LISTS)
    said = capsys.readouterr().out
    assert "Moody and Mark, IEEE Eng. Med. Biol. 20(3), 2001. Licence: ODC-By 1.0." in said
    assert "doi:10.13026/x4td-x982" in said  # of PTB-XL 1.0.1


@pytest.mark.parametrize(
    "lists",
    [
        {"SHA256SUMS.txt": "{0} validation/A08002.hea\n{0} training/x/A08002.mat\n{0} training/x/A08002.hea\n"},
        {"training/SHA256SUMS": "\ufeff{0}  x/old/A08002.hea\r\n{0} *./x/A08002.hea\r\n"},
        {"RECORDS": "validation/\ntraining/x/\n", "training/x/RECORDS": "A08001\nA08002\n"},
    ],
)
def test_a_record_that_lies_elsewhere_is_found_by_whichever_list_there_is(download, mirror, out, lists):
    project = mirror / "challenge-2017/1.0.0"
    (project / "training/A08").rename(project / "training/x")
    assert download("cinc2017/A08002") == 1
    for path, text in lists.items():
        (project / path).write_bytes(text.format("0" * 64).encode())
    assert download("cinc2017/A08002") == 0
    assert (out / "cinc2017/A08002.mat").read_bytes() == (project / "training/x/A08002.mat").read_bytes()


def test_a_headers_meaning_is_checked_and_not_its_bytes(download, mirror, capsys):
    for name, old, new in (("101", b"\n", b"\r\n# a comment\r\n"), ("102", b"200/mV", b"100/mV")):
        header = mirror / f"mitdb/1.0.0/{name}.hea"
        header.write_bytes(header.read_bytes().replace(old, new))
    assert (download("mitdb/101"), download("mitdb/102")) == (0, 1)
    assert "102 was not taken: its samples are not the published ones" in capsys.readouterr().err


def test_a_second_run_fetches_only_what_differs_and_loses_no_correction(download, server, out, capsys):
    assert download("mitdb/101", "chapman/JS00105") == 0
    published = files(out)
    (out / "index.csv").write_text((out / "index.csv").read_text().replace("mitdb:101", "mine"))
    server.asked.clear()
    for number in (1, 2):
        (out / "mitdb/101.atr").write_text(f"correction {number}")
        with pytest.raises(InputError, match=r"damaged: mitdb/101 \(its annotations are not the published ones\);"):
            check_records(out, ["mitdb/101", "chapman/JS00105"])
        assert download("mitdb/101", "mitdb/102", "chapman/JS00105") == 0
        assert f"yours is kept as 101.atr.kept{number}" in capsys.readouterr().err
    assert {name.partition(".")[0] for name in server.asked} == {"101", "102"}
    found = files(out)
    assert [found[name] for name in sorted(found) if "kept" in name] == [b"correction 1", b"correction 2"]
    assert found["mitdb/101.atr"] == published["mitdb/101.atr"]
    assert list(read_table(out / "index.csv")["patient"]) == ["", "mine", "mitdb:102"]
    assert [path.name for path in find_records([out])] == ["JS00105.hea", "101.hea", "102.hea"]


@pytest.mark.parametrize(
    ("fault", "tries", "cause"),
    [("cut", 3, "cut short"), ("zeros", 2, "not the published"), ("hang up", 3, "closed"), (503, 3, "503")],
)
def test_a_broken_transfer_is_tried_again_and_never_kept(download, server, out, capsys, fault, tries, cause):
    server.faults = {"101.dat": [fault] * tries, "102.dat": [fault] * (tries - 1)}
    assert download("mitdb/101", "mitdb/102") == 1
    assert cause in capsys.readouterr().err
    assert sorted(files(out)) == ["index.csv", "mitdb/102.atr", "mitdb/102.dat", "mitdb/102.hea"]
    assert download("mitdb/101", "mitdb/102") == 0


@pytest.mark.parametrize("fault", ["stall", "slow header", "slow body"])
def test_a_server_that_stalls_or_trickles_is_given_up_for_all_databases(download, server, monkeypatch, capsys, fault):
    monkeypatch.setattr(mirror_module, "PATIENCE_SECONDS", 0.2)
    monkeypatch.setattr(mirror_module, "MOST_UNANSWERED", 2)
    server.faults = {"JS00105.mat": [fault] * 3}
    assert download("chapman/JS00105", "mitdb/101") == 1
    assert capsys.readouterr().err.count("does not answer, or too slowly") == 2
    assert set(server.asked) <= {"JS00105.mat"}


def test_ctrl_c_does_not_wait_for_a_stalled_server(server, out):
    server.faults = {"101.dat": ["stall"] * 3}
    patient = "import afsep.cli, afsep.public.mirror as m; m.PATIENCE_SECONDS = 999; exit(afsep.cli.main())"
    words = ["download", "mitdb/101", "--out", out, "--mirror", server.address]
    with subprocess.Popen(
        [sys.executable, "-c", patient, *words], preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    ) as process:
        try:
            assert server.stalled.wait(120)
            process.send_signal(signal.SIGINT)
            assert process.wait(60) == 130
        finally:
            process.kill()
    assert list(files(out)) == ["index.csv"]


def test_a_database_that_the_mirror_lacks_is_given_up_and_others_go_on(download, out, capsys):
    assert download("georgia", "mitdb/101") == 1
    complaints = capsys.readouterr().err
    assert complaints.count("the server answers 404") == 12
    assert "the rest were not tried" in complaints
    assert sorted(path.name for path in out.iterdir()) == ["index.csv", "mitdb"]


def test_an_older_download_gains_the_sides_and_keeps_its_corrections(download, out):
    tested = next(record for record in public_records().values() if record.patient in held_out())
    learned = next(record for record in public_records().values() if record.patient not in {"", *held_out()})
    out.mkdir()
    rows = f"{tested.path},x,AF,mine,\r\n{learned.path},x,SR,,\r\nown,x,AF,7,\r\n"
    (out / "index.csv").write_bytes(f"path,database,rhythm,patient,tags\r\n{rows}".encode())
    assert download("mitdb/101") == 0
    index = read_table(out / "index.csv").set_index("path")
    assert index.loc[[tested.path, learned.path, "own"], "side"].tolist() == ["test", "development", ""]
    assert index.loc[tested.path, "patient"] == "mine"


def test_wrong_calls_touch_nothing(download, server, out, tmp_path):
    assert download("mit") == download("mitdb", mirror=tmp_path / "nowhere") == 2
    assert not out.exists()
    out.mkdir()
    (out / "index.csv").write_bytes(b"path,rhythm\nmine,AF\n")
    assert download("mitdb") == 2
    assert files(out) == {"index.csv": b"path,rhythm\nmine,AF\n"}
    assert not server.asked


def test_a_download_is_catalogued_as_the_records_that_the_models_learned_from(data, out):
    assert {record.database for record in public_records().values()} == set(DATABASES)
    open_folder(out)
    _add_to_index(named_records(["all"]), out / "index.csv")
    headers = [file for name in FOLDERS for file in (data / name).rglob("*.hea")]
    assert len(headers) == len(public_records())
    known = catalogue([data / "ecg/nstdb/bw.hea", data / "ecg/aftdb", data / "ecg/georgia"])
    known += catalogue(
        [file for file in sorted(headers)[::9] if file.parent.name not in ("nstdb", "georgia", "learning-set", "afpdb")]
    )
    for entry in known:
        assert not fault(public_records()[entry.name], entry.path.with_suffix(""))
        (out / entry.name).parent.mkdir(parents=True, exist_ok=True)
        (out / f"{entry.name}.hea").write_bytes(entry.path.read_bytes())
    downloaded = catalogue([out], tell=pytest.fail)
    assert {replace(e, path=None, side="") for e in downloaded} == {replace(e, path=None) for e in known}
    assert all((entry.side == "test") == (entry.patient in held_out()) for entry in downloaded)


@pytest.mark.parametrize(("name", "side"), [("benchmark", "test"), ("development", "development")])
def test_a_splits_name_stands_for_the_records_of_its_plan(download, out, monkeypatch, name, side):
    asked = []
    monkeypatch.setattr("afsep.public.download.download", lambda records, *_: not asked.extend(records))
    assert download(name, "nstdb/bw") == 0
    assert {record.path for record in asked} == {path for item in planned(split=side) for path in item.files}
    assert {record.side for record in asked if record.database != "nstdb"} == {side}
