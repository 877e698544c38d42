"""Vendors' text layouts. Each module has a `recognise(path, lines)` that turns its header into a `Layout`.

To add a vendor, write such a module and list it here. The rows under the header are parsed by the general reader.
"""

from pathlib import Path

from afsep.io.text.encoding import decode
from afsep.io.text.vendors import apple_watch, biopac, cardiolab, labchart, labsystem, opensignals, own, polar, shimmer
from afsep.io.text.vendors.layout import Layout

VENDORS = (own, labsystem, cardiolab, labchart, biopac, opensignals, shimmer, polar, apple_watch)


def layout_of(path: Path, start: bytes) -> Layout | None:
    """The layout of the text file that begins with `start`, if it is a vendor's."""
    lines = decode(start).split("\n")
    return next((layout for vendor in VENDORS if (layout := vendor.recognise(path, lines))), None)
