"""The finding on the Chapman records in $AFSEP_DATA under what can pass for f-waves, and from fewer leads.

The disturbances come from the generators of the training mixtures, with other seeds.

Example: python benchmarks/mimics.py --selector build/models/default-no-chapman.safetensors
"""

import argparse

import numpy as np
import pandas as pd
from public import DATA
from sklearn.metrics import roc_auc_score

import afsep
from afsep.cohort.catalogue import catalogue
from afsep.constants import THRESHOLD
from afsep.leads import STANDARD_LEADS
from afsep.simulate.mixture import twelve_leads
from afsep.training.mixtures import noise

HOLTER, WATCH = ("II", "V1"), ("I",)
CONDITIONS = {  # what is added, and the leads that are given
    "limb tremor": (noise.tremor, STANDARD_LEADS),
    "electrode movement": (noise.movement, STANDARD_LEADS),
    "broadband noise, II and V1": (noise.broadband, HOLTER),
    "periodic artefact, II and V1": (noise.periodic, HOLTER),
    "lead I alone": (lambda rng, n: np.zeros((8, n)), WATCH),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--selector", default="default")
    parser.add_argument("--records", type=int, default=100, help="of each rhythm")
    options, rng, rows = parser.parse_args(), np.random.default_rng(1), []
    entries = catalogue([DATA / "ecg" / "chapman"])
    for rhythm in ("af", "sinus"):
        paths = [entry.path for entry in entries if entry.rhythm == rhythm and "paced" not in entry.tags]
        for record in map(afsep.read, rng.permutation(np.array(paths))[: options.records]):
            for condition, (disturbance, leads) in CONDITIONS.items():
                signals = record.signals + twelve_leads(disturbance(rng, record.n_samples))
                given = afsep.Recording(signals[[STANDARD_LEADS.index(lead) for lead in leads]], record.fs, leads)
                try:
                    confidence = afsep.extract(given, selector=options.selector).confidence
                except afsep.InputError:  # a refusal finds nothing
                    confidence = 0.0
                rows.append({"condition": condition, "af": rhythm == "af", "confidence": confidence})
    for condition, group in pd.DataFrame(rows).groupby("condition", sort=False):
        found, af = group["confidence"] >= THRESHOLD, group["af"]
        counts = f"AF found {found[af].sum()} of {af.sum()}, sinus cleared {(~found[~af]).sum()} of {(~af).sum()}"
        print(f"{condition}: {counts}, AUC {roc_auc_score(af, group['confidence']):.3f}")


if __name__ == "__main__":
    main()
