"""From cases to a data set: which methods run on each."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from afsep.classify.features import FEATURES
from afsep.errors import InputError
from afsep.parallel import Failure, parallel_map
from afsep.separation.base import Options
from afsep.simulate import simulate
from afsep.training.datasets.cases import Case, sources_of
from afsep.training.datasets.pairing import Tell
from afsep.training.datasets.store import ARRAYS, NUMBERS, TEXTS, WEIGHT, Dataset
from afsep.version import __version__


def simulated_cases(count: int, seed: int) -> list[Case]:
    """A simulated patient each; one in five is in sinus rhythm, and one in four has ectopic beats."""
    cases = []
    for n, own in enumerate(np.random.default_rng(seed).integers(2**32, size=count).tolist()):
        load = partial(simulate, own, rhythm="sinus" if n % 5 == 4 else "af", ectopic=0.12 * (n % 4 == 3), seconds=6)
        cases.append(Case(f"simulated-{n}", "simulated", f"simulated-{own}", load))
    return cases


def build_dataset(
    cases: Sequence[Case],
    methods: Mapping[str, float],
    seed: int = 0,
    *,
    options: Options | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    tell: Tell = print,
    advance: Callable[[], None] = lambda: None,
) -> Dataset:
    """Run each method on its share of the cases. A case that fails is told of, and counted in `about["refused"]`."""
    rng, options = np.random.default_rng([seed, 2]), options or Options()
    seeds = rng.integers(2**32, size=len(cases)).tolist()
    draws = {name: rng.random(len(cases)) < share for name, share in methods.items()}
    todo = [
        replace(case, seed=seeds[n], options=options, methods=tuple(name for name in methods if draws[name][n]))
        for n, case in enumerate(cases)
    ]
    todo, tables = [case for case in todo if case.methods], {}
    for case, result in parallel_map(sources_of, todo, jobs=jobs, scheduler=scheduler):
        if isinstance(result, Failure):
            tell(f"{case.record}: {result.message}")
        else:
            tables[case] = result[0]
            for refusal in result[1]:
                tell(f"{case.record}: {refusal}")
        advance()
    if not tables:
        raise InputError("there are no sources, so there is no data set; give ECGs, and a method that separates them")
    refused = [case.record for case in todo if case not in tables]
    about = {"seed": seed, "methods": dict(methods), "options": options.given(), "refused": refused}
    return assemble([tables[case] for case in todo if case in tables], about)


def assemble(tables: Sequence[pd.DataFrame], about: Mapping[str, Any]) -> Dataset:
    """One data set from tables of its rows, with the columns in their order."""
    table = pd.concat(tables, ignore_index=True)
    weights = [name for name in table if name.startswith(WEIGHT)]
    table = table.reindex(columns=[*TEXTS, *NUMBERS, *FEATURES, *weights, *ARRAYS])
    return Dataset(table, FEATURES, about={"afsep": __version__, **about})
