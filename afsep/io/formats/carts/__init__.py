"""What ECG carts export: GE MUSE, HL7 aECG and Philips Sierra XML, and SCP-ECG. Only rhythm strips are taken."""

import re
from pathlib import Path
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from afsep.errors import InputError
from afsep.io.formats.carts import aecg, muse, sierra
from afsep.io.stored import Stored
from afsep.io.text.encoding import decode

ROOTS = {"RestingECG": muse.load, "AnnotatedECG": aecg.load, "restingecgdata": sierra.load}


def load(path: Path) -> Stored:
    """An XML file, by the reader that its root names."""
    # Editors change the encoding and leave the declaration.
    root = _tree(re.sub(r"^\s*<\?xml[^>]*>", "", decode(path.read_bytes())))
    if root.tag not in ROOTS:
        raise InputError("the XML is not GE MUSE, Philips Sierra or HL7 aECG; export the ECG as one of these")
    return ROOTS[root.tag](root)


def _tree(text: str) -> Element:
    """The document without its namespaces, once it is known to be whole and free of entities."""

    def refuse(*_: object) -> None:
        raise InputError("the XML declares entities, which are unsafe and which no ECG needs; export it again")

    def start(name: str, attributes: dict[str, str]) -> None:
        builder.start(name.rpartition(":")[2], {k: v for k, v in attributes.items() if ":" not in k and k != "xmlns"})

    parser, builder = expat.ParserCreate(), TreeBuilder()
    parser.buffer_text = True
    parser.EntityDeclHandler, parser.StartElementHandler, parser.CharacterDataHandler = refuse, start, builder.data
    parser.EndElementHandler = lambda name: builder.end(name.rpartition(":")[2])
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise InputError(f"the XML is broken or cut short at line {error.lineno}; copy or export it again") from None
    return builder.close()
