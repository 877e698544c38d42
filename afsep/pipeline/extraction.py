"""The former names of `afsep.pipeline.result`."""

from afsep.pipeline.result import NOT_FOUND
from afsep.pipeline.result import Result as Extraction

__all__ = ["NOT_FOUND", "Extraction"]
