"""What the laws of the limb leads (I + III = II, and Goldberger's) prove about a file's names and gains."""

from collections.abc import Sequence
from itertools import permutations

import numpy as np

from afsep.arrays import Floats
from afsep.io.stored import Reader
from afsep.leads import CHEST_LEADS, LIMB_LEADS, STANDARD_LEADS, standard_name

_LIMB_ORDERS = (
    *(("I", "II", "III", *augmented) for augmented in permutations(("aVR", "aVL", "aVF"))),
    ("aVL", "I", "-aVR", "II", "aVF", "III"),  # Cabrera's
)
_ORDERS = (
    *((*limbs, *CHEST_LEADS) for limbs in _LIMB_ORDERS),
    ("I", "II", *CHEST_LEADS, "III", "aVR", "aVL", "aVF"),
    ("I", "II", "III", *CHEST_LEADS),
    *_LIMB_ORDERS,
)


def slopes(read: Reader, n_samples: int, fs: float) -> Floats:
    """Each channel's changes over 20 ms, in which neither rounding nor a baseline counts, from all over the record."""
    length, width = round(2 * fs), max(round(0.02 * fs), 1)
    starts = np.linspace(0, max(n_samples - length, 0), 5).astype(int)
    return np.hstack([np.diff(read(start, min(start + length, n_samples))[:, ::width]) for start in starts])


def law_error(signals: Floats, names: Sequence[str]) -> float:
    """The worst limb lead's departure from the laws, as a share of their mean power; NaN if it cannot be judged."""
    rows = {lead: row for row, name in enumerate(names) if (lead := standard_name(name)) in LIMB_LEADS}
    if len(rows) < 3 or not {"I", "II"} <= set(rows):
        return np.nan
    limbs = signals[list(rows.values())]
    known = np.isfinite(limbs).all(axis=0)
    errors = limbs - np.array([LIMB_LEADS[str(lead)] for lead in rows]) @ signals[[rows["I"], rows["II"]]]
    power = np.sum(limbs[:, known] ** 2) / len(rows)
    return float(np.sum(errors[:, known] ** 2, axis=1).max() / power) if power else np.nan


def proven_order(signals: Floats) -> tuple[str, ...] | None:
    """The usual order of leads in which the rows of `signals`, or the first twelve, obey the laws, if any."""
    signals = signals[: len(STANDARD_LEADS)]
    errors = {order: law_error(signals, order) for order in _ORDERS if len(order) == len(signals)}
    # Denoising each lead by itself bends the laws. Several equations can bear that; one alone cannot.
    fitting = [order for order, error in errors.items() if error < (0.2 if "aVF" in order else 0.01)]
    return min(fitting, key=errors.__getitem__, default=None)
