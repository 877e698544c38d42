"""The one pass over an atrial signal, a part at a time, that sums its spectra and its squares."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from afsep.arrays import Floats
from afsep.constants import RATE
from afsep.ecg.filters import resample
from afsep.measures.harmonics import fundamental
from afsep.measures.spectra import FFT_SECONDS, WINDOW_SECONDS, frames, periodograms

FREQUENCIES = np.fft.rfftfreq(round(FFT_SECONDS * RATE), 1 / RATE)
EMPTY_MV = 0.001  # RMS: below the step of any recorder, so what is left has no DF and no shape of its own
BATCHES = 20  # at most: a long record's frames are too alike from one to the next to count one by one

Parts = Sequence[Sequence[int]]  # (start, stop) sample indices, in order and each at most a piece long


@dataclass(frozen=True, eq=False)
class Sums:
    """Over some parts of a signal. Time is counted in samples at `RATE`."""

    batch_power: Floats  # (batches, leads, `FREQUENCIES`): power density times time, of consecutive frames
    batch_known: Floats  # (batches, leads): that time, less the gaps
    squares: Floats  # for each lead
    known: Floats

    @property
    def power(self) -> Floats:
        """Each lead's mean power density, in mV²/Hz."""
        return self.batch_power.sum(0) / np.where(self.known > 0, self.known, np.nan)[:, None]

    @property
    def rms(self) -> Floats:
        return np.sqrt(self.squares / np.where(self.known > 0, self.known, np.nan))

    def df(self, gains: Floats | float, witness: Floats | None = None) -> Floats:
        """Each lead's. The witness to a weak fundamental is by default the sum of the leads' spectra."""
        power = self.power
        return df_unless_empty(power, self.rms, gains, np.nansum(power, axis=0) if witness is None else witness)


def summed(atrial: Floats, fs: float, groups: Sequence[Parts]) -> tuple[Sums, list[Sums]]:
    """The sums over all the parts, and over each group of them, such as an episode's. A group's are one batch."""
    total, done = sum(stop - start for parts in groups for start, stop in parts), 0
    whole, each = _zeros(BATCHES, len(atrial)), [_zeros(1, len(atrial)) for _ in groups]
    for parts, own in zip(groups, each, strict=True):
        for start, stop in parts:
            x = slow(atrial[:, start:stop], fs)
            known, x = np.isfinite(x), np.nan_to_num(x)
            power, squares = periodograms(x, RATE)[1], (x**2).sum(1)
            count = power.shape[1]
            time = x.shape[1] / count  # that each frame stands for
            shares = frames(known, round(WINDOW_SECONDS * RATE)).mean(-1)
            batches = ((done + (np.arange(count) + 0.5) / count * (stop - start)) / total * BATCHES).astype(int)
            for sums, members in ((whole, np.equal.outer(np.arange(BATCHES), batches)), (own, np.ones((1, count)))):
                sums.batch_power[:] += ((time * members) @ power).swapaxes(0, 1)
                sums.batch_known[:] += (time * members) @ shares.T
                sums.squares[:] += squares
                sums.known[:] += known.sum(1)
            done += stop - start
    used = whole.batch_known.any(1)
    return Sums(whole.batch_power[used], whole.batch_known[used], whole.squares, whole.known), each


def df_unless_empty(power: Floats, rms: Floats, gains: Floats | float, witness: Floats) -> Floats:
    """The fundamental of each spectrum; NaN where the signal is empty, before its gain or after."""
    return np.where(rms * np.minimum(gains, 1) >= EMPTY_MV, fundamental(FREQUENCIES, power, witness), np.nan)


def slow(x: Floats, fs: float) -> Floats:
    """At `RATE`, with the gaps still NaN."""
    missing = np.isnan(x)
    if not missing.any():
        return resample(np.asarray(x, float), fs, RATE)
    resampled = resample(np.where(missing, 0.0, np.asarray(x, float)), fs, RATE)
    nearest = np.minimum(np.arange(resampled.shape[1]) * fs / RATE, x.shape[1] - 1).astype(int)
    return np.where(missing[:, nearest], np.nan, resampled)


def _zeros(batches: int, leads: int) -> Sums:
    return Sums(np.zeros((batches, leads, len(FREQUENCIES))), np.zeros((batches, leads)), *np.zeros((2, leads)))
