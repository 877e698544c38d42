"""The `afsep` command. To add a command, write a module with one function and give it a row in `COMMANDS`.

The help imports every module in the table, so each imports heavy libraries inside its function.
"""

import atexit
import gc
import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import TYPE_CHECKING, Annotated

from afsep.cli.terminal import complain
from afsep.parallel.worker import Failure, warm_up
from afsep.version import __version__

if TYPE_CHECKING:
    import typer

# What the user types. "compare methods" is the function `methods` of the module `compare_methods`.
COMMANDS = (
    "extract",
    "review",
    "demo",
    "complexity",
    "dataset",
    "label",
    "train",
    "tune",
    "compare methods",
    "compare classifiers",
    "download",
    "benchmark",
)
HEAVY = ("afsep.cohort.job", "afsep.pipeline.loop", "afsep.report.record")  # what `extract`'s workers import
LIGHT = HEAVY[:1]  # all that a worker imports before it starts its helpers
GROUPS = {"compare": "Compare separation methods, or classifiers.\n\nExample: afsep compare methods --help"}


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status: 0 all done, 1 some input refused, 2 wrong call, 130 interrupted."""
    words = list(sys.argv[1:] if arguments is None else arguments)
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors in ("strict", "surrogateescape"):
        sys.stdout.reconfigure(errors="backslashreplace")  # the help has signs that a legacy code page lacks
    if arguments is None:
        atexit.register(gc.freeze)  # the process ends, and need not search for garbage on its way out
    try:
        if words[:1] in (["extract"], ["demo"]) and "--help" not in words:
            # A worker's imports outlast its first record, so they start before this process imports anything more.
            warm_up(LIGHT if any(word.startswith("--jobs") for word in words) else HEAVY)
        return _app(words)(words or ["--help"], prog_name="afsep", standalone_mode=False) or (0 if words else 2)
    except KeyboardInterrupt:
        return 130
    except Exception as error:
        import typer

        if isinstance(error, typer.Abort):
            return 130
        if hasattr(error, "format_message"):  # Typer's own, whose classes have moved between its versions
            command = getattr(getattr(error, "ctx", None), "command_path", "afsep")
            complain(f"{error.format_message().removeprefix('Invalid value: ')} (see {command} --help)")
            return 2
        if os.environ.get("AFSEP_DEBUG"):
            raise
        complain(Failure.of(error).message)
        return 1


def _app(typed: list[str]) -> "typer.Typer":
    """The parser of the command that was typed, or else of all."""
    import typer

    def show_version(asked: bool) -> None:
        if asked:
            print(f"afsep {__version__}")
            raise typer.Exit

    def afsep(
        version: Annotated[bool, typer.Option("--version", callback=show_version, help="Show the version.")] = False,
    ) -> None:
        """Extract the atrial f-waves from atrial fibrillation ECGs. Research software, not a medical device.

        Example: afsep extract record.hea --out results
        """

    app = typer.Typer(
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"max_content_width": 110},
    )
    app.callback()(afsep)
    groups = {"": app}
    for words in [words for words in COMMANDS if [words] == typed[:1]] or COMMANDS:
        group, _, name = words.rpartition(" ")
        if group not in groups:
            groups[group] = typer.Typer(help=GROUPS[group], rich_markup_mode=None)
            app.add_typer(groups[group], name=group)
        groups[group].command(name)(getattr(import_module(f"afsep.cli.{words.replace(' ', '_')}"), name))
    return app
