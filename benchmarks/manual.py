"""Writing measured figures into the manual, between a page's lines <!-- NAME --> and <!-- end -->."""

import re
from pathlib import Path

import pandas as pd

ROOT = Path(__file__).resolve().parents[1]


def fill(page: str, name: str, text: str) -> None:
    file, start = ROOT / page, f"<!-- {name} -->"
    block = f"{start}\n\n{text}\n\n<!-- end -->"
    new, count = re.subn(rf"(?s){start}.*?<!-- end -->", lambda _: block, file.read_text(encoding="utf-8"))
    if count != 1:
        raise SystemExit(f"{page} must hold {start} once")
    file.write_text(new, encoding="utf-8")


def markdown(table: pd.DataFrame, left: int = 1) -> str:
    """The first `left` columns hold words, and the others numbers."""
    lines = [f"| {' | '.join(map(str, row))} |" for row in [table.columns, *table.itertuples(index=False)]]
    return "\n".join([lines[0], "|---" * left + "|--:" * (table.shape[1] - left) + "|", *lines[1:]])
