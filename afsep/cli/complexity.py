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

if TYPE_CHECKING:
    import pandas as pd

TABLE, DIFFERENCES, PAGE = "complexity.csv", "differences.csv", "complexity.html"
VERSION = 1  # of the JSON
PRINTED = {  # each index's name, its unit and its decimals
    "published": ("published index", "", 0),
    "median": ("median index", "", 1),
    "df_hz": ("DF", " Hz", 2),
    "amplitude_mv": ("amplitude", " mV", 3),
    "organisation": ("organisation", "", 2),
    "sample_entropy": ("sample entropy", "", 2),
    "ndi": ("NDI", "", 3),
}


def complexity(
    context: typer.Context,
    inputs: flags.Inputs,
    out: Annotated[Path | None, Option(metavar="DIR", help=f"Also write {TABLE} and {PAGE} here.")] = None,
    table: Annotated[
        Path | None, Option(metavar="CSV", help="Columns record, patient, stage and outcome. Needs --out.")
    ] = None,
    electrograms: Annotated[
        str | None, Option(metavar="NAMES", help="Intracardiac channels, if their names do not show it: CH7,CH8.")
    ] = None,
    as_json: flags.Json = False,
    fs: flags.Fs = None,
    leads: flags.Leads = None,
    units: flags.Units = None,
    exam: flags.Exam = None,
    start: flags.Start = None,
    stop: flags.Stop = None,
    rhythm: flags.Rhythm = None,
    annotations: flags.Annotations = None,
    selector: flags.Selector = "default",
    detector: flags.Detector = "default",
    gamma: Annotated[float | None, Option(metavar="NUMBER", help="CAGL's final gamma, instead of the paper's.")] = None,
    seed: flags.Seed = 0,
    jobs: flags.Jobs = 1,
    timeout: flags.Timeout = TIME_LIMIT,
) -> None:
    """Measure AF complexity by the rank of the f-waves, and by the indices that it is compared with.

    Gives the published rank, from the beat with the longest TQ, and with 95% intervals the median rank over beats, DF,
    amplitude, organisation, sample entropy and the nondipolar component index (NDI). Electrograms get Botteron's DF.
    With --table, the page has box plots by stage, and each index's ROC or its correlation with the outcome, and
    differences.csv has the paired differences between the stages.

    Example: afsep complexity ecgs/ --table study.csv --out results
    """
    if table and not out:
        raise typer.BadParameter("--table needs --out, the folder for its box plots")
    import pandas as pd

    from afsep.classify.detector import load_detector
    from afsep.classify.selectors import load_selector
    from afsep.complexity.fits import GAMMA
    from afsep.complexity.index import ENOUGH_SECONDS, TOO_SHORT
    from afsep.complexity.study import by_patient, by_stage, mixed_leads, paired_differences, read_study
    from afsep.complexity.table import COLUMNS, electrogram_columns, measure_file
    from afsep.io import find_records
    from afsep.io.guard import guarded
    from afsep.pipeline.given import Statement
    from afsep.results.summary import is_doubtful, is_uncertain
    from afsep.separation.base import Options

    flags.check_own_code(timeout, selector, detector)
    with flags.wrong_call():
        Options(gamma=gamma)
        load_selector(selector)
        load_detector(detector)
        statement = Statement(rhythm, annotations, start, stop)
    own = {path.resolve() for path in (table, out and out / TABLE) if path}
    records = [path for path in find_records(inputs) if path.resolve() not in own]
    if not records:
        raise InputError(f"no ECG files in {', '.join(map(str, inputs))}; name a file to have it read as one")
    flags.check_annotations(annotations, len(records))
    study, notes = read_study(table, records) if table else (None, [])
    if out:
        if out.exists() and not out.is_dir():
            raise typer.BadParameter(f"--out must be a folder, and {out} is a file")
        context.with_resource(guarded(out, complain))
        _check_free(out, table)
    for note in notes:
        complain(note)

    channels = list(dict.fromkeys(filter(None, flags.split_names(electrograms) or [])))
    settings = {"selector": selector, "detector": detector, "gamma": gamma or GAMMA, "seed": seed}
    reading = {"fs": fs, "leads": flags.split_names(leads), "units": units, "exam": exam}
    work = partial(
        measure_file,
        reading=reading,
        statement=statement,
        settings=settings,
        electrograms=channels,
        progress=report_progress,
    )
    shared = settings | {"given": json.dumps(statement.settings()) if statement.settings() else None}
    rows: dict[Path, dict[str, Any]] = {path: {"record": path.stem, "input": str(path), **shared} for path in records}
    outcomes = parallel_map(work, records, jobs=jobs, time_limit=timeout)
    with progress_bar("Measuring", len(records)) as advance, closing(outcomes):
        for path, outcome in outcomes:
            if isinstance(outcome, Failure):
                rows[path] |= {"status": "refused" if outcome.refused else "failed", "message": outcome.message}
                complain(outcome.message if path.name in outcome.message else f"{path.name}: {outcome.message}")
            else:
                rows[path] |= {"status": "ok", **outcome}
                if "confidence" in outcome:
                    rows[path]["doubtful"] = is_doubtful(outcome["confidence"], outcome["doubts"])
                if is_uncertain(confidence := outcome.get("confidence", 0.0)):
                    rows[path]["message"] += f"; doubtful, since the confidence in f-waves is {confidence:.2f}"
                elif outcome.get("doubts"):
                    rows[path]["message"] += "; doubtful, see its doubts"
                if not as_json:
                    _print_record(rows[path], alone=len(records) == 1)
            advance()

    if len(records) > 1 and (short := sum(TOO_SHORT in row.get("warnings", "") for row in rows.values())):
        complain(f"{short} records hold under {ENOUGH_SECONDS:g} s of f-waves; see docs/complexity.md for what repeats")
    channels = channels or list(dict.fromkeys(name for row in rows.values() for name in row.get("electrograms", ())))
    results = pd.DataFrame(list(rows.values()), columns=[*COLUMNS, *electrogram_columns(channels)])
    results = results.astype(dict.fromkeys(("published", "atrial_beats", "beats"), "Int64"))
    patients = stages = differences = None
    if study is not None:
        results = results.join(study)
        for note in mixed_leads(results):
            complain(note)
            notes.append(note)
        stages = by_stage(patients := by_patient(results))
        differences = paired_differences(patients)
    if out:
        from afsep.io.atomic import atomic_files
        from afsep.io.text.tables import write_table
        from afsep.report.complexity import write_complexity_page
        from afsep.results.document import digest

        tables = {TABLE: results} | ({} if differences is None else {DIFFERENCES: differences})
        with atomic_files(out) as drafts:
            for name, frame in tables.items():
                write_table(frame, drafts / name)
            digests = " ".join(digest([drafts / name]) for name in tables)
            write_complexity_page(drafts / PAGE, results, channels, notes, patients, stages, differences, digests)
            if differences is None:
                (out / DIFFERENCES).unlink(missing_ok=True)  # of an earlier study, and as afsep left it
    if as_json:
        printed = {"records": _plain(results), "stages": _plain(stages), "differences": _plain(differences)}
        print(json.dumps({"version": VERSION} | printed, indent=2))
    elif out:
        _print_stages(stages)
        _print_differences(differences)
        say(f"See {out / PAGE}")
    raise typer.Exit(int((results["status"] != "ok").any()))


def _check_free(out: Path, table: Path | None) -> None:
    """Only what this command wrote may be replaced, and not once someone has added to it."""
    from afsep.io.text.encoding import head
    from afsep.report.complexity import MARK
    from afsep.results.document import digest

    page = out / PAGE
    start = head(page, 1 << 16).decode(errors="ignore") if page.is_file() else ""
    ours = MARK in start
    foreign = [page] if page.exists() and not ours else []
    for file in filter(Path.exists, (out / TABLE, out / DIFFERENCES)):
        if digest([file]) not in start or (table and table.resolve() == file.resolve()):
            foreign.append(file)
    if foreign:
        raise InputError(f"{out} holds a {foreign[0].name} that is not as afsep left it; move it, or change --out")
    if ours:
        complain(f"replacing the earlier results in {out}")


def _print_record(row: dict[str, Any], alone: bool) -> None:
    say(f"{row['record']}: {row['message']}")
    if figures := [_with_interval(row, index) for index in list(PRINTED)[1:] if row.get(index) is not None]:
        say(f"  {row['reference_lead']}: {', '.join(figures)}")
    if channels := row["electrograms"]:
        rates = {"surface": row.get("df_hz")} | {name: row.get(f"{name}_df_hz") for name in channels}
        say("  DF: " + ", ".join(f"{name} {f'{df:.1f} Hz' if df else 'none'}" for name, df in rates.items()))
    if alone and row["warnings"]:
        say(f"  warning: {row['warnings']}")


def _with_interval(row: dict[str, Any], index: str) -> str:
    name, unit, digits = PRINTED[index]
    value, low, high = (row[index + end] for end in ("", "_low", "_high"))
    return f"{name} {value:.{digits}f}{unit}" + ("" if low is None else f" ({low:.{digits}f} to {high:.{digits}f})")


def _print_stages(stages: "pd.DataFrame | None") -> None:
    for row in _plain(stages):
        name, unit, _ = PRINTED[row["index"]]
        line = f"{name}, {row['stage']}: {row['with_index']} of {row['patients']} patients"
        if row["median"] is not None:
            line += f", median {row['median']:.3g}{unit} (quartiles {row['q1']:.3g} to {row['q3']:.3g})"
        if row["auc"] is not None:
            line += f"; {row['direction']} with yes, AUC {row['auc']:.2f}"
            line += f" ({row['auc_low']:.2f} to {row['auc_high']:.2f}), n = {row['pairs']}"
        elif row["r"] is not None:
            line += (
                f"; with outcome r = {row['r']:z.2f} ({row['r_low']:z.2f} to {row['r_high']:z.2f}), n = {row['pairs']}"
            )
        say(line)


def _print_differences(differences: "pd.DataFrame | None") -> None:
    for row in _plain(differences):
        if row["patients"]:
            name, unit, digits = PRINTED[row["index"]]
            mean, low, high = (f"{row[end] or 0:+z.{max(digits, 1)}f}" for end in ("difference", "low", "high"))
            interval = "" if row["low"] is None else f" ({low} to {high})"
            say(f"{name}, {row['before']} to {row['after']}: {mean}{unit}{interval}, n = {row['patients']}")


def _plain(table: "pd.DataFrame | None") -> list[dict[str, Any]]:
    return [] if table is None else json.loads(table.to_json(orient="records"))
