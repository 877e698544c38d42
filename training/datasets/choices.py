"""Keep or drop: whether the f-waves are better with a source or without it, and what a wrong decision costs.

With e the sum of a segment's sources less the truth, and p_i a source's part of the leads, dropping the sources d
leaves the error ‖e − Σ d_i p_i‖² = ‖e‖² − 2 dᵀb + dᵀG d, where b_i = ⟨e, p_i⟩ and G_ij = ⟨p_i, p_j⟩.
A data set's table holds all of that: G from the signals and lead weights, and b and ‖e‖² from `labels.best_gains`.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from afsep.arrays import Floats, Ints, Mask
from afsep.separation import ATTENUATION

WEIGHT = "weight_"  # + a lead's name
CLEAN_WEIGHT = 3.0  # how many times a clean mixture's costs count: most real records have no interference
MOST_COST, PERSON_COST = 6.0, 1.0  # dB: so that no few sources decide a fit; and the least that a person's label counts


class _Errors(NamedTuple):
    """One segment's terms of the formula above."""

    rows: Ints  # of its sources in the table
    whole: float  # ‖e‖²
    overlaps: Floats  # b
    gram: Floats  # G

    def without(self, dropped: Floats) -> Floats:
        """The error for a choice, or for each row of several."""
        left = self.whole - 2 * dropped @ self.overlaps + ((dropped @ self.gram) * dropped).sum(-1)
        return np.maximum(left, 1e-3 * self.whole)  # the table's numbers have seven digits


def is_attenuated(sources: pd.DataFrame) -> Mask:
    """True for the sources of methods that follow the attenuation."""
    return ((sources["method"] == "auto") | sources["method"].str.endswith(ATTENUATION)).to_numpy(bool)


def with_choices(sources: pd.DataFrame) -> pd.DataFrame:
    """With `keep` (1 or 0) and `cost` (dB) where the truth is known, and NaN elsewhere.

    The best choice is found by changing one source at a time, from keeping all. A source's cost is what the error
    grows by if that source alone is then decided wrongly.
    """
    keep, cost = np.full((2, len(sources)), np.nan)
    for errors in _segments(sources):
        flips, dropped = np.eye(len(errors.rows)), np.zeros(len(errors.rows))
        while (ratios := errors.without(abs(dropped - flips)) / errors.without(dropped)).min() < 1 - 1e-9:
            dropped = abs(dropped - flips[ratios.argmin()])
        keep[errors.rows], cost[errors.rows] = 1 - dropped, np.clip(10 * np.log10(ratios), 0, MOST_COST)
    return sources.assign(keep=keep, cost=cost * np.where(_disturbed(sources), 1, CLEAN_WEIGHT))


def with_peoples_choices(sources: pd.DataFrame) -> pd.DataFrame:
    """People's labels lead: what they call noise or ventricular is dropped, and the rest is kept."""
    given = ((sources["origin"] == "person") & (sources["label"] != "")).to_numpy() & is_attenuated(sources)
    return sources.assign(
        keep=np.where(given, sources["label"].isin(["atrial", "mixed"]), sources["keep"]),
        cost=np.where(given, np.fmax(sources["cost"], PERSON_COST), sources["cost"]),
    )


def waveform_gains(sources: pd.DataFrame, kept: Mask) -> pd.DataFrame:
    """A row for each mixture and method whose truth is known: `gain_db` of keeping `kept`, over keeping all sources.

    `sources` must hold whole segments. The other columns are record, method, patient, atrial_patient and disturbed.
    """
    segments, dropped = list(_segments(sources)), 1.0 - np.asarray(kept, float)
    firsts = sources.iloc[[errors.rows[0] for errors in segments]]
    table = firsts[["record", "method", "patient", "atrial_patient"]].assign(
        disturbed=_disturbed(firsts),
        whole=np.array([errors.whole for errors in segments], float),
        left=np.array([errors.without(dropped[errors.rows]) for errors in segments], float),
    )
    sums = table.groupby(list(table)[:-2], sort=False).sum()
    return (10 * np.log10(sums["whole"] / sums["left"])).rename("gain_db").reset_index()


def _disturbed(sources: pd.DataFrame) -> Mask:
    """Data sets of earlier releases have no such column, and none of their mixtures has outside interference."""
    return sources.reindex(columns=["disturbed"])["disturbed"].to_numpy(float) > 0


def _segments(sources: pd.DataFrame) -> Iterator[_Errors]:
    best, stakes = sources.reindex(columns=["best_gain", "stake"]).to_numpy(float).T
    if not len(known := np.flatnonzero(np.isfinite(best))):
        return
    weights = np.nan_to_num(sources[[name for name in sources if name.startswith(WEIGHT)]].to_numpy(float))
    signals = sources["signal"].to_numpy()
    groups = sources.iloc[known].groupby(["record", "method", "segment"], sort=False).indices
    for rows in (known[places] for places in groups.values()):
        x = np.array(list(signals[rows]), float)
        gram = (weights[rows] @ weights[rows].T) * (x @ x.T)
        yield _Errors(rows, gram.trace() / stakes[rows].sum(), (1 - best[rows]) * gram.diagonal(), gram)
