from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest

from afsep import InputError
from afsep.classify.patients import patient_groups
from afsep.cli import main
from afsep.cohort.catalogue import Entry, catalogue
from afsep.io import write
from afsep.simulate import simulate
from afsep.training.datasets import building
from afsep.training.datasets.own_sources import own_sources
from afsep.training.datasets.pairing import _groups, _pools
from afsep.training.datasets.records import notices, record_cases
from afsep.training.datasets.store import load_dataset


def record(path, seed=0, rhythm="af", comment=""):
    path.parent.mkdir(exist_ok=True)
    write(simulate(seed, rhythm=rhythm, rate_bpm=70, noise_mv=0.003).recording, path.with_suffix(""), "wfdb")
    if comment:
        path.write_text(path.read_text() + comment + "\n")


def test_the_index_wins_over_the_header_and_the_header_over_the_flag(tmp_path):
    comments = {
        "a": "#Dx: 426783006",
        "b": "# Dx: 164889003,59118001",
        "c": "#Rhythm: Sinus bradycardia.",
        "d": "#Dx: 164889003,164890007",
        "e": "",
    }
    for name, comment in comments.items():
        record(tmp_path / "ward" / f"{name}.hea", comment=comment)
    (tmp_path / "index.csv").write_text("Path;Rhythm;Patient ID\nward\\a.hea;AFib;007\n", encoding="utf-16")
    entries = catalogue([tmp_path / "ward"])
    assert [entry.rhythm for entry in entries] == ["af", "af", "sinus", "mixed", ""]
    assert (entries[0].patient, entries[0].database, entries[1].patient) == ("007", "ward", "b")
    assert [entry.rhythm for entry in catalogue([tmp_path], "sinus")] == ["af", "af", "sinus", "mixed", "sinus"]


def test_groups_share_no_patient_and_the_largest_database_keeps_to_itself():
    rng = np.random.default_rng(0)
    names = rng.choice(["big", "small", "tiny"], 300, p=[0.6, 0.3, 0.1])
    entries = [Entry(None, str(n), db, f"{db}{rng.integers(90)}", ("af", "sinus")[n % 2]) for n, db in enumerate(names)]
    found = [group for pool in _pools([(entry, None) for entry in entries]) for group in _groups(pool, rng)]
    patients = [{entry.patient for side in group for entry, _ in side} for group in found]
    assert len(found) >= 10
    assert sum(map(len, patients)) == len(set().union(*patients)) == len({entry.patient for entry in entries})
    assert all(len({name.startswith("big") for name in group}) == 1 for group in patients)
    assert all(beats and waves for beats, waves in found)


def test_records_give_each_kind_of_label_and_a_broken_one_is_told(tmp_path, capsys):
    folder, rhythms = tmp_path / "ecg", ["af", "af", "af", "sinus", "sinus", "sinus"]
    for n, rhythm in enumerate([*rhythms, "af"]):
        record(folder / f"r{n}.hea", n, rhythm)
    (folder / "broken.hea").write_text("broken 12 500\n")
    rows = [(f"r{n}", rhythm, f"p{n}") for n, rhythm in enumerate(rhythms)]
    pd.DataFrame(rows, columns=["path", "rhythm", "patient"]).to_csv(folder / "index.csv", index=False)
    options = ["--method", "pca,robustica-f", "--mixtures", "24"]  # raw PCA seldom finds a wholly atrial source
    assert main(["dataset", str(folder), *options, "--out", str(tmp_path / "set")]) == 1
    printed = capsys.readouterr()
    assert "broken: " in printed.err
    assert "2 of 8 records have no stated rhythm" in printed.err
    assert "favours NMSE-TQ" in printed.out
    sources = load_dataset(tmp_path / "set").sources
    assert set(sources["method"]) == {"pca", "robustica-f"}
    assert set(sources.query("record == 'r6'")["label"]) == {""}
    assert set(sources.query("label == 'atrial'")["origin"]) == {"exact", "reference"}
    assert set(sources.query("origin == 'sinus'")["patient"]) == {"p3", "p4", "p5"}
    mixed = sources.query("origin == 'exact' and atrial_patient != ''")
    assert set(mixed["patient"]) <= {"p3", "p4", "p5"}
    assert set(mixed["atrial_patient"]) <= {"p0", "p1", "p2"}
    assert len(set(patient_groups(mixed))) > 1


def test_the_simulated_set_repeats_with_its_seed(tmp_path):
    for name, seed in (("a", "1"), ("b", "1"), ("c", "2")):
        assert (
            main(["dataset", "--mixtures", "2", "--method", "pca", "--seed", seed, "--out", str(tmp_path / name)]) == 0
        )
    a, b, c = (load_dataset(tmp_path / name).fingerprint() for name in "abc")
    assert a == b != c


def test_each_method_takes_the_options_that_it_has(tmp_path, capsys):
    options = ["--blocks", "2", "--rank", "6", "--segment", "3", "--mixtures", "1", "--out", str(tmp_path / "set")]
    assert main(["dataset", "--method", "pca", *options]) == 2
    assert "has no setting 'blocks'" in capsys.readouterr().err
    assert main(["dataset", "--method", "pca,pbtd", *options]) == 0
    made = load_dataset(tmp_path / "set")
    blocks = made.sources.query("method == 'pbtd'")
    assert set(blocks.groupby("segment").size()) == {2}
    assert np.expm1(blocks["block_rank"]).tolist() == pytest.approx([6] * len(blocks))
    assert (blocks["signal"].map(len) / blocks["fs"]).tolist() == pytest.approx([3] * len(blocks), abs=0.5)
    assert made.about["options"] == {"blocks": 2, "rank": 6, "segment": 3}


def test_an_out_that_cannot_be_written_is_refused_before_the_work(tmp_path, capsys, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.delattr(building, "build_dataset")
    assert main(["dataset", "--out", str(tmp_path / "file" / "set")]) == 1
    assert "cannot write" in capsys.readouterr().err


def test_the_user_s_rate_is_not_blamed_for_a_mixture(tmp_path, capsys, monkeypatch):
    good, bad = building.simulated_cases(2, 0)
    hum = replace(bad.load(), ventricular=np.zeros((12, 3000)))
    monkeypatch.setattr(building, "simulated_cases", lambda *_: [good, replace(bad, load=partial(replace, hum))])
    assert main(["dataset", "--method", "pca", "--out", str(tmp_path / "set")]) == 0
    said = capsys.readouterr().err
    assert "simulated-1: no heartbeats found; afsep made this one itself" in said
    assert "--fs" not in said


def test_a_patient_who_is_named_like_the_record_is_named(tmp_path):
    for name in "ab":
        record(tmp_path / f"{name}.hea")
    (tmp_path / "index.csv").write_text("path,rhythm,patient\na,af,a\nb,af,\n")
    entries = catalogue([tmp_path])
    assert [line[:30] for line in notices(entries, record_cases(entries))] == ["1 of 2 records name no patient"]


def test_a_method_without_sources_is_refused(tmp_path, capsys):
    assert main(["dataset", "--mixtures", "1", "--method", "abs", "--out", str(tmp_path / "set")]) == 1
    assert "a method that separates" in capsys.readouterr().err
    assert main(["dataset", "--method", "nothing", "--out", str(tmp_path / "set")]) == 2
    assert not (tmp_path / "set").exists()


@pytest.fixture
def own(tmp_path):
    mixture = simulate(0, rate_bpm=70, noise_mv=0.003)
    record(tmp_path / "ecg.hea")
    np.save(tmp_path / "f.npy", 1000 * mixture.atrial[6, 1000:3000])
    np.savetxt(tmp_path / "qrs.txt", mixture.ventricular[6, 1000:3000])
    np.savetxt(tmp_path / "bare.csv", 1e-5 * mixture.noise[0])
    rows = ["f.npy,500,p,Atrial,ecg.hea,2", "qrs.txt,500,p,ventricular,ecg.hea,2", "bare.csv,500,q,,,"]
    (tmp_path / "mine.csv").write_text("\n".join(["file,fs,patient,label,record,start", *rows]))
    return tmp_path / "mine.csv"


def test_own_sources_get_weights_and_features_from_their_record(own, tmp_path):
    assert main(["dataset", "--sources", str(own), "--out", str(tmp_path / "set")]) == 0
    f, qrs, bare = load_dataset(tmp_path / "set").sources.itertuples()
    assert (f.label, f.origin, bare.label, bare.origin) == ("atrial", "person", "", "")
    assert f.weight_V1 * f.signal.std() == pytest.approx(simulate(0).atrial[6, 1000:3000].std(), rel=0.1)
    assert f.nmse_tq < 0.2 < qrs.nmse_tq
    assert (f.start, len(bare.signal)) == (2, 5000)
    assert np.isnan(bare.nmse_tq)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("Atrial", "maybe", "line 2.*unknown label"),
        ("500,q", "500,", "line 4.*patient"),
        ("500,q", "fast,q", "line 4.*number"),
        ("bare.csv", "gone.csv", "line 4.*no such file"),
        ("bare.csv", "ecg.hea", "line 4.*12 signals"),
        ("hea,2", "hea,8", "line 2.*after its record"),
    ],
)
def test_a_wrong_line_among_own_sources_is_named(own, old, new, message):
    own.write_text(own.read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        own_sources(own)
