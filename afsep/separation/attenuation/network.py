"""The learned part of the attenuation, in NumPy: a network that has seen what beats, noise and f-waves look like.

It reads the leads as `subtract_beats` leaves them, and the beats that were taken out. Gated, dilated convolutions
(van den Oord et al., WaveNet, 2016) make a first estimate of the f-waves. The linear filter of the leads that comes
closest to that estimate is then fitted to the whole piece, which adapts it to this patient's f-waves and noise. More
convolutions make the final estimate from both. training/attenuation/ has the same network in torch, and trains it.
"""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

import numpy as np
from safetensors import safe_open

from afsep.arrays import Floats
from afsep.constants import STEP
from afsep.ecg.prepare import Ecg
from afsep.leads import INDEPENDENT_LEADS, LIMB_LEADS, STANDARD_LEADS
from afsep.separation.attenuation.subtraction import Subtracted

Weights = Mapping[str, Floats]

FILE, VERSION = "attenuation.safetensors", 1
SLOTS = len(INDEPENDENT_LEADS)
MOST_UNNAMED = 3  # it was not trained on more leads without a standard name
DILATIONS = ((1, 2, 4, 8, 16, 32), (1, 3, 9, 27))  # before the spatial filter and after it: 1 s either way in all
FILTER_LAGS = (-2, 0, 2)  # samples: a quarter of an f-wave's cycle from first to last
FILTER_RIDGE, FILTER_LOADING = 0.02, 1e-3  # in units of the scale squared; and as a share of each input's own power
LEAST_SCALE_MV, USUAL_SCALE_MV = 0.004, 0.025


@dataclass(frozen=True, eq=False)
class Inputs:
    """What the network reads of one piece, at `RATE`."""

    parts: Floats  # (4, samples, SLOTS) in mV: `cleaned`, `narrow`, `wide` and `beats`; zero in an empty slot
    marks: Floats  # (samples, 3): in a QRS, in a TQ interval, outside the gaps
    setting: Floats  # for each slot whether it is filled; whether the leads are unnamed; whether there is one beat


def correct(ecg: Ecg, subtracted: Subtracted) -> Floats:
    """The f-waves on the `Ecg`'s leads. The network stands aside for many unnamed leads."""
    if (slots := lead_slots(ecg.leads)) is None:
        return subtracted.cleaned
    features, signals, scale = encode(inputs(ecg, subtracted, slots))
    return np.linalg.pinv(slots) @ (scale * forward(shipped_weights(), features, signals).T)


def lead_slots(leads: Sequence[str]) -> Floats | None:
    """(SLOTS, leads): the map to I, II and V1 to V6. A limb lead that is alone takes the place of the closest."""
    if not set(leads) <= set(STANDARD_LEADS):
        return np.eye(SLOTS, len(leads)) if len(leads) <= MOST_UNNAMED else None
    slots = np.equal.outer(INDEPENDENT_LEADS, leads).astype(float)
    limbs = [row for row, lead in enumerate(leads) if lead in LIMB_LEADS]
    laws = np.array([LIMB_LEADS[leads[row]] for row in limbs])
    if len(limbs) > 2:  # they break I + III = II, so their names cannot be trusted
        return None
    if len(limbs) == 2:
        slots[:2, limbs] = np.linalg.inv(laws)
    elif limbs:
        closest = int(abs(laws[0, 1]) >= abs(laws[0, 0]))
        slots[closest, limbs] = np.sign(laws[0, closest])
    return slots


def inputs(ecg: Ecg, subtracted: Subtracted, slots: Floats) -> Inputs:
    parts = (subtracted.cleaned, subtracted.narrow, subtracted.wide, subtracted.beats)
    marks = np.array([ecg.qrs[::STEP], ecg.tq[::STEP], ecg.valid[::STEP]]).T
    setting = np.r_[slots.any(1), ecg.leads[0] not in STANDARD_LEADS, len(ecg.beats) < 2]
    slotted = np.array([(slots @ part).T for part in parts], np.float32)
    return Inputs(slotted, marks.astype(np.float32), setting.astype(np.float32))


def encode(given: Inputs) -> tuple[Floats, Floats, float]:
    """The features (samples, channels); `cleaned` and `narrow` in units of the scale; and the scale, in mV."""
    filled = given.setting[:SLOTS] > 0
    scale = float(np.hypot(np.median(given.parts[0][:, filled].std(0)), LEAST_SCALE_MV))
    cleaned, narrow, wide, beats = x = given.parts / scale
    slope = np.gradient(wide + beats, axis=0)
    # The inverse hyperbolic sine is linear for f-waves, and logarithmic for a QRS a hundred times their size.
    waves = np.arcsinh(np.hstack([cleaned, narrow, wide / 3, beats / 5, slope]))
    constant = np.append(given.setting, np.log(scale / USUAL_SCALE_MV))
    return np.hstack([waves, given.marks, np.tile(constant, (len(waves), 1))], dtype=np.float32), x[:2], scale


def forward(w: Weights, features: Floats, signals: Floats) -> Floats:
    """(samples, SLOTS), in units of the scale."""

    def dense(name: str, x: Floats) -> Floats:
        return x @ w[f"{name}.weight"].T + w[f"{name}.bias"]

    def convolve(stage: int, h: Floats) -> Floats:
        for number, dilation in enumerate(DILATIONS[stage]):
            name = f"stages.{stage}.{number}"
            both = dense(f"{name}.local", _delayed(h, (-dilation, 0, dilation))) + dense(f"{name}.overall", h.mean(0))
            value, gate = np.split(both, 2, axis=1)
            h = h + value * (0.5 + 0.5 * np.tanh(0.5 * gate))  # the logistic function
        return h

    def estimate(name: str, h: Floats, parts: Floats) -> Floats:
        """Each part times a gain that varies with time and lead, plus a wave of the network's own."""
        *gains, own = np.split(dense(name, h), len(parts) + 1, axis=1)
        return (np.array(gains) * parts).sum(0) + own

    h = convolve(0, dense("encoder", features))
    first = estimate("first", h, signals)
    design = _delayed(signals[1], FILTER_LAGS)
    gram = design.T @ design
    gram += np.diag(FILTER_RIDGE * len(design) + FILTER_LOADING * np.diag(gram))
    filtered = design @ np.linalg.solve(gram, design.T @ first)
    h = convolve(1, h + dense("feedback", np.arcsinh(np.hstack([first, filtered]))))
    return estimate("final", h, np.array([*signals, first, filtered]))


@cache
def shipped_weights() -> Weights:
    return read_weights(str(files("afsep.models") / FILE))[0]


def read_weights(path: str) -> tuple[Weights, dict]:
    """The arrays of a network's file, and what it says of its training."""
    with safe_open(path, "numpy") as file:
        names = file.keys()
        return {name: file.get_tensor(name).astype(np.float32) for name in names}, json.loads(file.metadata()["afsep"])


def _delayed(x: Floats, lags: Sequence[int]) -> Floats:
    """x[t + lag] for each lag, side by side, with zeros beyond the ends."""
    padded = np.pad(x, ((lags[-1], lags[-1]), (0, 0)))
    return np.hstack([padded[lags[-1] + lag :][: len(x)] for lag in lags])
