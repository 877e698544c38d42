"""What a user should know before believing a result."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np
import pandas as pd

from afsep.arrays import Floats, Ints
from afsep.classify.detector import Verdict
from afsep.constants import FS, THRESHOLD
from afsep.ecg.beats.rhythm import IRREGULAR, REGULAR, unrest
from afsep.ecg.disturbances import Disturbances
from afsep.ecg.independent import ecg_rows
from afsep.ecg.prepare import Ecg
from afsep.ecg.segments import windows
from afsep.io.units import POSSIBLE_MV
from afsep.measures.names import WIDEST_DF_HZ
from afsep.measures.spectra import ATRIAL_BAND
from afsep.pipeline.result import NOT_FOUND, percent
from afsep.recording import Record

FEW_BEATS = 5  # fewer give a template that still holds f-waves
FEW_LEADS = 6  # independent ones
MANY_SHAPES, BEATS_A_SHAPE = 5, 6  # ectopy seldom has so many QRS shapes, with so few beats of each
USUAL_BPM, WIDEST_QRS_SECONDS = (30, 210), 0.22
WIDE_QRS_SECONDS, SLOW_BPM = 0.14, 50  # together, they are what too low a sampling rate makes of a normal ECG
QRS_SAMPLES = round(0.06 * FS)  # on either side of a beat
RIVAL_SHARE, RIVAL_HZ = 0.65, 1.5  # a spectral peak with so much of the DF's power, so far from it, rivals it
SLOWEST_HZ, FAINT_MV = 4.0, 0.008
LEAST_FLUTTER_MV = 0.03  # in the best lead
CLEAR_P_WAVES = 0.85  # a correlation from beat to beat
TWO_TO_ONE_BPM, POSSIBLE = 115, 0.02  # the slowest rate of flutter at 2:1, and a confidence that leaves it possible
LIKE_SINUS_BPM = (100, 130)  # here the P and T waves of sinus rhythm are evenly spaced, as flutter waves at 2:1 are
PLAIN_MV, PLAIN_SC = 0.03, 0.4  # waves between the beats that are so large and so narrow are plain
LEAST_EXPLAINED = 0.3
TELLING_SHARE = 0.5  # of the time behind a finding: a fault of less leaves enough else to go by
LISTED_SHARE = 0.02  # of a record: a stray piece of a Holter is not worth a sentence

Key = TypeVar("Key")


class Caveat(NamedTuple):
    text: str
    doubt: bool = False  # whether the finding or its figures may be wrong, so that a person should look
    passing: bool = False  # whether any Holter has moments of it, which are not worth a sentence


NO_FINDING = Caveat(f"The result is: {NOT_FOUND}. No DF is reported.")
ONLY_LIKELIEST = Caveat("This method found no source that is likely to be atrial: the result is only its likeliest.")
SAMPLED_SOURCES = Caveat("The record is long: only a sample of its candidate sources is kept.")
_IRREGULAR = Caveat("The beats are irregular and no P waves show, as in AF: its f-waves may be too fine to find.", True)
_REGULAR = Caveat("The beats are regular, which in AF needs pacing or block: check that these waves are atrial.", True)
_TWO_TO_ONE = Caveat("The beats are fast and regular, and flutter at 2:1 may hide under them.", True)
_LIKE_SINUS = Caveat("At this heart rate, sinus tachycardia can pass for flutter at 2:1: look for P waves.", True)
_CANCELLED = Caveat(
    "The flutter waves were mostly cancelled with the beats, as happens at 2:1: their measures may be wrong.", True
)
_FEW_BEATS = Caveat("Too few beats for a reliable template: ventricular activity may remain in the result.", True)
_MANY_SHAPES = Caveat("The beats have many shapes: some may be artefacts, so look at the ECG first.", True)
_RATE = Caveat("The heart rate or the QRS width is unusual: check the sampling rate (--fs), on which DF depends.", True)
_UNITS = Caveat("The QRS is not of a size that ECGs have in mV: check the units (--units) before trusting this.", True)
_TREMOR = Caveat("There is a tremor at the limb electrodes: it can mimic f-waves, or hide them.", True)
_NOISE = Caveat("There is heavy noise between the beats: it can mimic f-waves, or hide them.", True)
_OF_DETECTION = {c.text for c in (_IRREGULAR, _REGULAR, _TWO_TO_ONE, _LIKE_SINUS)}  # moot once the rhythm is given


def of_piece(ecg: Ecg, disturbances: Disturbances, verdict: Verdict) -> list[Caveat]:
    """Caveats from a piece's leads and beats, and from where these disagree with the detector.

    A sampling rate that is off by less than half can pass unseen.
    """
    found, unsteady = verdict.confidence >= THRESHOLD, unrest(ecg.positions)
    flutters = found and verdict.flutter > verdict.af
    settled = not found and verdict.p_waves >= CLEAR_P_WAVES  # P waves rule AF out, whatever the beats are like
    qrs = np.median(ecg.limits[:, 1] - ecg.limits[:, 0]) / FS
    bpm = 60 * FS / np.median(np.diff(ecg.positions)) if len(ecg.beats) > 2 else 60
    size = np.median(np.ptp(windows(ecg.signals, ecg.beats, QRS_SAMPLES, QRS_SAMPLES), axis=2).max(1))
    holds = {
        _TREMOR: disturbances.tremor,
        _NOISE: disturbances.noise,
        _hum(disturbances.hum_hz): disturbances.hum_hz > 0,
        _FEW_BEATS: len(ecg.beats) < FEW_BEATS,
        _MANY_SHAPES: not settled and ecg.shapes.max() + 1 >= max(MANY_SHAPES, len(ecg.beats) / BEATS_A_SHAPE),
        _IRREGULAR: not found and not settled and unsteady > IRREGULAR,
        _REGULAR: found and verdict.af > verdict.flutter and unsteady < REGULAR,
        _TWO_TO_ONE: not found and unsteady < REGULAR and bpm > TWO_TO_ONE_BPM and verdict.confidence > POSSIBLE,
        _LIKE_SINUS: flutters and unsteady < REGULAR and LIKE_SINUS_BPM[0] < bpm < LIKE_SINUS_BPM[1],
        _RATE: not USUAL_BPM[0] <= bpm <= USUAL_BPM[1]
        or qrs > (WIDE_QRS_SECONDS if bpm < SLOW_BPM else WIDEST_QRS_SECONDS),
        _UNITS: not POSSIBLE_MV[0] <= size <= POSSIBLE_MV[1],
    }
    return _of_setup(ecg) + [caveat._replace(passing=True) for caveat, true in holds.items() if true]


def _of_setup(ecg: Ecg) -> list[Caveat]:
    lead, count = ecg.leads[ecg.reference], len(ecg.leads)
    parts = [f"There is no usable V1: lead {lead} stood in for it."] * (lead != "V1")
    parts += [f"With {count} independent lead{'s' * (count > 1)}, the models are less sure."] * (count < FEW_LEADS)
    return [Caveat(" ".join(parts))] if parts else []


def _hum(hz: float) -> Caveat:
    return Caveat(f"There is steady interference at about {hz:.0f} Hz, as from a railway or a machine.")


def of_front_end(role: str, made_by: str | None, installed: str) -> list[Caveat]:
    """Whether a model learned from features that another attenuation network made."""
    whence = "does not say which attenuation it learned from" if made_by is None else "learned from another attenuation"
    text = (
        f"The {role} {whence}, so it may do worse here than in its own test. "
        "To retrain it, make its data set again with `afsep dataset`, and run `afsep train`."
    )
    return [] if made_by == installed else [Caveat(text)]


def shares(by_piece: Iterable[Iterable[Key]], weights: Ints) -> Counter[Key]:
    """For each thing that some pieces have, their share of the weight."""
    total: Counter[Key] = Counter()
    for keys, weight in zip(by_piece, weights.tolist(), strict=True):
        total.update(dict.fromkeys(keys, weight))
    return Counter({key: weight / weights.sum() for key, weight in total.items()})


def of_pieces(by_piece: Sequence[Sequence[Caveat]], lengths: Ints, weights: Ints, detected: bool) -> list[Caveat]:
    """The pieces' caveats, once each. `weights` is the part of each piece's length on which the finding rests.

    `detected` says whether the rhythm is the detector's.
    """
    telling = shares(by_piece, weights)
    return [
        Caveat(
            caveat.text if share == 1 else f"In {percent(share)} of the time: {caveat.text}",
            caveat.doubt and telling[caveat] >= TELLING_SHARE,
        )
        for caveat, share in shares(by_piece, lengths).items()
        if not caveat.passing or max(share, telling[caveat]) >= LISTED_SHARE
        if detected or caveat.text not in _OF_DETECTION
    ]


def of_leads(leads: Sequence[str], disturbed: Counter[str], telling: Counter[str], doubt: bool) -> list[Caveat]:
    """For each lead, the share of the time for which it is `disturbed`, and that of the time behind the finding."""
    named = [
        lead if disturbed[lead] == 1 else f"{lead} ({percent(disturbed[lead])} of the time)"
        for lead in leads
        if max(disturbed[lead], telling[lead]) >= LISTED_SHARE
    ]
    subject = f"Leads {', '.join(named)} are" if len(named) > 1 else f"Lead {''.join(named)} is"
    text = f"{subject} disturbed: far noisier than the rest, as with a loose electrode."
    return [Caveat(text, doubt)] if named else []


def of_record(record: Record, asked: int, analysable: int) -> list[Caveat]:
    """What the reader assumed, and the channels and time that were left out.

    `asked` counts the samples that were to be analysed, and `analysable` those that could be.
    """
    caveats, rows = list(map(Caveat, record.notes)), ecg_rows(record.leads)
    if aside := [lead for row, lead in enumerate(record.leads) if row not in rows]:
        caveats.append(Caveat(f"Channels set aside, with NaN in the output: {', '.join(aside)}."))
    if lost := asked - analysable:
        seconds = f"{lost / record.fs:.3g}" if lost < 100 * record.fs else f"{lost / record.fs:.0f}"
        text = (
            f"{seconds} s of {asked / record.fs:.0f} s could not be analysed "
            "(gaps, flat or noisy signal, and the beats that these touch) and are NaN in the output."
        )
        caveats.append(Caveat(text, lost >= TELLING_SHARE * asked))
    return caveats


def of_short_runs(seconds: Floats, min_episode: float, doubt: bool) -> list[Caveat]:
    """`seconds` are the lengths of the runs that are too short for an episode."""
    if not len(seconds):
        return []
    runs = "is 1 short run of AF or flutter, which lasts"
    if len(seconds) > 1:
        runs = f"are {len(seconds)} short runs of AF or flutter, and the longest lasts"
    text = f"There {runs} {np.floor(seconds.max()):.0f} s. An episode needs {min_episode:g} s (--min-episode)."
    return [Caveat(text, doubt)]


def of_finding(measures: pd.DataFrame, lead: str, spectrum: pd.Series, burden: float, flutter: bool) -> list[Caveat]:
    """Why the headline figures may mislead. `spectrum` is that of their `lead`."""
    df, amplitudes, caveats = measures["df_hz"][lead], measures["amplitude_mv"], []
    if burden < 1:
        caveats.append(Caveat(f"The episodes take {percent(burden)} of the time; the measures are of that part."))
    frequencies, power = spectrum.index.to_numpy()[1:-1], spectrum.to_numpy()
    peaks = np.where((power[1:-1] > power[:-2]) & (power[1:-1] >= power[2:]), power[1:-1], 0)
    inside = (frequencies >= ATRIAL_BAND[0]) & (frequencies <= ATRIAL_BAND[1])
    rivals = peaks * (inside & (abs(frequencies - df) > RIVAL_HZ))
    low, high = measures.reindex(columns=["df_low_hz", "df_high_hz"]).loc[lead]
    if high - low > WIDEST_DF_HZ:
        text = f"The DF in {lead} cannot be trusted: it may be anywhere from {low:.1f} to {high:.1f} Hz."
        caveats.append(Caveat(text, True))
    elif not flutter and rivals.max() > RIVAL_SHARE * power[1:-1][inside].max():
        rival = frequencies[rivals.argmax()]
        caveats.append(Caveat(f"The DF in {lead} is uncertain: a peak at {rival:.1f} Hz is nearly as high."))
    if not flutter and df < SLOWEST_HZ:
        text = f"The DF in {lead} is slow for AF: it may be that of flutter, movement or T wave residue."
        caveats.append(Caveat(text, True))
    if flutter and not amplitudes.max() >= LEAST_FLUTTER_MV:
        caveats.append(_CANCELLED)
    elif not amplitudes[lead] >= FAINT_MV:
        caveats.append(Caveat(f"The atrial signal in {lead} is faint, so its measures are less sure.", True))
    return caveats


def of_left_out(left: pd.DataFrame, lead: str) -> list[Caveat]:
    """What the atrial signal leaves between the beats: plain waves in any lead, or noise in the headline `lead`.

    `left` is from `explained`.
    """
    much = (left["left_mv"] > PLAIN_MV) & (left["tq_explained"] < LEAST_EXPLAINED)
    plain = much & (left["left_sc"] > PLAIN_SC)
    noisy = Caveat(f"Between the beats, lead {lead} holds mostly noise, so its measures are less sure.")
    text = (
        f"Between the beats there are waves in {', '.join(left.index[plain])} that the atrial signal leaves out: "
        "they were taken for a disturbance. If they are atrial, the amplitude there is too low."
    )
    return [Caveat(text, True)] * bool(plain.any()) + [noisy] * (lead in left.index[much & ~plain])
