"""Finding the QRS complexes in all leads at once."""

import numpy as np
from scipy.signal import find_peaks

from afsep.arrays import Floats, Ints
from afsep.ecg.filters import band, smooth
from afsep.ecg.segments import covered
from afsep.ecg.statistics import median, quantile

# QRS level over background, of all leads together or of the best alone. Noise and bare f-waves stay below both.
MIN_POOLED_CONTRAST, MIN_LEAD_CONTRAST = 4.2, 10.0


def qrs_envelopes(x: Floats, fs: float, low: float = 8.0, high: float = 30.0, padtype: str = "even") -> Floats:
    """Each lead's RMS in the QRS band, over about 0.1 s."""
    return np.sqrt(smooth(band(x, fs, low, high, 2, padtype) ** 2, 0.025 * fs))


def detect_beats(x: Floats, fs: float, envelopes: Floats | None = None) -> Ints:
    """Sample indices of the beats in cleaned signals; empty if nothing stands out as a QRS does.

    Polarity plays no part. Each lead votes by how far its complexes stand above its own background,
    so a noisy lead, or one with large f-waves, counts for little. `envelopes` spares working out `qrs_envelopes(x)`.
    """
    if not _has_beats(x, fs):
        return np.zeros(0, int)
    sharp = qrs_envelopes(x, fs) if envelopes is None else envelopes
    level = _beat_level(sharp, fs) + 1e-12
    contrast = level / (quantile(sharp, 0.2) + 1e-3 * level)
    votes = np.clip(contrast - 2.5, 1e-6, 15)  # noise has a contrast of about 2.5
    votes /= votes.sum()
    broad = qrs_envelopes(x, fs, 4.0, 15.0)
    strength = votes @ np.minimum(sharp / level[:, None], 3)
    width = votes @ np.minimum(broad / (_beat_level(broad, fs)[:, None] + 1e-12), 3)

    # Wide ectopic beats have little power in the QRS band, but as much as any beat just below it.
    score = np.maximum(strength, np.sqrt(strength * width))
    peaks = find_peaks(np.pad(score, 1), height=0.25, distance=round(0.2 * fs))[0] - 1
    if not len(peaks):
        return peaks
    # Large ectopic beats must not set the level that ordinary beats are held to.
    usual = quantile(score[peaks][score[peaks] > 0.4], 0.3) if score[peaks].max() > 0.4 else 1.0
    background = quantile(score, 0.2)
    peaks = peaks[score[peaks] > background + 0.42 * (min(usual, 1.0) - background)]
    beats = _without_p_and_t(peaks, strength, width, fs) if len(peaks) else peaks
    return np.union1d(beats, _smooth_beats(beats, width, fs)) if len(beats) > 2 else beats


def _has_beats(x: Floats, fs: float) -> bool:
    envelopes = qrs_envelopes(x, fs, padtype="odd")  # a mirrored slope would make a kink, as sharp as a QRS
    ratios = envelopes / (quantile(envelopes, 0.2) + 0.004 * np.ptp(x, axis=1) + 1e-7)[:, None]
    pooled = np.sqrt((ratios**2).mean(0, keepdims=True))
    together = _beat_level(pooled, fs)[0] / max(quantile(pooled, 0.2)[0], 1)
    return bool(together >= MIN_POOLED_CONTRAST or _beat_level(ratios, fs).max() >= MIN_LEAD_CONTRAST)


def _beat_level(envelopes: Floats, fs: float) -> Floats:
    """A typical beat's height in each lead: the median of the maxima of 1.5 s windows."""
    count = max(1, int(envelopes.shape[1] / fs / 1.5))
    length, longer = divmod(envelopes.shape[1], count)
    starts = length * np.arange(count) + np.minimum(np.arange(count), longer)
    return median(np.maximum.reduceat(envelopes, starts, axis=1))


def _without_p_and_t(peaks: Ints, strength: Floats, width: Floats, fs: float) -> Ints:
    """Drop peaks that lie close to a much sharper one."""
    lag = (peaks[:, None] - peaks) / fs
    relative = strength[peaks][:, None] / strength[peaks]
    sharpness = strength[peaks] / width[peaks]
    blunt = sharpness[:, None] < 0.75 * sharpness
    t_wave = (lag > 0) & (lag < 0.42) & (((relative < 0.7) & blunt) | (relative < 0.3))
    p_wave = (lag < 0) & (lag > -0.26) & (relative < 0.45)
    atrial_spike = (lag < 0) & (lag > -0.32) & (width[peaks][:, None] < 0.35 * width[peaks]) & blunt.T
    # Before the first sample there may have been a beat too.
    orphan = (peaks < 0.35 * fs) & (strength[peaks] < 0.6) & (sharpness < 0.75 * median(sharpness))
    return peaks[~((t_wave | p_wave | atrial_spike).any(1) | orphan)]


def _smooth_beats(beats: Ints, width: Floats, fs: float) -> Ints:
    """Ectopic beats as blunt as a T wave: large waves where the other `beats` have no P wave and no such T wave."""
    peaks = find_peaks(width, height=max(0.22, 7 * float(quantile(width, 0.1))), distance=round(0.2 * fs))[0]
    found: list[int] = []
    for peak in peaks[~covered(beats[:, None] + np.round([-0.3 * fs, 0.26 * fs]).astype(int), len(width))[peaks]]:
        last = max([0, *beats[beats < peak], *found])  # an unseen beat may lie just before the first sample
        usual = quantile(np.take(width, beats + peak - last, mode="clip"), 0.3)
        if peak - last > 0.42 * fs or width[peak] > max(2.5 * usual, 0.6 * width[last] if last else 0.7):
            found.append(peak)
    return np.array(found, int)
