"""Every documented name, argument and flag of release 0.1 (commit e1daf6a), used as a program of that time would.

This file passes on that commit too. Add to it, and change nothing that is here: what fails has broken users' programs.
"""

import json
import warnings

import numpy as np
import pandas as pd
import pytest

import afsep
from afsep import btd
from afsep.cli import main
from afsep.simulate import simulate

METHODS = (
    *("auto", "btd", "agl", "cagl", "pbtd", "coupled-btd", "coupled-cagl", "loewner-btd", "lcagl", "coupled-lcagl"),
    *("abs", "wabs", "stc", "asvc", "beat-pca"),
    *("pca", "ica", "robustica", "robustica-f", "ica-sobi", "scica-hard", "scica-soft"),
)
SELECTORS = ("default", "lda", "qda", "svm", "cnn", "sc", "pm1", "pm2", "nmse-tq")
MEASURES = {"df_hz", "sc", "amplitude_mv", "organisation", "sample_entropy"}
LEADS = ["II", "V1", "V5"]
READING = ["--fs", 250, "--leads", ",".join(LEADS), "--units", "uV"]

MIXTURE = simulate(
    seed=3, rhythm="af", seconds=5, fs=250, rate_bpm=80, df_hz=7, atrial_mv=0.08, noise_mv=0.005, ectopic=0
)
ROWS = [MIXTURE.recording.leads.index(lead) for lead in LEADS]
RECORD = afsep.Recording(signals=MIXTURE.recording.signals[ROWS], fs=250, leads=LEADS)
T = np.arange(60)
SIGNALS = np.random.default_rng(0).standard_normal((4, 2)) @ [np.cos(0.4 * T), 0.95**T]


def run(*words):
    return main(list(map(str, words)))


@pytest.fixture(autouse=True)
def own_folder(tmp_path, tmp_path_factory, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"sqlite:///{tmp_path_factory.getbasetemp().as_posix()}/released.db")


@pytest.fixture(scope="module")
def bare(tmp_path_factory):
    """The record in µV, in a file that states nothing."""
    np.savetxt(path := tmp_path_factory.mktemp("records") / "bare.csv", 1000 * RECORD.signals.T, "%.1f", ",")
    return path


@pytest.fixture(scope="module")
def scheduler():
    from distributed import LocalCluster

    where = {"protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **where) as cluster:
        yield cluster.scheduler_address


@pytest.fixture(scope="module")
def sources(tmp_path_factory):
    folder = tmp_path_factory.mktemp("training") / "sources"
    assert run("dataset", "--method", "robustica-f", "--mixtures", 25, "--seed", 0, "--jobs", 1, "--out", folder) == 0
    return folder


def test_reading_and_extracting(bare):
    recording = afsep.read(path=bare, fs=250, leads=LEADS, units="uV")
    assert recording.signals == pytest.approx(RECORD.signals, abs=1e-4)
    assert (recording.fs, list(recording.leads)) == (250, LEADS)
    assert all(isinstance(note, str) for note in recording.notes)
    with pytest.raises(afsep.InputError):
        afsep.read(bare)

    result = afsep.extract(recording_or_path=recording, method="auto", selector="default", seed=0)
    assert isinstance(result, afsep.Extraction)
    assert np.corrcoef(result.atrial[1], MIXTURE.atrial[ROWS[1]])[0, 1] > 0.8
    assert result.found
    assert 0.5 <= result.confidence <= 1
    assert all(isinstance(text, str) for text in (result.finding, *result.warnings, result._repr_html_()))
    assert set(result.measures) >= MEASURES
    assert result.measures.loc["V1", "df_hz"] == pytest.approx(7, abs=0.5)
    assert set(result.timeline) >= {"time_s", "df_hz", "amplitude_mv", "confidence"}
    assert abs(result.beats[:, None] - MIXTURE.beats).min(1).max() < 0.05 * 250
    assert all(start < stop for start, stop in result.tq_intervals)
    assert (result.fs, list(result.leads), result.reference_lead) == (250, LEADS, "V1")
    assert result.settings.items() >= {"method": "auto", "selector": "default", "seed": 0}.items()
    assert result.plot(start=1, seconds=2).axes

    source = next(source for source in result.sources if source.selected)
    assert isinstance(source, afsep.Source)
    assert (source.weights[:, None] * source.signal).shape == (3, len(source.signal))
    assert 0 <= source.start < source.start + len(source.signal) / source.fs <= 5.01
    assert source.rank >= 1
    assert 0.5 <= source.probability <= 1
    assert set(source.indices) >= {"df", "sc", "kurtosis", "v1_power", "nmse_tq"}
    assert [each.selected for each in result.rebuild(selected=[source]).sources].count(True) == 1
    assert result.rebuild([0]).sources[0].selected


def test_a_simulated_record_is_the_sum_of_its_parts():
    assert MIXTURE.recording.signals == pytest.approx(MIXTURE.atrial + MIXTURE.ventricular + MIXTURE.noise)
    assert [simulate(rhythm=rhythm, seconds=2).atrial.any() for rhythm in ("sinus", "flutter")] == [False, True]


@pytest.mark.parametrize(
    "settings",
    [
        *({"method": method} for method in METHODS),
        *({"method": "pca", "selector": selector} for selector in SELECTORS),
        {"method": "pbtd", "discard": 1, "blocks": 2, "rank": 8, "segment": 2},
        {"method": "cagl", "gamma": 0.005},
        {"method": "scica-soft", "reference": "ica"},
    ],
    ids=lambda settings: "-".join(map(str, settings.values())),
)
def test_methods_selectors_and_overrides(settings):
    result = afsep.extract(RECORD, **settings)
    assert result.settings.items() >= settings.items()
    assert result.atrial.shape == RECORD.signals.shape
    assert np.nanstd(result.atrial) > 0


def test_the_solvers():
    penalised = {"blocks": 2, "rank": 10, "gamma": 1e-5, "noise": 1e-4, "max_iter": 200, "tol": 2e-3, "seed": 0}
    fixed = {"ranks": (2, 1), "start": None, "restarts": 1, "max_iter": 500, "tol": 1e-6, "seed": 0}
    tensor, twice, ones = btd.hankel(signals=SIGNALS, rows=20), np.hstack([SIGNALS, SIGNALS]), np.ones(60)
    rational = np.outer([1, 2], 1 / (T + 9) - np.mean(1 / (T + 9)))
    for fit, data in (
        (btd.cagl(signals=SIGNALS, weights=ones, start=None, **penalised), SIGNALS),
        (btd.coupled_cagl(segments=[SIGNALS, SIGNALS], weights=[ones, ones], **penalised), twice),
        (btd.agl(tensor=tensor, **penalised), tensor.reshape(4, -1)),
        (btd.lcagl(signals=rational, partition="interleaved", **penalised), rational),
        (btd.coupled_lcagl(segments=[rational] * 2, partition="interleaved", **penalised), np.tile(rational, 2)),
        (btd.btd(data=SIGNALS, structure="hankel", **fixed), SIGNALS),
        (btd.btd(rational, (1,), structure="loewner"), rational),
        (btd.btd(rational, (1,), structure="loewner-block"), rational),
        (btd.coupled_btd(segments=[SIGNALS, SIGNALS], structure="hankel", **fixed), twice),
    ):
        assert isinstance(fit, btd.Decomposition)
        assert np.linalg.norm(fit.mixing @ fit.sources - data) < 0.01 * np.linalg.norm(data)
        assert len(fit.ranks) == len(fit.factors[0]) == len(fit.sources)
        assert min(fit.cost, fit.gamma, fit.n_iter, *fit.costs) > -1e-9
        assert fit.converged
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert not btd.btd(tensor, (2, 1), start="random", max_iter=1).converged
        swept = btd.cagl(SIGNALS, blocks=2, start="random", gamma=btd.PUBLISHED_GAMMAS)
    assert btd.ConvergenceWarning in [warning.category for warning in caught]
    assert swept.gamma == pytest.approx(btd.PUBLISHED_GAMMAS[-1])

    assert btd.unhankel(matrices=tensor) == pytest.approx(SIGNALS)
    matrices = btd.loewner(signals=rational, partition="block")
    assert btd.unloewner(matrices=matrices, partition="block") == pytest.approx(rational)


def test_complexity(bare, capsys):
    from afsep.complexity import measure_complexity

    index = measure_complexity(recording_or_path=RECORD, selector="default", gamma=0.005, seed=0)
    assert isinstance(index.finding, str)
    assert all(value is None or value >= 0 for value in (index.published, index.median, index.iqr))
    assert set(index.beats) >= {"time_s", "rank"}

    pd.DataFrame({"record": ["bare"], "patient": "p", "stage": "before", "outcome": 1}).to_csv("study.csv", index=False)
    options = ["--table", "study.csv", "--electrograms", "V5", "--json", "--selector", "default", "--gamma", 0.005]
    assert run("complexity", bare, "--out", "out", *options, *READING, "--seed", 0, "--jobs", 1, "--timeout", 600) == 0
    assert json.loads(capsys.readouterr().out)["stages"]
    assert {"published", "median", "iqr", "df_hz", "V5_df_hz"} <= set(pd.read_csv("out/complexity.csv"))


@pytest.mark.parametrize(
    ("format", "file", "settings"),
    [
        ("wfdb", "atrial.hea", {"method": "pbtd", "blocks": 2, "rank": 8, "discard": 1, "segment": 2}),
        ("csv", "atrial.csv", {"method": "cagl", "gamma": 0.005, "seed": 1}),
        ("edf", "atrial.edf", {"method": "scica-soft", "reference": "ica", "selector": "pm2"}),
        ("mat", "atrial.mat", {}),
    ],
)
def test_afsep_extract(format, file, settings, bare, scheduler, tmp_path, capsys):
    flags = [word for name, value in settings.items() for word in (f"--{name}", value)]
    flags += ["--jobs", 1] if settings else ["--scheduler", scheduler]
    assert run("extract", bare, "--out", "out", "--format", format, "--json", "--timeout", 600, *READING, *flags) == 0
    assert json.loads(capsys.readouterr().out)["records"][0]["status"] == "ok"
    assert afsep.read(f"out/bare/{file}").signals.shape == RECORD.signals.shape
    assert all((tmp_path / "out" / page).is_file() for page in ("index.html", "bare/report.html"))
    assert set(pd.read_csv("out/summary.csv")) >= MEASURES | {
        *("record", "status", "message", "found", "confidence", "doubtful", "lead", "duration_s", "fs", "warnings"),
        *("input", "settings", "version"),
    }
    result = json.loads((tmp_path / "out/bare/result.json").read_bytes())
    assert result["settings"].items() >= settings.items()
    assert set(result) >= {
        *("format", "version", "afsep", "record", "input", "files", "finding", "found", "confidence", "warnings"),
        *("duration_s", "fs", "leads", "reference_lead", "measures", "timeline", "sources", "beats", "tq_intervals"),
    }


def test_afsep_demo_and_version(tmp_path, capsys):
    assert run("demo", "--out", "shown", "--seed", 1) == run("--version") == 0
    assert capsys.readouterr().out.endswith(f"afsep {afsep.__version__}\n")
    assert (tmp_path / "shown/index.html").is_file()


def test_afsep_compare_methods(bare, scheduler):
    options = [bare, "--methods", "abs,pca", "--limit", 1, "--selector", "sc", "--seed", 0, "--timeout", 600, *READING]
    assert run("compare", "methods", *options, "--out", "here", "--jobs", 1, "--stability") == 0
    assert run("compare", "methods", *options, "--out", "there", "--scheduler", scheduler) == 0
    assert pd.read_csv("there/scores.csv")[["method", "status"]].values.tolist() == [["abs", "ok"], ["pca", "ok"]]
    assert set(pd.read_csv("here/stability.csv")["method"]) == {"abs", "pca"}


def test_afsep_dataset_and_label(bare, scheduler, tmp_path):
    from afsep.training.dataset import load_dataset

    np.savetxt("wave.csv", MIXTURE.atrial[6])
    (tmp_path / "own.csv").write_text("file,fs,patient,label\nwave.csv,250,p,atrial\n")
    options = ["--rhythm", "sinus", "--sources", "own.csv", "--method", "pca", "--method", "ica", "--mixtures", 0]
    assert run("dataset", bare, "--out", "set", *options, *READING, "--scheduler", scheduler) == 0
    table = load_dataset("set").sources
    assert table["origin"].value_counts().to_dict() == {"sinus": 6, "person": 1}

    assert run("label", "set", "--out", "page.html", "--count", 2, "--selector", "lda", "--labeller", "Ana") == 0
    assert (tmp_path / "page.html").is_file()
    table.query("origin == 'sinus'")[:1].assign(label="mixed")[["source", "label"]].to_csv("labels.csv", index=False)
    assert run("label", "set", "--import", "labels.csv", "--labeller", "Ana") == 0
    assert load_dataset("set").sources["label"].tolist().count("mixed") == 1


def test_training_from_python(sources):
    from sklearn.base import clone
    from sklearn.model_selection import GroupKFold, cross_val_score

    from afsep.classify.cnn import Cnn
    from afsep.classify.estimator import make_estimator
    from afsep.classify.modelfile import save_model
    from afsep.training.dataset import load_dataset
    from afsep.training.splits import circles

    table = load_dataset(sources).sources.query("label != 'mixed'")
    atrial, groups = table["label"] == "atrial", circles(table)
    svm = make_estimator("svm", C=3)
    assert cross_val_score(svm, table, atrial, groups=groups, cv=GroupKFold(3), params={"groups": groups}).mean() > 0.7
    save_model(svm.fit(table, atrial, groups).model_, "svm.safetensors")
    assert afsep.extract(RECORD, method="robustica-f", selector="svm.safetensors").sources
    assert type(clone(make_estimator("cnn"))) is Cnn


def test_afsep_train_and_compare_classifiers(sources, scheduler, tmp_path, capsys):
    train = ["train", sources, "--model", "lda", "--out", "lda.safetensors", "--seed", 0, "--overwrite"]
    assert run(*train) == 0
    assert afsep.extract(RECORD, method="robustica-f", selector="lda.safetensors").sources
    assert run(*train, "--leave-out", "elsewhere") == 1
    assert "elsewhere" in capsys.readouterr().err

    compare = ["compare", "classifiers", sources, "--out", "report", "--model", "lda", "--folds", 2, "--seed", 0]
    assert run(*compare, "--jobs", 1) == run(*compare, "--overwrite", "--scheduler", scheduler) == 0
    files = {"report.html", "metrics.csv", "folds.csv", "confusion.csv", "predictions.csv"}
    assert {file.name for file in (tmp_path / "report").iterdir()} >= files


def test_afsep_tune_takes_its_flags(capsys):
    """A search takes minutes, and tests/training/search runs one. A flag that is unknown would give status 2."""
    assert run("tune", "nowhere", "--out", "cnn.safetensors", "--trials", 2, "--seed", 0, "--overwrite") == 1
    assert "nowhere" in capsys.readouterr().err
