"""The rhythm annotations of a WFDB record, as the MIT-BIH databases write them: "(AFIB", "(N" and so on."""

from dataclasses import dataclass
from pathlib import Path

from afsep.errors import InputError

# Paced, ventricular and junctional rhythms say nothing of the atria, which may fibrillate under them. Flutter and
# atrial tachycardia have fast atrial waves, and are no example of either class. So none of those is listed.
RHYTHMS = {"AFIB": "af", "AF": "af", **dict.fromkeys(("N", "NSR", "SBR", "SAB", "AB", "BII", "PREX"), "sinus")}


@dataclass(frozen=True)
class Run:
    """A time of one rhythm, in seconds from the record's beginning."""

    start: float
    stop: float
    rhythm: str  # af or sinus


def rhythm_runs(header: Path, fs: float, n_samples: int) -> list[Run] | None:
    """The runs of AF and of sinus rhythm in the record's .atr file. None if that names no rhythm."""
    import wfdb

    try:
        notes = wfdb.rdann(str(header.with_suffix("")), "atr")
    except Exception:  # wfdb raises whatever the damage happens to cause
        raise InputError(f"{header.stem}.atr is damaged, or is no WFDB annotation file; copy it again") from None
    seconds, changes = n_samples / fs, [(0.0, "")]
    for sample, note in zip(notes.sample, notes.aux_note, strict=True):
        if note.startswith("("):
            changes.append((min(sample / (notes.fs or fs), seconds), RHYTHMS.get(note[1:].strip("\0 ").upper(), "")))
    if len(changes) == 1:
        return None
    runs: list[Run] = []
    for (start, rhythm), (stop, _) in zip(changes, [*changes[1:], (seconds, "")], strict=True):
        if runs and (runs[-1].stop, runs[-1].rhythm) == (start, rhythm):
            start = runs.pop().start
        if rhythm and stop > start:
            runs.append(Run(float(start), float(stop), rhythm))
    return runs
