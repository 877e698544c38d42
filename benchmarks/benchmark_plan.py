"""Choose the records and mixtures of `afsep benchmark`, and write its plan.json.

Example: python benchmarks/benchmark_plan.py

The choice uses today's beat detection, so a new choice would be a new benchmark. A task that the plan already has for
a split is therefore kept as it is, and only the others are added.
"""

import json
import re
import zlib
from dataclasses import asdict, replace
from itertools import cycle

import numpy as np
from public import DATA

import afsep
from afsep.cohort.catalogue import catalogue
from afsep.ecg.prepare import prepare
from afsep.evaluation.benchmark import loading, mixtures
from afsep.evaluation.benchmark.plan import PLAN, SPLITS, TASKS, Item
from afsep.evaluation.runs import Scoring, Setup
from afsep.evaluation.subjects import Subject
from afsep.io import open_record
from afsep.io.annotations import rhythm_runs
from afsep.leads import INDEPENDENT_LEADS
from afsep.measures.electrogram import electrogram_df
from afsep.measures.spectra import concentration, dominant_frequency, welch
from afsep.pipeline.walk import walk
from afsep.public.databases import public_records
from afsep.public.held_out import test_patients

MIXTURES, QUICK_MIXTURES = 40, 12  # of each kind
SHAKEN, QUICK_SHAKEN = 24, 6  # of each kind, which are also scored under interference
EPISODES, SINUS_SECONDS = (8, 12, 20, 40) * 2, 30  # the lengths of a patient's episodes; and before and after each
LUDB_RECORDS = 40  # at most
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
    plan = json.loads(PLAN.read_text(encoding="utf-8"))
    items, marks = [Item(**item) for item in plan["items"]], plan["marks"]
    for split in SPLITS:
        entries = [entry for entry in catalogue([DATA]) if (entry.patient in test_patients()) == (split == "test")]
        own = [item for item in items if item.split == split] or first_version(entries, marks, 100 * (split != "test"))
        new = [*shaken_items(own, marks), *paroxysm_items(entries), *beat_items(entries)]
        kept = {item.task for item in items if item.split == split}
        items += [replace(item, split=split) for item in [*own, *new] if item.task not in kept]

    items.sort(key=lambda item: (SPLITS.index(item.split), list(TASKS).index(item.task)))
    rows = [
        json.dumps({key: value for key, value in asdict(item).items() if (value or key == "quick") and value != "test"})
        for item in items
    ]
    donors = sorted({name for item in items for name in item.donors})
    beats = [f"{json.dumps(name)}: {json.dumps(marks[name], separators=(',', ':'))}" for name in donors]
    PLAN.write_text('{"items": [\n' + ",\n".join(rows) + '\n], "marks": {\n' + ",\n".join(beats) + "\n}}\n", "utf-8")


def first_version(entries, marks, first):
    """The tasks of version 1. Its mixtures are numbered from `first`, and their donors' beats are added to `marks`."""
    entries = sorted(entries, key=shuffled)
    # A paced record may be in AF without that label, and the handheld class "noisy" says nothing of the rhythm.
    noisy = {record.path for record in public_records().values() if record.rhythm == "noisy"}
    labelled = [entry for entry in entries if "paced" not in entry.tags and entry.name not in noisy]
    items = mixture_items([entry for entry in labelled if entry.database in DONATING], marks, first)
    items += [replace(item, task="amplitude") for item in items if number(item) < MIXTURES // 2]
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
            quick = entry.name in ("mitdb/201", "mitdb/222")
            items.append(Item("holter", entry.name, entry.patient, quick, "other", spans=spans))
        elif entry.database == "iafdb" and not entry.name.endswith("afw"):  # that one has a dose of adenosine
            rates = electrogram_df(afsep.read(entry.path), list(range(3, 8)))[0]
            df = round(float(np.nanmedian(rates)), 2) if np.isfinite(rates).any() else None
            items.append(
                Item("catheter", entry.name, entry.patient, entry.name.endswith("ivc"), entry.rhythm, df_hz=df)
            )
    return items


def mixture_items(entries, marks, first):
    """Each host is used once. The givers of f-waves are those whose waves can stand as a truth, taken in turns."""
    hosts, givers = [], {"placed": [], "spliced": []}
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
        for n, giver in zip(range(MIXTURES), cycle(own)):
            donors = [next(unused).name, giver.name]
            item = Item(kind, f"{kind}-{first + n:02}", giver.patient, n < QUICK_MIXTURES, donors=donors)
            items.append(with_fingerprint(item, marks))
    return items


def with_fingerprint(item, marks):
    return replace(item, fingerprint=loading.fingerprint(*loading.mixture(DATA, item, marks.get)))


def number(mixture):
    return int(mixture.record.split("-")[1]) % 100


def shaken_items(items, marks):
    """The first mixtures of both kinds again, with the kinds of interference in turn."""
    clean = [item for item in items if item.task in ("placed", "spliced") and number(item) < SHAKEN]
    for item in clean:
        kind = mixtures.INTERFERENCE[(number(item) + 2 * (item.task == "spliced")) % len(mixtures.INTERFERENCE)]
        shaken = replace(item, task="shaken", record=f"{item.record}+{kind}", quick=number(item) < QUICK_SHAKEN)
        yield with_fingerprint(shaken, marks)


def paroxysm_items(entries):
    """Stretches of a patient's AF, each between two of their sinus rhythm; and half hours without AF."""
    records = [public_records()[entry.name] for entry in sorted(entries, key=lambda entry: entry.name)]
    quiet = {record.patient: record.path for record in records if record.database == "afpdb" and "no AF" in record.tags}
    for record in records:
        if record.database == "afpdb" and (marked := re.search(r"AFIB (\d+)-(\d+)", record.tags)):
            af, sinus = (record.path, *map(int, marked.groups())), (quiet[record.patient], 60, 1800)
            yield from episodes(record.patient, af, sinus)
        elif record.database == "mitdb":
            header = loading.header(DATA, record.path)
            signals = open_record(header)
            runs = sorted(rhythm_runs(header, signals.fs, signals.n_samples), key=lambda run: run.stop - run.start)
            longest = {run.rhythm: (record.path, run.start + 3, run.stop) for run in runs}
            if "af" in longest and "sinus" in longest:
                yield from episodes(record.patient, longest["af"], longest["sinus"])
    for n, (patient, name) in enumerate(quiet.items()):
        yield Item("paroxysms", name, patient, n < 2, "other", spans={"af": [], "sinus": [[0, 1800]]})


def episodes(patient, af, sinus):
    """`af` and `sinus` are each a record, and the seconds between which it has that rhythm. No part is used twice."""
    (giver, start, af_stop), (host, at, sinus_stop) = af, sinus
    for n, seconds in enumerate(EPISODES):
        if start + seconds + 3 > af_stop or at + 2 * SINUS_SECONDS + 3 > sinus_stop:
            return
        a, b, c = (before_qrs(host, at + step * SINUS_SECONDS) for step in range(3))
        onset, end = before_qrs(giver, start + 1), before_qrs(giver, start + 1 + seconds)
        fs = open_record(loading.header(DATA, host)).fs
        spans = {"af": [[round((b - a) / fs, 2), round((b - a + end - onset) / fs, 2)]]}
        parts = [(host, a, b), (giver, onset, end), (host, b, c)]
        yield Item("paroxysms", f"{giver}+episode-{n}", patient, n in (0, 3), spans=spans, parts=parts)
        start, at = start + seconds, at + 2 * SINUS_SECONDS


def before_qrs(name, seconds):
    """The record's sample just before the QRS complex that is nearest to this time."""
    record = open_record(loading.header(DATA, name))
    at = round(seconds * record.fs)
    piece = next(walk(record, 16, span=(max(at - round(4 * record.fs), 0), at + round(4 * record.fs))))
    onsets = piece.frame.samples(piece.ecg.limits[:, 0] - 10)
    return int(onsets[abs(onsets - at).argmin()])


def beat_items(entries):
    own = sorted((entry for entry in entries if entry.database == "ludb"), key=shuffled)[:LUDB_RECORDS]
    return [Item("beats", entry.name, entry.patient, n < 6, entry.rhythm or "other") for n, entry in enumerate(own)]


def shuffled(entry):
    return zlib.crc32(entry.name.encode())


def longest_beat(item, marks):
    subject = Subject(item.record, item.patient, make=lambda: loading.mixture(DATA, item, marks.get))
    return [round(seconds, 3) for seconds in Scoring(Setup(), subject).profile().beat]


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
