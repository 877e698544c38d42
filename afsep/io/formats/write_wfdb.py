"""WFDB output, in steps of 0.1 µV or finer: format 16 where the signal fits in ±3.27 mV, and else format 32."""

import math
import re
import zlib
from pathlib import Path

import numpy as np

from afsep.io.atomic import atomic_file
from afsep.io.stretches import peaks, stretches
from afsep.io.text.encoding import one_line
from afsep.recording import Record

_GAINS = (1e6, 1e5, 1e4)  # steps a mV


def write_wfdb(record: Record, stem: Path, comment: str) -> list[Path]:
    name = _record_name(stem.name)
    header, signal_file = Path(f"{stem}.hea"), stem.with_name(f"{name}.dat")
    peak = float(peaks(record).max())
    bits = 16 if peak * _GAINS[-1] < 2**15 - 1 else 32
    gain = next((g for g in _GAINS if peak * g < 2 ** (bits - 1) - 1), 0) or 10.0 ** math.floor(9 - math.log10(peak))
    checksums, firsts = np.zeros(len(record.leads), np.int64), None
    with atomic_file(header) as header_draft, atomic_file(signal_file) as draft, draft.open("wb") as file:
        for _, signals in stretches(record):
            digital = np.nan_to_num(np.round(signals * gain), nan=-(2 ** (bits - 1))).astype(f"<i{bits // 8}")
            file.write(digital.T.tobytes())
            checksums += digital.sum(axis=1, dtype=np.int64)
            firsts = digital[:, 0] if firsts is None else firsts
        assert firsts is not None
        lines = [f"{name} {len(record.leads)} {record.fs:.12g} {record.n_samples}"]
        for lead, first, checksum in zip(record.leads, firsts, checksums.astype(np.int16), strict=True):
            lines.append(f"{signal_file.name} {bits} {gain:.17g}(0)/mV {bits} 0 {first} {checksum} 0 {one_line(lead)}")
        # The WFDB library reads lines of up to 255 characters.
        lines += [f"# {line[n : n + 250]}" for line in comment.splitlines() for n in range(0, len(line), 250)]
        header_draft.write_bytes("".join(line + "\n" for line in lines).encode(errors="replace"))
    return [header, signal_file]


def _record_name(stem: str) -> str:
    """Other readers take only plain names inside a header. A checksum keeps changed names apart."""
    plain = re.sub(r"[^A-Za-z0-9_-]", "_", stem)[:60]
    return stem if plain == stem else f"{plain}_{zlib.crc32(stem.encode(errors='backslashreplace')):08x}"
