"""From a record's atrial signal and its episodes to the tables of measures. Times are sample indices of the record."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from afsep.arrays import Floats, Ints
from afsep.measures.fwaves import all_leads_measures, lead_measures, sample
from afsep.measures.heart_rate import heart_rate
from afsep.measures.names import LEAD_MEASURES
from afsep.measures.sums import FREQUENCIES, Sums, summed
from afsep.pipeline.intervals import intersection, locate


@dataclass(frozen=True, eq=False)
class Measured:
    table: pd.DataFrame  # a row a lead, in `LEAD_MEASURES`; NaN if there is no episode
    overall: dict[str, float]  # of all leads together, and of the beats
    gains: Floats
    sums: Sums  # over the episodes or, if there is none, over the whole record
    episode_sums: list[Sums]

    def spectrum(self, lead: str) -> pd.Series:
        """mV²/Hz by Hz, of the atrial signal as it is."""
        return pd.Series(self.sums.power[self._row(lead)], FREQUENCIES)

    def of_episodes(self, lead: str) -> dict[str, Floats]:
        """One lead's df_hz and amplitude_mv in each episode."""
        row = self._row(lead)
        return {
            "df_hz": np.array([sums.df(self.gains)[row] for sums in self.episode_sums]),
            "amplitude_mv": self.gains[row] * np.array([sums.rms[row] for sums in self.episode_sums]),
        }

    def _row(self, lead: str) -> int:
        return list(self.table.index).index(lead)


def measure(
    atrial: Floats,
    fs: float,
    leads: Sequence[str],
    *,
    limits: Ints,
    episodes: Ints,
    analysable: Ints,
    beats: Ints,
    tq_intervals: Ints,
    gains: Floats | None = None,
) -> Measured:
    """The measures within the episodes. Without any, the heart rate is that of the whole record.

    Args:
        limits: The pieces, without overlap.
        gains: For each lead, what its amplitudes are multiplied by. The default is 1.
    """
    gains = np.ones(len(leads)) if gains is None else np.asarray(gains, float)
    groups = [intersection(limits, episode).tolist() for episode in episodes[:, None]]
    sums, each = summed(atrial, fs, groups or [limits.tolist()])
    columns = dict.fromkeys(LEAD_MEASURES, np.full(len(leads), np.nan))
    if any(groups):  # a run may lie wholly in a piece that the method refused
        stretches = sample(atrial, fs, [part for parts in groups for part in parts], tq_intervals)
        columns = lead_measures(sums, stretches, gains)
        analysable = intersection(analysable, episodes)
    overall = all_leads_measures(sums.power, columns["df_hz"], leads)
    overall |= heart_rate(beats, locate(beats.astype(float), analysable), fs)
    values = np.column_stack([columns[name] for name in LEAD_MEASURES])
    table = pd.DataFrame(values, pd.Index(leads, name="lead"), LEAD_MEASURES)
    return Measured(table, overall, gains, sums, each if groups else [])
