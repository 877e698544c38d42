"""What each stage of `auto` adds, on both kinds of mixture in $AFSEP_DATA whose atrial part is known.

Example: python benchmarks/stages.py --selector build/models/default-no-chapman.safetensors
"""

import argparse

import numpy as np
import pandas as pd
from public import DATA
from sklearn.metrics import balanced_accuracy_score, roc_auc_score

import afsep
from afsep.arrays import Floats
from afsep.classify.features import describe
from afsep.classify.selectors import Selector, load_selector
from afsep.constants import FS, RATE
from afsep.ecg.filters import resample
from afsep.ecg.pieces import pieces
from afsep.evaluation.scores import against_truth, in_band, without_ends
from afsep.leads import INDEPENDENT_LEADS
from afsep.measures.spectra import dominant_frequency, power_share, welch
from afsep.pipeline.assembly import Piece
from afsep.separation import separate
from afsep.separation.attenuation import attenuate
from afsep.separation.base import Options, Separation
from afsep.training.datasets.labels import ATRIAL, NOT_ATRIAL, exact_labels

V1 = INDEPENDENT_LEADS.index("V1")


def stages(folder: str, name: str, selector: Selector) -> tuple[list[dict[str, float | str]], pd.DataFrame]:
    """A row of scores for each stage, and each source's atrial share and probability."""
    record, known = (afsep.read(DATA / folder / f"{name}{end}.hea") for end in ("", "_atrial"))
    rows = [record.leads.index(lead) for lead in INDEPENDENT_LEADS]
    (frame, ecg), truth = next(iter(pieces(record, 16))), known.signals[rows]
    separation = separate("auto", ecg, Options())
    table = describe(ecg, separation.segments)
    p, seen = selector.probabilities(table), truth[:, frame.start :]
    share = np.concatenate([exact_labels(segment, seen, seen, seen)[1] for segment in separation.segments])
    piece, attenuated = Piece(frame, separation), attenuate(ecg)

    def undecomposed(x: Floats) -> Floats:
        return Piece(frame, Separation(residual=resample(x, RATE, FS, ecg.n_samples))).atrial(p > 0)

    estimates = {
        "The beats subtracted": undecomposed(attenuated.cleaned),
        "The network's estimate": undecomposed(attenuated.estimate),
        "With BTD, all blocks": piece.atrial(p >= 0),
        "With BTD and the classifier": piece.atrial(p >= 0.5),
        "With BTD and the highest SC": piece.atrial(load_selector("sc").probabilities(table) > 0),
        "With BTD and the true labels": piece.atrial(share > 0.5),
    }
    margins = ((0, 0), (frame.start, record.n_samples - frame.stop))
    scores = [{"stage": stage, **score(np.pad(x[rows], margins), truth)} for stage, x in estimates.items()]
    return [{"record": name, **row} for row in scores], pd.DataFrame({"share": share, "p": p})


def score(estimate: Floats, truth: Floats) -> dict[str, float]:
    inner = without_ends(np.ones(truth.shape[1], bool), FS)
    got, want = (in_band(x, FS)[:, inner] for x in (estimate, truth))
    frequencies, power = welch(np.array([got[V1], want[V1]]), FS)
    df = dominant_frequency(frequencies, power[1])
    harmonic = power_share(frequencies, power, 1.8 * df, 2.2 * df) * power.sum(1)
    sizes = {"amplitude": got[V1].std() / want[V1].std(), "harmonic": np.sqrt(harmonic[0] / harmonic[1])}
    return against_truth(got, want, FS, V1) | sizes


def summary(groups: pd.api.typing.DataFrameGroupBy) -> str:
    medians = groups[["nmse_db", "v1_rho", "amplitude", "harmonic"]].median()
    extra = {"nmse_p90": groups["nmse_db"].quantile(0.9), "df_right": groups["df_right"].mean(), "n": groups.size()}
    return medians.assign(**extra).round(3).to_string()


def report(folder: str, selector: Selector) -> None:
    index = pd.read_csv(DATA / folder / "index.csv")
    results = [stages(folder, name, selector) for name in index["record"]]
    scores = pd.DataFrame([row for rows, _ in results for row in rows]).merge(index)
    scores["df_right"] = scores["df_error_hz"] <= 0.5
    print(folder, summary(scores.groupby("stage", sort=False)), sep="\n")
    if folder == "spliced":  # a source's share assumes a truth of rank four, and this one has full rank
        return
    final = scores[scores["stage"] == "With BTD and the classifier"]
    for kind in (final["motion"], final["ectopic"], final["rate_bpm"] > 100, final["v1_atrial_uv"] < 25):
        print(summary(final.groupby(kind)))
    sources = pd.concat([table for _, table in results])
    clear = sources[~sources["share"].between(NOT_ATRIAL, ATRIAL)]
    atrial = clear["share"] > ATRIAL
    accuracy, auc = balanced_accuracy_score(atrial, clear["p"] >= 0.5), roc_auc_score(atrial, clear["p"])
    print(f"{len(clear)} of {len(sources)} sources are clear: balanced accuracy {accuracy:.3f}, AUC {auc:.3f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--selector", default="default")
    selector = load_selector(parser.parse_args().selector)
    for folder in ("mixtures", "spliced"):
        report(folder, selector)


if __name__ == "__main__":
    main()
