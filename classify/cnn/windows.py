"""Window slicing and oversampling (thesis 5.5.1), on sources of any rate, length and scale."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from afsep.arrays import Floats, Ints, Mask
from afsep.constants import RATE
from afsep.ecg.filters import resample
from afsep.ecg.segments import overlapping
from afsep.errors import InputError

BANDS = ((0, 3), (3, 9), (9, 20), (20, 50))  # Hz: below the f-waves, their fundamental, their harmonics, above
SIZE_COLUMNS, SIZE_LIMIT = ("amplitude", "segment_amplitude"), 8.0  # what `sizes` reads, and the bound of what it gives


@dataclass(frozen=True, eq=False)
class Windows:
    """Every window of some sources, as places in one array, so that overlap costs no memory."""

    samples: Floats  # the sources, end to end
    starts: Ints  # of each window in `samples`
    owners: Ints  # the number of each window's source
    length: int

    def take(self, which: Ints | slice) -> Floats:
        """(windows, length)"""
        return np.lib.stride_tricks.sliding_window_view(self.samples, self.length)[self.starts[which]]


def standardised(sources: pd.DataFrame, rate: float) -> list[Floats]:
    """Each source at `rate`, with mean 0 and variance 1. A constant one is all zeros."""
    if not isinstance(sources, pd.DataFrame) or not {"signal", "fs"} <= set(sources):
        raise InputError("the CNN needs a table with the columns 'signal' and 'fs', such as a data set's sources")
    signals = []
    for number, (signal, fs) in enumerate(zip(sources["signal"], sources["fs"], strict=True)):
        x = np.asarray(signal, float)
        if x.ndim != 1 or not len(x) or not np.isfinite(x).all() or not 0 < fs < np.inf:
            name = sources["source"].iloc[number] if "source" in sources else number
            raise InputError(f"source {name} is empty, or has NaN in its signal, or has no rate; leave it out")
        if np.ptp(x):
            x = x / abs(x).max()  # or squares could overflow
        x = resample(x - x.mean() if np.ptp(x) else 0 * x, fs, rate)
        signals.append((x - x.mean()) / (x.std() or 1.0))
    return signals


def sizes(sources: pd.DataFrame) -> Floats:
    """What scaling hides: 1, the source's log power in the leads, and that less the log power of its segment's f-waves.

    All are 0 for a source that came without its record.
    """
    own, around = sources.reindex(columns=SIZE_COLUMNS).to_numpy(float).T
    table = np.where(np.isfinite(own + around), [np.ones(len(own)), own, own - around], 0).T
    return table.clip(-SIZE_LIMIT, SIZE_LIMIT)


def lacking_parts(
    sources: pd.DataFrame, sized: bool, columns: Sequence[str] = ()
) -> Iterator[tuple[str, pd.DataFrame]]:
    """Each further input and each of the `BANDS` by name, with the sources that lack it, to show what a CNN uses."""
    for name in (*SIZE_COLUMNS[:1] * sized, *columns):
        yield name, sources.assign(**{name: np.nan})
    signals = standardised(sources, RATE)
    for low, high in BANDS:
        stopped = []
        for x in signals:
            hz = np.fft.rfftfreq(len(x), 1 / RATE)
            stopped.append(np.fft.irfft(np.fft.rfft(x) * ((hz <= low) | (hz > high)), len(x)))
        yield f"{low}-{high} Hz", sources.assign(signal=stopped, fs=RATE)


def slice_windows(signals: list[Floats], length: int, stride: int) -> Windows:
    """Windows at most `stride` apart, spread evenly so that the last one ends with its source.

    A source shorter than the window is mirrored at both ends, which keeps its level and spectrum; zeros would make
    it look like one burst, as a beat does.
    """
    lacking = [max(length - len(x), 0) for x in signals]
    whole = [np.pad(x, (n // 2, n - n // 2), "reflect") if n else x for x, n in zip(signals, lacking, strict=True)]
    spans = [len(x) for x in whole]
    places = {n: np.array(overlapping(n, length, length - stride))[:, 0] for n in set(spans)}
    owners = np.repeat(np.arange(len(spans)), [len(places[n]) for n in spans])
    starts = np.concatenate([places[n] for n in spans]) + np.cumsum([0, *spans])[owners]
    return Windows(np.concatenate(whole, dtype=np.float32), starts, owners, length)


def oversample(atrial: Mask, rng: np.random.Generator) -> Ints:
    """Every position once, and random repeats from the smaller class until the classes are equal; shuffled."""
    fewer, more = sorted((np.flatnonzero(atrial), np.flatnonzero(~atrial)), key=len)
    return rng.permutation(np.concatenate([more, fewer, rng.choice(fewer, len(more) - len(fewer))]))


def draw_epoch(windows: Windows, atrial: Mask, count: int, rng: np.random.Generator) -> Ints:
    """`count` windows, as many from each class and about as many from each of its sources, whatever their lengths.

    Taken as they come, the windows of a few long sources would outnumber all the others.
    """
    counts = np.bincount(windows.owners)
    rounds = [oversample(atrial, rng) for _ in range(-(-count // len(atrial)))]
    owners = np.concatenate(rounds)[:count]
    return np.cumsum(counts)[owners] - 1 - rng.integers(counts[owners])
