"""`auto` on the real records in $AFSEP_DATA: the finding against the physicians' rhythm, and the beats against LUDB's.

Example: python benchmarks/real_records.py chapman ludb --selector build/models/default-no-chapman.safetensors
"""

import argparse
import re
from pathlib import Path

import numpy as np
import pandas as pd
import wfdb
from public import DATA
from sklearn.metrics import roc_auc_score

import afsep
from afsep.cohort.catalogue import catalogue
from afsep.constants import FS
from afsep.ecg.filters import resample
from afsep.ecg.prepare import clean
from afsep.ecg.segments import covered
from afsep.evaluation.scores import against_ecg, in_band
from afsep.leads import INDEPENDENT_LEADS, standard_name


def shape_scores(record: afsep.Recording, result: afsep.Extraction) -> dict[str, float]:
    """QRS is taken as 50 ms either side of a beat."""
    rows = [row for row, lead in enumerate(record.leads) if standard_name(lead) in INDEPENDENT_LEADS]
    if record.leads.index(result.reference_lead) not in rows:
        return {}
    estimate = in_band(resample(np.nan_to_num(result.atrial[rows]), record.fs, FS), FS)
    recorded, _ = clean(np.nan_to_num(record.signals[rows]), record.fs)
    qrs = (result.beats[:, None] * FS / record.fs + [-25, 26]).astype(int)
    masks = (covered(spans, estimate.shape[1]) for spans in (qrs, (result.tq_intervals * FS / record.fs).astype(int)))
    return against_ecg(estimate, recorded, FS, rows.index(record.leads.index(result.reference_lead)), *masks)


def beat_counts(path: Path, result: afsep.Extraction) -> dict[str, float]:
    """Against the waves that cardiologists marked in lead II. They left the first and last beats unmarked."""
    marks = wfdb.rdann(str(path.with_suffix("")), "ii")
    symbols, at, n = "".join(marks.symbol), marks.sample, result.atrial.shape[1]
    beats = at[[symbol == "N" for symbol in symbols]]
    distances = abs(result.beats[:, None] - beats)
    counted = (result.beats > beats[0] - 0.15 * FS) & (result.beats < beats[-1] + 0.15 * FS)
    cycles = list(re.finditer(r"N[^N]*?t(\))[^N]*?(\()(?=N)", symbols))
    true = covered([(at[cycle.start(1)], at[cycle.start(2)]) for cycle in cycles], n)
    claimed = covered(result.tq_intervals, n) & covered([at[list(cycle.span())] for cycle in cycles], n)
    return {
        "marked": len(beats),
        "detected": counted.sum(),
        "hits": (distances.min(0) <= 0.15 * FS).sum(),
        "true_tq": true.sum(),
        "claimed_tq": claimed.sum(),
        "right_tq": (true & claimed).sum(),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("databases", nargs="+")
    parser.add_argument("--selector", default="default")
    options, rows = parser.parse_args(), []
    for entry in catalogue([DATA / "ecg" / name for name in options.databases]):
        record, ludb = afsep.read(entry.path), entry.database == "ludb"
        result = afsep.extract(record, selector=options.selector)
        row = {"database": entry.database, "rhythm": entry.rhythm, "confidence": result.confidence}
        rows.append(row | shape_scores(record, result) | (beat_counts(entry.path, result) if ludb else {}))
    table = pd.DataFrame(rows).assign(found=lambda table: table["confidence"] >= 0.5)
    print(table.groupby(["database", "rhythm"])["found"].agg(["size", "sum", "mean"]).round(3).to_string())
    af = table[table["rhythm"] == "af"].groupby("database")
    print(af[["qrs_ratio", "tq_rho", "sc"]].median().assign(qrs_p90=af["qrs_ratio"].quantile(0.9)).round(3).to_string())
    for database, group in table[table["rhythm"].isin(["af", "sinus"])].groupby("database"):
        if group["rhythm"].nunique() == 2:
            auc = roc_auc_score(group["rhythm"] == "af", group["confidence"])
            print(f"{database}: AUC of AF against sinus {auc:.3f}")
    if "hits" in table:
        total = table.sum(numeric_only=True)
        print(f"LUDB: beat F1 {2 * total.hits / (total.marked + total.detected):.4f}", end=", ")
        print(f"TQ purity {total.right_tq / total.claimed_tq:.3f}, TQ coverage {total.right_tq / total.true_tq:.3f}")


if __name__ == "__main__":
    main()
