"""EDF+C output. EDF has no NaN, so a gap is the digital value just below each lead's stated range."""

import unicodedata
from pathlib import Path

import numpy as np

from afsep.errors import InputError
from afsep.io.atomic import atomic_file
from afsep.io.formats.edf import END, FIELDS
from afsep.io.stretches import peaks, stretches
from afsep.io.text.encoding import one_line
from afsep.leads import standard_name
from afsep.recording import Record

_TOP, _GAP = 32767, -32768
_TIMES_BYTES = 80  # room for a data record's start and for the end of the recording


def write_edf(record: Record, stem: Path, comment: str) -> list[Path]:
    path = Path(f"{stem}.edf")
    size, duration = _data_record(record.fs, record.n_samples)
    n_records = -(-record.n_samples // size)
    limits = [float(f"{max(peak * 1.01, 0.1):.3g}") for peak in peaks(record)]
    if max(limits) >= 1e6:
        raise InputError("the signal exceeds 1000 V, which an EDF header cannot state; check the units")
    remark = f"+0\x14{one_line(comment)}\x14\0".encode(errors="replace") if comment.strip() else b""
    log_size = (_TIMES_BYTES + len(remark) + 1) // 2
    with atomic_file(path) as draft, draft.open("wb") as file:
        file.write(_header(_labels(record.leads), limits, size, log_size, n_records, duration))
        for start, signals in stretches(record, multiple_of=size):
            digital = np.nan_to_num(np.round(signals / np.array(limits)[:, None] * _TOP), nan=_GAP).astype("<i2")
            digital = np.pad(digital, ((0, 0), (0, -digital.shape[1] % size)), constant_values=_GAP)
            for first in range(0, digital.shape[1], size):
                index = (start + first) // size
                log = f"+{index * duration:.6f}\x14\x14\0".encode() + (remark if index == 0 else b"")
                if index == n_records - 1:
                    log += f"+{record.n_samples / size * duration:.6f}\x14{END}\x14\0".encode()
                file.write(digital[:, first : first + size].tobytes() + log.ljust(2 * log_size, b"\0"))
    return [path]


def _data_record(fs: float, n_samples: int) -> tuple[int, float]:
    """The samples and seconds of a data record.

    Its duration, in eight characters, must give `fs` best; then it should need no padding, and then be close to 1 s.
    """
    sizes = np.arange(round(fs / 10), round(4 * fs))
    durations = np.round(sizes / fs, 6)
    errors = np.maximum(np.abs(sizes / durations / fs - 1), 1e-13)
    best = np.lexsort((np.abs(np.log(durations)), n_samples % sizes > 0, errors))[0]
    return int(sizes[best]), float(durations[best])


def _labels(leads: tuple[str, ...]) -> list[str]:
    """Distinct labels of up to 16 ASCII characters."""
    labels: list[str] = []
    for number, lead in enumerate(leads, 1):
        label = unicodedata.normalize("NFKD", one_line(lead)).encode("ascii", "ignore").decode()
        label = (label if len(label) <= 16 else standard_name(lead) or label[:16]).strip()
        taken = label.lower() in map(str.lower, [*labels, "", "EDF Annotations"])
        labels.append(f"{label[:12]}#{number}" if taken else label)
    return labels


def _header(labels: list[str], limits: list[float], size: int, log_size: int, n_records: int, duration: float) -> bytes:
    count = len(labels)
    # X stands for "unknown", and 1985 is the date that EDF+ gives to an anonymous file.
    fixed = f"{0:<8}{'X X X X':<80}{'Startdate X X X afsep':<80}01.01.8500.00.00{256 * (count + 2):<8}{'EDF+C':<44}"
    fixed += f"{n_records:<8}{duration:<8.6f}{count + 1:<4}"
    values = {
        "label": [*labels, "EDF Annotations"],
        "unit": ["mV"] * count + [""],
        "low": [f"{-limit:g}" for limit in limits] + ["-1"],
        "high": [f"{limit:g}" for limit in limits] + ["1"],
        "digital_low": [str(-_TOP)] * count + [str(_GAP)],
        "digital_high": [str(_TOP)] * (count + 1),
        "size": [str(size)] * count + [str(log_size)],
    }
    fields = (
        value.ljust(width)[:width] for name, width in FIELDS.items() for value in values.get(name, [""] * (count + 1))
    )
    return (fixed + "".join(fields)).encode("ascii")
