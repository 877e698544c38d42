"""The four published rules, each of which picks one source in a segment (thesis 5.3 and 5.4.3)."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd

from afsep.arrays import Floats

MIN_V1_POWER, ATRIAL_DF = 1e-4, (3, 9)  # mV²; Hz
_TITLES = {"sc": "SC", "kurtosis": "spectral kurtosis", "nmse_tq": "NMSE-TQ"}


@dataclass(frozen=True)
class Rule:
    """Among the sources that pass the tests, take the best by one index."""

    kind: ClassVar[str] = "rule"
    index: str
    highest: bool = True
    needs_df: bool = True  # DF from 3 to 9 Hz
    needs_power: bool = False  # in V1

    def scores(self, sources: pd.DataFrame) -> Floats:
        """The order of preference: 1 to 2 for sources that pass the tests, 0 to 1 for the others."""
        value = sources[self.index].to_numpy(float) * (1 if self.highest else -1)
        passes = np.ones(len(sources), bool)
        if self.needs_df:
            passes &= sources["df"].between(*ATRIAL_DF).to_numpy()
        if self.needs_power:
            passes &= sources["v1_power"].to_numpy() > MIN_V1_POWER
        return passes + 0.5 + np.arctan(value) / np.pi

    def probabilities(self, sources: pd.DataFrame) -> Floats:
        """1 for the pick of each `segment`, else 0. Where no source passes the tests, the best by the index wins."""
        scores = pd.Series(self.scores(sources))
        picks = scores.groupby(sources["segment"].to_numpy()).idxmax()
        return scores.index.isin(picks).astype(float)

    def criterion(self, indices: Mapping[str, float], picked: bool) -> str:
        """Why a source with these indices was, or was not, its segment's pick."""
        value, best = f"{_TITLES[self.index]} {indices[self.index]:.3g}", "highest" if self.highest else "lowest"
        tests = {}
        if self.needs_df:
            tests["a DF of {}–{} Hz".format(*ATRIAL_DF)] = ATRIAL_DF[0] <= indices["df"] <= ATRIAL_DF[1]
        if self.needs_power:
            tests[f"over {1000 * MIN_V1_POWER**0.5:g} µV RMS in V1"] = indices["v1_power"] > MIN_V1_POWER
        lacking, needed = " and ".join(test for test in tests if not tests[test]), " and ".join(tests)
        if not picked:
            return f"{value}; it would need {lacking}" if lacking else f"{value}, not the {best} in its segment"
        if lacking:
            return f"{value}, the {best} in its segment, where no source has {needed}"
        return f"{value}, the {best} in its segment" + f" among sources with {needed}" * bool(tests)


RULES = {
    "sc": Rule("sc"),
    "pm1": Rule("sc", needs_power=True),
    "pm2": Rule("kurtosis", needs_power=True),
    "nmse-tq": Rule("nmse_tq", highest=False, needs_df=False),
}
