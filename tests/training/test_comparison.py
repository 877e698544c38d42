import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import balanced_accuracy_score, roc_auc_score

from afsep.classify.modelfile import save_model
from afsep.classify.published import Lda
from afsep.classify.rules import RULES
from afsep.classify.selectors import load_selector
from afsep.cli import main
from afsep.training.answers import decided
from afsep.training.comparison.classifier_report import FILES
from afsep.training.comparison.compare_classifiers import Comparison, cross_validate
from afsep.training.comparison.conclusion import caveats, conclusion
from afsep.training.datasets.store import add_labels, load_dataset
from afsep.training.fitting import assess
from afsep.training.splits import hold_out

OWN = """
import numpy as np
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer


def crest(table):
    assert not {"label", "share", "origin", "patient"} & set(table)
    return np.array([[abs(x).max() / x.std()] for x in table["signal"]])


forest = RandomForestClassifier(5, random_state=0)
waves = make_pipeline(FunctionTransformer(crest), LogisticRegression())
broken = RandomForestClassifier(-1)
"""


def made_up(errors, frozen=(), seen=None, origin="exact", patients=40):
    """Ten sources a patient. A selector is wrong on the first `errors[name](patient)` of them."""
    patient, place = np.divmod(np.arange(10 * patients), 10)
    atrial = place % 2 == 0
    sources = pd.DataFrame({"patient": patient.astype(str), "label": np.where(atrial, "atrial", "noise")})
    sources = sources.assign(atrial_patient="", record=sources["patient"], method="m", segment=0, origin=origin)
    selected = {name: atrial ^ (place < wrong(patient)) for name, wrong in errors.items()}
    scores = {name: chosen * 1.0 for name, chosen in selected.items()}
    seen = {name: known(patient) for name, known in (seen or {}).items()}
    return Comparison(sources, patient % 5, scores, selected, list(frozen), seen, {}, {}, {})


def test_a_steady_lead_names_the_best_although_the_intervals_overlap():
    comparison = made_up({"a": lambda p: p % 7, "b": lambda p: p % 7 + (p % 4 == 0)}, frozen=["b"])
    a, b = (comparison.by_labels["exact"][name].figures() for name in "ab")
    assert a["balanced_accuracy_low"] < b["balanced_accuracy"]
    (said,) = conclusion(comparison)
    assert "a is better than every other selector" in said
    assert "b is beaten by a by +0.025 (+0.0" in said


def test_a_lead_that_patients_do_not_agree_on_names_no_best():
    (said,) = conclusion(made_up({"a": lambda p: 4 * (p % 2), "b": lambda p: 4 * (1 - p % 2) + (p == 0)}, frozen=["b"]))
    assert "no selector is shown to be best. a has" in said
    assert "None is shown to beat b" in said
    (said,) = conclusion(made_up({"a": lambda p: 0, "b": lambda p: 5}, patients=4))
    assert "it takes 5 patients or more" in said
    assert "better than" not in said


def test_people_s_labels_lead_and_sinus_sources_lift_nothing():
    origin = np.repeat(["exact", "person", "sinus", "sinus"], 100)
    comparison = made_up({"a": lambda p: 4 * (p < 10), "b": lambda p: 2 * (p // 10 == 1)}, origin=origin)
    comparison.sources.loc[origin == "sinus", "label"] = "noise"
    first, second = conclusion(comparison)
    assert first.startswith("On people's labels (100 sources of 10 patients), a is better than every")
    assert second.startswith("On exact labels (100 sources of 10 patients), b is better than every")


def test_patients_whom_a_frozen_model_may_have_seen_are_not_scored_or_else_it_cannot_win():
    errors = {"a": lambda p: 1, "b": lambda p: 3, "knows": lambda p: 2 * (p >= 30)}
    some = made_up(errors, ["knows"], {"knows": lambda p: p < 30})
    assert "(100 sources of 10 patients), a is better than every" in conclusion(some)[0]
    assert list(caveats(some)) == ["knows may have seen 30 of the 40 patients. Those are left out of every figure."]
    most = made_up(errors, ["knows"], {"knows": lambda p: p < 37})
    assert "(400 sources of 40 patients), a is better than every" in conclusion(most)[0]
    assert "knows" not in conclusion(most)[0]
    assert most.favoured == ["knows"]


def test_a_frozen_model_is_scored_as_it_is_on_its_own_test_patients(labelled):
    model = assess(Lda(), labelled)
    comparison = cross_validate(labelled, {}, frozen={"mine": model})
    assert comparison.scores["mine"] == pytest.approx(model.probabilities(labelled.sources))
    assert np.array_equal(comparison.seen["mine"], ~hold_out(labelled.sources))


def test_the_comparison_has_its_tables_page_and_run(
    sources_folder, labelled, last_run, browser, printed, tmp_path, monkeypatch, capsys
):
    from mlflow import MlflowClient
    from sklearn.ensemble import RandomForestClassifier

    monkeypatch.chdir(tmp_path)
    (tmp_path / "their_models.py").write_text(OWN)
    table, out = labelled.sources, tmp_path / "report"
    save_model(replace(load_selector("qda"), about={}), "old.safetensors")
    add_labels(sources_folder, list(zip(table["source"][::2], table["label"][::2], strict=True)), "someone")
    own = [f"their_models:{name}" for name in ("forest", "waves", "broken")]
    models = [f"--model={name}" for name in ("svm", *own)] + ["--frozen=lda", "--frozen=old.safetensors"]
    command = ["compare", "classifiers", str(sources_folder), "--out", str(out), "--folds", "3", *models]
    assert main([*command, "--model", "their_models:crest"]) == 2
    assert main(command) == 0
    said = capsys.readouterr()
    assert said.out.startswith("On people's labels")
    assert r"\n" not in said.out
    assert re.search("their_models:broken.*n_estimators", said.err)
    assert "frozen-old may have seen 30 of the 30 patients" in said.err
    assert {file.name for file in out.iterdir()} == set(FILES)

    names = [*RULES, "svm", *own[:2], "shipped-lda", "frozen-old"]
    figures = pd.read_csv(out / "metrics.csv").set_index(["split", "part", "selector"])
    assert set(figures.index.get_level_values("part")) == {"all", "exact", "person", "pca", "robustica-f", "simulated"}
    assert list(figures.index.unique("selector")) == names
    predictions = pd.read_csv(out / "predictions.csv")
    assert (predictions.groupby(["record", "method"])[list(RULES)].sum() == 1).all(axis=None)
    rows = predictions.query("label != 'mixed' and origin == 'person'")
    atrial, pca = rows["label"] == "atrial", rows["method"] == "pca"
    auc = roc_auc_score(atrial[pca], rows["svm"][pca])
    assert figures.loc[("method", "pca", "svm"), "auc"] == pytest.approx(auc, abs=1e-3)
    gain = np.subtract(*(balanced_accuracy_score(atrial, rows[name] >= 0.5) for name in ("svm", "shipped-lda")))
    differences = pd.read_csv(out / "differences.csv").set_index(["labels", "selector", "baseline"])
    assert differences.loc[("person", "svm", "shipped-lda"), "balanced_accuracy"] == pytest.approx(gain, abs=1e-4)
    assert r"their\_models:forest & " in (out / "table.tex").read_text()
    counts = [(atrial == side) & ((rows["svm"] >= 0.5) == taken) for side in (True, False) for taken in (True, False)]
    assert " & ".join(["svm", *(str(mask.sum()) for mask in counts)]) in (out / "confusion.tex").read_text()
    first, features = (predictions["fold"] == 1).to_numpy(), table[list(labelled.features)]
    fitted = ~first & decided(table)
    forest = RandomForestClassifier(5, random_state=0).fit(features[fitted], table["label"][fitted] == "atrial")
    assert predictions[own[0]][first].to_numpy() == pytest.approx(forest.predict_proba(features[first])[:, 1], abs=1e-5)

    run, files = last_run()
    assert run.data.params["dataset_sha256"] == load_dataset(sources_folder).fingerprint()
    assert run.data.metrics["svm/auc"] == pytest.approx(figures.loc[("overall", "all", "svm"), "auc"])
    assert {*FILES, "roc.png"} <= files
    client = MlflowClient()
    found = client.search_runs([run.info.experiment_id], f"tags.mlflow.parentRunId = '{run.info.run_id}'")
    children = {child.info.run_name: child for child in found}
    for name in names:
        metrics = children[name].data.metrics
        assert metrics["auc"] == metrics["person/auc"] == pytest.approx(figures.loc[("overall", "all", name), "auc"])
        assert metrics["exact/auc"] == pytest.approx(figures.loc[("labels", "exact", name), "auc"])
    assert len(client.get_metric_history(children["svm"].info.run_id, "by_fold/auc")) == 3
    logged = load_selector(f"runs:/{children['svm'].info.run_id}/model")
    assert logged.probabilities(table[first]) == pytest.approx(predictions["svm"][first].to_numpy(), abs=1e-5)

    page, requests = browser.new_page(viewport={"width": 390, "height": 800}), []
    page.on("request", lambda request: requests.append(request.url))
    page.goto((out / "report.html").as_uri())
    assert all(url.startswith(("file:", "data:")) for url in requests)
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    assert page.evaluate("[...document.images].filter(image => image.naturalWidth).length") > 5 + len(names)
    assert f"{figures.loc[('overall', 'all', 'pm2'), 'balanced_accuracy']:.3f}" in page.inner_text("table")
    printed(page)
