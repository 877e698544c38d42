"""Reading and writing files."""

from afsep.io.reading import open_record, read

__all__ = ["open_record", "read"]
