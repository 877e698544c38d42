"""LDA, QDA, the SVM and the CNN under the conditions of de Oliveira's thesis (5.4 and 5.5), and under easier ones.

Example: python benchmarks/thesis_classifiers.py

The sources come from a BTD of one beat, the longest, with its ventricular activity.
docs/classifiers.md has the results.
"""

import argparse
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
from public import DATA
from threadpoolctl import threadpool_limits

from afsep.attenuation import attenuate
from afsep.classify import make_estimator
from afsep.classify.features import Context
from afsep.cohort.catalogue import catalogue
from afsep.constants import FS, THRESHOLD
from afsep.ecg.prepare import prepare
from afsep.errors import InputError
from afsep.leads import STANDARD_LEADS
from afsep.separation import separate
from afsep.separation.base import Options
from afsep.training.datasets import pairing
from afsep.training.datasets.building import assemble
from afsep.training.datasets.cases import segment_rows
from afsep.training.datasets.labels import exact_labels
from afsep.training.fitting import fit
from afsep.training.scoring.metrics import measure, written
from afsep.training.shipped.detector_cases import FEW_LEADS
from afsep.training.splits import folds

KINDS, FOLDS = {"lda": {}, "qda": {}, "svm": {}, "cnn": {"epoch_windows": 2000}}, 10
METHODS = {"btd": Options(blocks=6), "cagl": Options()}  # those of sections 5.4 and 5.5
SECONDS, BEFORE_QRS = (0.82, 1.75), 0.12  # the thesis's segments are this long
ATRIAL, OTHER = 551, 732  # its labelled sources
CLEAR = 0.2  # a clear source is at most this share atrial, or at most this share something else


def sources_of(case):
    """The labelled sources of a mixture's longest beat."""
    mixture = case.load()
    onsets = mixture.beats[mixture.beats > BEFORE_QRS * FS] - round(BEFORE_QRS * FS)
    lengths = np.diff(onsets) * (np.diff(onsets) <= SECONDS[1] * FS)
    if lengths.max() < SECONDS[0] * FS:
        return
    start = onsets[lengths.argmax()]
    parts = np.array([mixture.atrial, mixture.ventricular, mixture.noise])[:, :, start : start + lengths.max()]
    ecg = prepare(parts.sum(0), FS, STANDARD_LEADS)
    context = Context(ecg, attenuate(ecg))
    who = {name: getattr(case, name) for name in ("record", "patient", "atrial_patient")}
    for method, options in METHODS.items():
        (segment,) = separate(method, ecg, replace(options, segment=ecg.n_samples / FS + 1)).segments
        if len(segment.sources):
            labels, shares = exact_labels(segment, *parts)
            yield segment_rows(context, [segment], 0).assign(label=labels, share=shares, method=method, **who)


def like_the_thesis(sources):
    """As many sources of each class as the thesis has, or fewer in the same ratio."""
    shuffled = sources.sample(frac=1, random_state=0)
    atrial, other = shuffled.query("label == 'atrial'"), shuffled.query("label != 'atrial'")
    size = min(1, len(atrial) / ATRIAL, len(other) / OTHER)
    return pd.concat([atrial[: round(size * ATRIAL)], other[: round(size * OTHER)]], ignore_index=True)


def scores(sources, by_patient):
    """Each kind's accuracy and AUC, from models that did not see the source."""
    unnamed = sources.assign(patient=sources.index.astype(str), atrial_patient="")
    table = sources if by_patient else unnamed
    fold, cells = folds(table, FOLDS), {}
    for kind, settings in KINDS.items():
        estimator, p = make_estimator(kind, **settings), np.zeros(len(table))
        for n in np.unique(fold):
            p[fold == n] = fit(estimator, table[fold != n]).probabilities(table[fold == n])
        figures = measure(sources, p, p >= THRESHOLD)
        cells[kind] = written(figures, "accuracy")
    return {"sources": len(sources), "patients": figures["patients"], **cells, "cnn AUC": written(figures, "auc")}


def make_sources(count):
    entries = [entry for entry in catalogue([DATA]) if entry.database not in FEW_LEADS]
    cases, tables = pairing.mixture_cases(pairing.find_donors(entries), pairing.recorded_noise(entries), count, 0), []
    for case in (case for case in cases if case.atrial_patient):
        with suppress(InputError):
            tables += sources_of(case)
    return assemble(tables, {}).sources


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--mixtures", type=int, default=900, help="those with f-waves and a long beat are used")
    sources = make_sources(parser.parse_args().mixtures)
    print(pd.crosstab(sources["method"], sources["label"]))
    print(sources.groupby("label")[["sc", "kurtosis", "nmse_tq"]].agg(["mean", "std"]).round(2))
    decided, clear = sources.query("label != 'mixed'"), sources[abs(sources["share"] - 0.5) >= 0.5 - CLEAR]
    rows = {
        "by patient": scores(like_the_thesis(decided), by_patient=True),
        "clear sources, by patient": scores(like_the_thesis(clear), by_patient=True),
        "clear sources, by source": scores(like_the_thesis(clear), by_patient=False),
    }
    print(pd.DataFrame(rows).T.to_string())


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
