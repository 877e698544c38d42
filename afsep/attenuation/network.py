"""The learned part of the attenuation, in NumPy: a network that has seen what beats, noise and f-waves look like.

It reads the leads as `subtract_beats` leaves them, the beats that were taken out, and the recording's steady wave.
Gated, dilated convolutions (van den Oord et al., WaveNet, 2016) make a first estimate of the atrial waves. The linear
filter of the leads that comes closest to that estimate is then fitted to the whole piece, which adapts it to this
patient's waves and noise. More convolutions make the final estimate from both.

The estimate with the least error is too small wherever it is unsure. So the network also says, for each lead, how much
larger the true waves are in RMS. training/attenuation/ has the same network in torch, and trains it.
"""

import hashlib
import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
from safetensors import safe_open

from afsep.arrays import Floats
from afsep.attenuation.subtraction import Subtracted
from afsep.compiled import compiled
from afsep.constants import STEP
from afsep.ecg.prepare import Ecg
from afsep.errors import InputError
from afsep.leads import INDEPENDENT_LEADS, LIMB_LEADS, STANDARD_LEADS

Weights = Mapping[str, Floats]

FILE, VERSION = "attenuation.safetensors", 2
SLOTS = len(INDEPENDENT_LEADS)
MOST_UNNAMED = 3  # it was not trained on more leads without a standard name
DILATIONS = ((1, 2, 4, 8, 16, 32), (1, 3, 9, 27))  # before the spatial filter and after it: 1 s either way in all
FILTER_LAGS = (-2, 0, 2)  # samples: a quarter of an f-wave's cycle from first to last
FILTER_RIDGE, FILTER_LOADING = 0.02, 1e-3  # in units of the scale squared; and as a share of each input's own power
LEAST_POWER = 1e-4  # in units of the scale squared
LEAST_SCALE_MV, USUAL_SCALE_MV = 0.004, 0.025


@dataclass(frozen=True, eq=False)
class Network:
    weights: Weights = field(repr=False)
    about: dict[str, Any] = field(repr=False)  # what its file says of its training
    name: str  # the start of its weights' SHA-256, by which data sets and models know what made their features


@dataclass(frozen=True, eq=False)
class Inputs:
    """What the network reads of one piece, at `RATE`."""

    parts: (
        Floats  # (6, samples, SLOTS) in mV: `cleaned`, `narrow`, `bare`, `steady`, `wide`, `beats`; 0 in an empty slot
    )
    marks: Floats  # (samples, 3): in a QRS, in a TQ interval, outside the gaps
    setting: Floats  # for each slot whether it is filled; whether the leads are unnamed; whether there is one beat


def correct(network: Network, ecg: Ecg, subtracted: Subtracted) -> tuple[Floats, Floats]:
    """The atrial waves on the `Ecg`'s leads, and for each lead the true RMS over theirs.

    The network stands aside for many unnamed leads.
    """
    if (slots := lead_slots(ecg.leads)) is None:
        return subtracted.cleaned, np.ones(len(ecg.leads))
    features, signals, scale = encode(inputs(ecg, subtracted, slots))
    estimate, log_gains = forward(network.weights, features, signals)
    back = np.linalg.pinv(slots)
    shares = back**2 * (estimate.var(0) + 1e-12)
    return back @ (scale * estimate.T), np.sqrt(shares @ np.exp(2 * log_gains) / shares.sum(1))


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
    s = subtracted
    parts = (s.cleaned, s.narrow, s.bare, s.steady.wave, s.wide, s.beats)
    marks = np.array([ecg.qrs[::STEP], ecg.tq[::STEP], ecg.valid[::STEP]]).T
    setting = np.r_[slots.any(1), ecg.leads[0] not in STANDARD_LEADS, len(ecg.beats) < 2]
    slotted = np.array([(slots @ part).T for part in parts], np.float32)
    return Inputs(slotted, marks.astype(np.float32), setting.astype(np.float32))


def encode(given: Inputs) -> tuple[Floats, Floats, float]:
    """The features (samples, channels); the first four parts in units of the scale; and the scale, in mV."""
    filled = given.setting[:SLOTS] > 0
    scale = float(np.hypot(np.median(given.parts[0][:, filled].std(0)), LEAST_SCALE_MV))
    cleaned, narrow, bare, steady, wide, beats = x = given.parts / scale
    slope = np.gradient(wide + beats, axis=0)
    # The inverse hyperbolic sine is linear for f-waves, and logarithmic for a QRS a hundred times their size.
    waves = np.arcsinh(np.hstack([cleaned, narrow, wide / 3, beats / 5, slope, bare / 2, steady / 2]))
    constant = np.append(given.setting, np.log(scale / USUAL_SCALE_MV))
    return np.hstack([waves, given.marks, np.tile(constant, (len(waves), 1))], dtype=np.float32), x[:4], scale


def forward(w: Weights, features: Floats, signals: Floats) -> tuple[Floats, Floats]:
    """The estimate, (samples, SLOTS) in units of the scale; and for each slot the log of the true RMS over its own."""
    average = np.full(len(features), 1 / len(features), np.float32)

    def dense(name: str, x: Floats) -> Floats:
        return x @ w[f"{name}.weight"].T + w[f"{name}.bias"]

    def convolve(stage: int, h: Floats) -> Floats:
        for number, dilation in enumerate(DILATIONS[stage]):
            name = f"stages.{stage}.{number}"
            bias = w[f"{name}.local.bias"] + dense(f"{name}.overall", average @ h)
            _add_gated(h, _delayed(h, (-dilation, 0, dilation)) @ w[f"{name}.local.weight"].T, bias)
        return h

    def estimate(name: str, h: Floats, parts: Floats) -> Floats:
        """Each part times a gain that varies with time and lead, plus a wave of the network's own."""
        heads = dense(name, h).reshape(len(h), -1, SLOTS)
        return np.einsum("tps,pts->ts", heads[:, :-1], parts) + heads[:, -1]

    h = convolve(0, dense("encoder", features))
    first = estimate("first", h, signals)
    design = _delayed(signals[1], FILTER_LAGS)
    gram = design.T @ design
    gram += np.diag(FILTER_RIDGE * len(design) + FILTER_LOADING * np.diag(gram))
    filtered = design @ np.linalg.solve(gram, design.T @ first)
    h = convolve(1, h + dense("feedback", np.arcsinh(np.hstack([first, filtered]))))
    final = estimate("final", h, np.array([*signals, first, filtered]))

    sizes = np.log(
        np.hstack([final, signals[0], signals[1], signals[1] - final, first - filtered]).var(0) + LEAST_POWER
    )
    summary = np.concatenate([h.mean(0), h.std(0), sizes / 2])
    return final, dense("gain.2", np.maximum(dense("gain.0", summary), 0))


@cache
def shipped_network() -> Network:
    return read_network(str(files("afsep.models") / FILE))


def read_network(path: str | os.PathLike[str]) -> Network:
    with safe_open(os.fspath(path), "numpy") as file:
        names, about = sorted(file.keys()), json.loads(file.metadata()["afsep"])
        weights = {name: file.get_tensor(name).astype(np.float32) for name in names}
    if about["version"] > VERSION:
        raise InputError(f"{Path(path).name} was made by a newer afsep (format {about['version']}); upgrade afsep")
    digest = hashlib.sha256(b"".join(weight.tobytes() for weight in weights.values())).hexdigest()
    return Network(_from_version_1(weights) if about["version"] == 1 else weights, about, digest[:12])


def _from_version_1(old: Weights) -> Weights:
    """That read neither `bare` nor `steady`, and gave no gains. Zeros in their places leave its estimate as it was."""
    w, new = dict(old), 2 * SLOTS
    w["encoder.weight"] = np.insert(old["encoder.weight"], [5 * SLOTS] * new, 0, axis=1)
    for name in ("first.weight", "first.bias", "final.weight", "final.bias"):
        w[name] = np.insert(old[name], [2 * SLOTS] * new, 0, axis=0)
    summary = 2 * len(old["encoder.bias"]) + 5 * SLOTS
    shapes = {"gain.0.weight": (1, summary), "gain.0.bias": (1,), "gain.2.weight": (SLOTS, 1), "gain.2.bias": (SLOTS,)}
    return w | {name: np.zeros(shape, np.float32) for name, shape in shapes.items()}


def _delayed(x: Floats, lags: Sequence[int]) -> Floats:
    """x[t + lag] for each lag, side by side, with zeros beyond the ends."""
    n, delayed = len(x), np.zeros((len(x), len(lags), x.shape[1]), x.dtype)
    for place, lag in enumerate(lags):
        if abs(lag) < n:
            delayed[max(-lag, 0) : n - max(lag, 0), place] = x[max(lag, 0) : n + min(lag, 0)]
    return delayed.reshape(n, -1)


def _add_gated(h: Floats, both: Floats, bias: Floats) -> None:
    """h += value × logistic(gate), where `both` + `bias` holds the two side by side."""
    channels = h.shape[1]
    _add_product(h, both, bias, np.tanh(0.5 * (both[:, channels:] + bias[channels:])))


@compiled
def _add_product(h: Floats, both: Floats, bias: Floats, tanh: Floats) -> None:
    for t in range(len(h)):
        for c in range(h.shape[1]):
            h[t, c] += (both[t, c] + bias[c]) * (tanh[t, c] + np.float32(1)) * np.float32(0.5)
