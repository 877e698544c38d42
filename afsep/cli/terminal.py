"""What commands print. Results go to standard output; progress and complaints to standard error."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TextIO


def say(line: str, file: TextIO | None = None) -> None:
    """Print one line that may hold users' text: control characters, and what the terminal lacks, are spelled out."""
    file = file or sys.stdout
    encoding = file.encoding or "utf-8"
    plain = "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in line)
    print(plain.encode(encoding, "backslashreplace").decode(encoding), file=file, flush=True)


def complain(message: str) -> None:
    """One line on standard error."""
    say(f"afsep: {' '.join(message.split())}", sys.stderr)


@contextmanager
def progress_bar(description: str, total: float) -> Iterator[Callable[..., None]]:
    """Yield `advance(amount=1)`. The bar shows only on a terminal, and leaves no trace."""
    if not sys.stderr.isatty():
        yield lambda amount=1: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=sys.stdout.isatty()) as bar:
        task = bar.add_task(description, total=total)
        yield lambda amount=1: bar.advance(task, amount)
