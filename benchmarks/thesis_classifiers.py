"""The two experiments on source selection in de Oliveira's thesis (5.4 and 5.5), on mixtures of public records.

Example: python benchmarks/thesis_classifiers.py

Each mixture gives one raw beat, its longest, with the ventricular activity. docs/classifiers.md
says what differs from the thesis.
"""

import argparse
import warnings
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
from public import DATA
from threadpoolctl import threadpool_limits

from afsep.attenuation import attenuate
from afsep.btd.result import ConvergenceWarning
from afsep.classify import make_estimator
from afsep.classify.features import PUBLISHED, Context
from afsep.classify.rules import RULES
from afsep.constants import FS
from afsep.ecg.prepare import prepare
from afsep.errors import InputError
from afsep.leads import STANDARD_LEADS
from afsep.separation import separate
from afsep.separation.base import Options
from afsep.separation.tensor import tensors
from afsep.training.comparison.compare_classifiers import cross_validate
from afsep.training.datasets import pairing
from afsep.training.datasets.building import assemble
from afsep.training.datasets.cases import segment_rows
from afsep.training.datasets.labels import exact_labels
from afsep.training.scoring.metrics import written
from afsep.training.shipped.detector_cases import FEW_LEADS
from afsep.training.shipped.recipe import chosen_records

# By section of the thesis: the methods, the classifiers, the folds and the segments.
EXPERIMENTS = {
    "5.4": (("btd", "pca", "robustica-f"), {"lda": {}, "qda": {}, "svm": {}}, 5, 60),
    "5.5": (("cagl",), {"cnn": {"epoch_windows": 1500}}, 10, 116),
}
BTD_RUN = {"start": "random", "max_iter": 100, "tol": 1e-9}  # `--published` makes ten long runs, which is slow
SECONDS, BEFORE_QRS = (0.82, 1.75), 0.12  # the thesis's segments are this long
MIXTURES = 1000  # are drawn, of which the first that have a long enough beat serve
CLEAR = 0.2  # a clear source is at most this share atrial, or at most this share something else


def separated(method, ecg):
    """The beat as one segment. BTD has the thesis's six blocks, and the least of its three ranks."""
    options = Options(segment=ecg.n_samples / FS + 1, published=True) if method in ("btd", "cagl") else Options()
    if method != "btd":
        return separate(method, ecg, options)
    solver = tensors.gauss_newton("hankel", 6, 17, replace(options, rank=17), published=BTD_RUN)
    return tensors.decompose(ecg, tensors.downsampled(ecg), tensors.hankel_spans(ecg, options), solver, options, False)


def sources_of(case, methods):
    """The sources of a mixture's longest beat. Each is atrial if the true f-waves explain more than half of it."""
    mixture = case.load()
    onsets = mixture.beats[mixture.beats > BEFORE_QRS * FS] - round(BEFORE_QRS * FS)
    lengths = np.diff(onsets) * (np.diff(onsets) <= SECONDS[1] * FS)
    if lengths.max() < SECONDS[0] * FS:
        raise InputError("no beat is long enough")
    start = onsets[lengths.argmax()]
    parts = np.array([mixture.atrial, mixture.ventricular, mixture.noise])[:, :, start : start + lengths.max()]
    ecg = prepare(parts.sum(0), FS, STANDARD_LEADS)
    context = Context(ecg, attenuate(ecg))
    who = {name: getattr(case, name) for name in ("record", "database", "patient", "atrial_patient")}
    for method in methods:
        (segment,) = separated(method, ecg).segments
        if len(segment.sources):
            shares = exact_labels(segment, *parts)[1]
            labels = {"label": np.where(shares > 0.5, "atrial", "noise"), "share": shares, "origin": "exact"}
            yield segment_rows(context, [segment], 0).assign(**labels, method=method, **who)


def dataset_of(cases, methods, segments):
    made = []
    for case in cases:
        with suppress(InputError):
            made.append(pd.concat(sources_of(case, methods)))
        if len(made) == segments:
            break
    return assemble(made, {})


def report(title, dataset, kinds, folds, rules):
    """A rule picks one source in a segment, so its accuracy is how often that one is atrial."""
    estimators = {kind: make_estimator(kind, **settings) for kind, settings in kinds.items()}
    scores = cross_validate(dataset, estimators, folds).by_labels["exact"]
    print(f"\n{title}: {scores['sc'].counts}")
    for name in (*rules, *kinds):
        metrics = ["top_source"] if name in rules else ["top_source", "balanced_accuracy", "auc"]
        print(f"  {name:8}", *(f"{metric} {written(scores[name].figures(), metric, 2)} " for metric in metrics))


def main():
    argparse.ArgumentParser(description=__doc__).parse_args()
    entries = chosen_records([DATA])
    donors = pairing.find_donors([entry for entry in entries if entry.database not in FEW_LEADS])
    cases = pairing.mixture_cases(donors, pairing.recorded_noise(entries), MIXTURES, 0, shares={"f-waves": 1.0})
    for section, (methods, kinds, folds, segments) in EXPERIMENTS.items():
        dataset = dataset_of([case for case in cases if not case.disturbed], methods, segments)
        table = dataset.sources
        report(f"Section {section}, every source", dataset, kinds, folds, RULES)
        clear = table.assign(label=table["label"].where(abs(table["share"] - 0.5) >= 0.5 - CLEAR, "mixed"))
        report(f"Section {section}, clear sources", replace(dataset, sources=clear), kinds, folds, ())
        print(table.groupby("label")[list(PUBLISHED)].agg(["mean", "std"]).round(2))


if __name__ == "__main__":
    warnings.simplefilter("ignore", ConvergenceWarning)  # BTD_RUN stops early on purpose
    with threadpool_limits(1):
        main()
