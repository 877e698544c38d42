"""Reading and writing files."""

from afsep.io.discovery import find_records, record_files
from afsep.io.reading import open_record, read
from afsep.io.writing import write

__all__ = ["find_records", "open_record", "read", "record_files", "write"]
