"""`afsep complexity`."""

import json
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Option

from afsep.cli import options as flags
from afsep.cli.terminal import complain, progress_bar, say
from afsep.errors import InputError
from afsep.parallel import TIME_LIMIT, Failure, parallel_map, report_progress
from afsep.results.summary import is_uncertain

if TYPE_CHECKING:
    import pandas as pd

TABLE, PAGE = "complexity.csv", "complexity.html"
VERSION = 1  # of the JSON


def complexity(
    inputs: flags.Inputs,
    out: Annotated[Path | None, Option(metavar="DIR", help=f"Also write {TABLE} and {PAGE} here.")] = None,
    table: Annotated[
        Path | None, Option(metavar="CSV", help="Columns record, patient, stage and outcome. Needs --out.")
    ] = None,
    electrograms: Annotated[
        str | None, Option(metavar="NAMES", help="Intracardiac channels, to get Botteron's DF: CS12,CS34.")
    ] = None,
    as_json: flags.Json = False,
    fs: flags.Fs = None,
    leads: flags.Leads = None,
    units: flags.Units = None,
    exam: flags.Exam = None,
    selector: flags.Selector = "default",
    gamma: Annotated[float | None, Option(metavar="NUMBER", help="CAGL's final γ, instead of the paper's.")] = None,
    seed: flags.Seed = 0,
    jobs: flags.Jobs = 1,
    timeout: flags.Timeout = TIME_LIMIT,
) -> None:
    """Measure AF complexity as the rank of the atrial CAGL block.

    Gives the published index, from the beat with the longest TQ, and the median and interquartile range over beats
    after ventricular attenuation. Where no block is atrial there is no number. With --table, the page has box plots by
    stage and the correlation with outcome.

    Example: afsep complexity ecgs/ --table study.csv --out results
    """
    if table and not out:
        raise typer.BadParameter("--table needs --out, the folder for its box plots")
    import pandas as pd

    from afsep.classify.selectors import load_selector
    from afsep.complexity.fits import GAMMA
    from afsep.complexity.study import by_patient, by_stage, read_study
    from afsep.complexity.table import COLUMNS, electrogram_columns, measure_file
    from afsep.io import find_records
    from afsep.separation.base import Options

    with flags.wrong_call():
        Options(gamma=gamma)
        load_selector(selector)
    own = {path.resolve() for path in (table, out and out / TABLE) if path}
    records = [path for path in find_records(inputs) if path.resolve() not in own]
    if not records:
        raise InputError(f"no ECG files in {', '.join(map(str, inputs))}; name a file to have it read as one")
    study, notes = read_study(table, records) if table else (None, [])
    if out:
        _check_free(out, table)
    for note in notes:
        complain(note)

    channels = list(dict.fromkeys(filter(None, flags.split_names(electrograms) or [])))
    settings = {"selector": selector, "gamma": gamma or GAMMA, "seed": seed}
    reading = {"fs": fs, "leads": flags.split_names(leads), "units": units, "exam": exam}
    work = partial(measure_file, reading=reading, settings=settings, electrograms=channels, progress=report_progress)
    rows: dict[Path, dict[str, Any]] = {path: {"record": path.stem, "input": str(path), **settings} for path in records}
    outcomes = parallel_map(work, records, jobs=jobs, time_limit=timeout)
    with progress_bar("Measuring", len(records)) as advance, closing(outcomes):
        for path, outcome in outcomes:
            if isinstance(outcome, Failure):
                rows[path] |= {"status": "refused" if outcome.refused else "failed", "message": outcome.message}
                complain(outcome.message if path.name in outcome.message else f"{path.name}: {outcome.message}")
            else:
                rows[path] |= {"status": "ok", **outcome}
                if is_uncertain(confidence := outcome.get("confidence", 0.0)):
                    rows[path]["message"] += f"; doubtful, since the confidence in f-waves is {confidence:.2f}"
                if not as_json:
                    _print_record(rows[path], channels, alone=len(records) == 1)
            advance()

    results = pd.DataFrame(list(rows.values()), columns=[*COLUMNS, *electrogram_columns(channels)])
    results = results.astype(dict.fromkeys(("published", "atrial_beats", "beats"), "Int64"))
    patients = stages = None
    if study is not None:
        results = results.join(study)
        stages = by_stage(patients := by_patient(results))
    if out:
        from afsep.io.text.tables import write_table
        from afsep.report.complexity import write_complexity_page
        from afsep.results.document import digest

        write_table(results, out / TABLE)
        write_complexity_page(out / PAGE, results, channels, notes, patients, stages, digest([out / TABLE]))
    if as_json:
        print(json.dumps({"version": VERSION, "records": _plain(results), "stages": _plain(stages)}, indent=2))
    elif out:
        _print_stages(stages)
        say(f"See {out / PAGE}")
    raise typer.Exit(int((results["status"] != "ok").any()))


def _check_free(out: Path, table: Path | None) -> None:
    """Only what this command wrote may be replaced, and not once someone has added to it."""
    from afsep.io.text.encoding import head
    from afsep.report.complexity import MARK
    from afsep.results.document import digest

    if out.exists() and not out.is_dir():
        raise typer.BadParameter(f"--out must be a folder, and {out} is a file")
    page, results = out / PAGE, out / TABLE
    start = head(page, 1 << 16).decode(errors="ignore") if page.is_file() else ""
    ours, edited = MARK in start, results.exists() and digest([results]) not in start
    if edited or (page.exists() and not ours) or (table and table.resolve() == results.resolve()):
        raise InputError(f"{out} holds a {TABLE} or {PAGE} that is not as afsep left it; move it, or change --out")
    if ours:
        complain(f"replacing the earlier results in {out}")


def _print_record(row: dict[str, Any], channels: list[str], alone: bool) -> None:
    say(f"{row['record']}: {row['message']}")
    if channels:
        rates = {"surface": row.get("df_hz")} | {name: row.get(f"{name}_df_hz") for name in channels}
        say("  DF: " + ", ".join(f"{name} {f'{df:.1f} Hz' if df else 'none'}" for name, df in rates.items()))
    if alone and row["warnings"]:
        say(f"  warning: {row['warnings']}")


def _print_stages(stages: "pd.DataFrame | None") -> None:
    for row in _plain(stages):
        line = f"{row['index']} index, {row['stage']}: {row['with_index']} of {row['patients']} patients"
        if row["median"] is not None:
            line += f", median {row['median']:g} (quartiles {row['q1']:g} to {row['q3']:g})"
        if row["r"] is not None:
            line += (
                f"; with outcome r = {row['r']:z.2f} ({row['r_low']:z.2f} to {row['r_high']:z.2f}), n = {row['pairs']}"
            )
        say(line)


def _plain(table: "pd.DataFrame | None") -> list[dict[str, Any]]:
    return [] if table is None else json.loads(table.to_json(orient="records"))
