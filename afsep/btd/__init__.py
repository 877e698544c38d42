"""Block term decompositions in rank-(L, L, 1) terms: arrays in, one `Decomposition` out. See docs/btd.md."""

from afsep.btd.penalised import cagl, coupled_cagl
from afsep.btd.result import ConvergenceWarning, Decomposition

__all__ = ["ConvergenceWarning", "Decomposition", "cagl", "coupled_cagl"]
