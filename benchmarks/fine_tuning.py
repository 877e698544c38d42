"""What a few hundred labels with a twist do to a shipped model: python benchmarks/fine_tuning.py DATASET

The labels are the data set's exact ones, changed by a rule: an atrial source with a DF under 5 Hz counts as noise.
They are drawn at random from the training patients, and the figures are on the others.
"""

import argparse
from pathlib import Path

import pandas as pd
from sklearn.metrics import balanced_accuracy_score

from afsep.classify.finetuning import FineTuned
from afsep.constants import THRESHOLD
from afsep.training import load_dataset
from afsep.training.answers import decided
from afsep.training.exposure import stored_model
from afsep.training.fitting import fit
from afsep.training.plan import Plan

SEEDS, SLOW_HZ = (0, 1, 2), 5.0


def twisted(sources: pd.DataFrame) -> pd.Series:
    return (sources["label"] == "atrial") & (sources["df"] < SLOW_HZ)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("dataset", type=Path)
    parser.add_argument("--labels", type=int, default=300)
    options = parser.parse_args()
    dataset, rows = load_dataset(options.dataset), []
    for seed in SEEDS:
        training, test = Plan(seed, labels=("exact",)).parts(dataset)
        given, test = training.sample(options.labels, random_state=seed), test[decided(test)]
        given, twist = given.assign(label=given["label"].mask(twisted(given), "noise")), twisted(test).to_numpy()
        for kind in ("default", "cnn"):
            start = stored_model(kind)
            for name, model in (("before", start), ("after", fit(FineTuned(start, seed), given))):
                taken = model.probabilities(test) >= THRESHOLD
                rest = balanced_accuracy_score(test["label"][~twist] == "atrial", taken[~twist])
                rows.append((kind, name, twist.sum(), 1 - taken[twist].mean(), rest))
    columns = ["model", "when", "twisted test sources", "of those, left", "others: balanced accuracy"]
    print(pd.DataFrame(rows, columns=columns).groupby(columns[:2], sort=False).mean().round(3).to_string())


if __name__ == "__main__":
    main()
