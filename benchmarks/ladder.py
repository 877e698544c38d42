"""The ladder: how CAGL's lead over the matrix methods changes as the thesis's sawtooth becomes real f-waves.

Example: python benchmarks/ladder.py --publish

Each method gets the longest beat of a placed mixture, without the attenuation. Its score is the correlation of its best
source with the true atrial wave in V1, so no selector and no trained model has a part in it.
"""

import argparse
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from manual import fill, markdown
from public import DATA
from threadpoolctl import threadpool_limits

from afsep.constants import FS
from afsep.ecg.filters import resample
from afsep.ecg.prepare import prepare
from afsep.evaluation.benchmark.loading import mixture
from afsep.evaluation.benchmark.plan import Item, planned
from afsep.evaluation.ranking import medians
from afsep.evaluation.scores import correlation, with_interval
from afsep.leads import INDEPENDENT_LEADS, STANDARD_LEADS
from afsep.separation import separate
from afsep.separation.base import Options
from afsep.simulate.thesis import MODEL_1

ROWS, V1 = [STANDARD_LEADS.index(lead) for lead in INDEPENDENT_LEADS], INDEPENDENT_LEADS.index("V1")
WHOLE = Options(segment=30)  # the beat is one segment
METHODS = {
    "CAGL, as published": ("cagl", replace(WHOLE, published=True)),
    "CAGL, afsep's variant": ("cagl", WHOLE),
    "RobustICA-f": ("robustica-f", Options()),
    "PCA": ("pca", Options()),
    "ICA": ("ica", Options()),
}
RIVAL = "RobustICA-f"


def steps(rest: np.ndarray, real: np.ndarray, rng: np.random.Generator) -> dict[str, np.ndarray]:
    """The atrial truths, from the thesis's to the real one. `rest` is the beat with its noise."""
    sawtooth, (directions, sizes, waves) = MODEL_1(np.arange(real.shape[1]) / FS), np.linalg.svd(real, False)
    random, turned = (np.outer(weights, sawtooth) for weights in (rng.standard_normal(len(real)), directions[:, 0]))
    random, turned, size = random / np.linalg.norm(random), turned / np.linalg.norm(turned), np.linalg.norm(real)
    return {
        "A sawtooth in a random direction, 10 dB under the beat": random * np.linalg.norm(rest) * 10 ** (-10 / 20),
        "That sawtooth at the real size": random * size,
        "A sawtooth in the real direction, at the real size": turned * size,
        "The real waves' first principal component": sizes[0] * np.outer(directions[:, 0], waves[0]),
        "The real f-waves": real,
    }


def climb(item: Item) -> Iterator[dict[str, object]]:
    """A row for each step on this mixture. The leads are cleaned as a whole, and then the beat is cut out."""
    recording, atrial = mixture(DATA, item)
    first, last = (round(seconds * FS) for seconds in item.beat)
    rest = prepare((recording.signals - atrial)[ROWS], FS, INDEPENDENT_LEADS).signals[:, first:last]
    ecg = prepare(rest, FS, INDEPENDENT_LEADS)
    for step, truth in steps(rest, atrial[ROWS, first:last], np.random.default_rng(first)).items():
        row: dict[str, object] = {"step": step, "patient": item.patient}
        for title, (method, options) in METHODS.items():
            (segment,) = separate(method, replace(ecg, signals=rest + truth), options).segments
            sources = resample(segment.sources, segment.fs, FS, last - first)
            row[title] = max(abs(correlation(source, truth[V1])) for source in sources)
        yield row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--mixtures", type=int, default=24, help="how many (24)")
    parser.add_argument("--publish", action="store_true", help="write the tables into docs/results.md")
    args = parser.parse_args()
    with threadpool_limits(1):
        runs = pd.DataFrame(row for item in planned(["beat"])[: args.mixtures] for row in climb(item))
    scores, leads, cagl = [], [], list(METHODS)[:2]
    for step, own in runs.groupby("step", sort=False):
        scores.append([step, *(with_interval(*x, 2) for x in medians(own[list(METHODS)].to_numpy(), own["patient"]))])
        paired = medians(own[cagl].to_numpy() - own[[RIVAL]].to_numpy(), own["patient"])
        leads.append([step, *(with_interval(*x, 2, signed=True) for x in paired)])
    text = "\n\n".join(
        [
            markdown(pd.DataFrame(scores, columns=["Correlation with", *METHODS])),
            markdown(pd.DataFrame(leads, columns=[f"Lead over {RIVAL}, beat by beat", *cagl])),
            f"These are medians over {args.mixtures} beats, with f-waves of {runs['patient'].nunique()} patients.",
        ]
    )
    print(text)
    if args.publish:
        fill("docs/results.md", "ladder", text)


if __name__ == "__main__":
    main()
