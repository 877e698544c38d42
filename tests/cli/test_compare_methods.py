"""`afsep compare methods`, from the command line to the page."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import afsep
from afsep.attenuation import shipped_network
from afsep.cli import main
from afsep.evaluation.entrants import entrants
from afsep.evaluation.runs import Scoring, Setup
from afsep.evaluation.scores import in_band
from afsep.evaluation.subjects import find_subjects, simulated_subjects
from afsep.io import write
from afsep.measures.spectra import spectral_kurtosis
from afsep.pipeline import walk
from afsep.simulate import simulate

ODD = "=<b>é 1"
RIVALS = """
import os
import numpy as np

def svd(signals, fs):
    u, s, v = np.linalg.svd(signals, full_matrices=False)
    return u * s, v

def broken(signals, fs):
    return signals.T

def deadly(signals, fs):
    os._exit(3)

class Everything:
    def predict_proba(self, sources):
        return np.ones(len(sources))

everything = Everything()
"""


@pytest.fixture
def own(tmp_path, monkeypatch):
    (tmp_path / "rivals.py").write_text(RIVALS)
    monkeypatch.chdir(tmp_path)


def compare(out, *words):
    return main(["compare", "methods", *map(str, words), "--out", str(out)])


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Six mixtures of five groups of patients; and real records: one with a single lead, one sinus, one broken."""
    folder = tmp_path_factory.mktemp("records")
    for name in ("mixtures", "real"):
        (folder / name).mkdir()
    lines = ["record;beats_from;f_waves_from"]
    for n in range(6):
        mixture = simulate(n, seconds=5, rate_bpm=125 if n == 0 else 75, atrial_mv=0.015 if n == 1 else 0.05)
        write(mixture.recording, folder / f"mixtures/m{n}", "wfdb")
        truth = afsep.Recording(mixture.atrial[::-1], mixture.fs, mixture.recording.leads[::-1])
        write(truth, folder / f"mixtures/m{n}_atrial", "wfdb")
        lines.append(f"m{n};beats{n};waves{min(n, 4)}")
    (folder / "mixtures/index.csv").write_text("\n".join(lines), "utf-16")
    whole = simulate(9, seconds=5).recording
    write(whole, folder / f"real/{ODD}", "csv")
    write(afsep.Recording(whole.signals[1], whole.fs, ["II"]), folder / "real/single", "wfdb")
    write(simulate(8, seconds=5, rhythm="sinus").recording, folder / "real/sinus", "wfdb")
    (folder / "real/broken.hea").write_text("broken 12 500 5000\n")
    (folder / "real/index.csv").write_text(f"path,patient,rhythm\n{ODD},p,AF\nsingle,p,AF\nsinus,q,SR\n", "utf-8")
    return folder


@pytest.fixture(scope="module")
def out(folder, tmp_path_factory):
    out = tmp_path_factory.mktemp("comparison")
    assert compare(out, folder, "--methods", "stc,pca", "--selector", "pm1") == 1  # for the broken record
    return out


def test_scores_are_those_of_extract(folder, out):
    row = pd.read_csv(out / "scores.csv").query("record == 'mixtures/m2' and method == 'pca'").iloc[0]
    rows = [0, 1, *range(6, 12)]
    found = in_band(afsep.extract(folder / "mixtures/m2.hea", method="pca", selector="pm1").atrial[rows], 500)
    true = in_band(afsep.read(folder / "mixtures/m2_atrial.hea").signals[::-1][rows], 500)
    found, true = found[:, 250:-250], true[:, 250:-250]
    assert row["nmse_db"] == pytest.approx(10 * np.log10(((found - true) ** 2).sum() / (true**2).sum()))
    assert row["v1_rho"] == pytest.approx(np.corrcoef(found[2], true[2])[0, 1])
    assert row["best_nmse_db"] <= min(row["nmse_db"], 0)
    assert row["cpu_s"] > 0


def test_a_canceller_can_be_compared_with_its_clean_up(folder, tmp_path):
    assert compare(tmp_path, folder / "mixtures/m2.hea", "--methods", "wabs,wabs+clean-up") == 0
    scores, rows = pd.read_csv(tmp_path / "scores.csv").set_index("method"), [0, 1, *range(6, 12)]
    true = in_band(afsep.read(folder / "mixtures/m2_atrial.hea").signals[::-1][rows], 500)[:, 250:-250]
    for name, clean_up in (("wabs", False), ("wabs+clean-up", True)):
        result = afsep.extract(folder / "mixtures/m2.hea", method="wabs", clean_up=clean_up)
        error = ((in_band(result.atrial[rows], 500)[:, 250:-250] - true) ** 2).sum() / (true**2).sum()
        assert scores.loc[name, "nmse_db"] == pytest.approx(10 * np.log10(error))


def test_patients_groups_and_failures_reach_the_tables(out):
    records = pd.read_csv(out / "records.csv")
    assert records.dropna(subset="left_out")["record"].tolist() == ["real/broken"]
    assert f"'{ODD}" in set(records["record"])
    summary = pd.read_csv(out / "summary.csv").set_index(["kind", "group", "method"])
    assert summary.loc[("real", "all", "pca"), ["records", "failed", "tq_rho"]].tolist() == [2, 1, -np.inf]
    assert [summary.loc[("known", group, "stc"), "records"] for group in ("all", "short RR", "weak f-waves")] == [
        6,
        1,
        1,
    ]
    paired = pd.read_csv(out / "differences.csv").query("group == 'all' and score == 'v1_rho'").iloc[0]
    assert paired["patients"] == 5
    assert paired["low"] <= paired["difference"] <= paired["high"] < 0


def test_the_figures_and_tables_are_there_for_a_paper(out):
    median = pd.read_csv(out / "summary.csv").query("kind == 'known' and group == 'all'")["v1_rho"].iloc[0]
    medians, differences = ((out / f"paper/known-{name}.tex").read_text("utf-8") for name in ("medians", "differences"))
    assert re.search(rf"stc & only form & none & 5 & .* & {median:.2f} \(\S+ to \S+\) & ", medians)
    assert "pca & only form & pm1 & stc & 5 & " in differences
    assert "The baseline is stc" in medians
    assert {"known-nmse_db.pdf", "real-tq_rho.svg", "known-example-1.pdf"} <= {f.name for f in out.glob("paper/*")}


def test_the_page_stands_alone_and_keeps_names_as_text(out, browser):
    page, requests = browser.new_page(viewport={"width": 390, "height": 800}), []
    page.on("request", lambda request: requests.append(request.url))
    page.goto((out / "report.html").as_uri())
    text = page.inner_text("body")
    for words in (
        "Conclusion",
        "gave an empty answer on single",
        "SC alone rewards any sinusoid",
        "needs 2 usable leads",
        "another rhythm than AF",
        "real/broken",
        ODD,
    ):
        assert words in text
    assert [url for url in requests if not url.startswith("data:")] == [page.url]
    assert page.evaluate("document.images.length > 6 && [...document.images].every(image => image.naturalWidth)")
    assert page.evaluate("document.documentElement.scrollWidth") == 390


def test_simulated_records_by_default_with_the_stability_study(tmp_path, capsys):
    assert compare(tmp_path, "--limit", 1, "--methods", "abs,pca", "--selector", "sc", "--stability") == 0
    table = pd.read_csv(tmp_path / "stability.csv").query("score == 'v1_rho'").set_index(["method", "window"])
    assert table.loc["pca", "windows"].to_dict() == {"position": 6, "2.5 s": 1, "5 s": 1, "10 s": 1, "one beat": 1}
    assert table.loc[("abs", "one beat"), "failed"] == 1
    assert table.loc[("abs", "5 s"), "median"] > 0.6
    whole = pd.read_csv(tmp_path / "summary.csv").iloc[0]
    assert table.loc[("abs", "10 s"), "median"] == pytest.approx(whole["v1_rho"])
    assert "Stability over patients" in (tmp_path / "report.html").read_text("utf-8")
    assert "report.html" in capsys.readouterr().out


def test_own_methods_and_selectors_run_in_several_jobs_and_after_the_attenuation(folder, own, tmp_path, capsys):
    names = "ica+attenuation,rivals:svd+attenuation,pca+attenuation,rivals:broken"
    words = [folder / "mixtures/m2.hea", "--methods", names, "--selector", "rivals:everything", "--jobs", 2]
    assert compare(tmp_path / "out", *words) == 0
    scores = pd.read_csv(tmp_path / "out/scores.csv").set_index("method")
    assert scores["status"].tolist() == ["ok", "ok", "ok", "failed"]
    assert "'rivals:broken' returned an atrial signal of shape" in scores["message"].iloc[-1]
    assert "gave an empty answer on m2" in capsys.readouterr().out
    # Whatever the decomposition, all of its sources add up to the attenuation's estimate.
    errors = scores[["nmse_db", "all_nmse_db"]][:3].to_numpy()
    assert np.ptp(errors) < 0.1
    assert errors.max() < -3


def test_a_cluster_gives_the_same_scores_and_runs_own_methods(folder, out, own, tmp_path, cluster):
    words = [folder / "mixtures", "--methods", "stc,pca,rivals:svd", "--selector", "pm1"]
    assert compare(tmp_path / "out", *words, "--scheduler", cluster.address) == 0
    here, there = (pd.read_csv(each / "scores.csv").query("kind == 'known'") for each in (out, tmp_path / "out"))
    assert here["nmse_db"].tolist() == there.query("method != 'rivals:svd'")["nmse_db"].tolist()
    assert set(there["status"]) == {"ok"}


def test_a_method_that_fails_everywhere_still_gets_its_report(folder, tmp_path):
    assert compare(tmp_path, folder / "real/single.hea", "--methods", "pca", "--stability") == 0
    assert "needs 2 usable leads" in (tmp_path / "report.html").read_text("utf-8")


def test_one_method_alone_gets_its_intervals(folder, tmp_path):
    assert compare(tmp_path, folder / "mixtures", "--methods", "abs") == 0
    row = pd.read_csv(tmp_path / "summary.csv").iloc[0]
    assert row["nmse_db_low"] <= row["nmse_db"] <= row["nmse_db_high"]


def test_an_option_goes_to_the_methods_that_have_it_and_a_selector_to_its_own_method():
    chosen = entrants(["cagl", "robustica-f+attenuation@pm2", "stc"], "lda", published=True, rank=8, clean_up=False)
    assert [list(entrant.heading().values()) for entrant in chosen] == [
        ["cagl+published", "as published, rank 8", "lda"],
        ["robustica-f+attenuation@pm2", "only form", "pm2"],
        ["stc", "only form", "none"],
    ]
    names = [entrant.name for entrant in entrants(["auto", "pca", "abs"], attenuate=True, clean_up=True)]
    assert names == ["auto", "pca+attenuation", "abs+clean-up"]
    assert entrants(["cagl"])[0].heading()["form"] == "afsep's variant"


def test_a_method_runs_as_published_and_one_that_kills_its_worker_fails_alone(own, tmp_path):
    mixture = simulate(0, seconds=1.5)
    write(mixture.recording, tmp_path / "beat", "wfdb")
    words = ["--methods", "cagl@sc,rivals:deadly", "--published", "--blocks", 2, "--rank", 4]
    assert compare(tmp_path / "out", tmp_path / "beat", *words) == 0
    scores = pd.read_csv(tmp_path / "out/scores.csv")
    assert scores["status"].tolist() == ["ok", "failed"]
    result = afsep.extract(tmp_path / "beat.hea", method="cagl", selector="sc", published=True, blocks=2, rank=4)
    v1 = in_band(result.atrial[6], 500)
    assert scores["kurtosis"][0] == pytest.approx(spectral_kurtosis(v1, 500), rel=1e-3)


def test_a_record_is_attenuated_once_by_the_given_network_and_only_its_users_are_charged(monkeypatch):
    subject, network = simulated_subjects(1, 0)[0], replace(shipped_network(), name="mine")
    attenuate, networks, clock = walk.attenuate, [], [0.0]

    def counted(ecg, given):
        networks.append(given)
        clock[0] += 1
        return attenuate(ecg, given)

    monkeypatch.setattr(walk, "attenuate", counted)
    monkeypatch.setattr("afsep.evaluation.runs.time.process_time", lambda: clock[0])
    scoring = Scoring(Setup(network=network), subject)
    rows = [scoring.score(entrant) for entrant in entrants(["pca", "pca+attenuation", "ica+attenuation", "abs"], "sc")]
    assert [row["cpu_s"] for row in rows] == [0, 1, 1, 0]
    assert sum(given is network for given in networks) == 1


def test_a_truth_that_does_not_fit_is_refused(tmp_path, capsys):
    write(simulate(0, seconds=3).recording, tmp_path / "a", "wfdb")
    write(simulate(0, seconds=2).recording, tmp_path / "a_atrial", "wfdb")
    assert compare(tmp_path / "out", tmp_path / "a.hea") == 1
    assert "a_atrial.hea must have the record's leads, rate and length" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_no_method_is_blamed_for_a_window_in_a_gap(tmp_path):
    whole = simulate(0).recording
    signals = whole.signals.copy()
    signals[:, 2000:3000] = np.nan
    write(afsep.Recording(signals, whole.fs, whole.leads), tmp_path / "gap", "wfdb")
    assert compare(tmp_path / "out", tmp_path / "gap", "--methods", "pca", "--selector", "sc", "--stability") == 0
    scores = pd.read_csv(tmp_path / "out/scores.csv")
    assert (scores["status"] == "ok").all()
    assert scores.query("window == 'position'")["start_s"].tolist() == [0, 1.5, 7.5]


def test_a_limit_takes_records_at_even_steps(folder):
    assert [subject.name for subject in find_subjects([folder / "mixtures"], 3)[0]] == ["m0", "m2", "m4"]


@pytest.mark.parametrize(
    "words",
    [["--methods", names] for names in ("abs,nope", "pca+clean-up", "pca+published", "abs@pm2", "pca@nope")]
    + [["--methods", "pca,abs", "--published"], ["--rank", "0"], ["--selector", "nope"], ["--fs", "500"], []],
)
def test_wrong_calls_touch_nothing(words, tmp_path, capsys):
    (tmp_path / "report.html").write_text("mine")
    assert compare(tmp_path / "new" if words else tmp_path, *words) == 2
    assert capsys.readouterr().err.count("\n") == 1
    assert [file.read_text() for file in tmp_path.iterdir()] == ["mine"]
