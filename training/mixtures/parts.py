"""Real parts for mixtures: one patient's beats, another's f-waves and RR intervals, and recorded noise."""

from dataclasses import dataclass, field

import numpy as np
from scipy import linalg

from afsep.arrays import Floats
from afsep.constants import FS, RATE
from afsep.ecg.filters import band, resample
from afsep.ecg.prepare import Ecg, prepare
from afsep.ecg.segments import windows
from afsep.errors import InputError
from afsep.leads import INDEPENDENT_LEADS, standard_name
from afsep.recording import Recording
from afsep.separation.attenuation import attenuate

BEFORE, AFTER = round(0.3 * FS), round(0.64 * FS)  # samples around a beat
SECONDS = 10.0  # of a record that are used
WAVE_COMPONENTS = 4
FAINTEST_MV = 0.007  # RMS in the best lead


@dataclass(frozen=True, eq=False)
class Donor:
    """What a record gives: `beats` if it is in sinus rhythm, `waves` if it is in AF; on I, II and V1 to V6, in mV."""

    rr: Floats  # seconds
    beats: Floats | None = field(default=None, repr=False)  # (beats, leads, BEFORE + AFTER) at `FS`: QRST alone
    p_wave: Floats | None = field(default=None, repr=False)  # (leads, BEFORE + AFTER)
    waves: Floats | None = field(default=None, repr=False)  # (2 readings, leads, samples) at `FS`


def harvest(recording: Recording, af: bool) -> Donor:
    """The parts of a 12-lead record. An `InputError` says why one cannot give any."""
    names = [standard_name(lead) for lead in recording.leads]
    if not set(INDEPENDENT_LEADS) <= set(names):
        raise InputError("a mixture's parts need leads I, II and V1 to V6")
    signals = recording.signals[[names.index(lead) for lead in INDEPENDENT_LEADS], : round(SECONDS * recording.fs)]
    if not np.isfinite(signals).all() or signals.shape[1] < 0.8 * SECONDS * recording.fs:
        raise InputError("a mixture's parts need 8 s without gaps")
    ecg = prepare(signals, recording.fs, INDEPENDENT_LEADS)
    if ecg.leads != INDEPENDENT_LEADS or not ecg.valid.all() or (ecg.shapes == 0).sum() < 6:
        raise InputError("a mixture's parts need eight good leads, no bursts of noise, and six beats of one shape")
    rr = np.diff(ecg.positions) / FS
    return Donor(rr, waves=_waves(ecg)) if af else Donor(rr, *_beats(ecg))


def _beats(ecg: Ecg) -> tuple[Floats, Floats]:
    whole = (ecg.shapes == 0) & (ecg.beats >= BEFORE) & (ecg.beats + AFTER < ecg.n_samples)
    if whole.sum() < 4:
        raise InputError("too few whole beats to take")
    onset, _, end = np.median(ecg.limits[whole] - ecg.beats[whole, None], axis=0).astype(int) + BEFORE
    next_p = BEFORE + round(np.median(np.diff(ecg.beats)) - 0.24 * FS)
    if next_p < end - 0.02 * FS:
        raise InputError("the P waves lie on the T waves")
    cuts = windows(ecg.signals, ecg.beats[whole], BEFORE, AFTER)
    stop = min(max(next_p, end), end + round(0.12 * FS), BEFORE + AFTER - 1)
    return _lifted(cuts, onset - 5, stop), _lifted(cuts.mean(0), onset - round(0.22 * FS), onset - 5)


def _lifted(cuts: Floats, start: int, stop: int) -> Floats:
    """A stretch lifted off its baseline, and faded into zeros on both sides."""
    at = np.arange(cuts.shape[-1])
    start = max(start, 0)
    first, last = cuts[..., start : start + 4].mean(-1)[..., None], cuts[..., stop - 10 : stop].mean(-1)[..., None]
    fade = np.sin(np.pi / 2 * np.interp(at, [start, start + 8, stop - 25, stop], [0, 1, 1, 0])) ** 2
    return (cuts - first - (last - first) * (at - start) / (stop - start)) * fade


def _waves(ecg: Ecg) -> Floats:
    """Two readings of what is atrial in the attenuated record, each of four spatial components.

    One is the components most concentrated around the dominant frequency. In the other the last of them gives way to
    the rest of V1, so that disorganised f-waves are among the truths too.
    """
    x = band(attenuate(ecg).signals, RATE, 2.5, 25)
    power = abs(np.fft.rfft(x / x.std(1, keepdims=True))) ** 2
    frequencies = np.fft.rfftfreq(x.shape[1], 1 / RATE)
    smooth = np.convolve(power.sum(0), np.hanning(13), "same")
    df = frequencies[np.argmax(smooth * ((frequencies >= 3.8) & (frequencies <= 9)))]
    narrow = band(x, RATE, 0.75 * df, 1.3 * df)
    total = x @ x.T
    shares, filters = linalg.eigh(narrow @ narrow.T, total + 1e-6 * np.trace(total) * np.eye(len(x)))
    periodic = filters[:, -WAVE_COMPONENTS:].T @ x
    spans = [np.linalg.qr(rows.T)[0] for rows in (periodic, np.vstack([periodic[1:], x[ecg.reference]]))]
    waves = resample(np.array([x @ span @ span.T for span in spans]), RATE, FS, ecg.n_samples)
    faint = shares[-1] < 0.45 or waves[0].std(1).max() < FAINTEST_MV
    if faint or not 0.65 < waves[0][:, ecg.qrs].std() / waves[0][:, ~ecg.qrs].std() < 1.3:
        raise InputError("the f-waves are too faint, or too disturbed, to stand as the truth")
    return waves
