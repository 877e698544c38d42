"""ECGs whose atrial, ventricular and noise parts are known."""

from afsep.simulate.dipoles import simulate
from afsep.simulate.mixture import Mixture

__all__ = ["Mixture", "simulate"]
