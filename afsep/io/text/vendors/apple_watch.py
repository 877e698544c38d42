"""Apple Watch, as the Health app exports it: 'Key,value' lines in the phone's language, then lead I in µV.

The keys are never read, so that any language will do. The values show what they are.
"""

import re
from collections.abc import Sequence
from pathlib import Path

from afsep.io.stored import Channel
from afsep.io.text.vendors.layout import MAX_TITLE_LINES, Layout, plain
from afsep.io.units import millivolts

_DEVICE = re.compile(r"(?i)watch\d+\W+\d+|apple watch")
_RATE = re.compile(r"(\d{3}(?:[.,٫]\d+)?)\s*[^\W\d][^\d]*")  # '512 hertz', '511,562 Гц', '512ヘルツ'
_LEAD_I = re.compile(r"(?<![A-Za-z])[IⅠ](?![A-Za-z])")
_SAMPLE = re.compile(r"[-−+]?[\d.,\s'’]*\d(?:[eE][-+]?\d+)?")


def recognise(path: Path, lines: Sequence[str]) -> Layout | None:
    texts = [plain(line) for line in lines[: MAX_TITLE_LINES + 500]]
    is_sample = [not text or bool(_SAMPLE.fullmatch(text)) for text in texts[:MAX_TITLE_LINES]]
    top = max((n + 1 for n, found in enumerate(is_sample) if not found), default=0)
    values = [re.split(r"[,;\t|]", text, maxsplit=1)[-1].strip('" \u200e\u200f') for text in texts[:top] if text]
    rates = [found[1] for value in values if (found := _RATE.fullmatch(value))]
    unit = next((value for value in values[-2:] if millivolts(value)), "")
    is_watch = any(map(_DEVICE.search, values)) or (millivolts(unit) == 1e-3 and any(map(_LEAD_I.search, values[-3:])))
    if not rates or not is_watch or top == MAX_TITLE_LINES:
        return None
    # With a decimal comma, '57,992' is one sample, and no thousand.
    marks = [found[0] for text in texts[top:] if (found := re.search(r"[.,](?=\d+([eE].*)?$)", text))]
    has_commas = marks.count(",") > marks.count(".")
    return Layout(
        "Apple Watch",
        top,
        [Channel("I", unit or "µV")],
        float(re.sub("[,٫]", ".", rates[-1])),
        delimiter=";" if has_commas else None,
        decimal_mark="," if has_commas else ".",
    )
