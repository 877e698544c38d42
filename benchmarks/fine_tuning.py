"""What a few hundred labels with a twist do to a shipped model: python benchmarks/fine_tuning.py DATASET

The labels are the data set's exact ones, changed by a rule: an atrial source with a DF under 5 Hz counts as noise.
They are drawn at random from the training patients and given as people's. The figures are on the other patients.
"""

import argparse
from pathlib import Path

import pandas as pd

from afsep.classify.finetuning import FineTuned
from afsep.classify.selectors import keeping
from afsep.constants import THRESHOLD
from afsep.training import load_dataset
from afsep.training.answers import decided
from afsep.training.datasets.choices import is_attenuated, with_peoples_choices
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
        given = with_peoples_choices(given.assign(label=given["label"].mask(twisted(given), "noise"), origin="person"))
        twist, atrial = twisted(test).to_numpy(), (test["label"] == "atrial").to_numpy()
        for kind in ("default", "cnn"):
            start = stored_model(kind)
            for name, model in (("before", start), ("after", fit(FineTuned(start, seed), given))):
                dropped = keeping(model, test, model.probabilities(test), is_attenuated(test)) < THRESHOLD
                rows.append((kind, name, twist.sum(), dropped[twist].mean(), dropped[atrial & ~twist].mean()))
    columns = ["model", "when", "slow atrial test sources", "of those, dropped", "other atrial sources dropped"]
    print(pd.DataFrame(rows, columns=columns).groupby(columns[:2], sort=False).mean().round(3).to_string())


if __name__ == "__main__":
    main()
