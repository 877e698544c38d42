"""How often the 95% intervals of the DF and the amplitude hold the truth, on the benchmark's mixtures.

Example: python benchmarks/intervals.py

The truth is the same measure of the known atrial signal. The rhythm is given, so that the detector loses no record.
"""

import argparse

import numpy as np
import pandas as pd
from public import DATA

import afsep
from afsep.evaluation.benchmark.loading import mixture
from afsep.evaluation.benchmark.plan import Item, planned
from afsep.evaluation.bootstrap import interval
from afsep.leads import INDEPENDENT_LEADS
from afsep.measures.sums import summed

LIMITS = {"df_hz": ("df_low_hz", "df_high_hz"), "amplitude_mv": ("amplitude_low_mv", "amplitude_high_mv")}


def beside_truth(item: Item, selector: str) -> pd.DataFrame:
    """The measures of the independent leads, with the true ones as true_df_hz and true_amplitude_mv."""
    recording, truth = mixture(DATA, item)
    result = afsep.extract(recording, rhythm="af", selector=selector)
    sums, _ = summed(truth, recording.fs, [result.analysable.tolist()])
    table = result.measures.assign(patient=item.patient, true_df_hz=sums.df(1.0), true_amplitude_mv=sums.rms)
    return table.loc[list(INDEPENDENT_LEADS)].reset_index()


def coverage(table: pd.DataFrame, measure: str) -> str:
    rows = table.dropna(subset=[*LIMITS[measure], f"true_{measure}"])
    low, high, truth = rows[[*LIMITS[measure], f"true_{measure}"]].to_numpy().T
    held = (low <= truth) & (truth <= high)
    least, most = interval(lambda drawn: held[drawn].mean(), rows["patient"])
    return (
        f"{held.mean():.0%} ({least:.0%} to {most:.0%}) of the {len(rows)} with an interval, of {len(table)}; "
        f"the truth is above it in {(truth > high).mean():.0%}; median width {np.median(high - low):.2g}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--selector", default="default")
    parser.add_argument("--records", type=int, help="Take only the first so many of each kind.")
    args = parser.parse_args()
    for kind in ("placed", "spliced"):
        table = pd.concat([beside_truth(item, args.selector) for item in planned([kind])[: args.records]])
        for leads, rows in (("V1", table[table["lead"] == "V1"]), ("eight leads", table)):
            for measure in LIMITS:
                print(f"{kind}, {leads}, {measure}: {coverage(rows, measure)}", flush=True)


if __name__ == "__main__":
    main()
