"""What the complexity index measures, and how well it repeats. docs/complexity.md holds the results.

Usage: python benchmarks/complexity.py [poles] [noise] [halves] [sinus] [electrograms]
The public records are in $AFSEP_DATA/ecg, by default ../shared/ecg.
"""

import sys

import numpy as np
import pandas as pd
from public import DATA
from scipy import stats

import afsep
from afsep.complexity import measure_complexity
from afsep.complexity.fits import GAMMA
from afsep.evaluation.bootstrap import interval
from afsep.measures.electrogram import electrogram_df
from afsep.simulate import simulate

ECG = DATA / "ecg"
INDICES = ["published", "median"]
PATIENTS = 10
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
    try:
        result = measure_complexity(recording, **settings)
    except afsep.InputError:
        return {"published": np.nan, "median": np.nan, "found": False}
    return {"published": result.published or np.nan, "median": result.median or np.nan, "found": bool(result.df_hz)}


def against(name, rows):
    table = pd.DataFrame(rows)
    print(table.groupby(name)[INDICES].agg(["count", "median", "min", "max"]).to_string())
    for index in INDICES:
        pairs = table[[name, index]].dropna()
        print(f"{index}: Spearman's rho {stats.spearmanr(pairs[name], pairs[index]).statistic:.2f}, n = {len(pairs)}")


def poles():
    """The index against the true number of poles."""
    counts = range(2, 2 * len(TONES) + 1, 2)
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
    table = pd.read_csv(ECG / "index.csv")
    return table[table["rhythm"].isin(rhythms) & (table["n_leads"] == 12)]


def halves():
    """Each half of a real AF record, measured as a record of its own. PTB-XL guided the design and is left out."""
    records = public("AF")
    results = []
    for path in records["path"][~records["database"].str.startswith("ptbxl")]:
        whole = afsep.read(ECG / path)
        results.append(
            [indices(afsep.Recording(x, whole.fs, whole.leads)) for x in np.array_split(whole.signals, 2, 1)]
        )
    print(f"{len(results)} records; f-waves found in {sum(half['found'] for pair in results for half in pair)} halves")
    for index in INDICES:
        values = np.array([[half[index] for half in pair] for pair in results], float)
        pairs = values[np.isfinite(values).all(1)]
        low, high = interval(lambda rows, pairs=pairs: icc(pairs[rows]), np.arange(len(pairs)))
        gap = abs(pairs[:, 0] - pairs[:, 1])
        print(
            f"{index}: in {np.isfinite(values).sum()} halves, quartiles {np.nanquantile(values, [0.25, 0.5, 0.75])}; "
            f"in both halves of {len(pairs)} records: ICC {icc(pairs):.2f} ({low:.2f} to {high:.2f}), "
            f"difference median {np.median(gap):g}, 95th percentile {np.quantile(gap, 0.95):.1f}"
        )


def sinus():
    """Every fourth sinus record: none should get a number."""
    table = pd.DataFrame([indices(ECG / path) for path in public("SR", "SB", "ST")["path"][::4]])
    print(f"{table[INDICES].notna().any(axis=1).sum()} of {len(table)} records got an index")


def electrograms():
    """Botteron's DF of the coronary sinus channels, beside the surface DF, whole and by halves."""
    whole = afsep.read(ECG / "iafdb" / "iaf1_afw")
    rows = [row for row, lead in enumerate(whole.leads) if lead.startswith("CS")]
    parts = zip(("whole", "first", "second"), (whole.signals, *np.array_split(whole.signals, 2, 1)), strict=True)
    for name, x in parts:
        part = afsep.Recording(x, whole.fs, whole.leads)
        figures = zip(rows, *electrogram_df(part, rows), strict=True)
        channels = ", ".join(f"{whole.leads[row]} {df:.1f} ({regularity:.2f})" for row, df, regularity in figures)
        print(f"{name}: V1 {afsep.extract(part).measures.loc['V1', 'df_hz']:.1f} Hz; {channels}")


if __name__ == "__main__":
    PARTS = {part.__name__: part for part in (poles, noise, halves, sinus, electrograms)}
    if not set(sys.argv[1:]) <= set(PARTS):
        sys.exit(__doc__)
    for chosen in sys.argv[1:] or PARTS:
        print(f"\n{PARTS[chosen].__doc__}")
        PARTS[chosen]()
