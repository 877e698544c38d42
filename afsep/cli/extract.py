"""`afsep extract`."""

import json
import time
from collections import Counter
from collections.abc import Sequence
from contextlib import closing, suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from afsep.cli import HEAVY
from afsep.cli import options as flags
from afsep.cli.terminal import complain, progress_bar, say
from afsep.errors import InputError
from afsep.parallel import TIME_LIMIT, Failure, open_pool, parallel_map, warm_up

if TYPE_CHECKING:
    from afsep.cohort.job import Done, Job, Settings
    from afsep.results.summary import Entry

SAVE_SECONDS = 30.0  # how stale a kill can leave the summary
LISTED = 20  # a larger cohort's findings are left to the index page


def extract(
    inputs: flags.Inputs,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")],
    format: Annotated[str, typer.Option(metavar="wfdb|csv|edf|mat", help="The atrial signal's format.")] = "wfdb",
    as_json: flags.Json = False,
    fs: flags.Fs = None,
    leads: flags.Leads = None,
    units: flags.Units = None,
    exam: flags.Exam = None,
    start: flags.Start = None,
    stop: flags.Stop = None,
    rhythm: flags.Rhythm = None,
    annotations: flags.Annotations = None,
    replace_reviewed: Annotated[
        bool, typer.Option("--replace-reviewed", help="Replace results that follow annotations, which otherwise stay.")
    ] = False,
    min_episode: flags.MinEpisode = None,
    method: flags.Method = "auto",
    attenuate: flags.Attenuate = False,
    selector: flags.Selector = "default",
    detector: flags.Detector = "default",
    seed: flags.Seed = 0,
    blocks: flags.Blocks = None,
    rank: flags.Rank = None,
    discard: flags.Discard = None,
    gamma: flags.Gamma = None,
    segment: flags.Segment = None,
    reference: flags.Reference = None,
    published: flags.Published = False,
    electrogram_df: flags.ElectrogramDf = None,
    clean_up: flags.CleanUp = False,
    jobs: flags.Jobs = 1,
    scheduler: flags.Scheduler = None,
    timeout: flags.Timeout = TIME_LIMIT,
) -> None:
    """Extract the f-waves of ECG files or folders.

    Each record gets DIR/NAME with the atrial signal, result.json and report.html. DIR/summary.csv and DIR/index.html
    list them all, and DIR/measures.csv has a row for each record and lead. A rerun skips what is done.
    With --annotations, the detector judges the records that have no such file.
    Exit status: 0 all done, 1 some input refused, 2 wrong call.

    Example: afsep extract ecgs/ --out results --jobs 2
    """
    flags.check_workers(jobs, scheduler)
    from afsep.cohort.job import Settings
    from afsep.io import find_records

    overrides = {
        "blocks": blocks,
        "rank": rank,
        "discard": discard,
        "gamma": gamma,
        "segment": segment,
        "reference": reference,
        "published": published or None,
        "electrogram_df": electrogram_df,
        "clean_up": clean_up or None,
    }
    reading = {"fs": fs, "leads": flags.split_names(leads), "units": units, "exam": exam}
    statement = {"rhythm": rhythm, "annotations": annotations, "start": start, "stop": stop}
    settings = Settings(method, selector, seed, overrides, reading, format, detector, attenuate, statement, min_episode)
    ending = f".{annotations.lstrip('.')}" if annotations else None
    records = [path for path in find_records(inputs) if path.suffix != ending]
    if not records:
        raise InputError(f"no ECG files in {', '.join(map(str, inputs))}; name a file to have it read as one")
    flags.check_annotations(annotations, len(records))
    if annotations:
        _count_annotated(annotations, records)
    flags.check_own_code(timeout, method, selector, detector)
    workers: dict[str, Any] = {"jobs": jobs, "scheduler": scheduler, "timeout": timeout}
    entries = run_cohort(records, out, settings, as_json=as_json, replace_reviewed=replace_reviewed, **workers)
    raise typer.Exit(int(any(entry.problem for entry in entries)))


def _count_annotated(annotations: str, records: Sequence[Path]) -> None:
    """Annotations that no record has are a typing error, which must change nothing."""
    from afsep.cohort.job import annotations_of
    from afsep.io.annotations import annotation_path

    count = sum(annotations_of(annotations, record) is not None for record in records)
    if not count:
        try:
            annotation_path(annotations, records[0])
        except InputError as error:
            others = ", and no other record has one" * (len(records) > 1)
            raise InputError(f"{error}{others}; check --annotations. Nothing was changed") from None
    if count < len(records):
        complain(f"--annotations {annotations}: found for {count} of the {len(records)} records")


def run_cohort(
    records: Sequence[Path],
    out: Path,
    settings: "Settings",
    *,
    as_json: bool = False,
    replace_reviewed: bool = False,
    jobs: int = 1,
    scheduler: str | None = None,
    timeout: float = TIME_LIMIT,
) -> "list[Entry]":
    """Fill `out`, and print what came of it. Gives this run's entries; the tables may hold an earlier one instead."""
    warm_up(HEAVY, min(jobs, len(records)))
    from afsep.cohort.folder import open_cohort
    from afsep.cohort.helpers import Helpers, likely_helpers, share_out
    from afsep.cohort.job import Job, get_ready, process
    from afsep.results.document import VERSION

    if out.exists() and not out.is_dir():
        raise typer.BadParameter(f"--out must be a folder, and {out} is a file")
    ((_, verdict),) = parallel_map(partial(get_ready, likely_helpers(records, jobs)), [settings])
    if isinstance(verdict, Failure):
        raise (typer.BadParameter if verdict.refused else InputError)(verdict.message)
    actions: Counter[str] = Counter()
    outcome_of: dict[Job, Entry] = {}
    with (
        open_cohort(out, complain) as cohort,
        open_pool(partial(process, settings), jobs=jobs, scheduler=scheduler, time_limit=timeout) as pool,
        progress_bar("Extracting", len(records)) as advance,
    ):
        enrolled = cohort.enrol(records)
        counts = zip(enrolled, share_out(pool.width, len(enrolled)), strict=True)
        todo = [Job(job.input, job.folder, Helpers(n, scheduler, timeout), replace_reviewed) for job, n in counts]
        shares = dict.fromkeys(todo, 0.0)

        def report(job: Job, share: float) -> None:
            advance(max(share - shares[job], 0))
            shares[job] = max(share, shares[job])

        outcomes = pool.map(todo, report)
        saved = time.monotonic()
        try:
            with closing(outcomes):
                for job, outcome in outcomes:
                    outcome_of[job], action = _note(job, outcome)
                    cohort.enter(outcome_of[job])
                    actions[action] += 1
                    report(job, 1.0)
                    if time.monotonic() - saved > SAVE_SECONDS:
                        with suppress(OSError):  # the last save will say so
                            cohort.save()
                        saved = time.monotonic()
        except KeyboardInterrupt:
            complain(f"interrupted after {actions.total()} of {len(todo)}; the same command goes on from there")
            raise
        finally:
            if actions:
                cohort.save()
    entries = [outcome_of[job] for job in todo]
    if as_json:
        print(
            json.dumps({"version": VERSION, "out": str(out), "records": [entry.row() for entry in entries]}, indent=2)
        )
    else:
        _print(entries, actions, out)
    return entries


def _note(job: "Job", outcome: "Done | Failure") -> "tuple[Entry, str]":
    """One outcome as an entry, and the name of what happened."""
    from afsep.io.text.encoding import one_line
    from afsep.results.summary import Entry

    name, path = job.folder.name, str(job.input)
    if not isinstance(outcome, Failure) and not job.folder.is_dir():
        outcome = Failure(f"the cluster wrote to its own {job.folder}; give an --out that it shares with this machine")
    if isinstance(outcome, Failure):
        file = one_line(job.input.name)
        cause = outcome.message if outcome.message.startswith(file) else f"{file}: {outcome.message}"
        if job.folder.exists():
            cause += f" (the folder {name} is left as an earlier run wrote it)"
        complain(cause)
        problem = "refused" if outcome.refused else "failed"
        return Entry(name, path, problem, cause), problem
    if outcome.notice:
        complain(f"{name}: {outcome.notice}")
    return Entry(name, path, result=outcome.result), outcome.action


def _print(entries: "list[Entry]", actions: Counter[str], out: Path) -> None:
    from afsep.results.summary import detector_said

    results = [(entry, entry.result) for entry in entries if entry.result]
    for entry, result in results if len(entries) <= LISTED else []:
        name = entry.name if entry.name == Path(entry.input).stem else f"{entry.name} (from {entry.input})"
        said = detector_said(result["confidence"], result["detected"] if entry.given else {})
        say(f"{name}: {result['finding']} ({'the detector: ' * entry.given}{said})")
        for warning in result["warnings"] if len(entries) == 1 else []:
            if result["finding"] not in warning:
                say(f"  warning: {warning}")
    counts = {
        "extracted": actions["new"] + actions["replaced"],
        "skipped as already done": actions["skipped"],
        "kept as reviewed": actions["kept"],
        "refused": actions["refused"],
        "failed": actions["failed"],
    }
    if len(entries) > 1:
        doubtful = sum(entry.doubtful for entry in entries)
        tally = ", ".join(f"{count} {what}" for what, count in counts.items() if count)
        say(f"{len(entries)} records: {tally}; {doubtful} doubtful. See {out / 'index.html'}")
    elif results:
        say(f"{'Skipped as already done. ' if actions['skipped'] else ''}See {out / entries[0].name / 'report.html'}")
