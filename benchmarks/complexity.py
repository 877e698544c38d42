"""What the complexity indices measure, how well they repeat, and whether they follow an outcome.

Example: python benchmarks/complexity.py outcome lengths minutes halves

docs/complexity.md holds the results.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from public import DATA
from scipy import stats

import afsep
from afsep.btd import cagl
from afsep.classify.features import describe
from afsep.classify.selectors import load_selector
from afsep.complexity import measure_complexity
from afsep.complexity.fits import BLOCKS, GAMMA, RANK, equal_windows, lead_rank
from afsep.complexity.index import INDICES
from afsep.complexity.study import by_patient, by_stage
from afsep.constants import RATE, STEP, THRESHOLD
from afsep.evaluation.bootstrap import interval
from afsep.measures.electrogram import electrogram_df
from afsep.pipeline.walk import walk
from afsep.separation.base import Segment
from afsep.simulate import simulate

RANKS = ["published", "median"]
PATIENTS = 4
TWELVE_LEAD_RECORDS = 40
# Each tone is two poles. The tones are far enough apart for one second of signal to resolve them.
TONES = ((6.0, 1.0), (8.0, 0.6), (4.0, 0.5), (10.0, 0.5), (12.0, 0.4))  # Hz, amplitude


def with_poles(poles, seed, noise_mv=None):
    """A simulated patient whose f-waves are one source of so many poles, 50 µV RMS in V1."""
    mixture, rng = simulate(seed, noise_mv=noise_mv), np.random.default_rng(seed)
    t = np.arange(mixture.atrial.shape[1]) / mixture.fs
    source = sum(
        size * np.cos(2 * np.pi * ((hz + rng.uniform(-0.2, 0.2)) * t + rng.random()))
        for hz, size in TONES[: poles // 2]
    )
    weights = mixture.atrial @ mixture.atrial[6]
    atrial = np.outer(0.05 * weights / weights[6], source / source.std())
    return afsep.Recording(atrial + mixture.ventricular + mixture.noise, mixture.fs, mixture.recording.leads)


def indices(recording, **settings):
    """Each index, and under NAME_width half the width of its interval. The rhythm is not given: s09's AF ends early."""
    try:
        table = measure_complexity(recording, **settings).indices
    except afsep.InputError:
        return {}
    return table["value"].to_dict() | ((table["high"] - table["low"]) / 2).add_suffix("_width").to_dict()


def against(name, rows):
    table = pd.DataFrame(rows)
    print(table.groupby(name)[RANKS].agg(["count", "median", "min", "max"]).to_string())
    for index in RANKS:
        pairs = table[[name, index]].dropna()
        print(f"{index}: Spearman's rho {stats.spearmanr(pairs[name], pairs[index]).statistic:.2f}, n = {len(pairs)}")


def poles():
    """The index against the true number of poles."""
    counts = (2, 6, 10)
    cases = [(n, with_poles(n, seed)) for n in counts for seed in range(PATIENTS)]
    for gamma in (GAMMA, GAMMA / 10):
        print(f"gamma {gamma:g}")
        against("poles", [{"poles": n, **indices(recording, gamma=gamma)} for n, recording in cases])


def noise():
    """The index of four poles against the muscle noise, in µV RMS."""
    rows = [{"uv": uv, **indices(with_poles(4, seed, uv / 1000))} for uv in (3, 10, 20) for seed in range(PATIENTS)]
    against("uv", rows)


def icc(pairs):
    """The intraclass correlation ICC(1,1): the share of the variance that lies between records."""
    between, within = 2 * pairs.mean(1).var(ddof=1), pairs.var(1, ddof=1).mean()
    return (between - within) / (between + within) if between + within else np.nan


def public(*rhythms):
    """The 12-lead records of these rhythms."""
    table = pd.read_csv(DATA / "index.csv")
    return table[table["rhythm"].isin(rhythms) & ~table["database"].isin(["aftdb", "cinc2017", "iafdb"])]


def holter(kinds):
    """The patient, kind and recording of the AF Termination Challenge's learning records of these kinds."""
    for kind in kinds:
        for number in range(1, 11):
            patient = f"{'n' if kind == 'n' else 'st'}{number}"
            yield patient, kind, afsep.read(DATA / "aftdb" / "learning-set" / f"{kind}{number:02}.hea")


def twelve_leads():
    """Real AF records, evenly spread. PTB-XL guided the design and is left out."""
    records = public("AF")
    paths = records["path"][~records["database"].str.startswith("ptbxl")].to_numpy()
    return [afsep.read(DATA / path) for path in paths[np.linspace(0, len(paths) - 1, TWELVE_LEAD_RECORDS).astype(int)]]


def two_parts(whole, seconds):
    """The first two runs of so many seconds, each as a record of its own."""
    n = round(seconds * whole.fs)
    return [afsep.Recording(whole.signals[:, start : start + n], whole.fs, whole.leads) for start in (0, n)]


def outcome():
    """AF that went on (n) against AF that ended a minute later (s) or at once (t). Yes means that it ended."""
    table = pd.DataFrame([{"patient": who, "kind": kind, **indices(record)} for who, kind, record in holter("nst")])
    print(table.groupby("kind")[list(INDICES)].median().to_string())
    stages = [table[table["kind"].isin(["n", kind])].assign(stage=f"n against {kind}") for kind in "st"]
    rows = pd.concat(stages).assign(outcome=lambda rows: (rows["kind"] != "n").astype(float))
    columns = ["index", "stage", "yes", "no", "direction", "auc", "auc_low", "auc_high"]
    print(by_stage(by_patient(rows))[columns].round(2).to_string())


def repeatability(records, seconds, measure=indices, names=INDICES):
    results = [[measure(part) for part in two_parts(whole, seconds)] for whole in records]
    print(f"{len(results)} records, {seconds} s")
    for name in names:
        values, widths = (
            np.array([[part.get(key, np.nan) for part in pair] for pair in results]) for key in (name, f"{name}_width")
        )
        both, line = np.isfinite(values).all(1), f"  {name}: in {np.isfinite(values).sum()} parts"
        pairs, margins = values[both], np.hypot(*widths[both].T)
        if len(pairs) > 2:
            low, high = interval(lambda rows, pairs=pairs: icc(pairs[rows]), np.arange(len(pairs)))
            line += f", median {np.median(pairs):.3g}; ICC {icc(pairs):.2f} ({low:.2f} to {high:.2f}), n = {len(pairs)}"
        if (known := np.isfinite(margins)).any():
            agree = abs(pairs[:, 0] - pairs[:, 1]) <= margins
            line += f"; the intervals allow for the difference in {agree[known].sum()} of {known.sum()}"
        print(line, flush=True)


def lengths():
    """Two adjacent parts of one Holter record of each patient, by their length."""
    for seconds in (5, 10):
        repeatability([record for *_, record in holter("ns")], seconds)


def minutes():
    """Two adjacent parts of 30 s, which the median rank needs."""
    repeatability([record for *_, record in holter("ns")], 30)


def halves():
    """The two halves of 10 s of 12 leads."""
    repeatability(twelve_leads(), 5)


def both_ranks(recording):
    """The median rank in the reference lead, and that of the atrial block of all leads that is strongest there."""
    ranks, judge = [], load_selector("default")
    for piece in walk(recording, 16):
        ecg, context = piece.ecg, piece.context
        for start, stop in equal_windows(ecg).tolist():
            x, block = context.parts.estimate[:, start // STEP : stop // STEP], np.nan
            if (fit := cagl(x, blocks=BLOCKS, rank=RANK, gamma=GAMMA)).ranks:
                table = describe(context, [Segment(start, stop, RATE, fit.sources, fit.mixing, fit.ranks)])
                if len(atrial := table["v1_power"][judge.probabilities(table) >= THRESHOLD]):
                    block = fit.ranks[atrial.idxmax()]
            ranks.append((lead_rank(x[ecg.reference], GAMMA), block))
    return pd.DataFrame(ranks, columns=["lead", "block"], dtype=float).median().to_dict()


def projection():
    """The rank in one fixed lead, against the rank of a block that is chosen anew in each beat."""
    repeatability(twelve_leads(), 5, both_ranks, ("lead", "block"))
    for seconds in (5, 30):
        repeatability([record for *_, record in holter("ns")], seconds, both_ranks, ("lead", "block"))


def sinus():
    """Every eighth sinus record: none should get a number."""
    table = pd.DataFrame([indices(DATA / path) for path in public("SR", "SB", "ST")["path"][::8]])
    print(f"{table[list(INDICES)].notna().any(axis=1).sum()} of {len(table)} records got an index")


def electrograms():
    """Botteron's DF of the catheter in the right atrium, beside the surface DF, whole and by halves."""
    whole = afsep.read(DATA / "iafdb" / "iaf1_afw")
    rows = [row for row, lead in enumerate(whole.leads) if lead.startswith("CS")]
    parts = zip(("whole", "first", "second"), (whole.signals, *np.array_split(whole.signals, 2, 1)), strict=True)
    for name, x in parts:
        part = afsep.Recording(x, whole.fs, whole.leads)
        figures = zip(rows, *electrogram_df(part, rows), strict=True)
        channels = ", ".join(f"{whole.leads[row]} {df:.2f} ({regularity:.2f})" for row, df, regularity in figures)
        print(f"{name}: V1 {afsep.extract(part).measures.loc['V1', 'df_hz']:.2f} Hz; {channels}")


def main():
    every = (poles, noise, outcome, lengths, minutes, halves, projection, sinus, electrograms)
    parts = {part.__name__: part for part in every}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="+", choices=parts)
    args = parser.parse_args()
    warnings.simplefilter("ignore", RuntimeWarning)  # of correlations between constants
    for name in args.parts:
        print(f"\n{parts[name].__doc__}", flush=True)
        parts[name]()


if __name__ == "__main__":
    main()
