"""GE CardioLab (Prucka): a .txt of bare columns, beside an .inf with 'Key = value' lines and a list of channels."""

import re
from collections.abc import Sequence
from pathlib import Path

from afsep.errors import InputError
from afsep.io.stored import Channel
from afsep.io.text.encoding import decode, head
from afsep.io.text.vendors.layout import Layout, from_ep_lab, leading_number, plain

_PRESSURE = re.compile(r"(?i)p\d\b(?! ?[-,] ?\d)|.*\b(press|art|ao|[lr][av]p|a?bp)\b")


def beside(path: Path, suffix: str) -> Path | None:
    """The other file of the pair."""
    files = (path.with_suffix(spelling) for spelling in (suffix, suffix.upper(), suffix.title()))
    return next(filter(Path.is_file, files), None)


def recognise(path: Path, lines: Sequence[str]) -> Layout | None:
    info = beside(path, ".inf") if path.suffix.lower() in (".txt", ".inf") else None
    texts = [plain(line) for line in decode(head(info)).split("\n")] if info else []
    top = next((n for n, text in enumerate(texts) if re.match(r"(?i)channel number\W+channel label", text)), None)
    if top is None:
        return None
    if path == info:
        raise InputError(f"the CardioLab samples, {path.stem}.txt, are missing; export them as text, beside this file")
    fields = {key.strip().lower(): value for key, _, value in (text.partition("=") for text in texts)}
    labels = [found[1] or "" for text in texts[top + 1 :] if (found := re.fullmatch(r"\d+(?:[\s,;]+(.*))?", text))]
    # The .inf says: 'Units: mmHg for pressure and mV for all others'.
    stated = re.search(r"(?i)(\w+) for all other", " ".join(texts[:top]))
    unit = stated[1] if stated else "mV"
    channels, notes = from_ep_lab([Channel(name, "mmHg" if _PRESSURE.match(name) else unit) for name in labels])
    fs = leading_number(fields.get("data sampling rate", ""))
    n_samples = round(leading_number(fields.get("points for each channel", "")) or 0)
    titles = next((n for n, line in enumerate(lines) if re.match(r"[\W_]*\d\S*([\s,;]+\W*\d|\W*$)", line)), 0)
    return Layout("CardioLab", titles, channels, fs, n_samples, max_clocks=1, notes=notes)
