"""The lead whose figures head a result, and whether its waves are like flutter's."""

from collections.abc import Collection

import pandas as pd

from afsep.ecg.independent import reference_lead
from afsep.leads import standard_name
from afsep.pipeline.caveats import FAINT_MV

EMPTY_SHARE = 0.25  # of the median lead's f-wave amplitude; V1 usually has more than that lead
FLUTTER_PERIODICITY = 0.65  # that of public AF records is about 0.15, and above 0.45 in three of a hundred
FLUTTER_HZ = 6.0  # 360 a minute; flutter is seldom faster than 340


def headline_lead(amplitudes: pd.Series, usual: str, disturbed: Collection[str]) -> tuple[str, str]:
    """The usual reference lead or its best sound stand-in; and then what is wrong with the usual one."""
    least = min(EMPTY_SHARE * amplitudes.median(), FAINT_MV)
    sound = [str(lead) for lead, amplitude in amplitudes.items() if amplitude >= least and lead not in disturbed]
    if usual in sound or not sound:
        return usual, ""
    fault = "disturbed" if usual in disturbed else "nearly empty"
    return sound[reference_lead([standard_name(lead) or lead for lead in sound])], f"{usual} is {fault}"


def like_flutter(periodicity: float, df_hz: float) -> bool:
    """From the atrial signal alone: the beats have no say."""
    return bool(periodicity >= FLUTTER_PERIODICITY and df_hz <= FLUTTER_HZ)
