"""The `afsep` command. To add a command, write a module with one function and give it a row in `COMMANDS`.

Every module in the table is imported at each start, so it imports heavy libraries inside its function.
"""

import io
import os
import sys
from collections.abc import Callable, Sequence
from typing import Annotated

import typer

from afsep.cli import (
    benchmark,
    compare_classifiers,
    compare_methods,
    complexity,
    dataset,
    demo,
    download,
    extract,
    label,
    review,
    train,
    tune,
)
from afsep.cli.terminal import complain
from afsep.parallel.worker import Failure, warm_up
from afsep.version import __version__

COMMANDS: dict[str, Callable[..., object]] = {  # by what the user types
    "extract": extract.extract,
    "review": review.review,
    "demo": demo.demo,
    "complexity": complexity.complexity,
    "dataset": dataset.dataset,
    "label": label.label,
    "train": train.train,
    "tune": tune.tune,
    "compare methods": compare_methods.methods,
    "compare classifiers": compare_classifiers.classifiers,
    "download": download.download,
    "benchmark": benchmark.benchmark,
}
GROUPS = {"compare": "Compare separation methods, or classifiers.\n\nExample: afsep compare methods --help"}


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status: 0 all done, 1 some input refused, 2 wrong call, 130 interrupted."""
    words = list(sys.argv[1:] if arguments is None else arguments)
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors in ("strict", "surrogateescape"):
        sys.stdout.reconfigure(errors="backslashreplace")  # the help has signs that a legacy code page lacks
    try:
        if words[:1] in (["extract"], ["demo"]) and "--help" not in words:
            # A worker's imports outlast its first record, so they start before the parser is built.
            warm_up(extract.LIGHT if any(word.startswith("--jobs") for word in words) else extract.HEAVY)
        return _app()(words or ["--help"], prog_name="afsep", standalone_mode=False) or (0 if words else 2)
    except (KeyboardInterrupt, typer.Abort):
        return 130
    except Exception as error:
        if hasattr(error, "format_message"):  # Typer's own, whose classes have moved between its versions
            command = getattr(getattr(error, "ctx", None), "command_path", "afsep")
            complain(f"{error.format_message().removeprefix('Invalid value: ')} (see {command} --help)")
            return 2
        if os.environ.get("AFSEP_DEBUG"):
            raise
        complain(Failure.of(error).message)
        return 1


def _app() -> typer.Typer:
    app = typer.Typer(
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"max_content_width": 110},
    )
    app.callback()(_afsep)
    groups = {"": app}
    for words, function in COMMANDS.items():
        group, _, name = words.rpartition(" ")
        if group not in groups:
            groups[group] = typer.Typer(help=GROUPS[group], rich_markup_mode=None)
            app.add_typer(groups[group], name=group)
        groups[group].command(name)(function)
    return app


def _show_version(asked: bool) -> None:
    if asked:
        print(f"afsep {__version__}")
        raise typer.Exit


def _afsep(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Extract the atrial f-waves from atrial fibrillation ECGs. Research software, not a medical device.

    Example: afsep extract record.hea --out results
    """
