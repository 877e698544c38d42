"""The rhythm annotations of a WFDB record, as the MIT-BIH databases write them: "(AFIB", "(N" and so on."""

from dataclasses import dataclass
from pathlib import Path

from afsep.errors import InputError

RHYTHMS = {
    **dict.fromkeys(("AFIB", "AF"), "af"),
    "AFL": "flutter",
    **dict.fromkeys(("N", "NSR", "SBR", "SAB", "AB", "BII", "PREX"), "sinus"),
}
# Ventricular and junctional rhythms say nothing of the atria, so they count only in a record without AF or flutter.
# Pacing and atrial tachycardia never count.
OTHERS = dict.fromkeys(("B", "T", "VT", "IVR", "NOD"), "other")


@dataclass(frozen=True)
class Run:
    """A time of one rhythm, in seconds from the record's beginning."""

    start: float
    stop: float
    rhythm: str  # af, flutter, sinus or other


def rhythm_runs(header: Path, fs: float, n_samples: int) -> list[Run] | None:
    """The runs of known rhythm in the record's .atr file. None if that names no rhythm."""
    import wfdb

    try:
        notes = wfdb.rdann(str(header.with_suffix("")), "atr")
    except Exception:  # wfdb raises whatever the damage happens to cause
        raise InputError(f"{header.stem}.atr is damaged, or is no WFDB annotation file; copy it again") from None
    seconds, changes = n_samples / fs, [(0.0, "")]
    marks = zip(notes.sample, notes.aux_note, strict=True)
    named = [(sample, note[1:].strip("\0 ").upper()) for sample, note in marks if note.startswith("(")]
    known = RHYTHMS if any(RHYTHMS.get(name) in ("af", "flutter") for _, name in named) else RHYTHMS | OTHERS
    changes += [(min(sample / (notes.fs or fs), seconds), known.get(name, "")) for sample, name in named]
    if len(changes) == 1:
        return None
    runs: list[Run] = []
    for (start, rhythm), (stop, _) in zip(changes, [*changes[1:], (seconds, "")], strict=True):
        if runs and (runs[-1].stop, runs[-1].rhythm) == (start, rhythm):
            start = runs.pop().start
        if rhythm and stop > start:
            runs.append(Run(float(start), float(stop), rhythm))
    return runs
