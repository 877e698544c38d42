"""An item's signals, from a folder that `afsep download` filled."""

import zlib
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from afsep.arrays import Floats
from afsep.errors import InputError
from afsep.evaluation.benchmark import mixtures
from afsep.evaluation.benchmark.plan import NOISES, VERSION, Item, beat_marks
from afsep.io import open_record, read
from afsep.leads import INDEPENDENT_LEADS, STANDARD_LEADS, standard_name
from afsep.recording import Recording
from afsep.simulate.mixture import twelve_leads

SAME_UV = 0.01  # fingerprints agree to this, whatever the processor; those of unlike mixtures differ by tens of µV


def header(folder: Path, record: str) -> Path:
    return folder / f"{record}.hea"


def check_records(folder: Path, items: Sequence[Item]) -> None:
    """Scores are comparable only on the very same signals, so no record may be missing, and no mixture different."""
    if absent := sorted({name for item in items for name in item.files if not header(folder, name).is_file()}):
        raise InputError(
            f"{folder} lacks {len(absent)} of the benchmark's records, such as {absent[0]}; "
            f"run afsep download benchmark --out {folder}"
        )
    for item in {item.record: item for item in items if item.donors}.values():
        if not np.allclose(fingerprint(*mixture(folder, item)), item.fingerprint, rtol=0, atol=SAME_UV):
            raise InputError(
                f"{item.record} is not the mixture of benchmark version {VERSION}; "
                f"run afsep download again to check {', '.join(item.files)}"
            )


def mixture(folder: Path, item: Item, marks: Callable[[str], list[list[int]]] = beat_marks) -> tuple[Recording, Floats]:
    """The mixture in 12 leads, and its atrial part."""
    kind, number = item.record.split("-")
    random, (host, af) = np.random.RandomState(int(number)), (donor(folder, name, marks(name)) for name in item.donors)
    if kind == "placed":
        signals, atrial = mixtures.placed(random, host, af, [open_record(header(folder, name)) for name in NOISES])
    else:
        signals, atrial = mixtures.spliced(random, host, af)
    return Recording(twelve_leads(signals), mixtures.FS, STANDARD_LEADS), twelve_leads(atrial)


def donor(folder: Path, name: str, marks: list[list[int]]) -> mixtures.Donor:
    return mixtures.Donor.of(_independent_leads(folder, name), marks)


def trembling(folder: Path, item: Item) -> Recording:
    added = mixtures.tremor(np.random.RandomState(zlib.crc32(item.record.encode())))
    return Recording(twelve_leads(_independent_leads(folder, item.record) + added), mixtures.FS, STANDARD_LEADS)


def _independent_leads(folder: Path, name: str) -> Floats:
    try:
        record = read(header(folder, name))
        leads = [standard_name(lead) for lead in record.leads]
        return record.signals[[leads.index(lead) for lead in INDEPENDENT_LEADS], : mixtures.SAMPLES]
    except ValueError as error:
        raise InputError(f"{name}: {error}; run afsep download again") from None


def fingerprint(recording: Recording, atrial: Floats) -> list[float]:
    """Two random projections of each, in µV. Unlike a checksum, they do not depend on rounding."""
    directions = np.random.RandomState(0).standard_normal((2, atrial.size)) / np.sqrt(atrial.size)
    return [round(float(1000 * value), 3) for x in (recording.signals, atrial) for value in directions @ x.ravel()]
