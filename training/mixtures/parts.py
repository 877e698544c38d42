"""Real parts for mixtures: what a record in AF gives of its f-waves, and one in sinus rhythm of its beats."""

from dataclasses import dataclass, field

import numpy as np
from scipy import linalg

from afsep.arrays import Floats, Ints
from afsep.attenuation import subtract_beats
from afsep.constants import FS, RATE, STEP
from afsep.ecg.filters import band, resample
from afsep.ecg.prepare import Ecg, prepare
from afsep.ecg.segments import windows
from afsep.errors import InputError
from afsep.leads import INDEPENDENT_LEADS, standard_name
from afsep.measures.spectra import concentration, dominant_frequency, welch
from afsep.recording import Recording

BEFORE, AFTER = round(0.3 * FS), round(0.64 * FS)  # samples around a beat
SECONDS, TRACE_SECONDS = 10.0, 30.0  # of a record that are used: for a donor, and for a trace
CALM = 5.0  # the most that a trace strays, in standard deviations
WAVE_BAND = (2.5, 25.0)  # Hz, of the true f-waves
FAINTEST_MV = 0.006  # RMS in the best lead
LEAST_PERIODIC = 0.42  # the share of the best component's power that lies around the DF
QRS_RATIOS = (0.6, 1.3)  # f-waves that are smaller or larger under the QRS than outside it are the canceller's work
SHORTEST_BARE, LEAST_BARE = 0.26, 1.6  # seconds: of a TQ interval that can be spliced, and of all of them


@dataclass(frozen=True, eq=False)
class WaveDonor:
    """A record in AF, on I, II and V1 to V6, in mV."""

    signals: Floats = field(repr=False)  # cleaned, at `FS`
    beats: Ints = field(repr=False)
    cancelled: Floats = field(repr=False)  # (readings, leads, samples) at `RATE`: what is atrial, less the beats
    bare: tuple[Floats, ...] = field(repr=False)  # its long TQ intervals at `RATE`; none if they are too few


@dataclass(frozen=True, eq=False)
class BeatDonor:
    """A record in sinus rhythm, on I, II and V1 to V6, in mV at `FS`. Cuts are (leads, BEFORE + AFTER)."""

    signals: Floats = field(repr=False)  # cleaned
    beats: Ints = field(repr=False)
    limits: Ints = field(repr=False)  # as in `Ecg`
    normal: np.ndarray = field(repr=False)  # for each beat, whether it has the commonest shape
    qrst: Floats = field(repr=False)  # a cut for each whole normal beat; none if the P waves lie on the T waves
    p_wave: Floats = field(repr=False)  # their mean P wave
    ectopic: Floats = field(repr=False)  # a cut for each whole beat of another shape


Donor = WaveDonor | BeatDonor


def harvest(recording: Recording, af: bool) -> Donor:
    """The parts of a 12-lead record. An `InputError` says why one cannot give any."""
    names = [standard_name(lead) for lead in recording.leads]
    if not set(INDEPENDENT_LEADS) <= set(names):
        raise InputError("a mixture's parts need leads I, II and V1 to V6")
    signals = recording.signals[[names.index(lead) for lead in INDEPENDENT_LEADS], : round(SECONDS * recording.fs)]
    if not np.isfinite(signals).all() or signals.shape[1] < 0.8 * SECONDS * recording.fs:
        raise InputError("a mixture's parts need 8 s without gaps")
    ecg = prepare(signals, recording.fs, INDEPENDENT_LEADS)
    if ecg.leads != INDEPENDENT_LEADS or not ecg.valid.all() or (ecg.shapes == 0).sum() < 5:
        raise InputError("a mixture's parts need eight good leads, no bursts of noise, and five beats of one shape")
    return WaveDonor(ecg.signals.astype(np.float32), ecg.beats, _cancelled(ecg), _bare(ecg)) if af else _beats(ecg)


def harvest_trace(recording: Recording) -> Floats:
    """The f-waves of the best lead of a record in AF, at `RATE`. It serves where leads are too few for a donor."""
    signals = recording.signals[:, : round(TRACE_SECONDS * recording.fs)]
    if not np.isfinite(signals).all():
        raise InputError("a trace needs a record without gaps")
    ecg = prepare(signals, recording.fs, recording.leads)
    x, qrs = band(subtract_beats(ecg).cleaned, RATE, *WAVE_BAND), ecg.qrs[::STEP]
    frequencies, power = welch(x, RATE)
    shares = concentration(frequencies, power, dominant_frequency(frequencies, power, (3.8, 9)))
    trace: Floats = x[shares.argmax()]
    calm = (
        abs(trace).max() < CALM * trace.std() and QRS_RATIOS[0] < trace[qrs].std() / trace[~qrs].std() < QRS_RATIOS[1]
    )
    if shares.max() < LEAST_PERIODIC or not calm:
        raise InputError("the f-waves are too faint, or too disturbed, to stand as the truth")
    return trace


def _beats(ecg: Ecg) -> BeatDonor:
    x, normal = ecg.signals.astype(np.float32), ecg.shapes == 0
    whole = (ecg.beats >= BEFORE) & (ecg.beats + AFTER < ecg.n_samples)
    if (whole & normal).sum() < 3:
        raise InputError("too few whole beats to take")
    cuts, limits = windows(x, ecg.beats, BEFORE, AFTER), ecg.limits - ecg.beats[:, None] + BEFORE
    next_p = BEFORE + np.diff(ecg.beats, append=2 * ecg.n_samples) - round(0.24 * FS)
    stops = np.minimum(np.clip(next_p, limits[:, 2], limits[:, 2] + round(0.12 * FS)), BEFORE + AFTER - 1)
    apart = whole & (next_p >= limits[:, 2] - 0.02 * FS)  # the next P wave does not lie on this T wave
    onset, stop = int(np.median(limits[normal, 0])), int(np.median(stops[whole & normal]))
    qrst = _lifted(cuts[apart & normal], onset - 5, stop) if (apart & normal).sum() >= 4 else cuts[:0]
    p_wave = _lifted(cuts[whole & normal].mean(0), onset - round(0.22 * FS), onset - 5)
    ectopic = [_lifted(cuts[n], limits[n, 0] - 5, stops[n]) for n in np.flatnonzero(apart & ~normal)]
    return BeatDonor(x, ecg.beats, ecg.limits, normal, qrst, p_wave, np.array(ectopic))


def _lifted(cuts: Floats, start: int, stop: int) -> Floats:
    """A stretch lifted off its baseline, and faded into zeros on both sides."""
    at = np.arange(cuts.shape[-1])
    start = max(start, 0)
    first, last = cuts[..., start : start + 4].mean(-1)[..., None], cuts[..., stop - 10 : stop].mean(-1)[..., None]
    fade = np.sin(np.pi / 2 * np.interp(at, [start, start + 8, stop - 25, stop], [0, 1, 1, 0])) ** 2
    return ((cuts - first - (last - first) * (at - start) / (stop - start)) * fade).astype(np.float32)


def _cancelled(ecg: Ecg) -> Floats:
    """Four readings of what is atrial in the record less its beats.

    The first is the four components most concentrated around the dominant frequency. In the next two, three or five
    of these come with the whole of V1, and the last is all of it, so that disorganised f-waves are truths too.
    """
    x = band(subtract_beats(ecg).cleaned, RATE, *WAVE_BAND)
    power = abs(np.fft.rfft(x / x.std(1, keepdims=True))) ** 2
    frequencies = np.fft.rfftfreq(x.shape[1], 1 / RATE)
    smooth = np.convolve(power.sum(0), np.hanning(13), "same")
    df = frequencies[np.argmax(smooth * ((frequencies >= 3.8) & (frequencies <= 9)))]
    narrow = band(x, RATE, 0.75 * df, 1.3 * df)
    total = x @ x.T
    shares, filters = linalg.eigh(narrow @ narrow.T, total + 1e-6 * np.trace(total) * np.eye(len(x)))
    periodic, v1 = filters.T @ x, x[ecg.reference]
    readings = (periodic[-4:], np.vstack([periodic[-3:], v1]), np.vstack([periodic[-5:], v1]), periodic)
    waves = np.array([x @ span @ span.T for span in (np.linalg.qr(rows.T)[0] for rows in readings)])
    faint, qrs = shares[-1] < LEAST_PERIODIC or waves[0].std(1).max() < FAINTEST_MV, ecg.qrs[::STEP]
    if faint or not QRS_RATIOS[0] < waves[0][:, qrs].std() / waves[0][:, ~qrs].std() < QRS_RATIOS[1]:
        raise InputError("the f-waves are too faint, or too disturbed, to stand as the truth")
    return waves


def _bare(ecg: Ecg) -> tuple[Floats, ...]:
    """The TQ intervals less their trend, and less a margin for the tail of the T wave."""
    x, found = resample(ecg.signals, FS, RATE), []
    for start, stop in ecg.tq_intervals // STEP + [4, -1]:
        if stop - start >= SHORTEST_BARE * RATE:
            trend = np.polynomial.legendre.legvander(np.linspace(-1, 1, stop - start), 1 + (stop - start) // 50)
            found.append(x[:, start:stop] - (trend @ np.linalg.lstsq(trend, x[:, start:stop].T)[0]).T)
    return tuple(found) if len(found) >= 4 and sum(part.shape[1] for part in found) >= LEAST_BARE * RATE else ()
