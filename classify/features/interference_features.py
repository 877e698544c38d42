"""Features that tell a wave from outside the body from the atria's. Version 3 of the features added these.

A source's "coupling" is how much of its wave each lead holds before the network, which bends directions towards the
usual ones.

- The body conducts the heart's waves, so neighbouring chest leads get much the same of them. An outside source reaches
  each electrode by itself, and its coupling jumps from lead to lead.
- An atrial wave front turns, so some leads see it earlier than others. An outside source reaches all at once.
- A machine keeps its rate for many seconds, and is out of step with the beats. Flutter is steady too, but drives them.
- The atrial sources of one record share a spectrum.
"""

from itertools import pairwise

import numpy as np
from scipy import fft

from afsep.arrays import Floats
from afsep.classify.features.lead_features import on_standard_leads
from afsep.classify.features.record_features import Context
from afsep.classify.features.wave_features import log_ratio, mean_power, unit
from afsep.constants import RATE, STEP
from afsep.leads import CHEST_LEADS, INDEPENDENT_LEADS
from afsep.measures.spectra import concentration, dominant_frequency, welch

PAIRS = (*pairwise(CHEST_LEADS), ("I", "V6"), ("II", "V6"), ("I", "V1"), ("II", "V1"), ("V3", "V5"), ("V4", "V6"))
NAMES = (
    *(f"coupled_{lead}" for lead in INDEPENDENT_LEADS),
    *(f"coupled_{one}_{other}" for one, other in PAIRS),
    *("jumps", "jump_amplitude", "jump_agreement", "record_jumps", "record_jumps_alike", "rest_jumps", "off_beat_axes"),
    *(
        "coupled_amplitude",
        "coupled_share",
        "coupled_kept",
        "coupled_bend",
        "coupled_alone",
        "turning",
        "band_coupling",
    ),
    *("one_line", "long_repeats", "beat_lock", "like_rest", "rest_amplitude", "rest_sc", "off_rest_df"),
)
LONG_LAGS = slice(round(2 * RATE), round(3.5 * RATE))
BEAT_AXES = 3  # a heart's dipole has so many


def of_traces(context: Context, filters: Floats, axes: Floats) -> dict[str, Floats]:
    """The `NAMES`, for each row of `filters` and the unit row of lead weights that goes with it."""
    x, kept, n = context.parts.narrow, context.parts.estimate, len(context.tq)
    waves = unit(filters @ kept)
    spectra = fft.rfft(waves, 2 * n)
    turned = fft.irfft(1j * spectra)[:, :n]
    couplings = waves @ x.T  # each wave has unit energy, so a row's squared length is its energy in the leads
    energies, directions = (couplings**2).sum(1), unit(couplings)
    standard = dict(zip(INDEPENDENT_LEADS, on_standard_leads(directions.T, context.ecg.leads), strict=True))
    beat_axes = np.linalg.eigh(context.parts.beats @ context.parts.beats.T)[1][:, -BEAT_AXES:]
    gram = x @ x.T
    explained = (couplings @ np.linalg.inv(gram + (1e-4 * gram.trace() + 1e-18) * np.eye(len(x))) * couplings).sum(1)
    slow = np.cumsum(abs(spectra) ** 2, axis=1) < n / 2  # the lower half of each wave's power
    lower = fft.irfft(spectra * slow)[:, :n] @ x.T
    values = [
        *(abs(weights) for weights in standard.values()),
        *(standard[one] * standard[other] for one, other in PAIRS),
        *_of_jumps(context, waves, couplings),
        np.log(1.001 - ((directions @ beat_axes) ** 2).sum(1)),
        log_ratio(energies / n, 1e-4),
        log_ratio(energies, gram.trace()),
        log_ratio(((waves @ kept.T) ** 2).sum(1), energies),
        np.log(1.001 - (directions * axes).sum(1) ** 2),
        np.log(1.001 - explained),
        log_ratio(((turned @ x.T) ** 2).sum(1), energies),
        np.log(1.001 - (unit(lower) * unit(couplings - lower)).sum(1)),
        *_of_steadiness(context, waves + 1j * turned, abs(spectra) ** 2),
        *_of_rest(kept, waves),
    ]
    return dict(zip(NAMES, values, strict=True))


def _of_jumps(context: Context, waves: Floats, couplings: Floats) -> list[Floats]:
    """A jump is a chest lead less the mean of its two neighbours. V1 lies over the atria, and may differ."""
    leads, x, n = context.ecg.leads, context.parts.narrow, waves.shape[1]
    trios = [CHEST_LEADS[at : at + 3] for at in range(1, len(CHEST_LEADS) - 2)]
    jumps = np.array([np.equal.outer(leads, trio) @ [-0.5, 1, -0.5] * set(trio).issubset(leads) for trio in trios])
    signals, own = jumps @ x, ((couplings @ jumps.T) ** 2).sum(1)
    energies, mixes = np.linalg.eigh(signals @ signals.T)
    energies, ones = energies.clip(0), np.ones(len(waves))
    return [
        log_ratio(own, (couplings**2).sum(1)),
        log_ratio(own / n, 1e-4),
        abs(waves @ unit(mixes[:, -1] @ signals)),
        log_ratio(energies.sum() / n, 1e-4) * ones,
        log_ratio(energies[:-1].sum(), energies[-1]) * ones,
        log_ratio((energies.sum() - own).clip(0), own),
    ]


def _of_steadiness(context: Context, analytic: np.ndarray, power: Floats) -> list[Floats]:
    """`power` is the periodogram of the waves, padded to twice their length."""
    n, phases = analytic.shape[1], analytic[:, np.minimum(context.ecg.beats // STEP, analytic.shape[1] - 1)]
    echoes = (fft.irfft(power)[:, :n] * n / (n - np.arange(n)))[:, : n // 2]
    return [
        log_ratio(power.max(1), n / 2),
        echoes[:, LONG_LAGS].max(1, initial=0),
        abs(phases.sum(1)) / (abs(phases).sum(1) + 1e-30),
    ]


def _of_rest(kept: Floats, waves: Floats) -> list[Floats]:
    """Each wave beside the main component of what the estimate holds apart from that wave."""
    couplings = waves @ kept.T
    energies, axes = np.linalg.eigh(kept @ kept.T - couplings[:, :, None] * couplings[:, None])
    main = axes[:, :, -1]
    rest = main @ kept - (main * couplings).sum(1, keepdims=True) * waves
    rest *= (mean_power(rest) > 1e-6 * mean_power(kept).sum())[:, None]  # with one lead, only rounding is left
    f, power = welch(np.array([waves, rest]), RATE)
    df = np.nan_to_num(dominant_frequency(f, power), nan=3.0)
    return [
        (unit(power[0]) * unit(power[1])).sum(1),
        log_ratio(energies.sum(1).clip(0) / waves.shape[1], 1e-4),
        concentration(f, power[1], df[1]),
        abs(np.log(df[0] / df[1])),
    ]
