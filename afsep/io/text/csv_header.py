"""What stands above the samples of a CSV file: titles, lead names, units, and perhaps the rate."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from afsep.io.gains import Gain, stated_gain
from afsep.io.stored import Channel
from afsep.io.text.cells import from_text, number
from afsep.io.text.clocks import SECONDS, is_time
from afsep.io.units import millivolts
from afsep.leads import is_electrogram, is_other_signal, standard_name

Row = Sequence[str]

_OTHER_UNITS = re.compile(r"%|mmhg|kpa|bpm|1/min|ohm|ω|m?g|°c|degc|l/min|l/s|nu|au|a\.u\.")
_RATE = re.compile(
    r"\b(?:fs|sfreq|sampl\w*[ _]?(?:rate|freq\w*)|abtast\w+|messrate|[eé]chantillonnage|muestreo|campionamento)"
    r"\W{0,8}(?:hz\W{1,8})?"
    r"(\d+(?:\.\d+|,\d\d?(?!\d))?)(?![.,]?\d)\s*(k?)"
)
_PERSONAL = re.compile(r"(?i)\d[-./:]\d|\d{4}|[:=]|^(name|nom|mrs?|ms|dr)\b\.? \w|^(name|patient|male|female)$")
_LEADS = re.compile(
    r"(?i)\W*(?:(?:lead|channel|signal|column)(?:s|[ _]?(?:names?|labels|order))?|labels|ableitung(?:en)?|d[eé]riva\w+)"
    r"\s*[,:=][\s,]*(.+)"
)
_UNITS = re.compile(r"\b(?:units?|einheit|amplitudes? in)\W{1,8}(\w+)\W*$")


class Titled(NamedTuple):
    """What the titles say of the whole table."""

    fs: float | None
    gains: list[Gain]
    notes: list[str]


def describe(above: Sequence[Row], columns: Sequence[int], width: int) -> tuple[list[Channel], Titled]:
    """The channel in each of `width` columns, of which `columns` hold numbers."""
    rows = [_cleaned(row, width, width - 1 in columns) for row in above]
    # A row of names may begin with 'lead' too, above an index or a clock.
    listing = [row for row in rows if _listed_leads(row) and not (row[0].isalpha() and all(row) and len(row) == width)]
    lists, rows = list(map(_listed_leads, listing)), [row for row in rows if row not in listing]
    unit_row = next((row for row in reversed(rows) if _is_unit_row(row, columns)), None)
    candidates = [row for row in reversed(rows) if row is not unit_row and _is_name_row(row, columns, width)]
    name_row = max(candidates, key=lambda row: sum(Channel(cell).is_ecg for cell in row), default=None)
    titles = [",".join(row) for row in rows if row is not name_row and row is not unit_row]
    rates = {float(m[1].replace(",", ".")) * (1000 if m[2] else 1) for t in titles if (m := _RATE.search(t.lower()))}
    common = next((found[1] for t in titles if (found := _UNITS.search(t.lower())) and millivolts(found[1])), "")
    channels = []
    for column in range(width):
        channel = named_channel(name_row[column] if name_row else "")
        unit = unit_row[column].strip("[]()") if unit_row else ""
        channels.append(Channel(channel.name, channel.unit or (unit if _is_unit(unit) else common)))
    notes = []
    if lists and not any(standard_name(channel.name) for channel in channels):
        places = columns if len(lists[0]) == len(columns) else [n for n in columns if not is_time(channels[n])]
        if len(lists[0]) == len(places):
            for column, listed in zip(places, map(named_channel, lists[0]), strict=True):
                channels[column] = Channel(listed.name, listed.unit or channels[column].unit)
        else:
            notes.append(f"A title's {len(lists[0])} lead names were not used, as there are {len(places)} columns.")
    gains = [gain for title in titles if (gain := stated_gain(title))]
    return channels, Titled(rates.pop() if len(rates) == 1 else None, gains, notes)


def _listed_leads(row: Row) -> list[str]:
    """The names in a title such as 'Lead: II' or 'Channels: I, II, V1'."""
    names = split_names(found[1]) if (found := _LEADS.fullmatch(",".join(row))) else []
    return names if looks_like_leads(names) and (names[1:] or standard_name(names[0])) else []


def split_names(text: str) -> list[str]:
    """The names in a list that is one text. Blanks part them if nothing else does."""
    names = [name for part in re.split(r"[,;|\t]", text) if (name := part.strip(" []'\""))]
    return names[0].split() if len(names) == 1 and all(map(standard_name, names[0].split())) else names


def looks_like_leads(names: Sequence[str]) -> bool:
    """Whether there is a lead among `names`, and half of them are known signals. A patient's name is no such list."""
    known = [Channel(name).is_ecg or is_electrogram(name) or is_other_signal(name) for name in names]
    return any(Channel(name).is_ecg for name in names) and 2 * sum(known) >= len(names) + (len(names) < 3)


def sparse_names(above: Sequence[Row], width: int) -> list[str]:
    """Names beyond the usual row's last cell, as of a heart rate that a logger adds to one row a beat."""
    for names in reversed(above):
        channels = [named_channel(name.strip()) for name in names]
        usual, beyond = channels[:width], channels[width:]
        if any(channel.is_ecg for channel in usual):
            return [] if any(channel.is_ecg for channel in beyond) else list(names[width:])
        if any(map(is_time, usual)) and not any(channel.is_voltage for channel in beyond):
            return list(names[width:])
    return []


def named_channel(text: str) -> Channel:
    """Part a name from its unit: 'V1 (mV)', 'V1 [uV]', 'V1/mV', 'time_ms'."""
    text = re.sub(r"(?:\.\.?|_)([^\W_]+)[._]$", r" (\1)", text)  # what R and MATLAB make of brackets
    if found := re.fullmatch(r"(.*?)\s*[(\[](?:in )?([^()\[\]]+)[)\]]", text):
        if _is_unit(found[2]):
            return Channel(found[1], found[2])
    elif found := re.fullmatch(r"(.+?)(?: in |\s*/\s*|[_ ])([^_ /]+)", text):
        is_name = found[2].lower() in ("v", "g") and not standard_name(found[1])  # 'Lead V'
        if _is_unit(found[2]) and not is_name:
            return Channel(found[1], found[2])
    return Channel("" if re.fullmatch(r"\d+|Unnamed: \d+", text) else text)


def _cleaned(row: Row, width: int, is_last_used: bool) -> list[str]:
    cells = [from_text(cell.strip()).strip("'").strip() for cell in row]
    if cells and re.match(r"[#%]", cells[0]) and (len(cells[0]) > 1 or len(cells) > width):  # NumPy's savetxt
        cells = [cells[0].lstrip("#% "), *cells[1:]] if len(cells[0]) > 1 else cells[1:]
    if len(cells) == width - 1 > 1 and all(cells) and is_last_used:  # R writes no name above its row names
        cells.insert(0, "")
    return cells + [""] * (width - len(cells))


def _is_unit(text: str) -> bool:
    return millivolts(text) is not None or text.lower() in SECONDS or bool(_OTHER_UNITS.fullmatch(text.lower()))


def _is_unit_row(row: Row, columns: Sequence[int]) -> bool:
    units = [row[column].strip("[]()") for column in columns]
    return any(map(millivolts, units)) and 2 * sum(map(_is_unit, units)) >= len(units)


def _is_name_row(row: Row, columns: Sequence[int], width: int) -> bool:
    """A title must never pass for names, for it may name the patient."""
    names = [row[column] for column in columns if row[column] and number(row[column]) is None]
    if any(row[width:]) or not names:
        return False
    channels = [named_channel(name) for name in names]
    if any(standard_name(channel.name) for channel in channels):
        return 2 * len(names) >= len(columns)
    if any(_PERSONAL.search(cell) for cell in names) or any(re.fullmatch(r"\d{4,}", cell) for cell in row):
        return False
    full = all(row[column] for column in columns if column > 0)
    known = r"(?i)(ecg|ekg|lead|ch(annel)?|sig(nal)?|value|voltage|amplitude|time|t|sample)[ _]?\w{0,3}"
    return full and (len(names) > 2 or any(c.unit or re.fullmatch(known, c.name) for c in channels))
