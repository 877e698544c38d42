"""CSV output: the comment in lines that start with #, then a column of time in s and one for each lead in mV."""

import csv
import re
from pathlib import Path

import numpy as np

from afsep.io.atomic import atomic_file
from afsep.io.stretches import stretches
from afsep.io.text.cells import as_text
from afsep.io.text.encoding import one_line
from afsep.recording import Record


def write_csv(record: Record, stem: Path, comment: str) -> list[Path]:
    path = Path(f"{stem}.csv")
    row = "%.7f" + ",%.6f" * len(record.leads) + "\n"
    with atomic_file(path) as draft, draft.open("w", encoding="utf-8", errors="replace", newline="") as file:
        # The true rate comes last, so that no other rate in the comment can pass for it.
        for line in [*comment.splitlines(), f"sampling rate: {record.fs:.12g} Hz"] if comment else []:
            # A spreadsheet cuts the comment into cells too, and none may start a formula.
            file.write("# " + re.sub(r"([,;])(?=[ \"]*[=+\-@])", r"\1'", one_line(line)) + "\n")
        names = [as_text(f"{one_line(lead)} (mV)") for lead in record.leads]
        csv.writer(file, lineterminator="\n").writerow(["time (s)", *names])
        for start, signals in stretches(record):
            table = np.vstack([(start + np.arange(signals.shape[1])) / record.fs, signals]).T
            file.write((row * len(table) % tuple(table.ravel().tolist())).replace("nan", "NaN"))
    return [path]
