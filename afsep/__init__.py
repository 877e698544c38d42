"""Extract the atrial f-waves from atrial fibrillation ECGs."""

from typing import TYPE_CHECKING

from afsep.errors import InputError
from afsep.exports import on_first_use
from afsep.version import __version__ as __version__

if TYPE_CHECKING:
    from afsep import btd
    from afsep.extraction import Extraction, extract
    from afsep.io import read
    from afsep.pipeline.result import Source
    from afsep.recording import Recording

__all__ = ["Extraction", "InputError", "Recording", "Source", "btd", "extract", "read"]
__getattr__ = on_first_use(
    __name__,
    {
        "Extraction": "afsep.extraction",
        "Recording": "afsep.recording",
        "Source": "afsep.pipeline.result",
        "btd": "afsep.btd",
        "extract": "afsep.extraction",
        "read": "afsep.io",
    },
)


def __dir__() -> list[str]:
    return __all__
