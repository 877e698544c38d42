"""From cases to a data set: which methods run on each."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from afsep.attenuation import Network, shipped_network
from afsep.classify.features import FEATURES
from afsep.errors import InputError
from afsep.parallel import Failure, parallel_map
from afsep.separation.base import Options
from afsep.simulate import simulate
from afsep.training.datasets.cases import Case, Rows, rows_of
from afsep.training.datasets.choices import WEIGHT, with_choices, with_peoples_choices
from afsep.training.datasets.pairing import Tell
from afsep.training.datasets.store import ARRAYS, CHOICES, NUMBERS, TARGETS, TEXTS, Dataset
from afsep.version import __version__


def simulated_cases(count: int, seed: int) -> list[Case]:
    """A simulated patient each; one in five is in sinus rhythm, and one in four has ectopic beats."""
    cases = []
    for n, own in enumerate(np.random.default_rng(seed).integers(2**32, size=count).tolist()):
        atria = "none" if n % 5 == 4 else "af"
        load = partial(simulate, own, rhythm="af" if atria == "af" else "sinus", ectopic=0.12 * (n % 4 == 3), seconds=6)
        cases.append(Case(f"simulated-{n}", "simulated", f"simulated-{own}", load, atria=atria, origin="mixture"))
    return cases


def build_dataset(
    cases: Sequence[Case],
    methods: Mapping[str, float],
    seed: int = 0,
    *,
    options: Options | None = None,
    network: Network | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    tell: Tell = print,
    advance: Callable[[], None] = lambda: None,
) -> Dataset:
    """Describe the pieces of each case, and run each method on its share of the cases that are to be separated.

    A case that fails is told of, and counted in `about["refused"]`. The features are those of the shipped attenuation,
    unless another `network` is given.
    """
    rng, options, network = np.random.default_rng([seed, 2]), options or Options(), network or shipped_network()
    seeds = rng.integers(2**32, size=len(cases)).tolist()
    draws = {name: rng.random(len(cases)) < share for name, share in methods.items()}
    chosen = [tuple(name for name in methods if draws[name][n] and case.separated) for n, case in enumerate(cases)]
    todo = [replace(case, seed=seeds[n], options=options, methods=chosen[n]) for n, case in enumerate(cases)]
    todo, made = [case for case in todo if case.methods or case.atria], dict[Case, Rows]()
    for case, result in parallel_map(partial(rows_of, network), todo, jobs=jobs, scheduler=scheduler):
        if not isinstance(result, Failure):
            made[case] = result
        # A refusal's advice, which follows its cause, is for a user's record.
        is_ours = case.origin != "recorded" and (not isinstance(result, Failure) or result.refused)
        for refusal in [result.message] if isinstance(result, Failure) else result.refusals:
            cause = f"{refusal.partition(';')[0]}; afsep made this one itself, so no input is at fault"
            tell(f"{case.record}: {cause if is_ours else refusal}")
        advance()
    rows = [made[case] for case in todo if case in made]
    if methods and not any(each.sources for each in rows):
        raise InputError("there are no sources, so there is no data set; give ECGs, and a method that separates them")
    refused = [case.record for case in todo if case not in made]
    about = {"seed": seed, "methods": dict(methods), "options": options.given(), "refused": refused}
    pieces = pd.DataFrame([piece for each in rows for piece in each.pieces])
    return assemble([table for each in rows for table in each.sources], about, pieces, network)


def assemble(
    tables: Sequence[pd.DataFrame],
    about: Mapping[str, Any],
    pieces: pd.DataFrame | None = None,
    network: Network | None = None,
) -> Dataset:
    """One data set from tables of its sources, with the columns in their order."""
    table = pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()
    weights = [name for name in table if name.startswith(WEIGHT)]
    table = table.reindex(columns=[*TEXTS, *NUMBERS, *TARGETS, *CHOICES, *FEATURES, *weights, *ARRAYS])
    return Dataset(
        with_peoples_choices(with_choices(table)) if len(table) else table,
        FEATURES,
        about={"afsep": __version__, **about},
        pieces=pd.DataFrame() if pieces is None else pieces,
        front_end=(network or shipped_network()).name,
    )
