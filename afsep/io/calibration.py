"""The square calibration pulses with which carts and digitised pages begin or end, and which would pass for beats.

A pulse is known by its shape alone, so that it is found before the units are.
"""

from collections.abc import Sequence

import numpy as np

from afsep.arrays import Floats
from afsep.io.stored import Reader, shifted, with_gaps
from afsep.leads import is_electrogram, standard_name
from afsep.recording import Recording

SEARCH_SECONDS = 5.0  # from either end
TOP_SECONDS = (0.05, 0.55)  # pulses last 0.1, 0.2 or 0.5 s; a filter rounds off a little of that
SLOPE_SECONDS, EDGE_SECONDS = 0.012, 0.06  # an edge is a change over the first that ends within the second
STEEP = 0.1  # of the signal's range: a pulse of 0.5 mV stands out beside a QRS of 4 mV
FLAT = 0.15  # of the pulse's height: room for noise, and for the droop behind a 0.05 Hz high-pass


def without_pulses(read: Reader, n_samples: int, fs: float, leads: Sequence[str]) -> tuple[Reader, list[str]]:
    """`read` with a gap for the calibration pulses at either end, and a note on each such gap."""
    rows = [row for row, lead in enumerate(leads) if standard_name(lead)]
    rows = rows or [row for row, lead in enumerate(leads) if not is_electrogram(lead)]
    length = min(n_samples // 2, round(SEARCH_SECONDS * fs))
    if not rows or length < TOP_SECONDS[1] * fs:
        return read, []
    first = _pulses(read(0, length)[rows], fs)
    last = _pulses(read(n_samples - length, n_samples)[rows, ::-1], fs)
    notes = [
        f"The {end} {count / fs:.2f} s hold a calibration pulse, and were kept as a gap."
        for end, count in (("first", first), ("last", last))
        if count
    ]
    return with_gaps([(first, n_samples - first - last, shifted(read, first))], len(leads)) if notes else read, notes


def blank_pulses(recording: Recording) -> Recording:
    """`recording` with a gap for its calibration pulses; itself if it has none."""
    read, notes = without_pulses(recording.read, recording.n_samples, recording.fs, recording.leads)
    if not notes:
        return recording
    return Recording(read(0, recording.n_samples), recording.fs, recording.leads, notes=[*recording.notes, *notes])


def _pulses(signals: Floats, fs: float) -> int:
    """The samples that pulses, and the baseline around them, take at the start of `signals`."""
    x, lag = np.nan_to_num(signals, posinf=0, neginf=0), max(round(SLOPE_SECONDS * fs), 1)
    first, x = x[:, 0], x / (abs(x).max() or 1)
    if count := _after_baseline(x, fs, lag):
        return count
    # A record may also begin on the pulse's top. So does one padded with its first sample, but not alike in all leads.
    top = first[first != 0]
    is_alike = len(top) >= 3 and np.ptp(top) < FLAT * top.min()
    if not is_alike and not any(np.allclose(first, one_mv, rtol=0.02) for one_mv in (1e-3, 1, 1e3)):
        return 0
    return max(_after_baseline(np.pad(x, ((0, 0), (2 * lag, 0))), fs, lag) - 2 * lag, 0)


def _after_baseline(x: Floats, fs: float, lag: int) -> int:
    """Follow baseline, edge, top, edge, for as long as they make pulses, and return where the last baseline ends."""
    steep = abs(x[:, lag:] - x[:, :-lag]).max(axis=0) > STEEP * np.ptp(x, axis=1).max()
    edges = np.flatnonzero(np.diff(steep, prepend=False, append=False)).reshape(-1, 2) + np.array([0, lag])
    start, ripple = 0, 0.0
    for (rise, top), (fall, end) in zip(edges[::2], edges[1::2], strict=False):
        if not TOP_SECONDS[0] <= (fall - top) / fs <= TOP_SECONDS[1] or max(top - rise, end - fall) > EDGE_SECONDS * fs:
            break
        baseline, plateau = x[:, min(start, rise) : rise + 1], x[:, top:fall]
        up, down = plateau[:, 0] - baseline[:, -1], plateau[:, -1] - x[:, end - 1]
        unevenness = max(np.ptp(baseline, axis=1).max(), np.ptp(plateau, axis=1).max())
        if unevenness >= FLAT * abs(up).max() or up @ down < 0.5 * up @ up:
            break
        start, ripple = end - 1, unevenness
    if not start:
        return 0
    moved = abs(x[:, start:] - x[:, start, None]).max(axis=0) > ripple
    return int(start + (moved.argmax() if moved.any() else len(moved)))
