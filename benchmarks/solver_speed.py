"""Time `afsep.btd.cagl` against table 8.1 of the thesis, written plainly on the dense tensor.

Example: python benchmarks/solver_speed.py --cases 5 --dense 3

All split one real beat with a sawtooth 10 dB under it (12 leads, 123 samples). Times are CPU times on one thread.
"""

import argparse
import time
import warnings
from functools import partial
from pathlib import Path
from runpy import run_path

import numpy as np
from thesis_experiments import match, semi_synthetic
from threadpoolctl import threadpool_limits

from afsep.btd import PUBLISHED_GAMMAS, ConvergenceWarning, cagl, hankel, unhankel
from afsep.btd.lasso.penalised import PUBLISHED_BLOCKS, RANK, SWEEP_TOL, published_start
from afsep.btd.problem import Problem
from afsep.btd.structures import Hankel

iterates = run_path(str(Path(__file__).parents[1] / "tests" / "btd" / "dense_cagl.py"))["iterates"]
MAX_ITER = 50


def dense(signals):
    start = published_start(Problem.of_signals([signals], Hankel), PUBLISHED_BLOCKS, RANK, None, 0)
    steps = iterates(hankel(signals), start, PUBLISHED_GAMMAS, lambda m: hankel(unhankel(m)), MAX_ITER, SWEEP_TOL)
    *_, (_, blocks, _) = steps
    return unhankel(blocks)[blocks.any(axis=(1, 2))]


def sources(signals, **settings):
    return cagl(signals, **settings).sources


def measure(name, solver, cases, dense_seconds=None):
    seconds, found = [], 0
    for signals, waves in cases:
        start = time.process_time()
        estimates = solver(signals)
        seconds.append(time.process_time() - start)
        found += match(estimates, waves)[0][0] >= 0.95
    line = f"{name}: median {np.median(seconds):.3f} s; sawtooth found (|rho| >= 0.95) in {found} of {len(cases)}"
    if dense_seconds:
        own = seconds[: len(dense_seconds)]
        line += f"; {sum(dense_seconds) / sum(own):.1f} times as fast as dense"
        line += f", by case {np.divide(dense_seconds, own).round()}"
    print(line, flush=True)
    return seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--cases", type=int, default=5, metavar="N", help="beats (5)")
    parser.add_argument("--dense", type=int, default=3, metavar="N", help="those that the dense version gets too (3)")
    args = parser.parse_args()
    cases = [semi_synthetic(number, level_db=-10) for number in range(args.cases)]
    sweep = partial(sources, blocks=PUBLISHED_BLOCKS, start="random", max_iter=MAX_ITER, tol=SWEEP_TOL)
    warnings.simplefilter("ignore", ConvergenceWarning)  # a sweep's steps need not settle
    with threadpool_limits(1):
        for published in (False, True):  # loads or compiles the kernels
            cagl(cases[0][0], gamma=PUBLISHED_GAMMAS[0], max_iter=2, published=published)
        slow = measure("dense", dense, cases[: args.dense]) if args.dense else None
        measure("published=True, same iterates", partial(sweep, gamma=PUBLISHED_GAMMAS, published=True), cases, slow)
        measure("our variant, same sweep", partial(sweep, gamma=PUBLISHED_GAMMAS), cases, slow)
        measure("our variant, defaults", sources, cases, slow)


if __name__ == "__main__":
    main()
