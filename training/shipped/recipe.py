"""The recipe of the shipped models and their cards: `python -m afsep.training.shipped RECORDS`.

Each step leaves its result in the work folder under a key of its inputs, and is done again only if those change.
"""

import argparse
import hashlib
import inspect
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import pandas as pd
from threadpoolctl import threadpool_limits

from afsep import classify, training
from afsep.attenuation.network import FILE, Network, read_network, shipped_network
from afsep.classify.estimator import SourceClassifier, make_estimator
from afsep.classify.features import FEATURES
from afsep.classify.features.piece_features import PIECE_FEATURES
from afsep.classify.modelfile import DETECTOR, KINDS, load_model
from afsep.cohort.catalogue import Entry, catalogue
from afsep.errors import InputError
from afsep.io.atomic import atomic_file
from afsep.public.databases import DATABASES
from afsep.public.held_out import test_patients
from afsep.training.datasets import building, pairing, records
from afsep.training.datasets.cases import Case, rows_of
from afsep.training.datasets.store import TARGETS, Dataset, load_dataset, save_dataset
from afsep.training.detector import train_detector
from afsep.training.fitting import train
from afsep.training.mixtures.noise import Tracks
from afsep.training.plan import Plan
from afsep.training.shipped import cards
from afsep.training.shipped.detector_cases import FEW_LEADS, detector_cases, wave_cases
from afsep.training.shipped.selector_cases import MIXTURES, selector_cases
from afsep.training.steps import step_folder
from afsep.training.tracking import require

SEED = 0
SAMPLED_CASES = 30  # in the miniature run that keys the data set
# The share of the records and mixtures that each method separates.
METHODS = {
    "auto": 1.0,
    **dict.fromkeys(("pca+attenuation", "ica+attenuation"), 0.05),
    **dict.fromkeys(("cagl", "pbtd"), 0.005),
    **dict.fromkeys(("btd", "agl", "coupled-btd", "coupled-cagl"), 0.002),
    **dict.fromkeys(("pca", "ica", "robustica", "robustica-f", "ica-sobi", "scica-hard", "scica-soft"), 0.01),
}


def chosen_records(folders: Sequence[Path]) -> list[Entry]:
    """The records of the databases that the cards can credit. A paced record may be in AF without the label."""
    entries = [
        entry
        for folder in folders
        for entry in catalogue([folder])
        if entry.database in DATABASES
        and (entry.rhythm in ("af", "flutter") or "paced" not in entry.tags or records.is_annotated(entry))
    ]
    if len({entry.patient in test_patients() for entry in entries}) < 2:
        raise InputError("these are not the public records, with their test patients; get them with `afsep download`")
    return sorted(entries, key=lambda entry: entry.name)


@dataclass(frozen=True)
class Recipe:
    entries: Sequence[Entry]
    work: Path
    out: Path
    size: float = 1.0  # less makes a trial run
    jobs: int = 1

    @cached_property
    def donors(self) -> pairing.Donors:
        return pairing.find_donors([entry for entry in self.entries if entry.database not in FEW_LEADS], jobs=self.jobs)

    @cached_property
    def tracks(self) -> Tracks:
        return pairing.recorded_noise(self.entries)

    @cached_property
    def network_file(self) -> Path:
        from afsep.training.attenuation import examples, fitting, recipe

        learn, test = ([d for e, d in self.donors if (e.patient in test_patients()) == side] for side in (False, True))
        narrow = [e for e in self.entries if e.database in FEW_LEADS and e.patient not in test_patients()]
        material = examples.Material(learn, self.tracks, pairing.find_traces(narrow, self.jobs))
        settings = fitting.Settings(steps=max(round(self.size * fitting.Settings.steps), 2), seed=SEED)
        mixtures = max(round(self.size * recipe.MIXTURES), 10)
        return recipe.train_network(material, test, self.work, settings, mixtures, self.jobs)

    @cached_property
    def network(self) -> Network:
        """The one in `out`. A new one changes the features of every stored model, so it is trained only on request."""
        return read_network(self.out / FILE) if (self.out / FILE).exists() else shipped_network()

    @cached_property
    def dataset_folder(self) -> Path:
        """The selectors' sources."""
        cases = selector_cases(self.entries, self.donors, self.tracks, self.size, SEED)
        return self._built("sources", cases, METHODS, FEATURES)

    @cached_property
    def piece_folders(self) -> list[Path]:
        """The detector's pieces."""
        given = self.donors, self.tracks, self.size, SEED
        parts = {"pieces": detector_cases(self.entries, *given), "waves": wave_cases(*given)}
        return [self._built(name, cases, {}, PIECE_FEATURES) for name, cases in parts.items()]

    def _built(self, name: str, cases: Sequence[Case], methods: Mapping[str, float], features: Sequence[str]) -> Path:
        names = [(case.record, case.patient, case.atrial_patient, case.atria) for case in cases]
        inputs, sample = [self.network.name, names, methods, features, SEED], _sample(self.network, cases, methods)
        folder = step_folder(self.work, name, inputs, sample) / "dataset"
        if not folder.exists():
            reasons: Counter[str] = Counter()
            made = building.build_dataset(
                cases,
                methods,
                SEED,
                network=self.network,
                jobs=self.jobs,
                tell=lambda line: reasons.update([line.partition(": ")[2]]),
            )
            for reason, times in reasons.most_common():
                print(f"{times} times: {reason}")
            save_dataset(made, folder)
        return folder

    @cached_property
    def dataset(self) -> Dataset:
        return load_dataset(self.dataset_folder)

    def attenuation(self) -> None:
        learned = [entry for entry, _ in self.donors if entry.patient not in test_patients()]
        self._ship(self.network_file, cards.network_card(self.network.about, learned))

    def classifier(self, kind: str) -> None:
        """A selector or the detector. It learns from all patients but the test patients, and is scored on those."""
        folders = self.piece_folders if kind == DETECTOR else [self.dataset_folder]
        inputs = [*(folder.parent.name for folder in folders), _fitting_code(kind)]
        file, plan = step_folder(self.work, kind, inputs) / f"{kind}.safetensors", Plan(SEED, tested=test_patients())
        if file.exists():
            print(f"{kind}: as it was")
        elif kind == DETECTOR:
            parts = [load_dataset(folder) for folder in folders]
            pieces = pd.concat([part.pieces for part in parts], ignore_index=True)
            train_detector(replace(parts[0], pieces=pieces), file, plan)
        elif kind == "cnn":
            from afsep.training.shipped.cnn import train_cnn

            train_cnn(self.dataset, file, SEED, tested=plan.tested)
        else:
            train(self.dataset, make_estimator(kind, seed=SEED), file, plan)
        learned = [entry for entry in self.entries if entry.patient not in test_patients()]
        self._ship(file, (cards.detector_card if kind == DETECTOR else cards.card)(load_model(file), learned))

    def _ship(self, file: Path, card: str) -> None:
        _write(self.out / file.name, file.read_bytes())
        _write(self.out / f"{file.stem}.md", card.encode())
        print(f"{self.out / file.name}, with its card")


def _sample(network: Network, cases: Sequence[Case], methods: Mapping[str, float]) -> list[float]:
    """Numbers from a few of the cases, which any change to the features, the labels or the copies would move."""
    numbers = []
    for case in cases[:: max(len(cases) // SAMPLED_CASES, 1)]:
        with suppress(InputError):
            rows = rows_of(network, replace(case, methods=tuple(methods)[:1]))
            numbers += [sum(abs(piece[name]) for name in PIECE_FEATURES) for piece in rows.pieces]
            numbers += [float(table[[*FEATURES, "share", *TARGETS]].abs().median().sum()) for table in rows.sources]
    return numbers


def _fitting_code(kind: str) -> str:
    """A digest of the modules that fit a model of this kind."""
    here, selectors = Path(training.__file__).parent, Path(classify.__file__).parent
    own = {
        DETECTOR: [here / "detector.py", selectors / "ensemble.py", selectors / "trees.py"],
        "default": [selectors / "ensemble.py", selectors / "trees.py"],
        "cnn": [here / "shipped/cnn.py", *sorted(here.glob("search/*.py")), *sorted(selectors.glob("cnn/*.py"))],
    }
    files = [here / "fitting.py", here / "answers.py", here / "plan.py", Path(inspect.getfile(SourceClassifier))]
    files += own.get(kind, [selectors / "published.py"])
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


def _write(path: Path, content: bytes) -> None:
    with atomic_file(path) as draft:
        draft.write_bytes(content)


def main(arguments: Sequence[str] | None = None) -> None:
    models = ["attenuation", DETECTOR, *sorted(KINDS, key=lambda kind: kind == "cnn")]
    parser = argparse.ArgumentParser(prog="python -m afsep.training.shipped", description=__doc__)
    parser.add_argument("records", type=Path, nargs="+", help="the folders of public records, from `afsep download`")
    parser.add_argument("--scored", type=Path, nargs="*", help=argparse.SUPPRESS)  # the test patients are listed now
    parser.add_argument("--out", type=Path, default=Path("models"), help="for the models and cards (models)")
    parser.add_argument("--work", type=Path, default=Path("build/models"), help="for each step's result (build/models)")
    parser.add_argument("--models", nargs="*", choices=models, default=models[1:], help="all but the attenuation")
    parser.add_argument("--mixtures", type=int, default=MIXTURES, help="fewer make a trial run of every step")
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args(arguments)
    require("mlflow", "torch")
    entries = chosen_records(options.records)
    recipe = Recipe(entries, options.work, options.out, options.mixtures / MIXTURES, options.jobs)
    with threadpool_limits(1):
        for kind in sorted(options.models, key=models.index):
            recipe.attenuation() if kind == "attenuation" else recipe.classifier(kind)
    _write(options.out / "records.md", cards.record_list(entries).encode())
