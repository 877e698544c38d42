"""The separation methods. To add one, write a module with `separate(ecg, options)` and give it a row here."""

import warnings
from dataclasses import dataclass, replace
from importlib import import_module

from afsep.btd.result import ConvergenceWarning
from afsep.ecg.prepare import Ecg
from afsep.errors import InputError
from afsep.separation.base import Options, Separation


@dataclass(frozen=True)
class Method:
    function: str  # "module" for its `separate`, or "module:function"; imported when first used
    summary: str
    options: tuple[str, ...] = ()  # the `Options` it honours, beside the seed
    min_leads: int = 1  # independent ones
    min_beats: int = 1
    piece_seconds: float = 30.0  # longer records are analysed in overlapping pieces


_FIXED = ("blocks", "rank", "segment")
_PENALISED = (*_FIXED, "gamma")
_PAPER = "published"

METHODS = {
    "auto": Method("auto", "Ventricular attenuation, then coupled CAGL", _PENALISED, piece_seconds=16.0),
    # Block term decompositions. They are faster variants of their papers' algorithms, unless `published` is set.
    "btd": Method("tensor.hankel_btd:btd", "Hankel BTD by Gauss-Newton", (*_FIXED, _PAPER), min_leads=2),
    "agl": Method("tensor.hankel_btd:agl", "Hankel BTD by alternating group lasso", (*_PENALISED, _PAPER), min_leads=2),
    "cagl": Method(
        "tensor.hankel_btd:cagl", "AGL with blocks drawn to Hankel form", (*_PENALISED, _PAPER), min_leads=2
    ),
    "pbtd": Method("tensor.pbtd", "PCA, then Hankel BTD", (*_FIXED, "discard", "electrogram_df", _PAPER), min_leads=2),
    "coupled-btd": Method(
        "tensor.hankel_btd:coupled_btd", "BTD of beats that share lead weights", (*_FIXED, _PAPER), min_leads=2
    ),
    "coupled-cagl": Method(
        "tensor.hankel_btd:coupled_cagl", "CAGL of beats that share lead weights", _PENALISED, min_leads=2
    ),
    "loewner-btd": Method(
        "tensor.loewner_btd:loewner_btd", "Subtracts a Löwner BTD of the ventricles", (*_FIXED, _PAPER)
    ),
    "coupled-loewner-btd": Method(
        "tensor.loewner_btd:coupled_loewner_btd", "Löwner BTD of segments that share lead weights", _FIXED
    ),
    "lcagl": Method(
        "tensor.loewner_btd:lcagl", "Subtracts an AGL of the ventricles, drawn to Löwner form", (*_PENALISED, _PAPER)
    ),
    "coupled-lcagl": Method(
        "tensor.loewner_btd:coupled_lcagl", "LCAGL of segments that share lead weights", _PENALISED
    ),
    # Cancellation
    "abs": Method("cancellation.abs", "Average beat subtraction", ("clean_up",), min_beats=3),
    "wabs": Method("cancellation.wabs", "Weighted average beat subtraction", ("clean_up",), min_beats=3),
    "stc": Method("cancellation.stc", "Spatio-temporal QRST cancellation", ("clean_up",), min_beats=3),
    "asvc": Method("cancellation.asvc", "Adaptive singular value cancellation", ("clean_up",), min_beats=3),
    "beat-pca": Method("cancellation.beat_pca", "PCA across the beats of each lead", ("clean_up",), min_beats=3),
    # Blind and semi-blind separation
    "pca": Method("matrix.pca", "PCA across the leads", min_leads=2),
    "ica": Method("matrix.ica", "ICA by Comon's COM2", min_leads=2),
    "robustica": Method("matrix.robustica", "ICA by kurtosis, with the optimal step", min_leads=2),
    "robustica-f": Method("matrix.robustica_f", "RobustICA in the frequency domain", min_leads=2),
    "ica-sobi": Method("matrix.ica_sobi", "ICA, then second-order blind identification", min_leads=2),
    "scica-hard": Method("matrix.scica:hard", "ICA held to the atrial direction in TQ", ("reference",), min_leads=2),
    "scica-soft": Method("matrix.scica:soft", "ICA guided by the atrial direction in TQ", ("reference",), min_leads=2),
}


def check_method(name: str, options: Options) -> Method:
    """The method of that name, if it takes these options."""
    if not isinstance(name, str) or name not in METHODS:
        raise InputError(f"unknown method {name!r}; choose one of {', '.join(METHODS)}")
    for option in options.given():
        if option not in METHODS[name].options:
            users = ", ".join(other for other, method in METHODS.items() if option in method.options)
            raise InputError(f"method {name!r} has no setting {option!r}; it applies to {users}")
    return METHODS[name]


def separate(name: str, ecg: Ecg, options: Options) -> Separation:
    """Run one method on one prepared ECG."""
    method = check_method(name, options)
    for count, least, what in (
        (len(ecg.leads), method.min_leads, "leads"),
        (len(ecg.beats), method.min_beats, "beats"),
    ):
        if count < least:
            raise InputError(f"method {name!r} needs {least} usable {what} or more, and there are {count}; try 'auto'")
    module, _, function = method.function.partition(":")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ConvergenceWarning)
        result: Separation = getattr(import_module(f"{__name__}.{module}"), function or "separate")(ecg, options)
    unsettled = [warning for warning in caught if warning.category is ConvergenceWarning]
    for warning in caught:
        if warning not in unsettled:
            warnings.warn_explicit(warning.message, warning.category, warning.filename, warning.lineno)
    if unsettled:
        return replace(result, notes=(*result.notes, "The solver stopped at its iteration limit in some segments."))
    return result
