"""What the benchmark scores. plan.json fixes the records, their truths and the mixtures of each version."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

VERSION = 2
TASKS = {
    "placed": "Placed mixtures",
    "spliced": "Spliced mixtures",
    "shaken": "Mixtures under interference",
    "beat": "Single beats",
    "real-af": "F-waves of real AF",
    "amplitude": "Amplitude on mixtures",
    "resting": "Resting ECGs",
    "tremor": "Resting ECGs with a tremor",
    "handheld": "Handheld records",
    "holter": "Holters",
    "paroxysms": "Short episodes",
    "beats": "Beat detection",
    "catheter": "Catheter records",
}
VERSIONS = {1: tuple(task for task in TASKS if task not in ("shaken", "paroxysms", "beats")), 2: tuple(TASKS)}
SPLITS = ("test", "development")  # the shipped models learned from the development patients
WAVEFORM_TASKS = ("placed", "spliced", "shaken", "beat", "real-af")  # scored as in a comparison; others run `extract`
RHYTHM_TASKS = ("resting", "tremor", "handheld", "holter", "paroxysms", "beats")  # no method has a part in these
PLAN = Path(__file__).with_name("plan.json")
NOISES = ("nstdb/ma", "nstdb/bw", "nstdb/em")


@dataclass(frozen=True, eq=False)
class Item:
    """One record or mixture of one task."""

    task: str
    record: str  # a public record's path; for a mixture, its kind, the number that seeds it, and +interference
    patient: str  # for a mixture, the giver of its f-waves, since nobody gives beats twice
    quick: bool  # whether it is in the quick form
    rhythm: str = "af"  # af, flutter, sinus or other, by the database's label
    donors: Sequence[str] = ()  # of a mixture's beats and of its f-waves
    fingerprint: Sequence[float] = ()  # of a mixture
    beat: Sequence[float] = ()  # the start and end, in seconds, of all that the method gets to see
    spans: dict[str, list[list[float]]] = field(default_factory=dict)  # of a Holter: seconds in "af" and in "sinus"
    df_hz: float | None = None  # of a catheter's electrograms
    parts: Sequence[tuple[str, int, int]] = ()  # of a Holter that is put together: a record, and two of its samples
    split: str = "test"

    @property
    def files(self) -> Sequence[str]:
        """The public records that it needs."""
        if self.donors:
            return [*self.donors, *NOISES * (self.record.startswith("placed") or self.record.endswith("motion"))]
        return [name for name, _, _ in self.parts] or [self.record]


def planned(tasks: Sequence[str] = tuple(TASKS), quick: bool = False, split: str = "test") -> list[Item]:
    items = (Item(**item) for item in _plan()["items"])
    return [item for item in items if item.task in tasks and item.split == split and (item.quick or not quick)]


def beat_marks(donor: str) -> list[list[int]]:
    """As in `mixtures.Donor`."""
    return list(_plan()["marks"][donor])


@cache
def _plan() -> dict[str, Any]:
    return dict(json.loads(PLAN.read_text("utf-8")))
