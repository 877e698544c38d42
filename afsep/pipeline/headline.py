"""The lead whose figures head a result."""

from collections.abc import Collection

import pandas as pd

from afsep.leads import standard_name
from afsep.pipeline.caveats import FAINT_MV, Caveat

EMPTY_SHARE = 0.25  # of the median lead's f-wave amplitude; V1 usually has more than that lead


def headline_lead(measures: pd.DataFrame, usual: str, disturbed: Collection[str]) -> tuple[str, str]:
    """V1 if it is sound, else the sound lead with the clearest waves; and what is wrong with `usual`, if anything.

    `usual` is the lead that the models leaned on. Waves are the clearer, the larger they are and the higher their SC.
    """
    amplitudes = dict(zip(map(str, measures.index), measures["amplitude_mv"].tolist(), strict=True))
    clarity = dict(zip(amplitudes, (measures["amplitude_mv"] * measures["sc"]).tolist(), strict=True))
    least = min(EMPTY_SHARE * measures["amplitude_mv"].median(), FAINT_MV)
    sound = [lead for lead, size in amplitudes.items() if size >= least and clarity[lead] > 0 and lead not in disturbed]
    if not sound or (usual in sound and standard_name(usual) == "V1"):
        return usual, ""
    fault = "" if usual in sound else f"{usual} is {'disturbed' if usual in disturbed else 'nearly empty'}"
    return max(sound, key=clarity.__getitem__), fault


def headline_caveats(lead: str, usual: str, fault: str) -> list[Caveat]:
    """Why the figures at the top are not those of the usual lead, if they are not."""
    why = f"since {fault}" if fault else "whose waves are the clearest"
    return [Caveat(f"The figures at the top are those of lead {lead}, {why}.")] if lead != usual else []
