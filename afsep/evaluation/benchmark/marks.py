"""An extraction's episodes and beats against the marked ones."""

from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from afsep.arrays import Ints
from afsep.ecg.segments import covered

BEAT_SECONDS = 0.15  # a beat is found if a detected one lies this near, as in the standard ANSI/AAMI EC57
EPISODE_SECONDS = 30.0  # the usual least length of an episode of AF


def seconds_covered(episodes: pd.DataFrame, spans: Sequence[Sequence[float]]) -> float:
    starts, stops = episodes[["start_s", "stop_s"]].to_numpy(float).T
    return float(sum(np.maximum(np.minimum(stops, b) - np.maximum(starts, a), 0).sum() for a, b in spans))


def against_episode(episodes: pd.DataFrame, spans: Sequence[Sequence[float]]) -> dict[str, float]:
    """The mean error of the two ends of a record's one episode, if it was found; or the false ones, if it has none."""
    starts, stops = episodes[["start_s", "stop_s"]].to_numpy(float).T
    if not spans:
        return {"false_runs": len(starts), "false_episodes": int((stops - starts >= EPISODE_SECONDS).sum())}
    ((start, stop),) = spans
    if seconds_covered(episodes, spans) < (stop - start) / 2:
        return {}
    inside = (stops > start) & (starts < stop)
    return {"end_error_s": (abs(starts[inside].min() - start) + abs(stops[inside].max() - stop)) / 2}


def ludb_marks(header: Path) -> tuple[Ints, Ints]:
    """The cardiologists' beats in lead II; and the onset, T end and next onset of each beat that has all three."""
    import wfdb

    marks = wfdb.rdann(str(header.with_suffix("")), "ii")
    at, signs = marks.sample, "".join(marks.symbol)  # a wave is "(", its peak and ")"
    peaks = [n for n, sign in enumerate(signs) if sign == "N"]
    cycles = [
        (at[n - 1], at[end + 1], at[following - 1])
        for n, following in pairwise(peaks)
        if signs[n - 1] == signs[following - 1] == "(" and (end := signs.find("t)", n, following)) > 0
    ]
    return at[peaks], np.array(cycles, int).reshape(-1, 3)


def against_beats(beats: Ints, tq_intervals: Ints, marked: Ints, cycles: Ints, fs: float) -> dict[str, float]:
    """The shares that agree with `ludb_marks`. The marks leave out a record's ends, so those are not scored."""
    reach, n = BEAT_SECONDS * fs, cycles.max()
    beats = beats[(beats >= marked[0] - reach) & (beats <= marked[-1] + reach)]
    hits = (abs(beats[:, None] - marked) <= reach).any(0).sum()
    true, claimed = covered(cycles[:, 1:], n), covered(tq_intervals, n) & covered(cycles[:, ::2], n)
    return {
        "beats_found": hits / len(marked),
        "beats_right": hits / max(len(beats), 1),
        "tq_found": (true & claimed).sum() / true.sum(),
        "tq_right": (true & claimed).sum() / max(claimed.sum(), 1),
    }
