"""Tables and figures in the forms that a paper takes."""

import os
import re
from collections.abc import Iterable
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from afsep.io.atomic import atomic_file
from afsep.report.figures import save_figure

_LATEX = str.maketrans(
    {sign: "\\" + sign for sign in "&%$#_{}"}
    | {sign: f"{{{sign}}}" for sign in "[*"}  # after the end of a row, LaTeX would read these as its arguments
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": "$<$", ">": "$>$", "|": "$|$", "−": "$-$", "∞": r"$\infty$", "µ": r"$\mu$", "±": r"$\pm$", "–": "--"}
    | dict.fromkeys("\r\n\t", " ")
)


def write_latex(table: pd.DataFrame, path: str | os.PathLike[str], notes: Iterable[str] = ()) -> None:
    """A `tabular` for the booktabs package, without the index. Cells are written as text, so format numbers first.

    Each of the `notes` is a line under the table.
    """
    lines = [
        rf"\begin{{tabular}}{{l{'r' * (table.shape[1] - 1)}}}",
        r"\toprule",
        _row(table.columns),
        r"\midrule",
        *map(_row, table.itertuples(index=False)),
        r"\bottomrule",
        *(rf"\multicolumn{{{table.shape[1]}}}{{l}}{{{note.translate(_LATEX)}}} \\" for note in notes),
        r"\end{tabular}",
    ]
    with atomic_file(path) as draft:
        draft.write_text("\n".join(lines) + "\n", "utf-8", "replace")


def write_vectors(figure: Figure, stem: str | os.PathLike[str]) -> None:
    """Write STEM.pdf and STEM.svg."""
    for suffix in (".pdf", ".svg"):
        save_figure(figure, Path(os.fspath(stem) + suffix))


def _row(cells: Iterable[object]) -> str:
    return " & ".join(re.sub(r"(?<![\w-])-(?=[\d∞])", "−", str(cell)).translate(_LATEX) for cell in cells) + r" \\"
