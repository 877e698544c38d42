"""The recipe of the shipped models and their cards: `python -m afsep.training.shipped RECORDS`.

Each step leaves its result in the work folder, and a step whose result is there is not done again.
"""

import argparse
import math
import shutil
import sys
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from afsep.classify.estimator import SourceClassifier, make_estimator
from afsep.classify.modelfile import KINDS, load_model, save_model
from afsep.cohort.catalogue import Entry, catalogue
from afsep.errors import InputError
from afsep.separation.attenuation import network
from afsep.training import cards
from afsep.training.datasets import building, pairing, records
from afsep.training.datasets.cases import Case
from afsep.training.datasets.store import Dataset, load_dataset, save_dataset
from afsep.training.fitting import train
from afsep.training.held_out import LEFT_OUT, held_out_patients, set_apart
from afsep.training.mixtures.noise import Tracks
from afsep.training.plan import Plan
from afsep.training.tracking import require

SEED = 0
MIXTURES = 5000
DISTURBED = 0.25  # real sinus records under the mixtures' disturbances and set-ups, for each mixture
ORGANISED = 0.2  # mixtures with nearly periodic f-waves, for each mixture
# Most sources are not atrial, and a finding takes each segment's likeliest: even odds would make false findings.
PARAMETERS = {"default": {"prior": 0.4}}
# The share of the records and mixtures that each method separates.
METHODS = {
    "auto": 1.0,
    **dict.fromkeys(("cagl", "pbtd"), 0.012),
    **dict.fromkeys(("btd", "agl", "coupled-btd", "coupled-cagl"), 0.005),
    **dict.fromkeys(("pca", "ica", "robustica", "robustica-f", "ica-sobi", "scica-hard", "scica-soft"), 0.02),
}


def chosen_records(folders: Sequence[Path]) -> list[Entry]:
    """The records of the databases that the cards can credit. A paced record may be in AF without the label."""
    entries = [
        entry
        for folder in folders
        for entry in catalogue([folder])
        if entry.database in cards.CREDITS
        and (
            entry.rhythm in ("af", "noise")
            or (entry.rhythm == "sinus" and "paced" not in entry.tags)
            or records.is_annotated(entry)
        )
    ]
    if not {LEFT_OUT} < {entry.database for entry in entries if entry.rhythm != "noise"}:
        raise InputError(f"the records need a folder {LEFT_OUT}, and others of {', '.join(cards.CREDITS)}")
    return entries


@dataclass(frozen=True)
class Recipe:
    entries: Sequence[Entry]
    held_out: set[str]  # patients
    work: Path
    out: Path
    size: float = 1.0  # less makes a trial run
    jobs: int = 1

    @cached_property
    def donors(self) -> pairing.Donors:
        return pairing.find_donors(self.entries, jobs=self.jobs)

    @cached_property
    def tracks(self) -> Tracks:
        return pairing.recorded_noise(self.entries)

    def attenuation(self) -> None:
        from afsep.training.attenuation import fitting, recipe

        file = self.work / "attenuation" / network.FILE
        learn, test = ([d for e, d in self.donors if (e.patient in self.held_out) == side] for side in (False, True))
        if not file.exists():
            settings = fitting.Settings(steps=max(round(self.size * fitting.Settings.steps), 2), seed=SEED)
            mixtures = max(round(self.size * recipe.MIXTURES), 10)
            recipe.train_network(learn, test, self.tracks, file, file.parent, settings, mixtures, self.jobs)
        shutil.copy(file, self.out)
        network.shipped_weights.cache_clear()
        seen = [entry for entry, _ in self.donors if entry.patient not in self.held_out]
        card = cards.network_card(network.read_weights(str(file))[1], seen)
        (self.out / "attenuation.md").write_text(card, encoding="utf-8")

    @cached_property
    def dataset(self) -> Dataset:
        """Its sources come from the installed attenuation network."""
        folder = self.work / "dataset"
        if not folder.exists():
            rng, count = np.random.default_rng(SEED), round(self.size * MIXTURES)
            cases = [case for case in records.record_cases(self.entries) if rng.random() < self.size]
            mixtures = pairing.mixture_cases(self.donors, self.tracks, count, SEED)
            cases += mixtures + pairing.disturbed_cases(self.donors, round(DISTURBED * count), SEED)
            organised = pairing.organised_cases(mixtures, math.ceil(ORGANISED * count), SEED)
            main, more = self._built(cases, METHODS), self._built(organised, {"auto": 1.0})
            about = main.about | {"refused": main.about["refused"] + more.about["refused"]}
            save_dataset(building.assemble([main.sources, more.sources], about), folder)
        return load_dataset(folder)

    def _built(self, cases: Sequence[Case], methods: Mapping[str, float]) -> Dataset:
        reasons: Counter[str] = Counter()
        made = building.build_dataset(
            cases, methods, SEED, jobs=self.jobs, tell=lambda line: reasons.update([line.partition(": ")[2]])
        )
        for reason, times in reasons.most_common():
            print(f"{times} times: {reason}")
        return made

    def classifier(self, kind: str) -> None:
        """The model and its card go to `out`. Its twin, which has seen nobody of `held_out`, stays in `work`."""
        file, twin_file = (self.work / f"{kind}{end}.safetensors" for end in ("", f"-no-{LEFT_OUT}"))
        if not file.exists():
            _train(kind, self.dataset, file, None)
        if not twin_file.exists():
            _train(kind, set_apart(self.dataset, self.held_out), twin_file, LEFT_OUT)
        model, twin = load_model(file), load_model(twin_file)
        model = replace(model, about=model.about | {f"scores_without_{LEFT_OUT}": twin.about["scores"]})
        save_model(model, self.out / file.name)
        (self.out / f"{kind}.md").write_text(cards.card(model, twin, self.entries), encoding="utf-8")
        for title, tested in (("unseen patients", model), (f"{LEFT_OUT} left out", twin)):
            exact = tested.about["scores"]["exact"]
            print(f"{kind}, {title}: balanced accuracy {exact['balanced_accuracy']:.3f}, AUC {exact['auc']:.3f}")


def estimator(kind: str) -> SourceClassifier:
    return make_estimator(kind, seed=SEED, **PARAMETERS.get(kind, {}))


def _train(kind: str, dataset: Dataset, out: Path, leave_out: str | None) -> None:
    if kind == "cnn":
        from afsep.training.shipped_cnn import train_cnn

        train_cnn(dataset, out, SEED, leave_out)
    else:
        train(dataset, estimator(kind), out, Plan(SEED, leave_out))


def main(arguments: Sequence[str] | None = None) -> None:
    models = ["attenuation", *KINDS]
    parser = argparse.ArgumentParser(prog="python -m afsep.training.shipped", description=__doc__)
    parser.add_argument("records", type=Path, nargs="+", help="the folders of public records; see docs/datasets.md")
    parser.add_argument("--scored", type=Path, nargs="*", default=[], help="indexes of mixtures to hold out")
    parser.add_argument("--out", type=Path, default=Path("models"), help="for the models and cards (models)")
    parser.add_argument("--work", type=Path, default=Path("build/models"), help="what is there is used again")
    parser.add_argument("--models", nargs="*", choices=models, default=models, help="make only these")
    parser.add_argument("--mixtures", type=int, default=MIXTURES, help="fewer make a trial run")
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args(arguments)
    require("mlflow", *(["torch"] if {"attenuation", "cnn"} & set(options.models) else []))
    entries = chosen_records(options.records)
    held_out, size = held_out_patients(entries, options.scored), options.mixtures / MIXTURES
    recipe = Recipe(entries, held_out, options.work, options.out, size, options.jobs)
    print(f"What {options.work} holds is used again; remove it if the records, methods or features have changed.")
    options.out.mkdir(parents=True, exist_ok=True)
    if "attenuation" in options.models:
        recipe.attenuation()
    for kind in (kind for kind in options.models if kind in KINDS):
        recipe.classifier(kind)
    (options.out / "records.md").write_text(cards.record_list(entries), encoding="utf-8")


if __name__ == "__main__":
    try:
        main()
    except InputError as error:
        sys.exit(f"afsep: {error}")
