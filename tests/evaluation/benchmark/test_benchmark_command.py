"""`afsep benchmark` on a few of its items, from the records to the page."""

import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import afsep
from afsep.classify.modelfile import save_model
from afsep.classify.selectors import shipped_model
from afsep.cli import benchmark as command
from afsep.cli import main
from afsep.evaluation.benchmark import loading, page
from afsep.evaluation.benchmark.plan import planned
from afsep.evaluation.scores import in_band

TASKS = ("placed", "spliced", "shaken", "beat", "real-af", "amplitude", "tremor", "paroxysms", "beats", "catheter")
ITEMS = [planned([task], quick=True)[0] for task in TASKS] + planned(["spliced"], split="development")[:1]
OWN = "def nothing(signals, fs):\n    return 0 * signals\n\n\ndef broken(signals, fs):\n    raise KeyError('<b>')\n"


def few(tasks, quick=False, split="test"):
    return [item for item in ITEMS if item.task in tasks and item.split == split]


def benchmark(records, out, *words):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(command, "planned", few)
        return main(["benchmark", str(records), "--out", str(out), *words])


@pytest.fixture(scope="module")
def records(data, tmp_path_factory):
    folder = tmp_path_factory.mktemp("records")
    for name in {name for item in ITEMS for name in item.files}:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        for file in data.glob(f"*/{name}.*"):
            shutil.copyfile(file, (folder / name).with_suffix(file.suffix))
    return folder


@pytest.fixture(scope="module")
def out(records, tmp_path_factory):
    out = tmp_path_factory.mktemp("scores")
    assert benchmark(records, out) == 0
    return out


def test_every_mixture_is_the_one_of_this_version(data):
    loading.check_records(data / "ecg", planned(["placed", "spliced"]) + planned(["shaken"], quick=True))


def test_scores_are_those_of_extract(records, out):
    runs = pd.read_csv(out / "runs.csv").set_index("task")
    assert runs["status"].to_dict() == dict.fromkeys(TASKS, "ok")
    recording, truth = loading.mixture(records, ITEMS[0])
    result, rows = afsep.extract(recording), [0, 1, *range(6, 12)]
    found, true = (in_band(x[rows], 500)[:, 250:-250] for x in (result.atrial, truth))
    nmse = 10 * np.log10(((found - true) ** 2).sum() / (true**2).sum())
    assert runs.loc["placed", "nmse_db"] == pytest.approx(nmse, abs=0.01)
    assert runs.loc["beat", "nmse_db"] != runs.loc["placed", "nmse_db"]
    assert runs.loc["amplitude", "confidence"] == pytest.approx(result.confidence, abs=1e-4)
    table = pd.read_csv(out / "benchmark.csv").query("method == 'auto'").set_index(["task", "figure"])
    assert table.loc[("placed", "nmse_db"), "value"] == pytest.approx(nmse, abs=0.01)


def test_a_tremor_moves_the_limb_electrodes_alone(records):
    item = ITEMS[TASKS.index("tremor")]
    added = loading.trembling(records, item).signals - afsep.read(loading.header(records, item.record)).signals
    assert added[:3].std(1).max() > 0.01
    assert np.allclose(added[6:], added[6])  # through Wilson's terminal


def test_the_new_tasks_have_their_truths_in_the_right_places(records, out):
    clean, shaken = (loading.mixture(records, ITEMS[TASKS.index(task)]) for task in ("placed", "shaken"))
    assert np.array_equal(clean[1], shaken[1])
    assert 0.015 < in_band(shaken[0].signals - clean[0].signals, 500).std() < 0.06
    item = ITEMS[TASKS.index("paroxysms")]
    (name, first, last), ((onset, end),) = item.parts[1], item.spans["af"]
    episode = loading.joined(records, item).signals[:, round(onset * 128) : round(end * 128)]
    assert np.allclose(np.diff(episode), np.diff(afsep.read(loading.header(records, name)).signals[:, first:last]))
    beats = pd.read_csv(out / "runs.csv").set_index("task").loc["beats"]
    assert beats["beats_found"] == beats["beats_right"] == 1
    assert min(beats["tq_found"], beats["tq_right"]) > 0.7


def test_the_development_split_says_what_each_row_is_and_who_learned_from_it(records, tmp_path, capsys):
    assert benchmark(records, tmp_path, "--split", "development", "--methods", "abs,pca", "--selector", "pm2") == 0
    printed, latex = capsys.readouterr().out, (tmp_path / "benchmark.tex").read_text("utf-8")
    assert "<td>pca@pm2</td>" in (tmp_path / "report.html").read_text("utf-8")
    assert "learned from the development patients" in printed
    assert "& Selector &  &  & none & pm2 " in latex
    assert "development patients. The baseline is abs." in latex
    assert (
        pd.read_csv(tmp_path / "runs.csv")[["record", "split"]].values.tolist() == [["spliced-100", "development"]] * 2
    )


def test_a_model_that_learned_from_scored_patients_is_warned_of(records, tmp_path, capsys):
    item, lda = ITEMS[TASKS.index("spliced")], shipped_model("lda")
    for name, tested in (("peeked", [item.patient]), ("fair", [])):
        seen = {"databases": [item.patient.replace("/", ":").partition(":")[0]], "patients_sha256": "", "seed": 0}
        save_model(replace(lda, about=lda.about | {"seen": [seen | {"test_patients": tested}]}), tmp_path / name)
    methods = f"pca@{tmp_path / 'peeked'},pca@{tmp_path / 'fair'},pca"
    assert benchmark(records, tmp_path / "out", "--tasks", "spliced", "--methods", methods) == 0
    (warning,) = capsys.readouterr().err.splitlines()
    assert "The model peeked may have learned from 1 of these 2 patients" in warning
    assert "peeked may have learned" in (tmp_path / "out/report.html").read_text("utf-8")


def test_own_methods_stand_beside_the_stored_scores(records, out, tmp_path, monkeypatch, browser, capsys):
    (tmp_path / "entrants.py").write_text(OWN)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(page, "STORED", out / "runs.csv")
    methods = "entrants:nothing,entrants:broken"
    assert benchmark(records, "own", "--tasks", "placed,amplitude", "--methods", methods, "--quick") == 0
    assert "count as wrong: 2" in capsys.readouterr().out
    assert pd.read_csv("own/runs.csv").query("method == 'entrants:broken'")["status"].tolist() == ["failed"] * 2
    errors = pd.read_csv("own/benchmark.csv").query("figure == 'nmse_db'").set_index("method")["value"]
    stored = pd.read_csv(out / "runs.csv")["nmse_db"][0]
    expected = {"entrants:nothing": 0, "entrants:broken": np.inf, "auto (stored)": stored}
    assert errors.to_dict() == pytest.approx(expected, abs=1e-3)

    tab = browser.new_page(viewport={"width": 390, "height": 800})
    tab.goto((tmp_path / "own/report.html").as_uri())
    for words in (
        "version 2, quick form, test patients",
        "auto (stored)",
        "'entrants:broken' failed: KeyError: '<b>'",
        "PhysioNet",
    ):
        assert words in tab.inner_text("body")
    assert tab.evaluate("document.documentElement.scrollWidth") == 390


def test_missing_or_changed_records_are_refused(records, tmp_path, capsys):
    assert benchmark(tmp_path, tmp_path / "out") == 1
    assert "run afsep download benchmark" in capsys.readouterr().err
    changed = shutil.copytree(records, tmp_path / "changed")
    samples = changed / f"{ITEMS[TASKS.index('catheter')].record}.dat"
    samples.write_bytes(samples.read_bytes()[:1000].ljust(samples.stat().st_size, b"\0"))
    assert benchmark(changed, tmp_path / "out") == 1
    assert f"{samples.stem} (its samples are not" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


WRONG = ["--tasks plaid", "--methods stc+attenuation", "--selector x", "--detector x", "--published", "--split x"]


@pytest.mark.parametrize("words", [*WRONG, "--version 1 --tasks shaken", "--version 1 --split development"])
def test_wrong_calls_touch_nothing(words, tmp_path):
    assert benchmark(tmp_path, tmp_path / "out", *words.split()) == 2
    assert not (tmp_path / "out").exists()
