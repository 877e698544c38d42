"""What ECG carts export, read through ecgdatakit: GE MUSE, Philips Sierra and HL7 aECG XML, and SCP-ECG.

Only the rhythm strip is taken. The library's messages are not passed on, since they may quote the file.
"""

import re
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.parsers import expat

import numpy as np

from afsep.errors import InputError
from afsep.io.stored import Channel, Stored, check_length, in_memory
from afsep.io.text.encoding import check_size, decode, head

MAX_MB = 100


def load_scp(path: Path) -> Stored:
    from ecgdatakit.parsing.parsers.scp_ecg import SCPECGParser

    check_size(path, MAX_MB)
    check_length(path, int.from_bytes(head(path, 6)[2:], "little"))
    return _parse(SCPECGParser(), path)


def load_xml(path: Path) -> Stored:
    check_size(path, MAX_MB)
    # Editors change the encoding and leave the declaration, so the parsers get plain UTF-8.
    text = re.sub(r"^\s*<\?xml[^>]*>", "", decode(path.read_bytes()))
    root = _root(text)
    if root == "RestingECG":
        from ecgdatakit.parsing.parsers.ge_muse_xml import GEMuseXMLParser as Muse

        parser: Any = Muse()
    elif root == "restingecgdata":
        from ecgdatakit.parsing.parsers.sierra_xml import SierraXMLParser

        parser = SierraXMLParser()
    elif root == "AnnotatedECG":
        from ecgdatakit.parsing.parsers.hl7_aecg import HL7aECGParser

        parser = HL7aECGParser()
    else:
        raise InputError("the XML is not GE MUSE, Philips Sierra or HL7 aECG; export the ECG as one of these")
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "ecg.xml")
        copy.write_bytes(text.encode())
        stored = _parse(parser, copy)
    return _without_calibration(stored) if root == "restingecgdata" else stored


def _root(text: str) -> str:
    """The root's name, once the document is known to be whole and free of entities."""
    names: list[str] = []

    def refuse(*_: object) -> None:
        raise InputError("the XML declares entities, which are unsafe and which no ECG needs; export it again")

    def note(name: str, _: object) -> None:
        if not names:
            names.append(name)

    parser = expat.ParserCreate()
    parser.EntityDeclHandler, parser.StartElementHandler = refuse, note
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise InputError(f"the XML is broken or cut short at line {error.lineno}; copy or export it again") from None
    return names[0].rpartition(":")[2]


def _parse(parser: Any, path: Path) -> Stored:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            leads = [lead for lead in parser.parse(path).leads if len(lead.samples)]
        except Exception as error:
            if not str(error).startswith("No rhythm"):
                raise
            leads = []
    if not leads:
        raise InputError("the file holds no rhythm strip; export the ECG with its rhythm data")
    if len({lead.sampling_rate for lead in leads}) > 1:
        raise InputError("the leads differ in sampling rate; export the ECG at one rate")
    notes = []
    if any(warning.category.__name__ == "ChecksumWarning" for warning in caught):
        notes.append("A checksum in the file is wrong, so the samples may be damaged; look at the ECG.")
    if any(
        re.search(r"rhythm.*(only the first|ignored in|not loaded)|sets in the rhythm", str(w.message)) for w in caught
    ):
        notes.append("The file holds several rhythm strips, and only the first was read.")
    signals = np.full((len(leads), max(len(lead.samples) for lead in leads)), np.nan)
    for row, lead in zip(signals, leads, strict=True):
        scaled = lead.is_raw and lead.resolution_unit
        row[: len(lead.samples)] = lead.samples * lead.resolution + lead.offset if scaled else lead.samples
    channels = [Channel(lead.label, lead.resolution_unit if lead.is_raw else lead.units) for lead in leads]
    # The library rounds the rate to whole Hz, and gives the true one in a warning.
    exact = (float(found[1]) for w in caught if (found := re.search(r"rate ([\d.]+) Hz is not an int", str(w.message))))
    fs = next((rate for rate in exact if abs(rate - leads[0].sampling_rate) <= 0.5), leads[0].sampling_rate)
    return in_memory(signals, fs or None, channels, notes)


def _without_calibration(stored: Stored) -> Stored:
    """Philips carts may end all leads with a square pulse, between stretches of zeros, which would pass for a beat."""
    length = min(stored.n_samples // 2, round(2 * (stored.fs or 0)))
    tail = stored.read(stored.n_samples - length, stored.n_samples)
    moving = np.flatnonzero((tail != tail[:1]).any(axis=0))
    if len(moving) == 0 or len(np.unique(tail[0, moving[-1] + 1 :])) != 2 or length - moving[-1] < 0.05 * length:
        return stored
    extra = length - int(moving[-1]) - 1
    note = f"The last {extra / (stored.fs or 1):.2f} s hold the cart's calibration pulse, and were kept as a gap."
    signals = stored.read(0, stored.n_samples)
    signals[:, -extra:] = np.nan
    return replace(stored, read=lambda start, stop: signals[:, start:stop], notes=[*stored.notes, note])
