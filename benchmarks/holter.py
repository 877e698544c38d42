"""The episodes of the half-hour Holters in $AFSEP_DATA against their cardiologists' annotations, by folds of patients.

Each fold is scored by a `default` model that is fitted here without its patients, on the data set of `make models`.

Example: python benchmarks/holter.py build/models
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
import wfdb
from public import DATA

import afsep
from afsep.classify import save_model
from afsep.cohort.catalogue import Entry, catalogue
from afsep.training import load_dataset, shipped
from afsep.training.fitting import fit, usable, with_mixed
from afsep.training.held_out import FOLDS, fold_of

SILENT = ["P", "AFL", "SVTA", "VFL"]  # rhythms in which a finding is neither right nor wrong


def score(entry: Entry, selector: Path) -> dict[str, object]:
    result, notes = afsep.extract(entry.path, selector=selector), wfdb.rdann(str(entry.path.with_suffix("")), "atr")
    rhythm = np.full(int(result.atrial.shape[1] / result.fs), "N", object)  # a value a second
    for sample, note in zip(notes.sample, notes.aux_note, strict=True):
        if note.startswith("("):
            rhythm[round(sample / result.fs) :] = note[1:].strip("\0")
    seconds = np.arange(len(rhythm))[:, None] + 0.5
    starts, stops = result.episodes[["start_s", "stop_s"]].to_numpy(float).T
    said = ((starts <= seconds) & (seconds < stops)).any(1)
    af = rhythm == "AFIB"
    other = rhythm == "N" if af.any() else ~np.isin(rhythm, SILENT)  # with AF, the atria may fibrillate under any other
    return {
        "record": entry.name,
        "confidence": result.confidence,
        "free": not np.isin(rhythm, ["AFIB", "AFL", "P"]).any(),
        **{"af": af.sum(), "af_found": said[af].sum(), "other": other.sum(), "other_found": said[other].sum()},
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path, help="the work folder of `make models`")
    work, entries, rows = parser.parse_args().work, catalogue([DATA / "holter"]), []
    for fold in range(FOLDS):
        scored, model = [e for e in entries if fold_of(e.patient) == fold], work / f"default-holter-{fold}.safetensors"
        if not model.exists():
            estimator, dataset = shipped.estimator("default"), load_dataset(work / "dataset")
            sources = with_mixed(estimator, usable(dataset), dataset.sources)
            save_model(fit(estimator, sources[~sources["patient"].isin([e.patient for e in scored])]), model)
        rows += [score(entry, model) for entry in scored]
    table = pd.DataFrame(rows).sort_values("record")
    total, free = table.sum(numeric_only=True), table[table["free"]]
    print(table.round(2).to_string(index=False))
    print(
        f"AF time found {total.af_found / total.af:.3f}, other time cleared {1 - total.other_found / total.other:.3f}"
    )
    print(f"{(free['confidence'] < 0.5).sum()} of {len(free)} records without AF cleared")


if __name__ == "__main__":
    main()
