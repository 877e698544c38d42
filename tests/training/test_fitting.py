from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sklearn import metrics

from afsep import InputError
from afsep.classify import estimator
from afsep.classify.estimator import make_estimator
from afsep.classify.modelfile import KINDS
from afsep.classify.patients import patient_groups
from afsep.classify.published import Lda
from afsep.training.answers import decided
from afsep.training.comparison.compare_classifiers import cross_validate
from afsep.training.fitting import assess, fit
from afsep.training.plan import Plan, usable
from afsep.training.scoring.metrics import measure
from afsep.training.splits import hold_out

QUICK = {"cnn": {"epochs": 1, "epoch_windows": 200, "hidden": 8}, "default": {"hidden": (8,), "trees": 5}}


def patients(sources):
    return {*sources["patient"], *sources["atrial_patient"]} - {""}


@pytest.fixture
def linked(labelled):
    """Neighbours share an f-wave donor, and the last third of the records are another database."""
    number = labelled.sources["record"].str.extract(r"(\d+)")[0].astype(int)
    table = labelled.sources.assign(
        atrial_patient="donor" + (number // 2).astype(str), database=np.where(number < 20, "here", "there")
    )
    return replace(labelled, sources=table)


def scrambled(dataset, rows):
    """The same data set, with nonsense for everything measured of these sources."""
    table, rng = dataset.sources.copy(), np.random.default_rng(0)
    table.loc[rows, list(dataset.features)] = 1e3 * rng.standard_normal((rows.sum(), len(dataset.features)))
    table["signal"] = [rng.standard_normal(len(s)) if hit else s for s, hit in zip(table["signal"], rows, strict=True)]
    return replace(dataset, sources=table)


def test_patients_linked_through_others_are_one_group():
    table = pd.DataFrame({"patient": list("abbcde"), "atrial_patient": ["x", "x", "y", "y", "", "d"]})
    assert list(pd.factorize(patient_groups(table))[0]) == [0, 0, 0, 0, 1, 1]


@pytest.mark.parametrize("seed", range(3))
def test_a_patient_s_side_depends_on_the_seed_and_the_patient_s_group_alone(seed):
    names = [f"p{n}" for n in range(1000)]
    table = pd.DataFrame({"patient": names, "atrial_patient": [f"donor{n // 2}" for n in range(1000)]})
    tested = pd.Series(hold_out(table, seed))
    assert (tested.groupby(table["atrial_patient"]).nunique() == 1).all()
    assert tested.mean() == pytest.approx(0.2, abs=0.07)
    assert hold_out(table, seed + 1)[tested].mean() < 0.4
    some = table[200:300].sample(frac=1, random_state=0)
    assert hold_out(some, seed).tolist() == tested[some.index].tolist()


def test_labels_move_no_patient_even_those_of_the_sources_that_link_them(linked):
    table = linked.sources
    relabelled = table.assign(label=table["label"].where(table["record"].str[-1].isin(list("1357")), ""))
    before, after = (Plan().parts(replace(linked, sources=each))[1] for each in (table, relabelled))
    assert 0 < len(before) < len(table) / 2
    assert before["source"].equals(after["source"])


def test_named_test_patients_are_never_fitted_and_are_tested_only_among_themselves(linked):
    records = linked.sources.drop_duplicates("record").set_index("record")
    tested = frozenset([*records["patient"][["simulated-0", "simulated-2"]], "donor0"])
    fitted, test = Plan(tested=tested).parts(linked)
    assert set(records.index) - set(fitted["record"]) == {"simulated-0", "simulated-1", "simulated-2"}
    assert set(test["record"]) == {"simulated-0"}


def test_people_s_labels_can_be_weighted_or_used_alone(labelled):
    """People say the opposite of the rest, on a quarter of each label's sources."""
    table, theirs = labelled.sources, labelled.sources.groupby("label").cumcount() % 4 == 1
    opposite = np.where(table["label"] == "atrial", "noise", "atrial")
    table = table.assign(label=table["label"].mask(theirs, opposite), origin=np.where(theirs, "person", "exact"))
    pooled, weighted, alone = (
        assess(Lda(), replace(labelled, sources=table), plan).about
        for plan in (Plan(), Plan(weight=200), Plan(labels=("person",)))
    )
    assert pooled["scores"]["exact"]["auc"] > 0.8
    assert max(weighted["scores"]["exact"]["auc"], alone["scores"]["exact"]["auc"]) < 0.3
    assert (weighted["fitted"], set(alone["fitted"]["origin"])) == (pooled["fitted"], {"person"})
    with pytest.raises(InputError, match="no labels of the kind 'person'; it has exact"):
        assess(Lda(), labelled, Plan(weight=2))


@pytest.mark.parametrize("kind", KINDS)
def test_nothing_of_the_test_patients_reaches_the_scaling_the_weights_or_the_calibration(linked, kind):
    tested, estimator = hold_out(linked.sources), make_estimator(kind, **QUICK.get(kind, {}))
    spoilt = scrambled(linked, tested)
    model, blind = assess(estimator, linked), assess(estimator, spoilt)
    assert blind.calibration == model.calibration
    assert all(np.array_equal(blind.arrays[name], array) for name, array in model.arrays.items())
    # The scrambling changes what this model reads, so it would have changed a fit that saw it.
    assert np.mean(model.scores(linked.sources[tested]) != model.scores(spoilt.sources[tested])) > 0.9
    assert model.about["scores"]["exact"]["sources"] == (tested & decided(linked.sources)).sum()


def test_calibration_uses_other_patients_than_the_fit(linked, monkeypatch):
    seen = {}
    train, platt = Lda._train, estimator.platt
    monkeypatch.setattr(Lda, "_train", lambda self, rows, *rest: train(self, seen.setdefault("fitted", rows), *rest))
    monkeypatch.setattr(estimator, "platt", lambda scores, *rest: platt(seen.setdefault("held", scores), *rest))
    rows = usable(linked)
    model, others = fit(Lda(), rows), rows.drop(seen["fitted"].index)
    assert not patients(others) & patients(seen["fitted"])
    assert np.array_equal(seen["held"], model.scores(others))


def test_a_database_left_out_takes_its_patients_with_it(linked):
    table = linked.sources.copy()
    table.loc[table["record"] == "simulated-0", "patient"] = table["patient"].iloc[-1]
    table.loc[table["record"] == "simulated-2", "database"] = "here+there"
    dataset = replace(linked, sources=table)
    gone = ((table["database"] != "here") | (table["record"] == "simulated-0")).to_numpy()
    model = assess(Lda(), dataset, Plan(leave_out="there"))
    assert model.about["fitted"]["sources"] == (~gone & decided(table)).sum()
    assert assess(Lda(), scrambled(dataset, gone), Plan(leave_out="there")).calibration == model.calibration


def test_in_a_comparison_no_model_has_seen_the_patients_it_judges(linked):
    first = cross_validate(linked, {"lda": Lda()})
    neighbours = (first.fold == 0) & (np.arange(len(first.fold)) % 2 == 0)
    second = cross_validate(scrambled(linked, neighbours), {"lda": Lda()})
    same = first.scores["lda"] == second.scores["lda"]
    assert same[(first.fold == 0) & ~neighbours].all()
    assert same[first.fold != 0].mean() < 0.1


def test_reference_labels_are_fitted_only_for_want_of_exact_ones(labelled):
    some = labelled.sources.assign(origin=np.where(labelled.sources["method"] == "pca", "reference", "exact"))
    assert set(usable(replace(labelled, sources=some))["origin"]) == {"exact"}
    assert set(assess(Lda(), replace(labelled, sources=some)).about["scores"]) == {"exact", "reference"}
    assert len(usable(replace(labelled, sources=some.assign(origin="reference")))) == decided(some).sum()


@pytest.mark.parametrize(
    ("change", "kind", "message"),
    [
        (lambda t: t[t["label"] != "atrial"], "lda", "only one class"),
        (lambda t: t.assign(label="atrial"), "default", "only one class"),
        (lambda t: t.assign(label=""), "svm", "no labels"),
        (lambda t: t.assign(patient=np.arange(len(t)) % 2).astype({"patient": str}), "qda", "too few patients"),
        (lambda t: t.assign(atrial_patient="one donor"), "default", "too few patients"),
        (lambda t: t.assign(sc=t["sc"].where(t.index != 9)), "default", "NaN.*sc of source simulated-0"),
        (lambda t: t.assign(signal=[s[:0] for s in t["signal"]]), "cnn", "source simulated-.* is empty"),
    ],
)
def test_a_bad_data_set_gets_a_clear_message(labelled, change, kind, message):
    with pytest.raises(InputError, match=message):
        assess(make_estimator(kind, **QUICK.get(kind, {})), replace(labelled, sources=change(labelled.sources)))


def test_the_metrics_are_scikit_learns(labelled):
    rows = usable(labelled)
    atrial = (rows["label"] == "atrial").to_numpy()
    scores = (atrial + np.random.default_rng(0).standard_normal(len(rows))).round(1)  # with ties
    figures = measure(rows, scores, scores > 0.5)
    assert figures["auc"] == pytest.approx(metrics.roc_auc_score(atrial, scores))
    assert figures["accuracy"] == pytest.approx(metrics.accuracy_score(atrial, scores > 0.5))
    assert figures["balanced_accuracy"] == pytest.approx(metrics.balanced_accuracy_score(atrial, scores > 0.5))
    assert figures["sensitivity"] == pytest.approx(metrics.recall_score(atrial, scores > 0.5))
    assert figures["specificity"] == pytest.approx(metrics.recall_score(~atrial, scores <= 0.5))
    assert figures["auc_low"] < figures["auc"] < figures["auc_high"]
    # More sources from the same patients are no more evidence.
    tripled = measure(pd.concat([rows] * 3), np.tile(scores, 3), np.tile(scores > 0.5, 3))
    assert tripled["auc_low"] == pytest.approx(figures["auc_low"])


def test_the_top_source_counts_in_segments_that_have_an_atrial_one():
    labels = ["atrial", "noise", "mixed", "atrial", "noise", "ventricular"]
    table = pd.DataFrame({"label": labels, "segment": [0, 0, 1, 1, 2, 2], "patient": "p", "atrial_patient": ""})
    figures = measure(table.assign(record="r", method="m"), np.tile([1.0, 0.0], 3), np.tile([True, False], 3))
    assert (figures["top_source"], figures["sources"]) == (0.5, 5)
    assert np.isnan(figures["auc_low"])


def test_mixed_sources_are_neither_fitted_nor_scored(linked):
    table = linked.sources.assign(label=linked.sources["label"].mask(linked.sources.index % 8 == 5, "mixed"))
    table["share"] = table["share"].mask(table["label"] == "mixed", 0.5)
    dataset, tested = replace(linked, sources=table), hold_out(table)
    lda, default = (assess(make_estimator(kind, **QUICK.get(kind, {})), dataset).about for kind in ("lda", "default"))
    assert "mixed" not in lda["fitted"]["label"] | default["fitted"]["label"]
    assert default["scores"]["exact"]["sources"] == lda["scores"]["exact"]["sources"] == decided(table[tested]).sum()
