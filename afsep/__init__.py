"""Extract the atrial f-waves from atrial fibrillation ECGs."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from afsep.errors import InputError
from afsep.recording import Recording
from afsep.version import __version__ as __version__

if TYPE_CHECKING:
    from afsep import btd
    from afsep.extraction import Extraction, extract
    from afsep.io import read
    from afsep.pipeline.result import Source

__all__ = ["Extraction", "InputError", "Recording", "Source", "btd", "extract", "read"]

# Imported on first use, so that `afsep --help` does not wait for SciPy.
_HOMES = {
    "Extraction": "extraction",
    "Source": "pipeline.result",
    "extract": "extraction",
    "read": "io",
}


def __getattr__(name: str) -> Any:
    if name == "btd":
        return import_module("afsep.btd")
    if name in _HOMES:
        return getattr(import_module(f"afsep.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'afsep' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
