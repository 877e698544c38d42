"""Block term decompositions in rank-(L, L, 1) terms: arrays in, one `Decomposition` out. See docs/btd.md."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from afsep.btd.gauss_newton.fixed_rank import btd, coupled_btd
    from afsep.btd.lasso.penalised import PUBLISHED_GAMMAS, agl, cagl, coupled_cagl, coupled_lcagl, lcagl
    from afsep.btd.maps import hankel, loewner, unhankel, unloewner
    from afsep.btd.result import ConvergenceWarning, Decomposition

__all__ = [
    "PUBLISHED_GAMMAS",
    "ConvergenceWarning",
    "Decomposition",
    "agl",
    "btd",
    "cagl",
    "coupled_btd",
    "coupled_cagl",
    "coupled_lcagl",
    "hankel",
    "lcagl",
    "loewner",
    "unhankel",
    "unloewner",
]


def __getattr__(name: str) -> Any:
    """Import on first use, so that a method without tensors does not wait for Numba."""
    if name in __all__:
        for home in ("result", "lasso.penalised", "gauss_newton.fixed_rank", "maps"):
            if hasattr(module := import_module(f"{__name__}.{home}"), name):
                return getattr(module, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
