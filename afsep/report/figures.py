"""Saving Matplotlib figures that may hold a user's text: the names of stages, leads, records and models.

Matplotlib's own font lacks Chinese and many other scripts, and it reads text between dollar signs as a formula.
"""

import os
import warnings
from collections.abc import Iterable
from copy import deepcopy
from functools import cache
from pathlib import Path
from typing import BinaryIO
from unicodedata import category

from matplotlib import font_manager, rc_context
from matplotlib.figure import Figure
from matplotlib.text import Text

from afsep.io.atomic import atomic_file

_UNDATED: dict[str, dict[str, None]] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
_STYLE = {"svg.fonttype": "none", "svg.hashsalt": "afsep", "pdf.fonttype": 42}  # text stays text; stable ids


def save_figure(figure: Figure, path: str | os.PathLike[str]) -> None:
    """Write SVG, PDF or PNG, by the suffix. The file appears whole or not at all; equal figures give equal bytes."""
    with atomic_file(path) as draft, draft.open("wb") as file:
        write_figure(deepcopy(figure), file, Path(path).suffix[1:].lower())  # a copy, since its texts may change


def write_figure(figure: Figure, file: BinaryIO, format: str) -> None:
    """An SVG leaves its text to the viewer, who may have fonts that this machine lacks."""
    make_legible(figure, any_script=format == "svg")
    with rc_context(_STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        if format == "svg":
            warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(file, format=format, dpi=144, metadata=_UNDATED.get(format))


def make_legible(figure: Figure, any_script: bool = False) -> Figure:
    """Give each text of `figure` the installed fonts that it needs.

    Control characters are spelled out, as in \\x07. So are letters that no font has, unless `any_script`.
    """
    for axes in figure.axes:  # an axis makes its labels anew at each drawing, so they are changed at their source
        for axis in (axes.xaxis, axes.yaxis):
            names = [label.get_text() for label in axis.get_majorticklabels()]
            if names != (spelled := [_spelled(name, any_script) for name in names]):
                axis.set_ticks(axis.get_majorticklocs(), spelled)
    for text in figure.findobj(Text):
        words = text.get_text()
        if "$" in words and "\\mathdefault" not in words:  # that marks Matplotlib's own, as on a logarithmic axis
            text.set_parse_math(False)
        if others := [name for name in _families(words) if name not in text.get_fontfamily()]:
            text.set_fontfamily([*text.get_fontfamily(), *others])
        text.set_text(_spelled(words, any_script))
    return figure


def _spelled(words: str, any_script: bool) -> str:
    def drawable(letter: str) -> bool:
        return letter == "\n" or (category(letter) not in ("Cc", "Cs") and (any_script or _family(letter) is not None))

    return "".join(letter if drawable(letter) else ascii(letter)[1:-1] for letter in words)


def _families(letters: Iterable[str]) -> list[str]:
    return sorted({family for letter in letters if (family := _family(letter))})


@cache
def _family(letter: str) -> str | None:
    """An installed font that has the letter: "" if the usual one does, and None if none does."""
    if letter.isascii() or ord(letter) in _letters(font_manager.findfont(font_manager.FontProperties())):
        return ""
    # Matplotlib's Last Resort font claims every letter, and draws a box for each.
    fonts = sorted((font.name, font.fname) for font in font_manager.fontManager.ttflist if font.style == "normal")
    return next((name for name, file in fonts if "Last Resort" not in name and ord(letter) in _letters(file)), None)


@cache
def _letters(file: str) -> frozenset[int]:
    try:
        return frozenset(font_manager.get_font(file).get_charmap())
    except (OSError, RuntimeError):  # Matplotlib's list of fonts outlives a font's removal
        return frozenset()
