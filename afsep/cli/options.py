"""Options that several commands share. Use them as `jobs: Jobs = 1`."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from afsep.errors import InputError
from afsep.parallel import Failure, parallel_map
from afsep.plugins import is_plugin_name, resolve


def _positive(value: float) -> float:
    if not value > 0:
        raise typer.BadParameter("it must be a positive number")
    return value


def _fetched(name: str) -> str:
    """A model in MLflow is fetched once, here, and travels with its name to the workers."""
    from afsep.classify.registry import fetch

    with wrong_call():
        return fetch(name)


def _number_or_name(text: str | None) -> float | str | None:
    try:
        return float(text or "")
    except ValueError:
        return text


def _seconds(text: str) -> float:
    if not re.fullmatch(r"\d{1,9}(:[0-5]\d){0,2}(\.\d*)?|\.\d+", text.strip()):
        raise typer.BadParameter(f"give seconds such as 90.5, or a time such as 1:30 or 2:15:00; not {text!r}")
    return sum(float(part) * 60**place for place, part in enumerate(reversed(text.split(":"))))


Inputs = Annotated[list[Path], Argument(metavar="INPUT...", readable=False, help="ECG files, or folders of them.")]
Json = Annotated[bool, Option("--json", help="Print the result as JSON, for scripts.")]

Jobs = Annotated[int, Option(min=1, max=1024, metavar="N", help="Processes to run at once on this machine.")]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster, whose workers see the same files.")
]
Timeout = Annotated[
    float, Option(callback=_positive, metavar="SECONDS", help="Give up a record after so long without progress.")
]

Fs = Annotated[float | None, Option(metavar="HZ", help="The sampling rate, if the file lacks it or has it wrong.")]
Leads = Annotated[str | None, Option(metavar="NAMES", help="A name for each lead, in the file's order: I,II,V1.")]
Units = Annotated[str | None, Option(metavar="V|mV|uV", help="The samples' units, if the file lacks them.")]
Exam = Annotated[str | None, Option(metavar="ID|N|NAME", help="Which ECG to read of a file that holds several.")]

Rhythm = Annotated[
    str | None,
    Option(metavar="af|flutter", help="The rhythm, if you know it: measure whatever the detector says."),
]
Annotations = Annotated[
    str | None,
    Option(
        metavar="EXT|FILE",
        help="Take the rhythms and beats from the WFDB annotation file with this extension beside each input.",
    ),
]
MinEpisode = Annotated[
    float | None,
    Option(parser=_seconds, metavar="SECONDS", help="The shortest run of AF or flutter that is an episode: 30 s."),
]
Start = Annotated[
    float | None, Option(parser=_seconds, metavar="TIME", help="Analyse from here on: seconds, M:SS or H:MM:SS.")
]
Stop = Annotated[float | None, Option(parser=_seconds, metavar="TIME", help="Analyse up to here.")]

Method = Annotated[
    str, Option(metavar="NAME", help="The separation method, or your own package.module:name. A wrong name lists all.")
]
Methods = Annotated[
    str,
    Option("--methods", metavar="NAMES", help="As auto,ica+attenuation,stc+clean-up,package.module:name; or all."),
]
Attenuate = Annotated[bool, Option("--attenuate", help="Run the method after the ventricular attenuation.")]
Detector = Annotated[
    str,
    Option(
        callback=_fetched, metavar="FILE|URI", help="What tells AF, flutter and neither apart: a model of your own."
    ),
]
Selector = Annotated[
    str,
    Option(
        callback=_fetched,
        metavar="NAME|FILE|URI",
        help="What picks the atrial sources: a shipped model, a rule, a model file, MLflow's runs:/ or models:/, "
        "or your own package.module:name.",
    ),
]
Seed = Annotated[int, Option(min=0, max=2**32 - 1, metavar="N", help="Seeds whatever starts at random.")]
Blocks = Annotated[int | None, Option(metavar="R", help="The number of blocks or sources, instead of the method's.")]
Rank = Annotated[int | None, Option(metavar="L", help="The rank of each block.")]
Discard = Annotated[int | None, Option(metavar="K", help="The principal components that PBTD discards.")]
Gamma = Annotated[float | None, Option(metavar="NUMBER", help="The weight of the group lasso penalty.")]
Segment = Annotated[float | None, Option(metavar="SECONDS", help="The length of each decomposed segment.")]
Reference = Annotated[str | None, Option(metavar="ica|pca", help="Where SCICA takes its reference from.")]
Published = Annotated[
    bool, Option("--published", help="Run the paper's own algorithm, not the faster variant; see docs/btd.md.")
]
CleanUp = Annotated[
    bool, Option("--clean-up", help="After QRST cancellation, limit the band and remove electrode noise as auto does.")
]
ElectrogramDf = Annotated[
    str | None,
    Option(callback=_number_or_name, metavar="HZ|CHANNEL", help="An electrogram's DF; PBTD chooses K to match it."),
]


def split_names(text: str | None) -> list[str] | None:
    """The names in a list such as `--leads I,II,V1`."""
    return None if text is None else [name.strip() for name in text.split(",")]


def check_workers(jobs: int, scheduler: str | None) -> None:
    """Refuse --jobs together with --scheduler."""
    if jobs > 1 and scheduler is not None:
        raise typer.BadParameter("give --jobs or --scheduler, not both: a cluster runs as many jobs as it has threads")


def check_own_code(timeout: float, *options: str) -> None:
    """Import the user's modules that these options name in a worker first, where one that hangs can be stopped."""
    names = dict.fromkeys(word.strip() for option in options for word in re.split("[,+@]", option))
    for name, outcome in parallel_map(_imports, filter(is_plugin_name, names), time_limit=timeout):
        if isinstance(outcome, Failure) and not outcome.refused:  # an import that fails is named where it is needed
            raise InputError(f"cannot import {name}: {outcome.message}; mend the module, or raise --timeout")


def _imports(name: str) -> None:
    resolve(name)


def check_annotations(annotations: str | None, n_records: int) -> None:
    """Refuse one annotation file for several records."""
    from afsep.io.annotations import is_extension

    if annotations and not is_extension(annotations) and n_records > 1:
        raise typer.BadParameter("one annotation file cannot serve several records; give --annotations an extension")


def check_page(out: Path, mark: str, kind: str) -> None:
    """A page may replace an earlier one of its kind, which `mark` tells, since nobody's work is kept in the file."""
    from afsep.io.atomic import prepare
    from afsep.io.text.encoding import head

    if out.suffix.lower() not in (".html", ".htm"):
        raise typer.BadParameter(f"--out names the page, so it must end in .html, unlike {out}")
    prepare(out)
    if out.exists() and not (out.is_file() and mark.encode() in head(out, 1 << 16)):
        raise InputError(f"{out} exists and is not a {kind} page; choose another name, or remove it")


@contextmanager
def wrong_call() -> Iterator[None]:
    """An `InputError` in this block is about the options, not an input, so the exit status is 2."""
    try:
        yield
    except InputError as error:
        raise typer.BadParameter(str(error)) from error
