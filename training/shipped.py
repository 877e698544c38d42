"""The recipe of the shipped models and their cards: `python -m afsep.training.shipped RECORDS`."""

import argparse
import shutil
import sys
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from afsep.classify.estimator import make_estimator
from afsep.classify.modelfile import KINDS, load_model, save_model
from afsep.cohort.catalogue import Entry, catalogue
from afsep.errors import InputError
from afsep.training import cards
from afsep.training.datasets import building
from afsep.training.datasets.store import Dataset, load_dataset, save_dataset
from afsep.training.fitting import train
from afsep.training.tracking import require

SEED = 0
MIXTURES = 1000
LEFT_OUT = "chapman"
# The share of the records and mixtures that each method separates.
METHODS = {
    "auto": 0.9,
    **dict.fromkeys(("cagl", "pbtd"), 0.05),
    **dict.fromkeys(("btd", "agl", "coupled-btd", "coupled-cagl"), 0.02),
    **dict.fromkeys(("pca", "ica", "robustica", "robustica-f", "ica-sobi", "scica-hard", "scica-soft"), 0.08),
}
REAL_SHARE = {"sinus": 1.0, "af": 0.3}  # of the records that also go in as they are


def chosen_records(folder: Path) -> list[Entry]:
    """The AF, sinus and noise records of the databases that the cards can credit."""
    entries = [e for e in catalogue([folder]) if e.database in cards.CREDITS and e.rhythm in ("af", "sinus", "noise")]
    if not {LEFT_OUT} < {entry.database for entry in entries if entry.rhythm != "noise"}:
        raise InputError(f"{folder} needs a folder {LEFT_OUT}, and others of {', '.join(cards.CREDITS)}")
    return entries


def make_dataset(entries: Sequence[Entry], mixtures: int, jobs: int) -> Dataset:
    rng, size = np.random.default_rng(SEED), min(mixtures / MIXTURES, 1)
    cases = [case for case in building.record_cases(entries) if rng.random() < size * REAL_SHARE[case.rhythm]]
    cases += building.mixture_cases(entries, mixtures, SEED, jobs=jobs)
    reasons: Counter[str] = Counter()
    dataset = building.build_dataset(
        cases, METHODS, SEED, jobs=jobs, tell=lambda line: reasons.update([line.partition(": ")[2]])
    )
    for reason, count in reasons.most_common():
        print(f"{count} times: {reason}")
    return dataset


def make_model(kind: str, dataset: Dataset, entries: Sequence[Entry], work: Path, out: Path) -> None:
    """Write the model and its card to `out`, and its twin without the left-out database to `work`."""
    file = work / f"{kind}.safetensors"
    if kind == "cnn":
        from afsep.training.search.tuning import Files, tune

        tune(dataset, file, trials=100, seed=SEED)
        for record in (Files.beside(file).table, Files.beside(file).plot):
            shutil.copy(record, out)
    else:
        train(dataset, make_estimator(kind, seed=SEED), file, SEED)
    model = load_model(file)
    twin = make_estimator(kind, **model.settings)
    left_out = train(dataset, twin, work / f"{kind}-no-{LEFT_OUT}.safetensors", SEED, leave_out=LEFT_OUT)
    model = replace(model, about=model.about | {f"scores_without_{LEFT_OUT}": left_out.about["scores"]})
    save_model(model, out / file.name)
    (out / f"{kind}.md").write_text(cards.card(model, left_out, entries), encoding="utf-8")
    for title, tested in (("unseen patients", model), (f"{LEFT_OUT} left out", left_out)):
        exact = tested.about["scores"]["exact"]
        print(f"{kind}, {title}: balanced accuracy {exact['balanced_accuracy']:.3f}, AUC {exact['auc']:.3f}")


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m afsep.training.shipped", description=__doc__)
    parser.add_argument("records", type=Path, help="the folder of public records; see docs/training.md")
    parser.add_argument("--out", type=Path, default=Path("models"), help="for the models and cards (models)")
    parser.add_argument("--work", type=Path, default=Path("build/models"), help="a data set there is used again")
    parser.add_argument("--models", nargs="*", choices=list(KINDS), default=list(KINDS), help="make only these")
    parser.add_argument("--mixtures", type=int, default=MIXTURES, help="fewer make a trial run")
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args(arguments)
    require("mlflow", *(["torch", "botorch"] if "cnn" in options.models else []))
    entries, folder = chosen_records(options.records), options.work / "dataset"
    if folder.exists():
        print(f"Using {folder}; remove it if the records, the methods or the features have changed.")
    else:
        save_dataset(make_dataset(entries, options.mixtures, options.jobs), folder)
    dataset = load_dataset(folder)
    options.out.mkdir(parents=True, exist_ok=True)
    for kind in options.models:
        make_model(kind, dataset, entries, options.work, options.out)
        (options.out / "records.md").write_text(cards.record_list(entries), encoding="utf-8")


if __name__ == "__main__":
    try:
        main()
    except InputError as error:
        sys.exit(f"afsep: {error}")
