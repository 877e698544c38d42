"""What every page is made with: the templates, and pictures and numbers to put in them."""

import base64
import io
import math
import os
from contextlib import suppress
from functools import cache
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jinja2 import Environment, FileSystemBytecodeCache, FileSystemLoader, StrictUndefined
from jinja2.bccache import Bucket
from markupsafe import Markup

from afsep.results.summary import df_doubtful
from afsep.version import __version__

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The stylesheet's colours, for figures.
INK, GREY, ATRIAL, BLUE = "#1c2530", "#6b7683", "#c8321e", "#1f5fa8"
RHYTHMS = {"af": "AF", "flutter": "Flutter", "none": "Neither"}


def render(template: str, **context: Any) -> str:
    """A template of templates/, filled in. Values are escaped; a page extends base.html, which needs a `title`."""
    return _environment().get_template(template).render(context)


def write_page(path: str | os.PathLike[str], template: str, **context: Any) -> None:
    """Render a page to a file, which appears whole or not at all."""
    from afsep.io.atomic import atomic_file

    with atomic_file(path) as draft, draft.open("wb") as file:
        _environment().get_template(template).stream(context).dump(file, "utf-8", "replace")


def figure_image(figure: "Figure", description: str) -> Markup:
    """An <img> that holds a `matplotlib.figure.Figure()`. Equal figures give equal bytes."""
    from afsep.report.figures import write_figure

    write_figure(figure, svg := io.BytesIO(), "svg")
    tag = Markup('<img src="data:image/svg+xml;base64,{}" alt="{}" width="{:.0f}">')
    return tag.format(base64.b64encode(svg.getvalue()).decode(), description, 96 * figure.get_figwidth())


def number(value: Any, digits: int = 2) -> Any:
    """A float with so many decimals, and a dash where a value is missing. Anything else stays as it is."""
    if value is None or (isinstance(value, Real) and math.isnan(value)):
        return "–"
    return f"{value:z.{digits}f}" if isinstance(value, float) else value


def clock(seconds: float) -> str:
    """A length of time in the units that suit it: 9.5 s, 12 min 30 s, 3 h 5 min."""
    if seconds < 120:
        return f"{round(seconds, 1):g} s"
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes // 60} h {minutes % 60} min {rest} s".removeprefix("0 h ").removesuffix(" 0 s")


def stamp(seconds: float) -> str:
    """A moment of a record, from its beginning: 1:05:30."""
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{rest:02}"


class _Compiled(FileSystemBytecodeCache):
    """Compiling a report's templates takes as long as filling them. The cache may be damaged or read-only."""

    def load_bytecode(self, bucket: Bucket) -> None:
        with suppress(Exception):
            super().load_bytecode(bucket)

    def dump_bytecode(self, bucket: Bucket) -> None:
        with suppress(OSError):
            os.makedirs(self.directory, exist_ok=True)
            super().dump_bytecode(bucket)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).with_name("templates")),
        bytecode_cache=_Compiled(str(Path(__file__).with_name("__pycache__")), f"{__version__}-%s.jinja"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(number=number, clock=clock, stamp=stamp)
    environment.globals.update(version=__version__, rhythms=RHYTHMS, df_doubtful=df_doubtful)
    return environment
