"""Whether P waves come before a piece's beats. Where they do, the atria neither fibrillate nor flutter.

Only the signal before each beat is read, never the intervals between beats.
"""

from functools import cache

import numpy as np
from scipy import ndimage

from afsep.arrays import Floats, Ints
from afsep.classify.features.record_features import Context
from afsep.classify.features.wave_features import log_ratio, mean_power, unit
from afsep.constants import RATE
from afsep.ecg.statistics import median, quantile

WINDOWS = {"near": (16, 1), "usual": (24, 2), "far": (38, 14)}  # samples at `RATE` before the QRS onset: from, to
SMOOTHING = 0.8  # samples, within a window: a filter over the whole signal would ring before every QRS, like a P wave
MEASURES = (
    "alike",
    "alike_lower",
    "alike_upper",
    "best_alike",
    "best_share",
    "size",
    "over_rest",
    "paired",
    "bare_alike",
)
NAMES = (*(f"p_{window}_{name}" for window in WINDOWS for name in MEASURES), "pr_over_tq", "pr_over_tq_least")
LEAST_BEATS, MOST_BEATS = 3, 40
STRETCH_SECONDS = 4  # over which P waves are said to show or not
SHOWING, FADING = 0.75, 0.4  # how alike the beats are where P waves show, and by how much less where they have gone


def of_p_waves(context: Context) -> Floats:
    """The `NAMES`. With too few whole beats they are those of noise: zero."""
    recorded, white, onsets = context.recorded, _whitened(context), _onsets(context)[:MOST_BEATS]
    if len(onsets) < LEAST_BEATS:
        return np.zeros(len(NAMES))
    values = []
    for first, last in WINDOWS.values():
        times, cleaning = onsets[:, None] + np.arange(-first, -last), _cleaning(first - last)
        values += _repetition(recorded[:, times] @ cleaning, white[:, times] @ cleaning, context.tq[times])

    # P waves lie just before the QRS, with a flat line before them. f-waves fill the whole TQ interval.
    before, power = np.zeros(len(context.tq), bool), context.parts.bare**2
    before[onsets[:, None] + np.arange(-20, -2)] = True
    near, far = before & context.tq, ~before & context.tq
    ratios = (
        log_ratio(power[:, near].mean(1), power[:, far].mean(1)) if min(near.sum(), far.sum()) > 20 else np.zeros(1)
    )
    return np.array([*values, ratios.max(), ratios.min()])


def come_and_go(context: Context) -> bool:
    """Whether P waves show in one stretch of the piece, and not in another. It is no feature, but a reason to look."""
    onsets, (first, last) = _onsets(context), WINDOWS["usual"]
    seconds = onsets / RATE - np.arange(int(len(context.tq) / RATE) - STRETCH_SECONDS + 1)[:, None]
    stretches = [inside for inside in (seconds >= 0) & (seconds < STRETCH_SECONDS) if inside.sum() >= LEAST_BEATS]
    if not stretches:
        return False
    _, alike = _likeness(_whitened(context)[:, onsets[:, None] + np.arange(-first, -last)] @ _cleaning(first - last))
    medians = [float(median(alike[inside])) for inside in stretches]
    return max(medians) > SHOWING and max(medians) - min(medians) > FADING


def _whitened(context: Context) -> Floats:
    """The recording along axes in which what is not beats has unit power.

    A disturbance then hides the P waves in its own axes alone.
    """
    rest = context.parts.narrow
    powers, axes = np.linalg.eigh(rest @ rest.T / rest.shape[1])
    return (axes / np.sqrt(abs(powers) + 0.003 * powers.sum() + 1e-7)).T @ context.recorded


def _onsets(context: Context) -> Ints:
    """Of the beats of the commonest shape that have all `WINDOWS` before them."""
    onsets = context.onsets.round().astype(int)
    return onsets[(onsets >= WINDOWS["far"][0]) & (onsets <= len(context.tq))]


def _likeness(white: Floats) -> tuple[Floats, Floats]:
    """Each beat's window in all leads as one unit vector, and its correlation with the sum of the others."""
    windows = unit(white.transpose(1, 0, 2).reshape(white.shape[1], -1))
    return windows, (windows * unit(windows.sum(0) - windows)).sum(1)


def _repetition(recorded: Floats, white: Floats, bare: np.ndarray) -> list[float]:
    """The `MEASURES` of (leads, beats, samples): how much each beat's window is like those of the other beats."""
    count, (windows, alike) = recorded.shape[1], _likeness(white)
    by_lead = unit(np.vstack([recorded, white]))
    by_lead = (by_lead * unit(by_lead.sum(1, keepdims=True) - by_lead)).sum(2)
    typical = median(recorded.transpose(0, 2, 1))
    power, spread = mean_power(typical), median(mean_power(recorded - typical[:, None]))
    # With ectopic atrial beats there are several P waves, so each beat is also set beside its own closest few.
    pairs = np.sort(windows @ windows.T, axis=1)[:, -2 - count // 4]
    clearest = bare.mean(1) >= median(bare.mean(1))  # the windows that least of a T wave reaches into
    return [
        float(value)
        for value in (
            median(alike),
            quantile(alike, 0.2),
            quantile(alike, 0.8),
            median(by_lead).max(),
            (by_lead > 0.8).mean(1).max(),
            log_ratio(power.max(), 1e-4),
            log_ratio(power, spread).max(),
            median(pairs),
            alike[clearest].mean(),
        )
    ]


@cache
def _cleaning(n: int) -> Floats:
    """As a matrix: smooth a window, and take out its parabola, which may be the end of a T wave."""
    smoothing = ndimage.gaussian_filter1d(np.eye(n), SMOOTHING, mode="nearest")
    trend = np.linalg.qr(np.vander(np.linspace(-1, 1, n), 3))[0]
    return smoothing - smoothing @ trend @ trend.T
