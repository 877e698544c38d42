"""Block term decompositions in rank-(L, L, 1) terms: arrays in, one `Decomposition` out. See docs/btd.md."""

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
