"""The shallow CNN of thesis 5.5, which judges a source by its waveform."""

from typing import TYPE_CHECKING

from afsep.exports import on_first_use

if TYPE_CHECKING:
    from afsep.classify.cnn.estimator import Cnn

__all__ = ["Cnn"]
__getattr__ = on_first_use(__name__, {"Cnn": "afsep.classify.cnn.estimator"})
