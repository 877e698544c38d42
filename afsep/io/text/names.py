"""Names of patients, labellers, stages and databases, which people type a little differently each time."""

import re
import unicodedata
from collections.abc import Iterable

# The columns in which `read_table` gives each name one spelling.
NAME_COLUMN = re.compile(r"(?i)(patient|labell?er|stage|database)([\s_-]*id)?")


def folded(name: str) -> str:
    """`name` without what does not tell names apart: case, spacing, unseen signs, accents' encoding, a full stop."""
    text = unicodedata.normalize("NFKC", name).casefold()
    return "".join(letter for letter in text if letter.isprintable() and letter != " ").rstrip(".") or name


def one_spelling(names: Iterable[str]) -> list[str]:
    """Each of `names` as it was first spelled."""
    first: dict[str, str] = {}
    return [first.setdefault(folded(name), name) for name in names]
