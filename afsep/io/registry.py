"""The table of formats. A file is known by its first bytes, and only failing that by its suffix."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from afsep.errors import InputError
from afsep.io.formats import carts, dicom, edf, ishne, wfdb
from afsep.io.formats.arrays import hdf5, mat, npy
from afsep.io.formats.carts import scp
from afsep.io.stored import Exams, Stored
from afsep.io.text import csv
from afsep.io.text.encoding import check_size, decode, head


@dataclass(frozen=True)
class Format:
    name: str
    load: Callable[[Path], Stored | Exams]
    suffixes: tuple[str, ...]
    signature: bytes = rb"(?!)"
    max_mb: float = math.inf


WFDB = Format("WFDB", wfdb.load, (".hea",))
CSV = Format("CSV", csv.load, (".csv", ".tsv"), max_mb=20_000)
XML = Format("XML", carts.load, (".xml",), max_mb=100)
FORMATS = (
    WFDB,
    CSV,
    XML,
    Format("EDF", edf.load, (".edf", ".bdf"), rb"(0 {7}|\xffBIOSEMI).{176}\d+[ \0]{2}.{40,47}[^\n]{20}"),
    Format(
        "MATLAB",
        mat.load,
        (".mat",),
        rb"MATLAB \d|.{124}(\x00\x01IM|\x01\x00MI)|\0?[\0\n\x14\x1e(2]\0{3}.{8}\0{4}.\0{3}\w+\0",
    ),
    Format("HDF5", hdf5.load, (".h5", ".hdf5"), rb"(\0{512})?\x89HDF"),
    Format("NumPy", npy.load, (".npy", ".npz"), rb"\x93NUMPY|PK\x03\x04.{26}[^\0]{1,200}?\.npy"),
    # Without its preamble, a DICOM file begins with a tag of group 2 or 8, and soon has one of the standard's UIDs.
    Format("DICOM", dicom.load, (".dcm", ".dicom"), rb".{128}DICM|[\x02\x08]\0[\0-\x18]\0.*1\.2\.840\.10008\.", 500),
    Format("ISHNE", ishne.load, (".ecg",), rb"ISHNE1\.0"),
    Format("SCP-ECG", scp.load, (".scp",), rb".{8}\0\0.{12}\0\0.{4}\x07\0\0\0", 100),  # section 0 points to itself
)
_FOREIGN = {
    rb"%PDF|\x89PNG|\xff\xd8\xff|II\*\0": "a PDF or a picture, which holds no samples; export the ECG's signal instead",
    rb"PK\x03\x04|\xd0\xcf\x11\xe0|\x1f\x8b": "a workbook or an archive; save it as CSV, or unpack it",
    rb"\x80([\x04\x05]\x95|[\x02\x03][c}\]])": "a pickle, which could run code; save a plain array with numpy.save",
    rb"(\xef\xbb\xbf)?([\s\[]*\{\s*\"|\s*\[[\s\[]*-?\d[\d.e+-]*,)": (
        "JSON, which has no standard layout for an ECG; save the samples as CSV"
    ),
    rb"# Created by Octave": "Octave's own text format; save it with -v7",
    rb"version https://git-lfs": "a Git LFS pointer; fetch the data with git lfs pull",
}


def by_signature(start: bytes) -> Format | None:
    return next((format for format in FORMATS if re.match(format.signature, start, re.DOTALL)), None)


def by_suffix(path: Path) -> Format | None:
    return next((format for format in FORMATS if path.suffix.lower() in format.suffixes), None)


def is_text(start: bytes) -> bool:
    return not re.search(r"[\0-\x08\x0e-\x19]", decode(start))


def format_of(path: Path) -> Format:
    """The file's format. What can be refused by its first bytes and its size is refused here."""
    format = _recognised(path)
    check_size(path, format.max_mb)
    return format


def _recognised(path: Path) -> Format:
    start, named = head(path, 4096), by_suffix(path)
    if not start:
        raise InputError("the file is empty; copy or export it again")
    if found := by_signature(start):
        return found
    for signature, advice in _FOREIGN.items():
        if re.match(signature, start):
            raise InputError(f"this is {advice}")
    if is_text(start) and named is not WFDB and re.match(r"\s*<[?!\w]", decode(start)):
        return XML
    if is_text(start) and named in (WFDB, CSV, None):
        return named or CSV
    if named:
        raise InputError(f"the file is named {path.suffix}, but is not {named.name}; export it in a format afsep reads")
    if path.suffix.lower() == ".dat":
        raise InputError(f"the WFDB header {path.stem}.hea is missing; put it beside the signal file")
    raise InputError(f"the format is unknown; afsep reads {', '.join(format.name for format in FORMATS)}")
