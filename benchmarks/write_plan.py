"""Choose the records and mixtures of `afsep benchmark` among the test patients, and write its plan.json.

Example: python benchmarks/write_plan.py

The choice uses today's beat detection, so a new plan is a new benchmark: raise its VERSION and store new scores.
"""

import json
import zlib
from dataclasses import asdict, replace
from itertools import cycle
from pathlib import Path

import numpy as np
from public import DATA

import afsep
from afsep.cohort.catalogue import catalogue
from afsep.ecg.prepare import prepare
from afsep.evaluation.benchmark import loading, mixtures
from afsep.evaluation.benchmark.plan import TASKS, Item
from afsep.evaluation.runs import Setup, profile_record
from afsep.evaluation.subjects import Subject
from afsep.leads import INDEPENDENT_LEADS
from afsep.measures.electrogram import electrogram_df
from afsep.measures.spectra import concentration, dominant_frequency, welch
from afsep.public.databases import public_records
from afsep.public.held_out import test_patients
from afsep.training.datasets.annotations import rhythm_runs

MIXTURES, QUICK_MIXTURES = 40, 12  # of each kind
DONATING = ("chapman", "ptbxl", "georgia", "ningbo")  # calibrated, 10 s at 500 Hz
RESTING = (*DONATING, "ptbxl_100hz", "ludb", "cpsc2018", "cpsc2018_extra")
DATABASES = {"real-af": DONATING, "resting": RESTING, "tremor": DONATING, "handheld": ("cinc2017",)}
COUNTS = {  # for each rhythm: at most so many records, and so many of them in the quick form
    "real-af": {"af": (32, 8)},
    "resting": {"af": (80, 24), "sinus": (120, 24), "flutter": (30, 8)},
    "tremor": {"af": (40, 8), "sinus": (40, 8)},
    "handheld": {"af": (100, 24), "sinus": (80, 24), "other": (80, 24)},
}


def main() -> None:
    patients = test_patients()
    entries = [entry for entry in catalogue([DATA]) if entry.patient in patients]
    entries.sort(key=lambda entry: zlib.crc32(entry.name.encode()))
    # A paced record may be in AF without that label, and the handheld class "noisy" says nothing of the rhythm.
    noisy = {record.path for record in public_records().values() if record.rhythm == "noisy"}
    labelled = [entry for entry in entries if "paced" not in entry.tags and entry.name not in noisy]
    items, marks = mixture_items([entry for entry in labelled if entry.database in DONATING])
    items += [replace(item, task="amplitude") for item in items if int(item.record.split("-")[1]) < MIXTURES // 2]
    items += [replace(item, task="beat", beat=longest_beat(item, marks)) for item in items if item.task == "placed"]
    for task, databases in DATABASES.items():
        for rhythm, (most, quick) in COUNTS[task].items():
            chosen = [entry for entry in labelled if entry.database in databases and entry.rhythm == rhythm][:most]
            items += [Item(task, entry.name, entry.patient, n < quick, rhythm) for n, entry in enumerate(chosen)]
    for entry in sorted(entries, key=lambda entry: entry.name):
        if entry.database == "mitdb":
            record = afsep.read(entry.path)
            runs = rhythm_runs(entry.path, record.fs, record.n_samples)
            spans = {
                rhythm: [[round(run.start, 1), round(run.stop, 1)] for run in runs if run.rhythm == rhythm]
                for rhythm in ("af", "sinus")
            }
            items.append(Item("holter", entry.name, entry.patient, entry.name == "mitdb/201", "other", spans=spans))
        elif entry.database == "iafdb" and not entry.name.endswith("afw"):  # that one has a dose of adenosine
            rates = electrogram_df(afsep.read(entry.path), list(range(3, 8)))[0]
            df = round(float(np.nanmedian(rates)), 2) if np.isfinite(rates).any() else None
            items.append(
                Item("catheter", entry.name, entry.patient, entry.name.endswith("ivc"), entry.rhythm, df_hz=df)
            )

    items.sort(key=lambda item: list(TASKS).index(item.task))
    rows = [
        json.dumps({key: value for key, value in asdict(item).items() if value or key == "quick"}) for item in items
    ]
    beats = [f"{json.dumps(name)}: {json.dumps(rows, separators=(',', ':'))}" for name, rows in marks.items()]
    text = '{"items": [\n' + ",\n".join(rows) + '\n], "marks": {\n' + ",\n".join(beats) + "\n}}\n"
    (Path(__file__).parents[1] / "afsep/evaluation/benchmark/plan.json").write_text(text, encoding="utf-8")


def mixture_items(entries):
    """Each host is used once. The givers of f-waves are those whose waves can stand as a truth, taken in turns."""
    marks, hosts, givers = {}, [], {"placed": [], "spliced": []}
    for entry in {entry.patient: entry for entry in entries if entry.rhythm in ("af", "sinus")}.values():
        record = afsep.read(entry.path)
        try:
            ecg = prepare(record.signals, record.fs, record.leads)
        except afsep.InputError as error:
            print(f"{entry.name} gives no parts: {error}")
            continue
        if ecg.leads != INDEPENDENT_LEADS or not ecg.valid.all():
            continue
        marks[entry.name] = np.c_[ecg.limits[:, 0], ecg.beats, ecg.limits[:, 2], ecg.shapes == 0].tolist()
        donor = loading.donor(DATA, entry.name, marks[entry.name])
        if entry.rhythm == "sinus":
            room = np.median(ecg.limits[1:, 0] - ecg.limits[:-1, 2]) >= mixtures.P_WAVE + mixtures.FADE
            hosts += [entry] * bool(room)  # its P waves do not lie on its T waves
            continue
        waves, bare = mixtures.cancelled_waves(donor), mixtures.bare_intervals(donor)
        if periodic(waves) and even(waves) and 0.7 < waves[:, ecg.qrs].std() / waves[:, ~ecg.qrs].std() < 1.3:
            givers["placed"].append(entry)
        enough = len(bare) >= 4 and sum(part.shape[1] for part in bare) >= 1.6 * mixtures.FS
        if enough and periodic(waves) and even(np.hstack(bare)):
            givers["spliced"].append(entry)
    items, unused = [], iter(hosts)
    for kind, own in givers.items():
        for number, giver in zip(range(MIXTURES), cycle(own)):
            donors = [next(unused).name, giver.name]
            item = Item(kind, f"{kind}-{number:02}", giver.patient, number < QUICK_MIXTURES, donors=donors)
            items.append(replace(item, fingerprint=loading.fingerprint(*loading.mixture(DATA, item, marks.get))))
    return items, {name: marks[name] for name in sorted({name for item in items for name in item.donors})}


def longest_beat(item, marks):
    subject = Subject(item.record, item.patient, make=lambda: loading.mixture(DATA, item, marks.get))
    return [round(seconds, 3) for seconds in profile_record(Setup(), subject).beat]


def periodic(waves):
    """Whether V1 has f-waves of 8 µV or more, with a clear spectral peak."""
    frequencies, power = welch(waves[2], mixtures.FS)
    return waves[2].std() > 0.008 and concentration(frequencies, power, dominant_frequency(frequencies, power)) > 0.4


def even(waves):
    """Whether no remnant of a beat, and no knock on an electrode, stands out of them."""
    size = np.linalg.norm(waves, axis=0)
    return size.max() < 4.5 * np.median(size)


if __name__ == "__main__":
    main()
