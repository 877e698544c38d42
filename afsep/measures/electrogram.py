"""The dominant frequency of an intracardiac electrogram, by Botteron's rectification."""

import numpy as np

from afsep.arrays import Floats
from afsep.constants import RATE
from afsep.ecg.filters import band, resample
from afsep.ecg.independent import ecg_rows
from afsep.ecg.segments import overlapping
from afsep.errors import InputError
from afsep.measures.spectra import WINDOW_SECONDS, dominant_frequency, interpolated_df, periodograms, power_share
from afsep.recording import Record

MIN_FS = 250.0  # Hz; below this, little is left of the deflections' band
MIN_REGULARITY = 0.25  # a flat spectrum gives 0.125
PART_SECONDS = 30.0  # read at once
DEFLECTION_BAND, ENVELOPE_CUTOFF = (40.0, 250.0), 20.0  # Hz (Botteron and Smith, 1995)
ENVELOPE_HIGH_PASS = 0.2  # Hz: ours, against the offset that rectifying leaves
REGULARITY_BAND, PEAK_HALF_WIDTH = (3.0, 15.0), 0.75  # Hz: the customary regularity index
PULSE_BAND = (0.5, ENVELOPE_CUTOFF)  # Hz: any rate that the envelope can show
SILENT_POWER = 1e-12  # mV²/Hz, summed over a frame's bins: a flat channel, but for rounding


def envelope(x: Floats, fs: float) -> Floats:
    """Band-pass at 40-250 Hz, rectify, low-pass at 20 Hz: one smooth pulse for each activation, at `RATE`."""
    return band(resample(abs(band(x, fs, *DEFLECTION_BAND)), fs, RATE), RATE, ENVELOPE_HIGH_PASS, ENVELOPE_CUTOFF)


def electrogram_df(record: Record, rows: list[int], span: tuple[int, int] | None = None) -> tuple[Floats, Floats]:
    """The DF in Hz of each of these channels, and its regularity: the share of the 3-15 Hz power within 0.75 Hz of it.

    The DF is NaN where there is no clear peak, or where a higher one lies outside 3-12 Hz: the pulses of sinus
    rhythm, or of the ventricles' far field, have harmonics all through the atrial band. `span` is the part to read.
    """
    first, last = span or (0, record.n_samples)
    if record.fs < MIN_FS:
        raise InputError(f"electrograms need a rate of {MIN_FS:g} Hz or more, and this record has {record.fs:g} Hz")
    if last - first < WINDOW_SECONDS * record.fs:
        raise InputError(f"an electrogram's DF needs {WINDOW_SECONDS:.1f} s of signal or more")
    power = np.zeros(1)
    for start, stop in overlapping(last - first, round(PART_SECONDS * record.fs), 0):
        frequencies, part = _summed_spectra(record.read(first + start, first + stop)[rows], record.fs)
        power = power + part
    df = dominant_frequency(frequencies, power)
    inside = power * ((frequencies >= REGULARITY_BAND[0]) & (frequencies <= REGULARITY_BAND[1]))
    regularity = np.where(df > 0, power_share(frequencies, inside, df - PEAK_HALF_WIDTH, df + PEAK_HALF_WIDTH), np.nan)
    clear = (df == dominant_frequency(frequencies, power, PULSE_BAND)) & (regularity >= MIN_REGULARITY)
    return np.where(clear, interpolated_df(frequencies, power), np.nan), regularity


def channel_df(record: Record, name: str, span: tuple[int, int]) -> float:
    """The DF of the electrogram of that name, which must have one."""
    rows = [row for row, lead in enumerate(record.leads) if lead.strip().casefold() == name.strip().casefold()]
    if not rows:
        raise InputError(f"there is no electrogram {name!r}; the channels are {', '.join(record.leads)}")
    if rows[0] in ecg_rows(record.leads):
        raise InputError(f"{name!r} is analysed as a surface lead; if it is an electrogram, call it EGM with --leads")
    (df,), _ = electrogram_df(record, rows, span)
    if np.isnan(df):
        raise InputError(f"electrogram {name!r} has no clear DF; afsep complexity shows which channels have one")
    return round(float(df), 2)


def _summed_spectra(x: Floats, fs: float) -> tuple[Floats, Floats]:
    """Each frame's spectrum is scaled to unit power, or one knock on the catheter would outweigh minutes of signal."""
    pulses = envelope(np.nan_to_num(x), fs)
    nearest = np.minimum(np.arange(pulses.shape[1]) * fs / RATE, x.shape[1] - 1).astype(int)
    frequencies, power = periodograms(np.where(np.isnan(x[:, nearest]), np.nan, pulses), RATE)
    total = power.sum(-1, keepdims=True)
    return frequencies, np.nansum(power / np.where(total > SILENT_POWER, total, np.nan), axis=1)
