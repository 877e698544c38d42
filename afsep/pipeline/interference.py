"""Interference from outside the body: tracing it from the sources that a selector dropped, and naming it.

The network has already mixed some of an outside wave into the f-waves, and shrunk these where it was unsure. So the
dropped sources only show the way: the wave is traced back in the recording, and the piece is attenuated without it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import fft, ndimage

from afsep.arrays import Floats, Ints, Mask
from afsep.attenuation import Attenuated
from afsep.constants import RATE
from afsep.measures.spectra import concentration, dominant_frequency, welch
from afsep.pipeline.caveats import FEW_LEADS, LISTED_SHARE, TELLING_SHARE, Caveat
from afsep.pipeline.result import percent

ROUNDS = 2  # of estimating the wave from its coupling, and the coupling from the wave
MISSED = 0.1  # the power that the kept waves lack in any one direction, as a share of all their power
FLOOR, WAVE_HZ, FLOOR_HZ = 0.5, 0.15, 0.4  # how much the other directions' power counts; the two spectra's smoothing
SWAMPING = 12.0  # times the kept waves' power, in most leads
MOST_UNSURE = 0.1  # the share of the kept power that may be interference, without a doubt
ONE_LINE = 0.45  # a machine has more than this share of its power at one frequency
LOCKED = 0.6  # the least `beat_lock` of flutter
STEADY_SECONDS = 8.0  # in a shorter piece, f-waves too can keep one rate
NAMED_HZ, ONE_RATE = (1.5, 30.0), 0.5  # where a wave's peak is sought, and the SC from which it has one rate
NAMED_LEADS, NAMED_SHARE = 4, 0.4  # at most so many leads are named, each with this share of the largest power

UNSURE = Caveat("Some of the kept waves may be interference, which could not be told from the f-waves.", True, True)
_SWAMPED = Caveat("The interference was far larger than the f-waves, so some of it may remain in them.", True)


class Removed(NamedTuple):
    """What was taken out of one piece as interference."""

    powers: Floats  # mV² in each of the record's leads
    hz: float  # of its spectrum's peak
    sc: float
    swamps: bool  # whether it is so much larger than the kept waves that a small rest of it would matter

    @classmethod
    def of(cls, x: Floats, kept: Floats, expansion: Floats) -> "Removed":
        """`x` and the `kept` waves are on the `Ecg`'s leads, at `RATE`."""
        frequencies, power = welch(x, RATE)
        hz = dominant_frequency(frequencies, power.sum(0), NAMED_HZ)
        sc, swamps = concentration(frequencies, power.sum(0), hz), np.median(x.var(1) - SWAMPING * kept.var(1)) > 0
        return cls((expansion @ x).var(1), float(hz), float(sc), bool(swamps))


def trace(parts: Attenuated, dropped: Floats) -> Floats:
    """The outside wave behind the main component of the `dropped` sources, as the recording holds it.

    The leads less the beats and the kept waves are a s + e: the wave s times its coupling a, and the f-waves that the
    kept ones lack. With C the covariance of e, the best linear estimate of s is a' C⁻¹ (a s + e) / (a' C⁻¹ a).
    A Wiener gain then spares the frequencies at which the other directions have as much power, so that a tone takes
    nothing with it. All signals are (leads, samples) at `RATE`.
    """
    kept = parts.estimate - dropped
    rest, missed = parts.narrow - kept, kept @ kept.T
    missed += (MISSED * missed.trace() + 1e-12) * np.eye(len(kept))
    coupling = rest @ (np.linalg.eigh(dropped @ dropped.T)[1][:, -1] @ dropped)
    for _ in range(ROUNDS):
        weights = np.linalg.solve(missed, coupling)
        weights /= weights @ coupling + 1e-30
        wave = weights @ rest
        coupling = parts.narrow @ wave / (wave @ wave + 1e-30)
    wave = weights @ (parts.wide - kept)
    spectrum, bins = fft.rfft(wave), len(wave) / RATE  # in a hertz
    others = (abs(fft.rfft(parts.wide - np.outer(coupling, wave))) ** 2).mean(0) * (weights @ weights)
    floor = FLOOR * ndimage.gaussian_filter1d(others, FLOOR_HZ * bins)
    gain = 1 - floor / (ndimage.gaussian_filter1d(abs(spectrum) ** 2, WAVE_HZ * bins) + 1e-30)
    return np.outer(coupling, fft.irfft(spectrum * gain.clip(0), len(wave)))


def may_remain(sources: pd.DataFrame, keep: Floats, kept: Mask, seconds: float) -> bool:
    """Whether the `kept` sources of a piece of `seconds` may hold interference. `keep` is the selector's answer.

    One sign is a steady wave that the beats ignore. The other is that the selector is unsure, but in few leads it is
    unsure of real f-waves too.
    """
    steady = (sources["one_line"].to_numpy() > np.log(ONE_LINE)) & (sources["beat_lock"].to_numpy() < LOCKED)
    steady &= seconds >= STEADY_SECONDS
    suspect = np.maximum(steady, (1 - keep) * (sources["n_leads"].to_numpy() >= FEW_LEADS))
    return bool(np.average(suspect, weights=np.exp(sources["amplitude"].to_numpy()) * kept) > MOST_UNSURE)


def of_removed(by_piece: Sequence[Removed | None], weights: Ints, leads: Sequence[str]) -> list[Caveat]:
    """One sentence on what was removed from a record. `weights` is the part of each piece that the measures rest on."""
    found = [(removed, weight) for removed, weight in zip(by_piece, weights.tolist(), strict=True) if removed]
    if (share := sum(weight for _, weight in found) / max(weights.sum(), 1)) < LISTED_SHARE:
        return []
    powers = np.average([np.nan_to_num(each.powers) for each, _ in found], 0, [weight for _, weight in found])
    usual = sorted((each for each, weight in found if weight), key=lambda each: each.hz)
    hz, sc = usual[len(usual) // 2][1:3]
    rows = [row for row in np.argsort(-powers)[:NAMED_LEADS] if powers[row] >= NAMED_SHARE * powers.max()]
    kind = f"a wave of {hz:.1f} Hz" if sc >= ONE_RATE else f"irregular waves around {hz:.0f} Hz"
    text = (
        f"Interference was removed: {kind}, of up to {1000 * np.sqrt(powers.max()):.0f} µV RMS, "
        f"most of all in {', '.join(leads[row] for row in rows)}. The measures are those of the waves that were kept."
    )
    swamped = sum(weight for each, weight in found if each.swamps) >= TELLING_SHARE * weights.sum()
    return [Caveat(text if share == 1 else f"In {percent(share)} of the time: {text}"), *[_SWAMPED] * bool(swamped)]
