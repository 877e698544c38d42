"""Telling usable signal from gaps, bursts of noise, and flat, clipped or detached leads."""

import numpy as np
from scipy import ndimage

from afsep.arrays import Floats, Ints, Mask
from afsep.ecg.beats import qrs_envelopes
from afsep.ecg.filters import band, bridge
from afsep.ecg.segments import covered, runs, windows

MAX_MILLIVOLTS = 1e4  # beyond any electrode offset; such a sample is a marker or damage
# Muscle noise, motion as fast as f-waves, and slow motion: the band (Hz), the window (s), and the least level,
# in mV and as a share of the window's peak. A huge ectopic beat rings in the filter, but far below its own peak.
_BURSTS = ((20, 45, 0.4, 0.025, 0.0), (5, 20, 1.0, 0.08, 0.11), (1, 20, 1.0, 0.7, 0.11))


def screen(x: Floats, fs: float) -> tuple[dict[int, str], Mask]:
    """The leads to leave out, each with its fault, and the samples at which a remaining lead is unusable."""
    missing = ~(abs(x) < MAX_MILLIVOLTS)
    still = np.diff(np.where(missing, np.nan, x), prepend=np.nan) == 0
    flat = np.array([_long_runs(row, 0.6 * fs) for row in still])
    if len(x) >= 3:
        flat |= _long_runs((still | missing).all(0), 0.2 * fs)
    flat[:, :-1] |= flat[:, 1:] & still[:, 1:]  # the sample that the others repeat
    noisy = np.array([_bursts(row, dead, fs) for row, dead in zip(x, missing | flat, strict=True)])
    bad = missing | flat | noisy

    # A fault that most live leads share is a gap in the record. One that is a lead's own costs the lead if it lasts.
    alive = ~bad.all(1)
    shared = bad[alive].mean(0) > 0.5 if alive.any() else np.zeros(x.shape[1], bool)
    faults = {}
    for lead in range(len(x)):
        if not alive[lead] or (bad[lead] & ~shared).sum() > 0.25 * (~shared).sum():
            counts = {"empty": missing[lead].sum(), "flat": flat[lead].sum(), "noisy": noisy[lead].sum()}
            faults[lead] = max(counts, key=lambda fault: counts[fault])
        elif _clipped(x[lead, ~bad[lead]], fs):
            faults[lead] = "clipped"
    return faults, np.delete(bad, list(faults), axis=0).any(0)


def detached(x: Floats, fs: float, beats: Ints) -> Mask:
    """The leads of cleaned signals in which the others' beats leave no trace, throughout or for five or so in a row."""
    gone = np.zeros(len(x), bool)
    if len(x) < 2 or len(beats) < 4:
        return gone
    envelopes = qrs_envelopes(x, fs)
    cuts = windows(band(x, fs, 5, 40), beats, round(0.06 * fs), round(0.06 * fs))
    for run in (np.arange(len(beats)), *np.array_split(np.arange(len(beats)), max(1, len(beats) // 5))):
        height = np.median(envelopes[:, beats[run]], axis=1)
        rise = height / (np.median(envelopes[:, beats[run[0]] : beats[run[-1]]], axis=1) + 1e-12)
        locked = (cuts[run].mean(0) ** 2).sum(1) / ((cuts[run] ** 2).mean(0).sum(1) + 1e-30)
        gone |= ((rise < 1.5) & (locked < 0.2 + 1.5 / len(beats))) | (height < 2e-3 * np.median(height))
    return gone & ~gone.all()


def _long_runs(mask: Mask, length: float) -> Mask:
    found = runs(mask)
    return covered(found[found[:, 1] - found[:, 0] >= min(length, len(mask) - 1)], len(mask))


def _clipped(lead: Floats, fs: float) -> bool:
    """Whether the lead runs steeply into a ceiling or a floor, and stays there, again and again."""
    steps = abs(np.diff(lead))
    if not steps.any():
        return False
    steep = max(2.5 * steps[steps > 0].min(), np.ptp(lead) * 5 / fs)
    for rail in (lead.max(), lead.min()):
        held = runs(lead == rail)
        held = held[(held[:, 1] - held[:, 0] >= max(2, 0.005 * fs)) & (held[:, 0] > 1)]
        if (abs(lead[held[:, 0] - 2] - rail) > steep).sum() >= 3:
            return True
    return False


def _bursts(lead: Floats, dead: Mask, fs: float) -> Mask:
    """Where the level between beats is far above the lead's usual one, and above any f-wave."""
    burst = np.zeros(len(lead), bool)
    if (~dead).sum() < 2 * fs:
        return burst
    whole, step = bridge(lead[None], dead)[0], max(1, int(fs // 125))
    for low, high, seconds, least, share in _BURSTS:
        if fs < 4 * low:  # so little of the band is left that every QRS rings in it
            continue
        size = abs(band(whole, fs, low, high, order=2))[::step]
        # A low quantile over the window passes over the beats, however large.
        window = round(seconds * fs / step)
        level = ndimage.percentile_filter(size, 25, window, mode="constant")
        loud = level > max(7 * np.quantile(level[~dead[::step]], 0.3), least)
        loud &= level > share * ndimage.maximum_filter1d(size, window)
        burst |= np.repeat(ndimage.maximum_filter1d(loud, window), step)[: len(lead)]
    return burst
