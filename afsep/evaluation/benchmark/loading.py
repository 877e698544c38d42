"""An item's signals, from a folder that `afsep download` filled."""

import zlib
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from afsep.arrays import Floats
from afsep.errors import InputError
from afsep.evaluation.benchmark import mixtures
from afsep.evaluation.benchmark.plan import NOISES, Item, beat_marks
from afsep.io import open_record, read
from afsep.leads import INDEPENDENT_LEADS, STANDARD_LEADS, standard_name
from afsep.public import digests
from afsep.recording import Recording
from afsep.simulate.mixture import twelve_leads

SAME_UV = 0.01  # fingerprints agree to this, whatever the processor; those of unlike mixtures differ by tens of µV


def header(folder: Path, record: str) -> Path:
    return folder / f"{record}.hea"


def check_records(folder: Path, items: Sequence[Item]) -> None:
    """Scores are comparable only on the very same signals, so no record may differ, and no mixture."""
    download = "benchmark" if items[0].split == "test" else items[0].split
    digests.check_records(folder, [name for item in items for name in item.files], download)
    for item in {item.record: item for item in items if item.donors}.values():
        if not np.allclose(fingerprint(*mixture(folder, item)), item.fingerprint, rtol=0, atol=SAME_UV):
            raise InputError(
                f"{item.record} is not the benchmark's mixture, although its records are the right ones; "
                "install the versions of NumPy and SciPy that constraints.txt names"
            )


def mixture(folder: Path, item: Item, marks: Callable[[str], list[list[int]]] = beat_marks) -> tuple[Recording, Floats]:
    """The mixture in 12 leads, and its atrial part."""
    clean, _, interference = item.record.partition("+")
    kind, number = clean.split("-")
    random, (host, af) = np.random.RandomState(int(number)), (donor(folder, name, marks(name)) for name in item.donors)
    if kind == "placed":
        signals, atrial = mixtures.placed(random, host, af, [open_record(header(folder, name)) for name in NOISES])
    else:
        signals, atrial = mixtures.spliced(random, host, af)
    if interference:
        motion = open_record(header(folder, NOISES[2])) if interference == "motion" else None
        signals = signals + mixtures.interference(_seeded(item), interference, motion)[:, : signals.shape[1]]
    return Recording(twelve_leads(signals), mixtures.FS, STANDARD_LEADS), twelve_leads(atrial)


def donor(folder: Path, name: str, marks: list[list[int]]) -> mixtures.Donor:
    return mixtures.Donor.of(_independent_leads(folder, name), marks)


def trembling(folder: Path, item: Item) -> Recording:
    added = mixtures.tremor(_seeded(item))
    return Recording(twelve_leads(_independent_leads(folder, item.record) + added), mixtures.FS, STANDARD_LEADS)


def joined(folder: Path, item: Item) -> Recording:
    """The item's parts end to end. Each is shifted to start at the level where the one before it ends."""
    parts: list[Floats] = []
    for name, start, stop in item.parts:
        record = open_record(header(folder, name))
        part = np.asarray(record.read(start, stop), float)
        parts.append(part - part[:, :1] + (parts[-1][:, -1:] if parts else 0))
    return Recording(np.hstack(parts), record.fs, record.leads)


def _seeded(item: Item) -> np.random.RandomState:
    return np.random.RandomState(zlib.crc32(item.record.encode()))


def _independent_leads(folder: Path, name: str) -> Floats:
    record = read(header(folder, name))
    leads = [standard_name(lead) for lead in record.leads]
    return record.signals[[leads.index(lead) for lead in INDEPENDENT_LEADS], : mixtures.SAMPLES]


def fingerprint(recording: Recording, atrial: Floats) -> list[float]:
    """Two random projections of each, in µV. Unlike a checksum, they do not depend on rounding."""
    directions = np.random.RandomState(0).standard_normal((2, atrial.size)) / np.sqrt(atrial.size)
    return [round(float(1000 * value), 3) for x in (recording.signals, atrial) for value in directions @ x.ravel()]
