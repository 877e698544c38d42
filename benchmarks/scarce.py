"""`auto` on little signal: the longest beat of each mixture in $AFSEP_DATA, and the whole mixture in one lead.

Example: python benchmarks/scarce.py --selector build/models/default-no-chapman.safetensors
"""

import argparse

import numpy as np
import pandas as pd
from public import DATA

import afsep
from afsep.constants import FS
from afsep.evaluation.scores import against_truth, in_band
from afsep.leads import INDEPENDENT_LEADS

LEAD_IN, SHORTEST = round(0.12 * FS), round(0.72 * FS)  # samples before a QRS; and in a beat that is cut out


def longest_beat(beats: np.ndarray) -> slice:
    starts = beats[beats >= LEAD_IN] - LEAD_IN
    start, stop = starts[np.diff(starts).argmax() :][:2]
    return slice(start, max(stop, start + SHORTEST))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--selector", default="default")
    selector, rows = parser.parse_args().selector, []
    for name in pd.read_csv(DATA / "mixtures" / "index.csv")["record"]:
        record, truth = (afsep.read(DATA / "mixtures" / f"{name}{end}.hea") for end in ("", "_atrial"))
        views = {"one beat": (INDEPENDENT_LEADS, longest_beat(afsep.extract(record).beats))}
        views |= {f"{lead} alone": ((lead,), slice(None)) for lead in ("V1", "II")}
        for view, (leads, span) in views.items():
            picked = [record.leads.index(lead) for lead in leads]
            want = in_band(truth.signals[picked], FS)[:, span]
            try:
                got = afsep.extract(afsep.Recording(record.signals[picked, span], FS, leads), selector=selector).atrial
            except afsep.InputError:  # a refusal scores as an answer of zero
                got = np.zeros(want.shape)
            reference = leads.index("V1") if "V1" in leads else 0
            rows.append({"view": view, **against_truth(in_band(np.nan_to_num(got), FS), want, FS, reference)})
    scores = pd.DataFrame(rows).fillna(0).groupby("view", sort=False)
    print(scores[["nmse_db", "v1_rho"]].median().assign(nmse_p90=scores["nmse_db"].quantile(0.9)).round(2).to_string())


if __name__ == "__main__":
    main()
