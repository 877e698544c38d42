"""Finding the QRS complexes in all leads at once."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from afsep.arrays import Floats, Ints, Mask
from afsep.ecg.filters import band, smooth
from afsep.ecg.segments import covered, find_peaks, windows
from afsep.ecg.statistics import median, quantile

# QRS level over background, of all leads together or of the best alone. Noise and bare f-waves stay below both.
MIN_POOLED_CONTRAST, MIN_LEAD_CONTRAST = 4.2, 10.0
QRS_BAND, HIGHER_BAND, BROAD_BAND = (8.0, 30.0), (18.0, 45.0), (4.0, 15.0)  # Hz
CLEAR_CONTRAST, BETTER = 7.0, 1.3  # under the first, a lead takes the higher band if that has so many times as much
PLAIN_CONTRAST, LEAST_CONTRAST = 14.0, 5.0  # of the best lead: between the two, the beats' shapes have a say
SHAPE_BAND, ALIKE, UNLIKE = (14.0, 40.0), 0.89, 0.85  # Hz; the median correlation of beats, and that of a small one
LEAST_ALIKE, MOST_HZ = 5, 3.2  # fewer beats may be alike by chance, and faster ones may be flutter's own waves
SHAPE_SECONDS, DELAY_SECONDS = 0.06, 0.032  # half a QRS; and how far an envelope's peak may lie from its middle

ENVELOPE_SECONDS = 0.025  # the smoothing's standard deviation: it merges a QRS's deflections into one peak
LEVEL_SECONDS = 1.5  # a window so long holds a beat, from 40 a minute
BACKGROUND = 0.2  # this quantile of an envelope lies between the beats, however fast they are
CONTRAST_FLOOR, RANGE_FLOOR = 1e-3, 0.004  # of a lead's beat level and range: a background of zero would prove anything
NOISE_CONTRAST, MOST_VOTES = 2.5, 15  # a lead of noise gets no vote, and a very clean one cannot silence the others

# From here on, heights are shares of a usual beat's: its strength in `QRS_BAND`, and its width in `BROAD_BAND`.
MOST_HEIGHT = 3  # so that an artefact in one lead cannot make a beat alone
REFRACTORY_SECONDS = 0.2  # the ventricles cannot beat again sooner
LEAST_PEAK, SURE_PEAK = 0.25, 0.4  # a peak is considered from the first, and helps to set the usual one from the second
USUAL = 0.3  # the quantile of some heights that stands for the ordinary ones, which large ectopic beats cannot raise
LEAST_RISE = 0.42  # of the way from the background to the usual peak
WEAK, NARROW = 0.6, 1.1  # a peak with less strength and less width is smaller than a beat

BLUNT = 0.75  # of another peak's sharpness, which is its strength over its width
T_SECONDS, BLUNT_T, FAINT_T = 0.42, 0.7, 0.3  # a T wave peaks so soon after its beat, and has less of its strength
P_SECONDS, FAINT_P = 0.26, 0.45  # a P wave peaks so shortly before its beat, and has less of its strength
SPIKE_SECONDS, THIN_SPIKE = 0.32, 0.35  # so does an atrial pacing spike, which has less of its width
ORPHAN_SECONDS = 0.35  # a weak, blunt peak so early is the T wave of a beat before the first sample

SMOOTH_LEAST, SMOOTH_CONTRAST, QUIETEST = 0.22, 7, 0.1  # a blunt beat's width; and that over this quantile of all
OWN_SECONDS = np.array([-0.3, 0.26])  # around a beat, a wide peak is its own P wave or the end of its QRS
OVER_T = 2.5  # where a T wave may lie, a blunt beat is so many times as wide as the usual T wave,
OF_LAST, OF_UNSEEN = 0.6, 0.7  # and has this share of the last beat's width, or of a usual one's if none was seen


def qrs_envelopes(x: Floats, fs: float) -> Floats:
    """Each lead's RMS in the QRS band. Where coarse atrial waves fill it, a higher band shows the beats better."""
    envelopes = _envelopes(x, fs, *QRS_BAND)
    contrast = _contrast(envelopes, fs)
    if len(unclear := np.flatnonzero(contrast < CLEAR_CONTRAST)):
        higher = _envelopes(x[unclear], fs, *HIGHER_BAND, order=3)
        better = _contrast(higher, fs) > BETTER * contrast[unclear]
        envelopes[unclear[better]] = higher[better]
    return envelopes


def detect_beats(x: Floats, fs: float, envelopes: Floats | None = None) -> Ints:
    """Sample indices of the beats in cleaned signals; empty if nothing stands out as a QRS does.

    Polarity plays no part. Each lead votes by how far its complexes stand above its own background,
    so a noisy lead, or one with large f-waves, counts for little. `envelopes` spares working out `qrs_envelopes(x)`.
    """
    sharp = qrs_envelopes(x, fs) if envelopes is None else envelopes
    contrast = _contrast(sharp, fs)
    beats, small = _peaks(x, fs, sharp, contrast)
    stand_out = _stand_out(x, fs)
    unsure = contrast.max() >= LEAST_CONTRAST and not (stand_out and contrast.max() >= PLAIN_CONTRAST)
    if unsure and LEAST_ALIKE <= len(beats) < MOST_HZ * x.shape[1] / fs:
        # Among coarse atrial waves or in noise, size does not settle it. Beats have one shape, and chance peaks do not.
        clearest = [row for row in np.argsort(-contrast)[:2] if contrast[row] >= LEAST_CONTRAST]
        likeness = max((_likeness(lead, beats, fs) for lead in band(x[clearest], fs, *SHAPE_BAND)), key=np.median)
        if np.median(likeness) >= ALIKE:
            return beats[(likeness >= UNLIKE) | ~small]
    return beats if stand_out else beats[:0]


def _peaks(x: Floats, fs: float, sharp: Floats, contrast: Floats) -> tuple[Ints, Mask]:
    """The places that may be beats, and for each whether it is smaller than a usual beat."""
    level = _beat_level(sharp, fs) + 1e-12
    votes = np.clip(contrast - NOISE_CONTRAST, 1e-6, MOST_VOTES)
    votes /= votes.sum()
    broad = _envelopes(x, fs, *BROAD_BAND)
    strength = votes @ np.minimum(sharp / level[:, None], MOST_HEIGHT)
    width = votes @ np.minimum(broad / (_beat_level(broad, fs)[:, None] + 1e-12), MOST_HEIGHT)

    # Wide ectopic beats have little power in the QRS band, but as much as any beat just below it.
    score = np.maximum(strength, np.sqrt(strength * width))
    peaks = find_peaks(np.pad(score, 1), LEAST_PEAK, round(REFRACTORY_SECONDS * fs)) - 1
    if not len(peaks):
        return peaks, np.zeros(0, bool)
    sure = score[peaks][score[peaks] > SURE_PEAK]
    usual = quantile(sure, USUAL) if len(sure) else 1.0
    background = quantile(score, BACKGROUND)
    peaks = peaks[score[peaks] > background + LEAST_RISE * (min(usual, 1.0) - background)]
    beats = _without_p_and_t(peaks, strength, width, fs) if len(peaks) else peaks
    beats = np.union1d(beats, _smooth_beats(beats, width, fs)) if len(beats) > 2 else beats
    return beats, (strength[beats] < WEAK) & (width[beats] < NARROW)


def _likeness(lead: Floats, beats: Ints, fs: float) -> Floats:
    """Each beat's correlation, at its best delay, with the beat that is most like the others."""
    half, reach = round(SHAPE_SECONDS * fs), round(DELAY_SECONDS * fs)
    cuts = sliding_window_view(windows(lead[None], beats, half + reach, half + reach)[:, 0], 2 * half, axis=1)[:, ::2]
    cuts = cuts / (np.linalg.norm(cuts, axis=2, keepdims=True) + 1e-30)
    correlations = (cuts @ cuts[:, cuts.shape[1] // 2].T).max(1)
    return correlations[:, np.median(correlations, axis=0).argmax()]


def _envelopes(x: Floats, fs: float, low: float, high: float, order: int = 2, padtype: str = "even") -> Floats:
    """Each lead's RMS in a band, over about 0.1 s."""
    return np.sqrt(smooth(band(x, fs, low, high, order, padtype) ** 2, ENVELOPE_SECONDS * fs))


def _contrast(envelopes: Floats, fs: float) -> Floats:
    level = _beat_level(envelopes, fs) + 1e-12
    return level / (quantile(envelopes, BACKGROUND) + CONTRAST_FLOOR * level)


def _stand_out(x: Floats, fs: float) -> bool:
    envelopes = _envelopes(x, fs, *QRS_BAND, padtype="odd")  # a mirrored slope would make a kink, as sharp as a QRS
    ratios = envelopes / (quantile(envelopes, BACKGROUND) + RANGE_FLOOR * np.ptp(x, axis=1) + 1e-7)[:, None]
    pooled = np.sqrt((ratios**2).mean(0, keepdims=True))
    together = _beat_level(pooled, fs)[0] / max(quantile(pooled, BACKGROUND)[0], 1)
    return bool(together >= MIN_POOLED_CONTRAST or _beat_level(ratios, fs).max() >= MIN_LEAD_CONTRAST)


def _beat_level(envelopes: Floats, fs: float) -> Floats:
    """A typical beat's height in each lead: the median of the maxima of consecutive windows."""
    count = max(1, int(envelopes.shape[1] / fs / LEVEL_SECONDS))
    length, longer = divmod(envelopes.shape[1], count)
    starts = length * np.arange(count) + np.minimum(np.arange(count), longer)
    return median(np.maximum.reduceat(envelopes, starts, axis=1))


def _without_p_and_t(peaks: Ints, strength: Floats, width: Floats, fs: float) -> Ints:
    """Drop peaks that lie close to a much sharper one."""
    lag = (peaks[:, None] - peaks) / fs
    relative = strength[peaks][:, None] / strength[peaks]
    sharpness = strength[peaks] / width[peaks]
    blunt = sharpness[:, None] < BLUNT * sharpness
    t_wave = (lag > 0) & (lag < T_SECONDS) & (((relative < BLUNT_T) & blunt) | (relative < FAINT_T))
    p_wave = (lag < 0) & (lag > -P_SECONDS) & (relative < FAINT_P)
    atrial_spike = (lag < 0) & (lag > -SPIKE_SECONDS) & (width[peaks][:, None] < THIN_SPIKE * width[peaks]) & blunt.T
    orphan = (peaks < ORPHAN_SECONDS * fs) & (strength[peaks] < WEAK) & (sharpness < BLUNT * median(sharpness))
    return peaks[~((t_wave | p_wave | atrial_spike).any(1) | orphan)]


def _smooth_beats(beats: Ints, width: Floats, fs: float) -> Ints:
    """Ectopic beats as blunt as a T wave: large waves where the other `beats` have no P wave and no such T wave."""
    least = max(SMOOTH_LEAST, SMOOTH_CONTRAST * float(quantile(width, QUIETEST)))
    peaks = find_peaks(width, least, round(REFRACTORY_SECONDS * fs))
    found: list[int] = []
    for peak in peaks[~covered(beats[:, None] + np.round(OWN_SECONDS * fs).astype(int), len(width))[peaks]]:
        last = max([0, *beats[beats < peak], *found])  # an unseen beat may lie just before the first sample
        usual = quantile(np.take(width, beats + peak - last, mode="clip"), USUAL)
        if peak - last > T_SECONDS * fs or width[peak] > max(
            OVER_T * usual, OF_LAST * width[last] if last else OF_UNSEEN
        ):
            found.append(peak)
    return np.array(found, int)
