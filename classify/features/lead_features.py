"""Features of a source's lead weights: f-waves reach many electrodes, V1 most, and noise comes from one."""

from collections.abc import Sequence

import numpy as np

from afsep.arrays import Floats
from afsep.attenuation.artefacts import electrode_patterns
from afsep.leads import INDEPENDENT_LEADS, LIMB_LEADS

NAMES = (
    *(f"on_{lead}" for lead in INDEPENDENT_LEADS),
    *("limb_agreement", "chest_roughness", "one_electrode", "along_qrs", "along_t", "filter_gain", "n_leads"),
)


def of_axes(axes: Floats, filters: Floats, leads: Sequence[str], beat_axes: Floats) -> dict[str, Floats]:
    """The `NAMES` for each unit column of `axes`, given the rows that unmix them, and the QRS's and T wave's axes."""
    standard = on_standard_leads(axes, leads)
    patterns = electrode_patterns(leads)
    values = [
        *abs(standard),
        standard[0] * standard[1],
        np.linalg.norm(np.diff(standard[3:], 2, axis=0), axis=0),
        abs((patterns / np.linalg.norm(patterns, axis=0)).T @ axes).max(0),
        *abs(beat_axes @ axes),
        np.log(np.linalg.norm(filters, axis=1) + 0.1),
        np.full(axes.shape[1], min(len(leads), 8.0)),
    ]
    return dict(zip(NAMES, values, strict=True))


def on_standard_leads(axes: Floats, leads: Sequence[str]) -> Floats:
    """Columns of weights on `leads`, as weights on I, II and V1 to V6. A lead that cannot be known gets 0."""
    standard = np.array([axes[leads.index(lead)] if lead in leads else 0 * axes[0] for lead in INDEPENDENT_LEADS])
    limbs = [row for row, lead in enumerate(leads) if lead in LIMB_LEADS]
    if len(limbs) == 2:
        standard[:2] = np.linalg.solve([LIMB_LEADS[leads[row]] for row in limbs], axes[limbs])
    return standard
