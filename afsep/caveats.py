"""What a user should know before believing a result."""

from collections import Counter

import numpy as np

from afsep.ecg.independent import ecg_rows
from afsep.ecg.prepare import FS, Ecg
from afsep.ecg.rhythm import locked
from afsep.extraction import FOUND, NOT_FOUND
from afsep.recording import Record

FEW_BEATS = 5


def of_piece(ecg: Ecg, judged: bool) -> list[str]:
    """Caveats from a piece's leads and beats; `judged` says whether a trained model took part."""
    notes = []
    if ecg.leads[ecg.reference] != "V1":
        notes.append(f"There is no usable V1: lead {ecg.leads[ecg.reference]} stood in for it.")
    if judged and len(ecg.leads) < 6:
        notes.append(
            f"Only {len(ecg.leads)} independent lead(s): the models saw mostly 12 leads, and are less sure here."
        )
    if len(ecg.beats) < FEW_BEATS:
        notes.append("Too few beats for a reliable template: ventricular activity may remain in the result.")
    if locked(ecg.positions / FS):
        notes.append(
            "The beats are regular, as in sinus rhythm, flutter, or AF with pacing or block: "
            "atrial waves locked to the beats are cancelled with them, so flutter can be missed."
        )
    return notes


def of_record(
    record: Record, notes: list[set[str]], spans: list[tuple[int, int, float]], lost: int, found: bool
) -> list[str]:
    """All warnings, once each, from the pieces' `notes`, their (start, stop, confidence), and the samples `lost`."""
    warnings = [] if found else [f"The result is: {NOT_FOUND}. No DF is reported."]
    warnings += record.notes
    aside = [lead for row, lead in enumerate(record.leads) if row not in ecg_rows(record.leads)]
    if aside:
        warnings.append(f"Channels set aside, with NaN in the output: {', '.join(aside)}.")
    for note, count in Counter(note for piece in notes for note in sorted(piece)).items():
        warnings.append(note if count == len(notes) else f"In {count} of {len(notes)} stretches: {note}")
    if lost:
        warnings.append(
            f"{lost / record.fs:.3g} s of {record.n_samples / record.fs:.0f} s could not be analysed "
            "(gaps, flat or noisy signal, and the beats that these touch) and are NaN in the output."
        )
    starts, stops, confidences = np.transpose(spans)
    share = float(np.average(confidences >= FOUND, weights=stops - starts))
    if found and share < 0.9:
        warnings.append(f"Fibrillatory activity was found in {share:.0%} of the time; the measures are of that part.")
    elif not found and share > 0:
        warnings.append(f"Brief stretches ({share:.1%} of the time) look fibrillatory: see the confidence over time.")
    return warnings
