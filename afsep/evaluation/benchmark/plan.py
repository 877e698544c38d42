"""What the benchmark scores. plan.json fixes the records, their truths and the mixtures of this `VERSION`."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

VERSION = 1
TASKS = {
    "placed": "Placed mixtures",
    "spliced": "Spliced mixtures",
    "beat": "Single beats",
    "real-af": "F-waves of real AF",
    "amplitude": "Amplitude on mixtures",
    "resting": "Resting ECGs",
    "tremor": "Resting ECGs with a tremor",
    "handheld": "Handheld records",
    "holter": "Holters",
    "catheter": "Catheter records",
}
WAVEFORM_TASKS = ("placed", "spliced", "beat", "real-af")  # scored as in a comparison; the others run `extract`
RHYTHM_TASKS = ("resting", "tremor", "handheld", "holter")  # the detector alone decides these
NOISES = ("nstdb/ma", "nstdb/bw", "nstdb/em")


@dataclass(frozen=True, eq=False)
class Item:
    """One record or mixture of one task."""

    task: str
    record: str  # a public record's path; for a mixture, its kind and number, which seeds it
    patient: str  # for a mixture, the giver of its f-waves, since nobody gives beats twice
    quick: bool  # whether it is in the quick form
    rhythm: str = "af"  # af, flutter, sinus or other, by the database's label
    donors: Sequence[str] = ()  # of a mixture's beats and of its f-waves
    fingerprint: Sequence[float] = ()  # of a mixture
    beat: Sequence[float] = ()  # the start and end, in seconds, of all that the method gets to see
    spans: dict[str, list[list[float]]] = field(default_factory=dict)  # of a Holter: seconds in "af" and in "sinus"
    df_hz: float | None = None  # of a catheter's electrograms

    @property
    def files(self) -> Sequence[str]:
        """The public records that it needs."""
        return [*self.donors, *NOISES * self.record.startswith("placed")] if self.donors else [self.record]


def planned(tasks: Sequence[str] = tuple(TASKS), quick: bool = False) -> list[Item]:
    return [Item(**item) for item in _plan()["items"] if item["task"] in tasks and (item["quick"] or not quick)]


def beat_marks(donor: str) -> list[list[int]]:
    """As in `mixtures.Donor`."""
    return list(_plan()["marks"][donor])


@cache
def _plan() -> dict[str, Any]:
    return dict(json.loads(Path(__file__).with_name("plan.json").read_text("utf-8")))
