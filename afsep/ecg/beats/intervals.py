"""Where each beat begins and ends, and so the TQ intervals in which the f-waves lie bare."""

import numpy as np
from scipy import ndimage

from afsep.arrays import Floats, Ints, Mask
from afsep.ecg.segments import covered, runs, windows
from afsep.ecg.statistics import known_median, median, quantile


def beat_limits(x: Floats, fs: float, beats: Ints, shapes: Ints) -> Ints:
    """QRS onset, QRS end and T end of each beat, (beats, 3) in samples, measured on each shape's median beat."""
    before, after = round(0.2 * fs), round(0.7 * fs)
    intervals = np.diff(beats) / fs
    rr = float(median(intervals)) if len(intervals) else 0.9
    cuts = windows(x, beats, before, after)
    room = np.append(beats[1:] - round(0.07 * fs), x.shape[1]) - beats + before
    limits = np.zeros((len(beats), 3), int)
    for shape in np.unique(shapes):
        members = shapes == shape
        # Look only as far as enough beats reach before the next one starts.
        reach = int(np.clip(quantile(room[members], 0.7), before + 0.2 * fs, before + after))
        free = np.arange(reach) < np.where(room[members] == room[members].max(), reach, room[members])[:, None]
        template = known_median(np.where(free[:, None], cuts[members, :, :reach], np.nan))
        onset, end = _qrs_limits(template, before, fs)
        limits[members] = np.array([onset, end, _t_end(template, onset, end, rr, fs)]) - before
    if len(intervals):  # repolarisation follows the last interval a little
        previous = np.clip(np.append(rr, intervals) / rr, 0.6, 1.6)
        limits[:, 2] = np.maximum(limits[:, 2] * previous**0.1, limits[:, 1])
    return limits + beats[:, None]


def tq_intervals(limits: Ints, valid: Mask, fs: float) -> Ints:
    """(start, stop) of each `valid` interval from a T end to the next QRS onset."""
    busy = covered(limits[:, [0, 2]], len(valid)) | ~valid
    # An unseen beat may lie just before the first sample, or start within the last few.
    busy[: round(float(median(limits[:, 2] - limits[:, 1])))] = True
    busy[-round(0.03 * fs) :] = True
    free = runs(~busy)
    return free[free[:, 1] - free[:, 0] >= 0.02 * fs]


def widen_gaps(gaps: Mask, limits: Ints, fs: float) -> Mask:
    """Stretch each gap to whole beats, and over the T wave of any beat that it may hide."""
    wide = gaps.copy()
    for start, stop in runs(gaps):
        cut = limits[(limits[:, 0] < stop + 0.02 * fs) & (limits[:, 2] > start)]
        following = limits[limits[:, 0] >= stop + 0.02 * fs, 0].min(initial=len(gaps))
        hidden = round(0.4 * fs) if stop - start > 0.05 * fs else 0
        wide[max(cut[:, 0].min(initial=start), 0) : min(cut[:, 2].max(initial=stop + hidden), following)] = True
    return wide


def _qrs_limits(template: Floats, centre: int, fs: float) -> tuple[int, int]:
    """Outwards from the centre to where the spatial velocity stays low."""
    speed = np.linalg.norm(ndimage.gaussian_filter1d(template, 0.003 * fs, order=1), axis=0)
    near = round(0.06 * fs)
    floor = quantile(speed, 0.25)
    slow = (
        ndimage.maximum_filter1d(speed, round(0.012 * fs)) < floor + 0.08 * speed[centre - near : centre + near].max()
    )
    early, late, least = centre - round(0.12 * fs), centre + round(0.14 * fs), round(0.025 * fs)
    onset = early + np.flatnonzero(np.append(True, slow[early : centre - least]))[-1]
    end = centre + least + np.flatnonzero(np.append(slow[centre + least : late], True))[0]
    return int(onset), int(end)


def _t_end(template: Floats, onset: int, qrs_end: int, rr: float, fs: float) -> int:
    """The knee after the T peak (the trapezium method), kept within the physiological range of QT."""
    expected = 0.4 * np.clip(rr, 0.35, 1.4) ** 0.42 * fs + max(0, qrs_end - onset - 0.11 * fs)
    first, last = qrs_end + round(0.05 * fs), min(template.shape[1] - 1, onset + round(1.3 * expected))
    if last - first < 0.06 * fs:
        return onset + round(expected)
    smooth = ndimage.gaussian_filter1d(template, 0.012 * fs, mode="nearest")
    wave = smooth - template[:, [onset]]
    latest = min(last, max(first + 1, onset + round(expected)))
    peak = first + int(np.linalg.norm(wave[:, first:latest], axis=0).argmax())
    trace = (wave[:, peak] @ wave)[peak : last + 1]
    if len(trace) < 3:
        return onset + round(expected)
    steepest = int(np.gradient(trace).argmin())
    tail = trace[steepest:]
    far = min(len(tail) + 0.04 * fs, 0.16 * fs)
    knee = peak + steepest + int(((tail[0] - tail) * (2 * far - np.arange(len(tail)))).argmax())
    return int(np.clip(knee + 0.008 * fs, onset + 0.8 * expected, onset + 1.3 * expected))
