"""Repeat the synthetic experiments of de Oliveira's thesis: sections 8.2.2.1, 7.3.2 and 8.4.2.

Example: python benchmarks/thesis_experiments.py starts coupling loewner

The thesis gives no power ratios or noise levels, so those here are ours. docs/btd.md has the results.
"""

import argparse
import warnings
from functools import partial

import numpy as np
import pandas as pd
from public import DATA
from threadpoolctl import threadpool_limits

from afsep.btd import PUBLISHED_GAMMAS, ConvergenceWarning, btd, cagl, coupled_btd, hankel, lcagl, unhankel
from afsep.ecg.beats.detection import detect_beats
from afsep.ecg.filters import band, resample
from afsep.evaluation.benchmark.loading import mixture
from afsep.evaluation.benchmark.plan import planned
from afsep.simulate.thesis import MODEL_1, MODEL_2, cosine_t_wave, rational_qrs

RATE = 100


def real_beat(number):
    """1.23 s of real QRST complexes without P waves, from just before the longest RR interval: (12, 123)."""
    record, atrial = mixture(DATA, planned(["placed"])[number])
    x = band(record.signals - atrial, record.fs, 0.5, 30)
    beats = detect_beats(x, record.fs) / record.fs
    beats = beats[(beats > 0.5) & (beats < 8.5)]
    start = round((beats[np.diff(beats).argmax()] - 0.12) * RATE)
    return resample(x, record.fs, RATE)[:, start : start + 123]


def spread(rng, source, norm):
    """One source on 12 leads, with Gaussian weights and a given norm."""
    leads = np.outer(rng.standard_normal(12), source)
    return leads * norm / np.linalg.norm(leads)


def semi_synthetic(number, models=(MODEL_1,), level_db=-18):
    """Equations 8.6 and 8.7, each sawtooth `level_db` under the ventricles. Returns the leads and the sawtooths."""
    rng, beat = np.random.default_rng(number), real_beat(number)
    waves = [model(np.arange(123) / RATE) for model in models]
    atrial = sum(spread(rng, wave, np.linalg.norm(beat) * 10 ** (level_db / 20)) for wave in waves)
    return beat + atrial + 0.002 * rng.standard_normal(beat.shape), waves


def synthetic(rng, seconds, peaks, level_db, model=MODEL_1, angle=0.0):
    """Three sources on 12 leads: rational QRS complexes, a sawtooth, and white noise 10 dB under the sawtooth."""
    t = np.arange(round(seconds * RATE)) / RATE
    ventricles = sum(rational_qrs(t, centre=peak, angle=angle) for peak in peaks)
    sources = ventricles, model(t), rng.standard_normal(len(t))
    levels = 0, level_db, level_db - 10
    return sum(spread(rng, s, 10 ** (db / 20)) for s, db in zip(sources, levels, strict=True)), ventricles, model(t)


def match(sources, waves):
    """(|ρ|, block) for each wave, taking the best pair first and each block once."""
    table = np.zeros((len(waves), max(len(sources), len(waves))))
    for block, source in enumerate(sources):
        table[:, block] = np.nan_to_num([abs(np.corrcoef(wave, source)[0, 1]) for wave in waves])
    pairs = [None] * len(waves)
    for _ in waves:
        wave, block = np.unravel_index(table.argmax(), table.shape)
        pairs[wave] = table[wave, block], block
        table[wave], table[:, block] = -1, -1
    return pairs


def nmse_db(sources, truth):
    """Of the nearest source, at its best scale and offset."""
    return 10 * np.log10(max(1 - match(sources, [truth])[0][0] ** 2, 1e-15))


def starts(cases, draws):
    """8.2.2.1: CAGL against Gauss-Newton over random starts, with one and two atrial sources."""
    sweep = partial(cagl, blocks=6, start="random", gamma=PUBLISHED_GAMMAS, tol=1e-4)
    newton = partial(btd, structure="hankel", start="random", tol=1e-4, max_iter=100)
    solvers = {
        "CAGL, table 8.1": (partial(cagl, published=True), draws),
        "CAGL, ours on that sweep": (sweep, draws),
        "Gauss-Newton, R=4, L=12": (partial(newton, ranks=[12] * 4), draws),
        "Gauss-Newton, R=6, L=12": (partial(newton, ranks=[12] * 6), draws),
        "CAGL, defaults": (cagl, 1),  # nothing in it is random
    }
    rows = []
    for models, level_db in (((MODEL_1,), -10), ((MODEL_1, MODEL_2), -10), ((MODEL_1,), -18)):
        for number in range(cases):
            y, waves = semi_synthetic(number, models, level_db)
            for name, (solver, count) in solvers.items():
                for seed in range(count):
                    fit = solver(y, seed=seed)
                    pairs = match(fit.sources, waves)
                    rank = (*fit.ranks, 0, 0)[pairs[0][1]]
                    rows.append((len(models), level_db, name, min(rho for rho, _ in pairs), len(fit.ranks), rank))
    table = pd.DataFrame(rows, columns=["sources", "level_db", "solver", "rho", "blocks", "rank"])
    return table.groupby(["sources", "level_db", "solver"], sort=False).agg(
        median_rho=("rho", "median"),
        share_above_095=("rho", lambda rho: np.mean(rho >= 0.95)),
        blocks=("blocks", "median"),
        atrial_rank=("rank", "median"),
    )


def of_rank(x, rank):
    """A sum of so many exponentials near to x, by Cadzow's algorithm."""
    for _ in range(200):
        u, sigma, vt = np.linalg.svd(hankel(x))
        x = unhankel(u[:, :rank] * sigma[:rank] @ vt[:rank])
    return x


def coupling(cases, draws):
    """7.3.2, table 7.3: the sawtooth's NMSE in two segments, fitted singly, jointly, and with the first's weights."""
    t = np.arange(240) / RATE
    beats = sum(rational_qrs(t, centre=at) + 0.25 * cosine_t_wave(t, centre=at + 0.25) for at in (0.3, 0.9, 1.8))
    fitting = np.hstack([of_rank(half, 17) for half in np.split(beats, 2)])
    short = np.hstack([of_rank(beats[at : at + 40], 10) for at in (10, 160)])
    scenes = {  # the ventricles, L, and the level in dB of a third source of noise or else of noise in every lead
        "as the thesis": (beats, 17, -20, None),
        "beats of rank 17": (fitting, 17, -20, None),
        "beats of rank 17, no noise": (fitting, 17, None, None),
        "0.4 s of rank 10, lead noise": (short, 10, None, -5),
    }
    rows = []
    for scene, (ventricles, rank, source_db, lead_db) in scenes.items():
        wave = MODEL_1(t[: len(ventricles)])
        for number in range(cases):
            rng = np.random.default_rng(number)
            sources = [(ventricles, 0), (wave, -10), (rng.standard_normal(len(wave)), source_db)]
            terms = [spread(rng, source, 10 ** (db / 20)) for source, db in sources if db is not None]
            noise = rng.standard_normal(terms[0].shape)
            y = sum(terms) + (0 if lead_db is None else noise * 10 ** (lead_db / 20) / np.linalg.norm(noise))
            mixing = np.transpose([np.linalg.svd(term)[0][:, 0] for term in terms])
            for name, start, count in (("random", "random", draws), ("algebraic", None, 1), ("true", mixing, 1)):
                runs = [three_fits(y, wave, [rank] * len(terms), start, seed) for seed in range(count)]
                single, *coupled = np.swapaxes(runs, 0, 1)  # the best of the starts, by the truth
                best = (single.min(0), *(errors[errors.sum(1).argmin()] for errors in coupled))
                rows.append((scene, name, *np.mean(best, axis=1), best[0].mean() - best[1].mean()))
    table = pd.DataFrame(rows, columns=["scene", "start", "single_db", "joint_db", "frozen_db", "joint_gain_db"])
    return table.groupby(["scene", "start"], sort=False).median()


def three_fits(y, wave, ranks, start, seed):
    """The NMSE in each half of y, for single, joint and frozen fits."""
    parts = np.split(y, 2, axis=1)
    settings = {"ranks": ranks, "structure": "hankel", "start": start, "seed": seed, "tol": 1e-4, "max_iter": 100}
    fits = [[btd(part, **settings).sources for part in parts]]
    fits += [np.split(coupled_btd(parts, published=frozen, **settings).sources, 2, axis=1) for frozen in (False, True)]
    return [list(map(nmse_db, halves, np.split(wave, 2))) for halves in fits]


def loewner(cases, _):
    """8.4.2: the ventricular source found by LCAGL, at the γ that is best by the truth and at the automatic one."""
    scenes = {
        "weak f-waves": {"seconds": 1.0, "peaks": (0.4,), "level_db": -20, "angle": np.pi / 2},
        "short RR": {"seconds": 1.5, "peaks": (0.25, 0.75, 1.25), "level_db": -10, "model": MODEL_2},
    }
    rows = []
    for name, scene in scenes.items():
        for number in range(cases):
            y, ventricles, _ = synthetic(np.random.default_rng(number), **scene)
            swept = [lcagl(y, gamma=gamma) for gamma in np.geomspace(1e-5, 3e-2, 12)]
            best = min(swept, key=lambda fit, truth=ventricles: nmse_db(fit.sources, truth))
            for choice, fit in (("best of 12", best), ("automatic", lcagl(y))):
                rank = (*fit.ranks, 0)[match(fit.sources, [ventricles])[0][1]]
                rows.append((name, choice, nmse_db(fit.sources, ventricles), rank))
    return pd.DataFrame(rows, columns=["scene", "gamma", "nmse_db", "rank"]).groupby(["scene", "gamma"]).median()


def main():
    experiments = {experiment.__name__: experiment for experiment in (starts, coupling, loewner)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("experiments", nargs="+", choices=experiments)
    parser.add_argument("--cases", type=int, default=10, help="draws of the lead weights and the noise (10)")
    parser.add_argument("--draws", type=int, default=5, help="random starts for each case (5)")
    args = parser.parse_args()
    warnings.simplefilter("ignore", ConvergenceWarning)  # the iteration limits are part of the protocol
    with threadpool_limits(1):
        for name in args.experiments:
            table = experiments[name](args.cases, args.draws)
            print(experiments[name].__doc__, table.round(3).to_string(), "", sep="\n", flush=True)


if __name__ == "__main__":
    main()
