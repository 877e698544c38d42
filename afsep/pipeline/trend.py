"""A record by the minute. Times are sample indices of the record."""

import numpy as np
import pandas as pd

from afsep.arrays import Floats, Ints
from afsep.measures.heart_rate import heart_rate
from afsep.measures.sums import summed
from afsep.pipeline.intervals import intersection, locate, overlaps, union

MINUTE_SECONDS = 60.0


def by_minute(
    lead: Floats,
    fs: float,
    gain: float,
    spectrum: Floats,
    *,
    span: tuple[int, int],
    limits: Ints,
    confidences: Floats,
    episodes: Ints,
    analysable: Ints,
    beats: Ints,
) -> pd.DataFrame:
    """A row for each of the record's minutes within `span`. The DF and amplitude are those of its episodes."""
    edges = np.append(np.arange(0, len(lead), MINUTE_SECONDS * fs).round().astype(int), len(lead))
    minutes = np.column_stack([edges[:-1], edges[1:]]).clip(*span)
    minutes = minutes[minutes[:, 1] > minutes[:, 0]]
    usable, episodes = overlaps(minutes, analysable), union(episodes)
    stretches, rows = locate(beats.astype(float), analysable), []
    for minute in minutes[:, None]:
        sums, _ = summed(lead[None], fs, [intersection(episodes, minute).tolist()])
        weights, own = overlaps(limits, minute), slice(*np.searchsorted(beats, minute[0]))
        rate = heart_rate(beats[own], stretches[own], fs)
        confidence = np.average(confidences, weights=weights) if weights.any() else np.nan
        rows.append((confidence, sums.df(gain, spectrum)[0], gain * sums.rms[0], rate["heart_rate_bpm"], rate["rr_cv"]))
    times = {
        "start_s": minutes[:, 0] / fs,
        "stop_s": minutes[:, 1] / fs,
        "analysable": usable / np.diff(minutes).ravel(),
        "burden": overlaps(minutes, intersection(episodes, analysable)) / np.where(usable > 0, usable, np.nan),
    }
    names = ("confidence", "df_hz", "amplitude_mv", "heart_rate_bpm", "rr_cv")
    return pd.DataFrame(times | dict(zip(names, np.array(rows).T, strict=True)))
