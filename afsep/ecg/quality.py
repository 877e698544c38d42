"""Telling usable signal from gaps, bursts of noise, and flat, clipped or detached leads."""

import numpy as np
from scipy import ndimage

from afsep.arrays import Floats, Ints, Mask
from afsep.ecg.filters import band, bridge
from afsep.ecg.segments import covered, runs, windows
from afsep.ecg.statistics import median, quantile

MAX_MILLIVOLTS = 1e4  # beyond any electrode offset; such a sample is a marker or damage
COARSE_MV, MAX_STEP_MV = 0.015, 0.1  # 8 bits over 10 mV make steps of 0.04 mV
# Muscle noise, motion as fast as f-waves, and slow motion: the band (Hz), the window (s), and the least level,
# in mV and as a share of the window's peak. A huge ectopic beat rings in the filter, but far below its own peak.
_BURSTS = ((20, 45, 0.4, 0.025, 0.0), (5, 20, 1.0, 0.08, 0.11), (1, 20, 1.0, 0.7, 0.11))


def screen(x: Floats, fs: float) -> tuple[dict[int, str], Mask]:
    """The leads to leave out, each with its fault, and the samples at which a remaining lead is unusable."""
    missing = ~(abs(x) < MAX_MILLIVOLTS)
    still = np.diff(np.where(missing, np.nan, x), prepend=np.nan) == 0
    second = fs * (3 if step_size(x) > COARSE_MV else 1)  # a quiet baseline can stay within one coarse step
    flat = np.array([_long_runs(row, 0.6 * second) for row in still])
    if len(x) >= 3:
        flat |= _long_runs((still | missing).all(0), 0.2 * second)
    flat[:, :-1] |= flat[:, 1:] & still[:, 1:]  # the sample that the others repeat
    noisy = _bursts(x, missing | flat, fs)
    bad = missing | flat | noisy

    # A fault that most live leads share is a gap in the record. One that is a lead's own costs the lead if it lasts.
    alive = ~np.all(bad, axis=1)
    shared = 2 * bad[alive].sum(0, dtype=np.int16) > alive.sum()
    faults = {}
    for lead in range(len(x)):
        if not alive[lead] or np.count_nonzero(bad[lead] & ~shared) > 0.25 * np.count_nonzero(~shared):
            counts = {"empty": missing[lead].sum(), "flat": flat[lead].sum(), "noisy": noisy[lead].sum()}
            faults[lead] = max(counts, key=lambda fault: counts[fault])
        elif _clipped(x[lead][~bad[lead]], fs):
            faults[lead] = "clipped"
    return faults, np.any(np.delete(bad, list(faults), axis=0), axis=0)


def step_size(x: Floats) -> float:
    """The converter's step in mV, as the leads' smallest changes show it. It is near 0 for filtered signals."""
    changes = abs(np.diff(x[:, :20_000]))
    least = np.where(changes > 0, changes, np.inf).min(axis=1, initial=np.inf)
    return float(median(least[least <= MAX_STEP_MV])) if np.any(least <= MAX_STEP_MV) else 0.0


def detached(x: Floats, fs: float, beats: Ints, envelopes: Floats) -> Mask:
    """The leads of cleaned signals in which the others' beats leave no trace, throughout or for five or so in a row."""
    gone = np.zeros(len(x), bool)
    if len(x) < 2 or len(beats) < 4:
        return gone
    cuts = windows(band(x, fs, 5, 40), beats, round(0.06 * fs), round(0.06 * fs))
    energy = (cuts**2).sum(2)
    for run in (np.arange(len(beats)), *np.array_split(np.arange(len(beats)), max(1, len(beats) // 5))):
        height = median(envelopes[:, beats[run]])
        gone |= height < 2e-3 * median(height)
        locked = (cuts[run].sum(0) ** 2).sum(1) / (len(run) * energy[run].sum(0) + 1e-30)
        if (loose := locked < 0.2 + 1.5 / len(beats)).any():
            gone |= loose & (height < 1.5 * median(envelopes[:, beats[run[0]] : beats[run[-1]]]))
    return gone & ~gone.all()


def _long_runs(mask: Mask, length: float) -> Mask:
    found = runs(mask)
    return covered(found[found[:, 1] - found[:, 0] >= min(length, len(mask) - 1)], len(mask))


def _clipped(lead: Floats, fs: float) -> bool:
    """Whether the lead runs steeply into a ceiling or a floor, and stays there, again and again."""
    for rail in (lead.max(), lead.min()):
        held = runs(lead == rail)
        held = held[(held[:, 1] - held[:, 0] >= max(2, 0.005 * fs)) & (held[:, 0] > 1)]
        if len(held) >= 3:
            steps = abs(np.diff(lead))
            # Two samples out, a parabola that stays within one step for n samples has fallen by up to so many steps.
            n = held[:, 1] - held[:, 0]
            fall = np.maximum(((n + 3) / (n - 1)) ** 2, 2.5)
            steep = np.maximum(fall * steps[steps > 0].min(), np.ptp(lead) * 5 / fs)
            if (abs(lead[held[:, 0] - 2] - rail) > steep).sum() >= 3:
                return True
    return False


def _bursts(x: Floats, dead: Mask, fs: float) -> Mask:
    """Where the level between beats is far above the lead's usual one, and above any f-wave."""
    burst, whole, step = np.zeros(x.shape, bool), x.copy(), max(1, int(fs // 125))
    for lead in np.flatnonzero(dead.any(1) | (x.shape[1] < 2 * fs)):
        whole[lead] = bridge(x[[lead]], dead[lead]) if (~dead[lead]).sum() >= 2 * fs else 0
    for low, high, seconds, least, share in _BURSTS:
        if fs < 4 * low:  # so little of the band is left that every QRS rings in it
            continue
        sizes, window = abs(band(whole, fs, low, high, order=2)[:, ::step]), round(seconds * fs / step)
        # The lower quartile over the window passes over the beats, however large. It is slow to find, so first count:
        # it exceeds `least` only where three samples in four do.
        above = ndimage.uniform_filter1d(sizes > least, window, output=float, mode="constant")
        for lead in np.flatnonzero(above.max(1) > 0.749):
            level = ndimage.percentile_filter(sizes[lead], 25, window, mode="constant")
            loud = level > max(7 * float(quantile(level[~dead[lead, ::step]], 0.3)), least)
            loud &= level > share * ndimage.maximum_filter1d(sizes[lead], window)
            burst[lead] |= np.repeat(ndimage.maximum_filter1d(loud, window), step)[: x.shape[1]]
    return burst
