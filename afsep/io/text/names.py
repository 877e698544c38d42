"""Names of patients, labellers, stages and databases, which people type a little differently each time."""

import re
import unicodedata
from collections.abc import Iterable

# The columns in which `read_table` gives each name one spelling. Those of patients share their spellings.
PATIENT_COLUMN = re.compile(r"(?i)(atrial_)?patient([\s_-]*id)?|(beats|f[\s_-]*waves)[\s_-]*from")
NAME_COLUMN = re.compile(r"(?i)(labell?er|stage|database)([\s_-]*id)?")
_WHOLE = re.compile(r"(\d+)(?:\.0+|,00?)?|([1-9]\d{0,2}(?:[.,'’]\d{3})+)")  # 007, 7.0, 7,00; or 1,234
_SCIENTIFIC = re.compile(r"(\d)(?:[.,](\d+))?e\+(\d\d?)")


def folded(name: str) -> str:
    """`name` without what does not tell names apart: case, spacing, unseen signs, accents' encoding, a full stop,
    and the way in which a spreadsheet writes a whole number."""
    text = unicodedata.normalize("NFKC", name).casefold()
    text = "".join(letter for letter in text if letter.isprintable() and letter != " ").rstrip(".") or name
    if number := _SCIENTIFIC.fullmatch(text):
        digits, power = number[2] or "", int(number[3])
        text = f"{number[1]}{digits[:power].ljust(power, '0')}.{digits[power:] or 0}"
    if number := _WHOLE.fullmatch(text.removeprefix("'")):
        return re.sub(r"\D", "", number[1] or number[2]).lstrip("0") or "0"
    return text


def is_cut_short(name: str) -> bool:
    """Whether this is a long number of which a spreadsheet kept only the first digits, as 1.23457E+11."""
    number = _SCIENTIFIC.fullmatch(name.lower())
    return bool(number and len(number[2] or "") < int(number[3]))


def one_spelling(names: Iterable[str]) -> list[str]:
    """Each of `names` as it was first spelled."""
    first: dict[str, str] = {}
    return [first.setdefault(folded(name), name.replace("\xa0", " ")) for name in names]
