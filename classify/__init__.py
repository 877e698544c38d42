"""The selectors: published rules, classifiers and their features."""

from typing import TYPE_CHECKING

from afsep.exports import on_first_use

if TYPE_CHECKING:
    from afsep.classify.cnn.estimator import Cnn
    from afsep.classify.estimator import make_estimator
    from afsep.classify.modelfile import save_model

__all__ = ["Cnn", "make_estimator", "save_model"]
__getattr__ = on_first_use(
    __name__,
    {
        "Cnn": "afsep.classify.cnn.estimator",
        "make_estimator": "afsep.classify.estimator",
        "save_model": "afsep.classify.modelfile",
    },
)
