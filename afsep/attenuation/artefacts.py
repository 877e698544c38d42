"""Taking out what one electrode adds: a twitch, a knock, a pull on its cable.

In each short frame and band the leads are modelled as a steady part plus, at each electrode, noise of unknown power.
Where an electrode's own signal, the part that the other leads cannot predict, rises well above its steady level or
above that of the other electrodes, the excess is subtracted by a Wiener filter. f-waves reach many electrodes at once,
and stay. V1 and V2 lie over the atria and see some f-waves alone, so they are allowed more.

The constants were tuned on mixtures with known f-waves.
"""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from afsep.arrays import Floats
from afsep.attenuation.posterior import resolution
from afsep.compiled import compiled
from afsep.constants import RATE
from afsep.leads import LIMB_LEADS, STANDARD_LEADS

MIN_LEADS = 5  # fewer cannot tell an electrode from the atria
FRAME, MIN_FRAMES = 64, 8  # samples; and how many it takes to know what is steady
USED = (0.5, 33.0)  # Hz; the signal is band-limited, and holds nothing outside
EDGES = (5.0, 11.0)  # Hz: movement, the f-waves' band, muscle
SURGE = 2.0  # standard deviations of a band's power
GAIN = 2.0  # the steady part has absorbed some of the excess, which is therefore larger than it looks
ROUNDS = 3
PEERS = 4.0  # an electrode's own power may be so many times the median electrode's
MIN_PEERS = 7  # electrodes, for that median to be sure
V1_SURGE, V2_PEERS = 2.0, 3.0  # how many times more these two are allowed
LOADING = 1e-4  # of the total power, added to each lead's so that the covariance can be inverted
_TAPER = np.sin(np.pi * (np.arange(FRAME) + 0.5) / FRAME)  # its squares add up to 1 at half overlap


def remove_artefacts(x: Floats, leads: Sequence[str]) -> Floats:
    """`x` is (leads, samples) at `RATE`."""
    if len(x) < MIN_LEADS or x.shape[1] < MIN_FRAMES * FRAME:
        return x
    whole, f = _stft(x), fft.rfftfreq(FRAME, 1 / RATE)
    used = (f > USED[0]) & (f < USED[1])
    frames, f, patterns = whole[used], f[used], electrode_patterns(leads)
    bands = np.digitize(f, EDGES)
    members = np.eye(len(EDGES) + 1)[bands].T
    v1, v2 = (np.equal(patterns.T, [lead == name for lead in leads]).all(1) for name in ("V1", "V2"))
    surge = np.outer(1 + SURGE / np.sqrt(members.sum(1)), np.ones(patterns.shape[1]))
    surge[:2, v1] *= V1_SURGE
    comparable = ~v1 & set(leads).issubset(STANDARD_LEADS)
    smoother = np.exp(-0.5 * ((f[:, None] - f) / resolution(f[:, None])) ** 2)

    steady = frames
    for _ in range(ROUNDS):
        covariance = steady.mT @ steady.conj() / steady.shape[1]
        level = np.einsum("fkk->f", covariance).real[:, None, None] + 1e-20
        shape = np.tensordot(smoother / smoother.sum(1, keepdims=True), covariance / level, 1)
        filters = np.linalg.solve((shape + LOADING * np.eye(len(x))) * level, patterns)
        overlap, own = patterns.T @ filters, frames @ filters.conj()
        usual = np.einsum("fee->fe", overlap).real[:, None]
        limit, noise = surge, np.zeros_like(own)
        if comparable.sum() >= MIN_PEERS:
            levels = members @ (1 / usual[:, 0]) / np.where(v2, V2_PEERS, 1)
            peers = PEERS * np.median(levels[:, comparable], axis=1, keepdims=True) / levels
            limit = np.where(comparable, np.minimum(surge, peers), surge)
        for first in (True, False):
            alone = abs(own - noise @ overlap.mT + noise * usual) ** 2 / usual
            power = np.tensordot(members / members.sum(1, keepdims=True), alone, 1)
            excess = np.maximum(power - limit[:, None], 0)
            if first:  # one loud electrode makes its neighbours look loud too, so the loudest goes first
                excess *= excess == excess.max(2, keepdims=True)
            noise = _wiener(np.ascontiguousarray(own), np.ascontiguousarray(overlap), GAIN * excess[bands] / usual)
        steady = frames - noise @ patterns.T
    whole[used] = steady
    return _overlap_add(whole)[:, : x.shape[1]]


@compiled
def _wiener(own: np.ndarray, overlap: np.ndarray, variances: Floats) -> np.ndarray:
    """At each frequency and frame, the noise n with (overlap + diag(1 / variances)) n = own, by Gauss-Jordan steps.

    Few electrodes have any variance, and only those enter the system.
    """
    noise, size = np.zeros_like(own), own.shape[2]
    system, loud = np.empty((size, size + 1), own.dtype), np.empty(size, np.int64)
    for f, frame in np.ndindex(own.shape[:2]):
        n = 0
        for electrode in range(size):
            loud[n] = electrode
            n += variances[f, frame, electrode] > 0
        for i in range(n):
            for j in range(n):
                system[i, j] = overlap[f, loud[i], loud[j]]
            system[i, i] += 1 / variances[f, frame, loud[i]]
            system[i, n] = own[f, frame, loud[i]]
        for pivot, i in np.ndindex(n, n):
            if i != pivot:
                factor = system[i, pivot] / system[pivot, pivot].real
                for j in range(pivot, n + 1):
                    system[i, j] -= factor * system[pivot, j]
        for i in range(n):
            noise[f, frame, loud[i]] = system[i, n] / system[i, i].real
    return noise


def electrode_patterns(leads: Sequence[str]) -> Floats:
    """(leads, electrodes): what a unit potential at each electrode adds to each lead."""
    limbs = np.zeros((len(leads), 3))  # right arm, left arm, left leg
    for row, lead in enumerate(leads):
        if lead in LIMB_LEADS:
            limbs[row] = np.array(LIMB_LEADS[lead]) @ [[-1, 1, 0], [-1, 0, 1]]
        elif lead in STANDARD_LEADS:
            limbs[row] = -1 / 3
    patterns = np.hstack([limbs, np.eye(len(leads))[:, [lead not in LIMB_LEADS for lead in leads]]])
    return patterns[:, patterns.any(0)]


def _stft(x: Floats) -> np.ndarray:
    """(frequencies, frames, leads); the first frame is centred on the first sample. SciPy's is slow to import."""
    hop = FRAME // 2
    padded = np.pad(x, ((0, 0), (hop, hop + -x.shape[1] % hop)))
    return fft.rfft(sliding_window_view(padded, FRAME, axis=1)[:, ::hop] * _TAPER).T.copy()


def _overlap_add(spectra: np.ndarray) -> Floats:
    frames, hop = fft.irfft(spectra.T) * _TAPER, FRAME // 2
    return (frames[:, :-1, hop:] + frames[:, 1:, :hop]).reshape(len(frames), -1)
