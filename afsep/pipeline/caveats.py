"""What a user should know before believing a result."""

from collections import Counter

import numpy as np
import pandas as pd
from scipy import signal

from afsep.constants import FS, THRESHOLD
from afsep.ecg.independent import ecg_rows
from afsep.ecg.prepare import Ecg
from afsep.ecg.rhythm import locked
from afsep.ecg.segments import windows
from afsep.io.units import POSSIBLE_MV
from afsep.measures.spectra import ATRIAL_BAND
from afsep.pipeline.result import NOT_FOUND
from afsep.recording import Record

ONLY_LIKELIEST = "This method found no source that is likely to be atrial: the result is only its likeliest."
FEW_BEATS = 5
RIVAL_PEAK = 0.65  # of the highest one's power
SLOWEST_HZ, FAINT_MV = 4.0, 0.008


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
    if ecg.shapes.max() + 1 >= max(5, len(ecg.beats) / 6):
        notes.append(
            "The beats have many shapes: some or all may be artefacts, so look at the ECG before trusting this."
        )
    if locked(ecg.positions / FS):
        notes.append(
            "The beats are regular, as in sinus rhythm, flutter, or AF with pacing or block: "
            "atrial waves locked to the beats are cancelled with them, so flutter can be missed."
        )
    return notes + _implausible(ecg)


def _implausible(ecg: Ecg) -> list[str]:
    """What a wrong rate or wrong units would look like. A rate that is off by less than half can pass unseen."""
    notes = []
    qrs = np.median(ecg.limits[:, 1] - ecg.limits[:, 0]) / FS
    bpm = 60 * FS / np.median(np.diff(ecg.positions)) if len(ecg.beats) > 2 else 60
    if not 30 <= bpm <= 210 or qrs > 0.22 or (qrs > 0.14 and bpm < 50):
        notes.append("The heart rate or the QRS width is unusual: check the sampling rate (--fs), on which DF depends.")
    size = np.median(np.ptp(windows(ecg.signals, ecg.beats, round(0.06 * FS), round(0.06 * FS)), axis=2).max(1))
    if not POSSIBLE_MV[0] <= size <= POSSIBLE_MV[1]:
        notes.append("The QRS is not of a size that ECGs have in mV: check the units (--units) before trusting this.")
    return notes


def of_record(
    record: Record, notes: list[set[str]], spans: list[tuple[int, int, float]], lost: int, found: bool
) -> list[str]:
    """All warnings, once each, from the pieces' `notes`, their (start, stop, confidence), and the samples `lost`."""
    warnings = list(record.notes)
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
    share = float(np.average(confidences >= THRESHOLD, weights=stops - starts))
    if found and share < 0.9:
        warnings.append(f"Fibrillatory activity was found in {share:.0%} of the time; the measures are of that part.")
    elif not found and share > 0:
        warnings.append(f"Brief stretches ({share:.1%} of the time) look fibrillatory: see the confidence over time.")
    return warnings


def of_finding(found: bool, lead: str, measures: pd.DataFrame, spectrum: pd.Series) -> list[str]:
    """Why the headline figures may mislead."""
    if not found:
        return [f"The result is: {NOT_FOUND}. No DF is reported."]
    df, amplitude = measures.loc[lead, ["df_hz", "amplitude_mv"]]
    spectrum = spectrum.loc[ATRIAL_BAND[0] - 0.3 : ATRIAL_BAND[1]]
    peaks = spectrum.iloc[signal.find_peaks(spectrum.to_numpy(), height=RIVAL_PEAK * spectrum.max())[0]]
    rivals, warnings = peaks[abs(peaks.index - df) > 1.5], []
    if len(rivals):
        warnings.append(f"The DF in {lead} is uncertain: a peak at {rivals.idxmax():.1f} Hz is nearly as high.")
    elif df < SLOWEST_HZ:
        warnings.append(f"The DF in {lead} is slow for AF: it may be that of flutter, movement or T wave residue.")
    if not amplitude >= FAINT_MV:
        warnings.append(f"The atrial signal in {lead} is faint, so its measures are less sure.")
    return warnings
