"""Apple Watch, as the Health app exports it: 'Key,value' lines in the phone's language, then lead I in µV.

The keys are never read, so that any language will do. The values show what they are.
"""

import re
from collections.abc import Sequence
from pathlib import Path

from afsep.errors import InputError
from afsep.io.stored import Channel
from afsep.io.text.clocks import is_time
from afsep.io.text.csv_header import named_channel
from afsep.io.text.vendors.layout import MAX_TITLE_LINES, Layout, fields_of
from afsep.io.units import millivolts
from afsep.leads import standard_name

_DEVICE = re.compile(r"(?i)watch\d+\W+\d+|apple watch")
_RATE = re.compile(r"[,;\t|]\D*(\d{3}(?:[.,٫]\d+)?)\D*$")  # '512 hertz', '511,562 Гц', '512ヘルツ', 'hezi 512'
_USUAL_FS = 512  # which tells the rate from a heart rate among the findings
_LEAD_I = re.compile(r"(?<![A-Za-z])[IⅠ](?![A-Za-z])")
_SAMPLE = re.compile(r"""[\s",;|]*([-−+]?\d(?:[.,\xa0\u202f'’]?\d)*(?:[eE][-+]?\d+)?)(?=$|[\s",;|])(.*)""")


def recognise(path: Path, lines: Sequence[str]) -> Layout | None:
    top = next((n for n, line in enumerate(lines[:MAX_TITLE_LINES]) if _SAMPLE.match(line) and n > 2), 0)
    header = [line[:400] for line in lines[:top] if fields_of(line)]
    rates = [float(re.sub("[,٫]", ".", found[1])) for line in header if (found := _RATE.search(line))]
    if not rates or any(is_time(c) or c.is_ecg for c in map(named_channel, fields_of(header[-1]))):
        return None  # or a table that was made from an export, and names its columns
    unit = next((field for field in fields_of(header[-1])[1:] if millivolts(field)), "")
    above = "".join(header[-2:-1])
    if not any(map(_DEVICE.search, header)) and not (millivolts(unit) == 1e-3 and _LEAD_I.search(above)):
        return None
    lead = next(filter(None, map(standard_name, fields_of(above)[1:])), "I")  # users relabel a watch held elsewhere
    # With a decimal comma, '57,992' is one sample, and no thousand.
    marks = [re.sub(r"[^.,]", "", found[1])[-1:] for line in lines[top : top + 500] if (found := _SAMPLE.match(line))]
    fs, mark = min(rates, key=lambda rate: abs(rate - _USUAL_FS)), max(".,", key=marks.count)
    return Layout("Apple Watch", top, [Channel(lead, unit or "µV")], fs, split=_sample, decimal_mark=mark)


def _sample(line: str) -> list[str]:
    found = _SAMPLE.match(line)
    if found and re.match(r"\W*\d", found[2]):
        raise InputError(
            "the Apple Watch export has two columns, as when a spreadsheet splits its decimal commas; "
            "give the file as the Health app wrote it"
        )
    return [found[1] if found else line.strip(' \t",;|')]
