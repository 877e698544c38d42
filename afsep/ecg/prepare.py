"""From a piece's raw leads to the `Ecg` that every separation method starts from."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress

import numpy as np

from afsep.arrays import Floats, Ints, Mask
from afsep.constants import FS
from afsep.ecg.beats.annotated import with_annotated
from afsep.ecg.beats.detection import detect_beats, qrs_envelopes
from afsep.ecg.beats.intervals import beat_limits, tq_intervals, widen_gaps
from afsep.ecg.beats.shapes import by_frequency, group_beats
from afsep.ecg.filters import SPIKES_FS, bridge, clean_band, remove_mains, remove_spikes, resample
from afsep.ecg.independent import independent_leads, reference_lead
from afsep.ecg.quality import detached, step_size
from afsep.ecg.segments import covered, runs
from afsep.ecg.statistics import median
from afsep.errors import InputError
from afsep.leads import LIMB_LEADS, standard_name

NO_BEATS = "no heartbeats found; check that this is an ECG and that its sampling rate (--fs) is right"


@dataclass(frozen=True, eq=False)
class Ecg:
    """Cleaned, independent leads at `FS`, and their beats (at least one)."""

    signals: Floats  # (leads, samples) in mV
    leads: tuple[str, ...]  # standard names where they have one
    expansion: Floats  # (given leads, leads): restores the given leads; a row of NaN for a detached one
    positions: Floats  # of the beats, in fractional samples, aligned within each shape
    shapes: Ints  # 0 for the commonest QRS shape, 1 for the next, ...
    limits: Ints  # (beats, 3): QRS onset, QRS end, T end; may lie beyond the signal
    valid: Mask  # False in gaps. These hold no beat, and a straight line in `signals`: like a pause without f-waves
    notes: tuple[str, ...] = ()

    @property
    def n_samples(self) -> int:
        return self.signals.shape[1]

    @property
    def reference(self) -> int:
        """The row of V1, or of the lead that stands in for it."""
        return reference_lead(self.leads)

    @cached_property
    def beats(self) -> Ints:
        return self.positions.round().astype(int)

    @cached_property
    def tq_intervals(self) -> Ints:
        return tq_intervals(self.limits, self.valid, FS)

    @cached_property
    def tq(self) -> Mask:
        return covered(self.tq_intervals, self.n_samples)

    @cached_property
    def qrs(self) -> Mask:
        return covered(self.limits[:, :2], self.n_samples)


def clean(signals: Floats, fs: float) -> tuple[Floats, int]:
    """Finite signals at `FS`, without pacing spikes, hum, wander or high frequencies; and the number of spikes."""
    x, spikes = remove_spikes(signals, fs)
    return clean_band(remove_mains(resample(x, fs, FS), FS), FS), spikes


def prepare(
    signals: Floats, fs: float, leads: Sequence[str], gaps: Mask | None = None, beats: Floats | None = None
) -> Ecg:
    """Clean `signals` (leads, samples), reduce them to independent leads, and mark the beats.

    The signals must be finite outside `gaps`. A gap grows to whole beats, unless it is too short to matter.
    `beats` are annotated ones, in samples at `fs`.
    """
    whole_leads = signals if gaps is None else _close(signals, gaps)
    x, spikes = clean(whole_leads, fs)
    missing = runs(np.zeros(0, bool) if gaps is None else gaps) * FS / fs
    holes = covered(missing[missing[:, 1] - missing[:, 0] > 0.012 * FS].round().astype(int), x.shape[1])
    names = [standard_name(lead) or lead for lead in leads]
    # Derived limb leads get no vote, so that 8 stored leads and 12 give the same beats.
    derived = [row for row, name in enumerate(names) if name in LIMB_LEADS][2:]
    envelopes = qrs_envelopes(x, FS)
    found = detect_beats(np.delete(x, derived, axis=0), FS, np.delete(envelopes, derived, axis=0))
    unannotated = False
    if beats is not None:
        found, unannotated = with_annotated(found, beats * FS / fs, x.shape[1], FS)
    only_hum = (np.ptp(x, axis=1) < 0.2 * median(abs(np.diff(whole_leads)))).all()  # a trace of it is left
    if only_hum or not len(found):
        raise InputError(NO_BEATS)
    gone = detached(x, FS, found[~holes[found]], envelopes)
    notes = [f"Lead {lead} shows no beats and looks detached: it was left out." for lead in compress(leads, gone)]
    if unannotated:
        notes.append("There seem to be beats that the annotations lack: these may remain in the atrial signal.")
    if spikes >= min(3, len(found)):  # a stray click is not worth a warning
        notes.append("Pacing spikes, or clicks like them, were removed before the analysis.")
        if fs < SPIKES_FS:
            notes.append("At this sampling rate, some pacing spikes may remain as beats: check the heart rate.")

    live = np.flatnonzero(~gone)
    rows, restore, lawful = independent_leads(x[live], [names[row] for row in live], step_size(signals))
    if not lawful:
        notes.append("The limb leads break I + III = II: amplitudes are not calibrated, or leads are misnamed.")
    if copies := [leads[row] for row in np.delete(live, rows).tolist() if names[row] not in LIMB_LEADS]:
        notes.append(f"These leads are copies or mixtures of the others, and add nothing: {', '.join(copies)}.")
    expansion = np.full((len(x), len(rows)), np.nan)
    expansion[live] = restore
    x = x[live[rows]]

    positions, shapes = group_beats(x, FS, found)
    if len(shapes) >= 10 and shapes.max() >= 0.75 * len(shapes):  # twitches stand out too, but never repeat
        raise InputError(NO_BEATS)
    limits = beat_limits(x, FS, positions.round().astype(int), shapes)
    if holes.any():
        holes = widen_gaps(holes, limits, FS)
        whole = ~holes[positions.round().astype(int)]
        if not whole.any():
            raise InputError("gaps or noise cut through every beat; there is nothing left to analyse")
        x, positions, limits = bridge(x, holes), positions[whole], limits[whole]
        shapes = by_frequency(shapes[whole])
    return Ecg(x, tuple(names[row] for row in live[rows]), expansion, positions, shapes, limits, ~holes, tuple(notes))


def _close(signals: Floats, gaps: Mask) -> Floats:
    """Bridge the gaps from the baseline on either side, so that one that cuts a QRS does not upset the filters."""
    closed = bridge(signals, gaps)
    for start, stop in runs(gaps):
        if (reach := stop - start) > 50:
            before, after = closed[:, max(start - reach, 0) : start + 1], closed[:, stop - 1 : stop + reach]
            closed[:, start:stop] = np.linspace(np.median(before, axis=1), np.median(after, axis=1), reach).T
    return closed
