"""What the detector knows about a piece: its atrial waves, what was taken out around them, and its P waves.

The waves are read from the attenuation's estimate, which is the sum of all the sources that `auto` makes of it. So the
finding is the same whichever method splits that sum, and whichever selector chooses from it.

The heart rate is a feature, since flutter at 2:1 is fast. How irregular the beats are is not: paced AF has regular
beats, and frequent ectopy has irregular ones. Stored detectors rely on each definition, so none ever changes.
"""

import numpy as np
from scipy import fft

from afsep.arrays import Floats
from afsep.attenuation.artefacts import electrode_patterns
from afsep.classify.features import p_wave_features, wave_features
from afsep.classify.features.record_features import Context
from afsep.classify.features.wave_features import log_ratio, mean_power, unit
from afsep.constants import FS, RATE
from afsep.ecg.statistics import median
from afsep.leads import STANDARD_LEADS

TRACES = ("kept", "periodic")  # the estimate's main component, and the most periodic one of what the beats left
LEVELS = ("estimate", "cleaned", "steady", "bare", "wander", "hiss")
ECHOES = ("half", "one", "two", "three")
PIECE_FEATURES = (
    *(f"{trace}_{name}" for trace in TRACES for name in wave_features.NAMES),
    *(f"{name}_{which}" for name in LEVELS for which in ("largest", "usual")),
    *("kept_share", "kept_best", "kept_least", "kept_steadiness", "kept_second_axis", "kept_in_limbs", "kept_in_v1"),
    *("kept_line", "kept_repeats", "kept_under_beats", "kept_agreement", "kept_in_tq", "kept_in_st", "kept_gain"),
    *("record_df", "record_sc", "record_sc_next", "tq_spikiness", "tq_skew"),
    *(f"echo_{which}_{lag}" for which in ("best", "mean") for lag in ECHOES),
    *("cycle", "cycles_a_beat", "steady_in_tq", "steady_in_st", "steady_kept"),
    *("best_p_wave", "white_p_wave", "best_white_p_wave", *p_wave_features.NAMES),
    *("n_leads", "has_v1", "named_leads", "n_beats", "rr", "qrs_width", "qrs_size", "t_size", "other_shapes"),
)


def describe_piece(context: Context) -> Floats:
    """The `PIECE_FEATURES`, all finite."""
    parts, kept = context.parts, context.parts.estimate
    powers, axes = np.linalg.eigh(kept @ kept.T)
    main = axes[:, -1]
    traces = np.array([main @ kept, context.components[context.sc.argmax()]])
    waves = np.transpose(list(wave_features.of_waves(traces, context.qrs, context.tq, context.df).values()))
    signals = (kept, parts.cleaned, parts.steady.wave, parts.bare, context.wander, context.hiss)
    levels = log_ratio(np.array([mean_power(x) for x in signals]), 1e-4)
    values = [
        *waves.ravel(),
        *np.column_stack([levels.max(1), median(levels)]).ravel(),
        *_of_estimate(context, main, powers),
        *_of_rest(context, main),
        *_of_steady_wave(context),
        *context.p_waves,
        *p_wave_features.of_p_waves(context),
        *_of_beats(context),
    ]
    return np.nan_to_num(np.array(values, float))


def limb_share(axes: Floats, leads: tuple[str, ...]) -> Floats:
    """How much of each unit vector over the leads the limb electrodes alone could make. Few leads cannot tell."""
    limbs = electrode_patterns(leads)[:, :3] if len(leads) > 3 else np.zeros((len(leads), 1))
    return ((axes @ limbs @ np.linalg.pinv(limbs)) ** 2).sum(-1)


def _of_estimate(context: Context, main: Floats, powers: Floats) -> list[Floats | float]:
    """`main` is the estimate's main axis, and `powers` are those along its axes, from the least."""
    ecg, parts, kept = context.ecg, context.parts, context.parts.estimate
    trace, by_lead = main @ kept, log_ratio(mean_power(kept), mean_power(parts.narrow))
    seconds = (kept**2).sum(0)[: max(len(trace) // int(RATE), 1) * int(RATE)]
    seconds = seconds.reshape(max(len(trace) // int(RATE), 1), -1).mean(1)
    spectrum = abs(fft.rfft(trace, 2 * len(trace))) ** 2
    echoes = fft.irfft(spectrum)[: len(trace)]
    st = ~context.qrs & ~context.tq
    return [
        log_ratio(mean_power(kept).sum(), mean_power(parts.narrow).sum()),
        by_lead.max(),
        by_lead.min(),
        log_ratio(seconds.min(), seconds.mean()),
        log_ratio(powers[:-1].sum().clip(0), powers[-1]),
        limb_share(main, ecg.leads),
        abs(main[ecg.reference]),
        np.sort(spectrum)[-6:].sum() / (spectrum.sum() + 1e-30),
        echoes[int(RATE) : int(1.34 * RATE)].max(initial=0) / (echoes[0] + 1e-30),
        unit(trace) @ unit(main @ (parts.bare - parts.narrow)),  # flutter at a fixed ratio is in the templates
        unit(trace) @ unit(main @ parts.narrow),
        *(unit(trace[mask]) @ unit(main @ parts.bare[:, mask]) for mask in (context.tq, st)),
        np.log(parts.gains).mean(),
    ]


def _of_rest(context: Context, main: Floats) -> list[Floats | float]:
    """P waves that keep no step with the beats are still brief, with a flat line between them."""
    bare = unit(main @ context.parts.bare[:, context.tq])
    return [
        context.df,
        context.sc.max(),
        np.sort(context.sc)[-2:][0],
        np.log(len(bare) * (bare**4).sum() + 0.1),
        np.sqrt(len(bare)) * abs((bare**3).sum()),
    ]


def _of_steady_wave(context: Context) -> list[Floats | float]:
    steady, bare = context.parts.steady, context.parts.bare
    best, st = (steady.echoes[:, 1] - steady.echoes[:, 0] / 2).argmax(), ~context.qrs & ~context.tq
    return [
        *steady.echoes[best],
        *steady.echoes.mean(0),
        steady.cycle,
        _rr(context) / steady.cycle,
        *((unit(steady.wave[:, mask]) * unit(bare[:, mask])).sum(1).max() for mask in (context.tq, st)),
        unit(steady.wave.ravel()) @ unit(context.parts.estimate.ravel()),
    ]


def _of_beats(context: Context) -> list[Floats | float]:
    ecg, beats = context.ecg, context.parts.beats**2
    return [
        min(len(ecg.leads), 8),
        "V1" in ecg.leads,
        ecg.leads[0] in STANDARD_LEADS,
        min(len(ecg.beats), 6),
        _rr(context),
        median(ecg.limits[:, 1] - ecg.limits[:, 0]) / FS,
        *(log_ratio((beats * mask).sum(1).max() / (mask.sum() + 1), 0.01) for mask in (context.qrs, ~context.qrs)),
        (ecg.shapes > 0).mean(),
    ]


def _rr(context: Context) -> float:
    """The median interval between beats, in seconds."""
    positions = context.ecg.positions
    return float(median(np.diff(positions))) / FS if len(positions) > 1 else 1.0
