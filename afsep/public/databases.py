"""Where each database lies on PhysioNet, who made it, and which of its records afsep uses."""

import csv
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from afsep.errors import InputError
from afsep.leads import STANDARD_LEADS
from afsep.public.held_out import side

PHYSIONET_CREDIT = "PhysioNet: Goldberger et al., Circulation 101(23), 2000"


@dataclass(frozen=True)
class Database:
    project: str  # with its version, as in PhysioNet's addresses
    folder: str  # in the project; the records may lie in folders under it
    suffixes: tuple[str, ...]  # of a record's signal file, and then of its annotation files
    credit: str
    licence: str


@dataclass(frozen=True)
class PublicRecord:
    """A row of records.csv. The rhythms and tags are the databases' own labels."""

    path: str  # in a download, without a suffix; it starts with the database
    rhythm: str
    patient: str  # empty if the database names none
    tags: str
    remote: str  # its folder within its database's on PhysioNet, if it has one
    samples: str  # a digest of them
    marks: str  # a digest of its annotation files, if it has any

    @property
    def database(self) -> str:
        return self.path.partition("/")[0]

    @property
    def origin(self) -> Database:
        return _PTBXL_IN_CHALLENGE if self.path.startswith("ptbxl/HR") else DATABASES[self.database]

    @property
    def remote_path(self) -> str:
        """From a mirror's top, without a suffix."""
        return f"{self.origin.project}/{self.origin.folder}{self.remote}{self.path.rpartition('/')[2]}"

    @property
    def side(self) -> str:
        return side(self.patient or self.path)


_CC_BY, _ODC_BY = "CC BY 4.0", "ODC-By 1.0"
_MAT, _DAT = (".mat",), (".dat",)
_ZHENG = "Zheng, Guo and Chu, doi:10.13026/wgex-er52"
_WAGNER = "PTB-XL, Physikalisch-Technische Bundesanstalt: Wagner et al."
_PTBXL = f"{_WAGNER}, doi:10.13026/x4td-x982"
_CHALLENGE = "in the PhysioNet/CinC Challenge 2021: Reyna et al., doi:10.13026/34va-7q14"
_ALDAY = f"Perez Alday et al., doi:10.1088/1361-6579/abc960; {_CHALLENGE}"
_CPSC = f"China Physiological Signal Challenge 2018: {_ALDAY}"
DATABASES = {
    "afpdb": Database(
        "afpdb/1.0.0",
        "",
        (".dat", ".qrs"),
        "PAF Prediction Challenge Database: Moody, Goldberger, McClennen and Swiryn, Computers in Cardiology 28, 2001",
        _ODC_BY,
    ),
    "aftdb": Database(
        "aftdb/1.0.0",
        "learning-set/",
        _DAT,
        "AF Termination Challenge Database: Moody, Computers in Cardiology 31, 2004",
        _ODC_BY,
    ),
    "chapman": Database(
        "ecg-arrhythmia/1.0.0",
        "WFDBRecords/",
        _MAT,
        f"Chapman University and Shaoxing People's Hospital: {_ZHENG}",
        _CC_BY,
    ),
    "cinc2017": Database(
        "challenge-2017/1.0.0",
        "training/",
        _MAT,
        "PhysioNet/CinC Challenge 2017, donated by AliveCor: Clifford et al., doi:10.13026/d3hm-sf11",
        _ODC_BY,
    ),
    "cpsc2018": Database("challenge-2021/1.0.3", "training/cpsc_2018/", _MAT, _CPSC, _CC_BY),
    "cpsc2018_extra": Database("challenge-2021/1.0.3", "training/cpsc_2018_extra/", _MAT, _CPSC, _CC_BY),
    "georgia": Database("challenge-2021/1.0.3", "training/georgia/", _MAT, f"Emory University: {_ALDAY}", _CC_BY),
    "iafdb": Database(
        "iafdb/1.0.0", "", _DAT, "Intracardiac Atrial Fibrillation Database, doi:10.13026/C23S33", _ODC_BY
    ),
    "ludb": Database(
        "ludb/1.0.1",
        "data/",
        (".dat", *(f".{lead.lower()}" for lead in STANDARD_LEADS)),  # the waves' limits in each lead
        "Lobachevsky University: Kalyakulina et al., doi:10.13026/eegm-h675 and doi:10.1109/ACCESS.2020.3029211",
        _ODC_BY,
    ),
    "mitdb": Database(
        "mitdb/1.0.0",
        "",
        (".dat", ".atr"),
        "MIT-BIH Arrhythmia Database: Moody and Mark, IEEE Eng. Med. Biol. 20(3), 2001",
        _ODC_BY,
    ),
    "ningbo": Database("ecg-arrhythmia/1.0.0", "WFDBRecords/", _MAT, f"Ningbo First Hospital: {_ZHENG}", _CC_BY),
    "nstdb": Database(
        "nstdb/1.0.0",
        "",
        _DAT,
        "MIT-BIH Noise Stress Test Database: Moody, Muldrow and Mark, doi:10.13026/C2HS3T",
        _ODC_BY,
    ),
    # Version 1.0.3 of PTB-XL lacks four of the listed records.
    "ptbxl": Database("ptb-xl/1.0.1", "records500/", _DAT, _PTBXL, _CC_BY),
    "ptbxl_100hz": Database("ptb-xl/1.0.1", "records100/", _DAT, _PTBXL, _CC_BY),
}
_PTBXL_IN_CHALLENGE = Database("challenge-2021/1.0.3", "training/ptb-xl/", _MAT, f"{_WAGNER}; {_CHALLENGE}", _CC_BY)


@cache
def public_records() -> dict[str, PublicRecord]:
    """By their paths."""
    with Path(__file__).with_name("records.csv").open(encoding="utf-8", newline="") as file:
        return {row["path"]: PublicRecord(**row) for row in csv.DictReader(file)}


def named_records(names: Iterable[str]) -> list[PublicRecord]:
    """The records that these names stand for. Each is a database, a record's path, or "all"."""
    records, wanted = public_records(), set(names)
    if unknown := sorted(wanted - {"all", *DATABASES, *records}):
        raise InputError(
            f"{unknown[0]!r} is not in afsep's list; give all, benchmark, development, a record such as "
            f"chapman/JS00001, or one of {', '.join(DATABASES)}"
        )
    return [record for record in records.values() if wanted & {"all", record.database, record.path}]
