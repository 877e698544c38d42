"""Files that store frames, in which each channel has its own number of samples (WFDB, EDF)."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from afsep.arrays import Floats
from afsep.io.stored import Channel, Stored, with_other_signals_marked
from afsep.recording import MIN_FS

FrameReader = Callable[[int, int], Sequence[Floats]]
_MARGIN = 10  # resample_poly's filter reaches this many samples of the slower rate


def at_one_rate(
    read_frames: FrameReader, n_frames: int, frame_rate: float | None, channels: Sequence[Channel], sizes: Sequence[int]
) -> Stored:
    """Bring channels of `sizes` samples a frame to the rate of the fastest ECG lead.

    `read_frames(first, last)` gives each channel's samples in those frames.
    """
    channels = with_other_signals_marked(channels)
    pairs = list(zip(channels, sizes, strict=True))
    size = max([n for c, n in pairs if c.is_ecg] or [n for c, n in pairs if c.is_voltage] or sizes)
    # A channel that is set aside may yet be named as a lead by the user, unless it is too slow for one.
    resampled = [n != size and (channel.is_voltage or n * (frame_rate or 0) >= MIN_FS) for channel, n in pairs]
    channels = [
        channel if odd or n == size else replace(channel, unread=f"it is sampled below {MIN_FS:g} Hz")
        for (channel, n), odd in zip(pairs, resampled, strict=True)
    ]
    margin = max((-(-_MARGIN // min(n, size)) for n, odd in zip(sizes, resampled, strict=True) if odd), default=0)

    def read(start: int, stop: int) -> Floats:
        first, last = max(start // size - margin, 0), min(-(-stop // size) + margin, n_frames)
        signals = np.full((len(channels), (last - first) * size), np.nan)
        for row, values in enumerate(read_frames(first, last)):
            if resampled[row]:
                from scipy.signal import resample_poly

                signals[row] = resample_poly(values, size, sizes[row], padtype="edge")
            elif sizes[row] == size:
                signals[row] = values
        return signals[:, start - first * size : stop - first * size]

    names = ", ".join(channel.name or "unnamed" for channel, n in pairs if channel.is_voltage and n != size)
    notes = [f"Channels stored at another rate were resampled to that of the fastest lead: {names}."] if names else []
    return Stored(read, n_frames * size, None if frame_rate is None else frame_rate * size, channels, notes)
