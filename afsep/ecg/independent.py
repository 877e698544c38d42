"""Reducing the leads to an independent set, and the map that restores the others."""

from collections.abc import Sequence

import numpy as np

from afsep.arrays import Floats
from afsep.ecg.statistics import median, quantile
from afsep.errors import InputError
from afsep.leads import LIMB_LEADS, STANDARD_LEADS, is_electrogram, is_other_signal, standard_name

MAX_ANALYSED = 16
_V1_STAND_INS = ("V1", "V2", "II", "III", "aVF", "V3")


def ecg_rows(leads: Sequence[str]) -> list[int]:
    """The rows to analyse: the standard leads in standard order or, failing these, the first that may be leads."""
    names = [standard_name(lead) for lead in leads]
    standard = [names.index(lead) for lead in STANDARD_LEADS if lead in names]
    possible = [row for row, lead in enumerate(leads) if not is_other_signal(lead) and "time" not in lead.lower()]
    possible = [row for row in possible if not is_electrogram(leads[row])]
    if not (standard or possible):
        if any(map(is_electrogram, leads)):
            raise InputError("there are electrograms but no surface lead; afsep complexity gives their DF")
        raise InputError("no channel is an ECG lead, by its name; name the leads with --leads")
    return standard or possible[:MAX_ANALYSED]


def reference_lead(names: Sequence[str]) -> int:
    """The position of V1, or of the lead that best stands in for it."""
    return next((names.index(lead) for lead in _V1_STAND_INS if lead in names), 0)


def independent_leads(x: Floats, names: Sequence[str], step: float = 0.0) -> tuple[list[int], Floats, bool]:
    """Independent rows of cleaned `x`, the matrix E with x ≈ E x[rows], and whether the limb leads obey their laws.

    Limb leads are reduced by name, because rounding hides their dependence from a rank test. Where they break
    I + III = II, as under per-lead gains, the dependence is fitted instead. Rounding to the converter's `step` (mV)
    breaks no law.
    """
    limbs = [row for row, name in enumerate(names) if name in LIMB_LEADS]
    pair = np.transpose([LIMB_LEADS[names[row]] for row in limbs[:2]])
    laws = {row: np.linalg.solve(pair, LIMB_LEADS[names[row]]) for row in limbs[2:]}
    slack = 0.05 * x[limbs[:2]].std() + 0.002 if laws else 0
    rounding = {row: step * np.sqrt((1 + law @ law) / 12) for row, law in laws.items()}  # of three leads, as RMS
    lawful = all(_spread(x[row] - law @ x[limbs[:2]]) < slack + rounding[row] for row, law in laws.items())
    kept: list[int] = []
    expansion, gram, deviation = np.zeros((len(x), len(x))), x @ x.T, x.std(1)
    first = [] if reference_lead(names) in limbs else [reference_lead(names)]
    for row in dict.fromkeys([*first, *range(len(x))]):
        basis, tolerance = kept, min(0.01 * deviation[row], 0.002)
        if row in laws and set(limbs[:2]) <= set(kept):
            basis, tolerance = limbs[:2], 0.15 * deviation[row] + 0.002
            if lawful:
                expansion[row, basis] = laws[row]
                continue
        weights = np.linalg.lstsq(gram[np.ix_(basis, basis)], gram[basis, row])[0] if basis else np.zeros(0)
        if basis and _spread(x[row] - weights @ x[basis]) < tolerance:
            expansion[row, basis] = weights
        else:
            expansion[row, row] = 1
            kept.append(row)
    return sorted(kept), expansion[:, sorted(kept)], lawful


def _spread(error: Floats) -> float:
    """A standard deviation to which a few clicks, or their repair in one lead, add little."""
    size = abs(error - median(error))
    return float(np.sqrt(np.mean(np.minimum(size, quantile(size, 0.98)) ** 2)))
