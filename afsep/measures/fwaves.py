"""The measures of the extracted f-waves: of each lead, and of all leads together. docs/measures.md has the sources."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from afsep.arrays import Floats, Ints, Mask
from afsep.constants import RATE
from afsep.ecg.segments import covered
from afsep.ecg.statistics import known_median
from afsep.leads import INDEPENDENT_LEADS, standard_name
from afsep.measures.entropy import MOST_SAMPLES, entropies
from afsep.measures.harmonics import fundamental, harmonic_decay, spectral_entropy
from afsep.measures.spectra import concentration, on_a_bin, organisation, periodograms
from afsep.measures.sums import FREQUENCIES, Parts, Sums, slow
from afsep.measures.uncertainty import amplitude_interval, df_interval

MOST_PARTS = 20  # what is read from the waveform, and not from the summed spectra, comes from so many parts
POOLED_BAND = (2.5, 15.0)  # Hz: each lead's spectrum is scaled to unit power here before they are averaged


class Stretch(NamedTuple):
    """One part of the atrial signal, at `RATE`."""

    signals: Floats
    tq: Mask


def sample(atrial: Floats, fs: float, parts: Parts, tq_intervals: Ints) -> list[Stretch]:
    """At most `MOST_PARTS` of the parts, evenly spread."""
    stretches = []
    for start, stop in parts[:: -(-len(parts) // MOST_PARTS)]:
        x = slow(atrial[:, start:stop], fs)
        inside = tq_intervals[(tq_intervals[:, 1] > start) & (tq_intervals[:, 0] < stop)]
        stretches.append(Stretch(x, covered(((inside - start) * RATE / fs).round().astype(int), x.shape[1])))
    return stretches


def lead_measures(sums: Sums, stretches: Sequence[Stretch], gains: Floats) -> dict[str, Floats]:
    """Each measure for each lead. An empty lead has its amplitude alone. `gains` multiply the amplitudes."""
    power, df, amplitude = sums.power, sums.df(gains), gains * sums.rms
    frames = np.concatenate([periodograms(np.nan_to_num(x), RATE)[1] for x, _ in stretches], axis=1)
    waveforms = np.full((3, len(df)), np.nan)
    for row in np.flatnonzero(df > 0):
        known = [x[row][np.isfinite(x[row])][:MOST_SAMPLES] for x, _ in stretches]
        waveforms[:2, row] = known_median(np.array([entropies(x, df[row]) for x in known]))
        waveforms[2, row] = peak_to_peak([np.where(tq, x[row], np.nan) for x, tq in stretches], df[row])
    df_low, df_high = df_interval(FREQUENCIES, sums.batch_power, df)
    amplitude_low, amplitude_high = amplitude_interval(sums.batch_power, sums.batch_known, amplitude, gains)

    def unless_empty(values: Floats) -> Floats:
        return np.where(df > 0, values, np.nan)

    return {
        "df_hz": df,
        "sc": unless_empty(concentration(FREQUENCIES, power, on_a_bin(FREQUENCIES, df))),
        "amplitude_mv": amplitude,
        "organisation": unless_empty(organisation(FREQUENCIES, power, on_a_bin(FREQUENCIES, df))),
        "sample_entropy": waveforms[0],
        "df_low_hz": unless_empty(df_low),
        "df_high_hz": unless_empty(df_high),
        "amplitude_low_mv": amplitude_low,
        "amplitude_high_mv": amplitude_high,
        "peak_to_peak_mv": gains * waveforms[2],
        "cycle_length_ms": 1000 / df,
        "harmonic_decay": harmonic_decay(FREQUENCIES, frames, df),
        "spectral_entropy": unless_empty(spectral_entropy(FREQUENCIES, power)),
        "main_wave_entropy": waveforms[1],
    }


def all_leads_measures(power: Floats, df: Floats, leads: Sequence[str]) -> dict[str, float]:
    """The DF, organisation and spectral entropy of the mean of the leads' scaled spectra.

    Empty leads do not count. Nor do the limb leads that follow from I and II, so that 8 and 12 stored leads agree.
    """
    names, rows = [standard_name(lead) for lead in leads], np.flatnonzero(df > 0).tolist()
    if {"I", "II"} <= set(names):
        rows = [row for row in rows if names[row] in INDEPENDENT_LEADS] or rows
    figures = [np.nan] * 3
    if rows:
        inside = (POOLED_BAND[0] <= FREQUENCIES) & (POOLED_BAND[1] >= FREQUENCIES)
        pooled = (power[rows] / power[rows][:, inside].sum(1, keepdims=True)).mean(0)
        peak = fundamental(FREQUENCIES, pooled)
        organised = organisation(FREQUENCIES, pooled, on_a_bin(FREQUENCIES, peak))
        figures = [float(peak), float(organised), float(spectral_entropy(FREQUENCIES, pooled))]
    return dict(zip(("all_leads_df_hz", "all_leads_organisation", "all_leads_spectral_entropy"), figures, strict=True))


def peak_to_peak(parts: Sequence[Floats], df: float) -> float:
    """The mean height from trough to crest of one cycle, over every cycle-long window that holds no NaN.

    The range of a whole TQ interval would grow with its length, and so follow the heart rate.
    """
    x = np.concatenate([np.append(part, np.nan) for part in parts])
    cycles = np.take(x, np.arange(int(np.ceil(RATE / df)))[:, None] + np.flatnonzero(np.isfinite(x)), mode="clip")
    heights = cycles.max(0) - cycles.min(0)
    whole = heights[np.isfinite(heights)]
    return float(whole.mean()) if len(whole) else np.nan
