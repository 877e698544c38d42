"""The rows of a comparison: each is a method in one of its forms, with its selector."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import pandas as pd

from afsep.classify.registry import fetch
from afsep.classify.selectors import identify_selector, load_selector
from afsep.errors import InputError
from afsep.separation import ATTENUATION, METHODS, check_method, load_method
from afsep.separation.base import Options

ENDINGS = {"clean_up": "+clean-up", "published": "+published"}  # of a name, by the option that each stands for
RIVALS = ("pca" + ATTENUATION, "ica" + ATTENUATION)  # they differ from auto only in the decomposition
ALL_METHODS = (
    *METHODS,
    *RIVALS,
    *(name + ENDINGS["clean_up"] for name, method in METHODS.items() if "clean_up" in method.options),
)
SETTINGS = ("selector", "attenuate", *(option.name for option in fields(Options)))  # the keywords of `entrants`


@dataclass(frozen=True)
class Entrant:
    name: str  # in the tables
    method: str  # for `load_method`
    options: Options
    selector: str  # for `load_selector`

    def heading(self) -> dict[str, str]:
        """The columns that say what a row is."""
        method = load_method(self.method)
        form = "afsep's variant" if "published" in method.options else "only form"
        numbers = [f"{name} {value}" for name, value in self.options.given().items() if name not in ENDINGS]
        return {
            "method": self.name,
            "form": ", ".join(["as published" if self.options.published else form, *numbers]),
            "selector": identify_selector(self.selector)[0] if method.makes_sources else "none",
        }


def entrants(
    names: Sequence[str], selector: str = "default", seed: int = 0, attenuate: bool = False, **overrides: Any
) -> list[Entrant]:
    """What names such as "cagl+published@pm2" stand for, without repeats; or an `InputError` for the first wrong one.

    `selector` serves the names that give none. `attenuate` and each of `overrides` go to the methods that take them.
    """
    shared = Options(**overrides).given()
    found: dict[str, Entrant] = {}
    load_selector(selector)
    for name in names:
        method, at, own = name.partition("@")
        for each in ALL_METHODS if method == "all" else [method]:
            entrant = _entrant(each, fetch(own) if at else selector, bool(at), seed, attenuate, shared)
            if found.setdefault(entrant.name, entrant) != entrant:
                raise InputError(f"two selectors would both be called {entrant.name}; rename one of their files")
    if unused := [name for name in shared if not any(name in each.options.given() for each in found.values())]:
        users = ", ".join(name for name, method in METHODS.items() if unused[0] in method.options)
        raise InputError(f"none of these methods has the setting {unused[0]!r}; it applies to {users}")
    return list(found.values())


def headings(rows: pd.DataFrame) -> pd.DataFrame:
    """The first columns of a table that is shown."""
    return rows[["method", "form", "selector"]].rename(columns=str.capitalize).reset_index(drop=True)


def _entrant(name: str, selector: str, named: bool, seed: int, attenuate: bool, shared: Mapping[str, Any]) -> Entrant:
    asked: dict[str, Any] = {option: True for option, ending in ENDINGS.items() if ending in name}
    for ending in ENDINGS.values():
        name = name.replace(ending, "")
    method = check_method(name, Options(**asked))
    if named and not method.makes_sources:
        raise InputError(f"method {method.name!r} makes no sources, so it takes no selector")
    load_selector(selector)
    name += ATTENUATION * (attenuate and method.makes_sources and not method.attenuated)
    asked |= {option: value for option, value in shared.items() if option in method.options}
    title = name + "".join(ending for option, ending in ENDINGS.items() if option in asked)
    title += f"@{identify_selector(selector)[0]}" * named
    return Entrant(title, name, Options(seed=seed, **asked), selector)
