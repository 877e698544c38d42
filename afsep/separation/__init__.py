"""The separation methods: afsep's own by name, and a user's function wherever a name is taken."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from afsep.btd.result import ConvergenceWarning
from afsep.ecg.prepare import Ecg
from afsep.errors import InputError
from afsep.plugins import Plugin, is_plugin_name
from afsep.separation import auto, own
from afsep.separation.base import Options, Separation
from afsep.separation.cancellation import abs as average
from afsep.separation.cancellation import asvc, beat_pca, stc, wabs
from afsep.separation.matrix import ica, ica_sobi, pca, robustica, robustica_f, scica
from afsep.separation.tensor import hankel_btd, loewner_btd, pbtd

ATTENUATION = "+attenuation"  # ends the name of a method that is run after the ventricular attenuation


@dataclass(frozen=True)
class Method:
    name: str
    function: Callable[[Ecg, Options], Separation] = field(repr=False)
    summary: str
    options: tuple[str, ...] = ()  # the `Options` it honours, beside the seed
    min_leads: int = 1  # independent ones
    min_beats: int = 1
    piece_seconds: float = 30.0  # longer records are analysed in overlapping pieces
    makes_sources: bool = True  # or else it leaves the atrial signal itself
    attenuated: bool = False  # whether the leads that it gets are the attenuation's estimate of the atrial waves
    plugin: Plugin | None = None  # a user's function


MethodLike = str | Method | Callable[..., Any]

_FIXED = ("blocks", "rank", "segment")
_PENALISED = (*_FIXED, "gamma")
_PAPER = "published"
_spatial = partial(Method, min_leads=2)
_loewner = partial(Method, makes_sources=False)
_canceller = partial(Method, options=("clean_up",), min_beats=3, makes_sources=False)

_ROWS = (
    Method(
        "auto",
        auto.separate,
        "Ventricular attenuation, then coupled CAGL",
        _PENALISED,
        piece_seconds=16.0,
        attenuated=True,
    ),
    # Block term decompositions. They are faster variants of their papers' algorithms, unless `published` is set.
    _spatial("btd", hankel_btd.btd, "Hankel BTD by Gauss-Newton", (*_FIXED, _PAPER)),
    _spatial("agl", hankel_btd.agl, "Hankel BTD by alternating group lasso", (*_PENALISED, _PAPER)),
    _spatial("cagl", hankel_btd.cagl, "AGL with blocks drawn to Hankel form", (*_PENALISED, _PAPER)),
    _spatial("pbtd", pbtd.separate, "PCA, then Hankel BTD", (*_FIXED, "discard", "electrogram_df", _PAPER)),
    _spatial("coupled-btd", hankel_btd.coupled_btd, "BTD of beats that share lead weights", (*_FIXED, _PAPER)),
    _spatial("coupled-cagl", hankel_btd.coupled_cagl, "CAGL of beats that share lead weights", _PENALISED),
    _loewner("loewner-btd", loewner_btd.loewner_btd, "Subtracts a Löwner BTD of the ventricles", (*_FIXED, _PAPER)),
    _loewner(
        "coupled-loewner-btd", loewner_btd.coupled_loewner_btd, "Löwner BTD of segments that share lead weights", _FIXED
    ),
    _loewner(
        "lcagl", loewner_btd.lcagl, "Subtracts an AGL of the ventricles, drawn to Löwner form", (*_PENALISED, _PAPER)
    ),
    _loewner("coupled-lcagl", loewner_btd.coupled_lcagl, "LCAGL of segments that share lead weights", _PENALISED),
    # Cancellation
    _canceller("abs", average.separate, "Average beat subtraction"),
    _canceller("wabs", wabs.separate, "Weighted average beat subtraction"),
    _canceller("stc", stc.separate, "Spatio-temporal QRST cancellation"),
    _canceller("asvc", asvc.separate, "Adaptive singular value cancellation"),
    _canceller("beat-pca", beat_pca.separate, "PCA across the beats of each lead"),
    # Blind and semi-blind separation
    _spatial("pca", pca.separate, "PCA across the leads"),
    _spatial("ica", ica.separate, "ICA by Comon's COM2"),
    _spatial("robustica", robustica.separate, "ICA by kurtosis, with the optimal step"),
    _spatial("robustica-f", robustica_f.separate, "RobustICA in the frequency domain"),
    _spatial("ica-sobi", ica_sobi.separate, "ICA, then second-order blind identification"),
    _spatial("scica-hard", scica.hard, "ICA held to the atrial direction in TQ", ("reference",)),
    _spatial("scica-soft", scica.soft, "ICA guided by the atrial direction in TQ", ("reference",)),
)
METHODS = {method.name: method for method in _ROWS}


def load_method(given: MethodLike, attenuate: bool = False) -> Method:
    """A row of `METHODS`, or one for a function or its package.module:name. A name may end in `ATTENUATION`."""
    if attenuate not in (False, True):
        raise InputError(f"attenuate must be True or False, not {attenuate!r}")
    if isinstance(given, str) and given.endswith(ATTENUATION):
        given, attenuate = given.removesuffix(ATTENUATION), True
    method = given if isinstance(given, Method) else METHODS.get(given) if isinstance(given, str) else None
    method = method or _own(given)
    if not attenuate or method.attenuated:
        return method
    if not method.makes_sources:
        raise InputError(f"method {method.name!r} takes the beats out itself, so it cannot follow the attenuation")
    summary, seconds = f"{method.summary}, after the ventricular attenuation", METHODS["auto"].piece_seconds
    return replace(method, name=method.name + ATTENUATION, summary=summary, piece_seconds=seconds, attenuated=True)


def _own(given: object) -> Method:
    if not callable(given) and not is_plugin_name(given):
        raise InputError(
            f"unknown method {given!r}; give a function, its package.module:name, or one of {', '.join(METHODS)}"
        )
    plugin = Plugin.of(given)
    if not callable(plugin.target):
        raise InputError(f"the method {plugin.name} is a {type(plugin.target).__name__}, not a function(signals, fs)")
    # A function that is called like one of the table's methods must not pass for that in a result.
    name = f"own:{plugin.name}" if plugin.name in METHODS else plugin.name
    return Method(name, partial(own.separate, plugin), "A method of the user's own", plugin=plugin)


def check_method(given: MethodLike, options: Options) -> Method:
    """That method, if it takes these options."""
    method = load_method(given)
    for option in options.given():
        if option not in method.options:
            users = ", ".join(other.name for other in _ROWS if option in other.options)
            raise InputError(f"method {method.name!r} has no setting {option!r}; it applies to {users}")
    return method


def separate(given: MethodLike, ecg: Ecg, options: Options) -> Separation:
    """Run one method on the leads of `ecg` as they are. The pipeline's `decompose` attenuates them where it must."""
    method = check_method(given, options)
    for count, least, what in (
        (len(ecg.leads), method.min_leads, "leads"),
        (len(ecg.beats), method.min_beats, "beats"),
    ):
        if count < least:
            raise InputError(
                f"method {method.name!r} needs {least} usable {what} or more, and there are {count}; try 'auto'"
            )
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ConvergenceWarning)
        result = method.function(ecg, options)
    unsettled = [warning for warning in caught if warning.category is ConvergenceWarning]
    for warning in caught:
        if warning not in unsettled:
            warnings.warn_explicit(warning.message, warning.category, warning.filename, warning.lineno)
    if unsettled:
        return replace(result, notes=(*result.notes, "The solver stopped at its iteration limit in some segments."))
    return result
