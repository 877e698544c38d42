"""One record of a cohort, from its file to its folder of results. This runs in a worker; the caller stays light."""

import json
import shutil
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from afsep import models
from afsep.arrays import Floats
from afsep.cohort.helpers import Helpers
from afsep.errors import InputError
from afsep.io import open_record, record_files, write
from afsep.io.annotations import annotation_path
from afsep.io.atomic import atomic_folder
from afsep.io.registry import format_of
from afsep.io.stored import OWN
from afsep.io.text.encoding import head
from afsep.io.units import millivolts
from afsep.io.writing import WRITERS
from afsep.parallel.worker import Failure, report_progress
from afsep.plugins import PluginError
from afsep.recording import check_layout
from afsep.results.annotations import ANNOTATIONS, annotation_file
from afsep.results.document import (
    REPORT,
    RESULT,
    REVIEW,
    REVIEW_MARK,
    VERSION,
    Document,
    as_json,
    brief,
    describe,
    digest,
    is_reviewed,
    read_result,
)
from afsep.results.tables import TREND, TREND_SECONDS, trend_csv
from afsep.version import __version__

if TYPE_CHECKING:
    from afsep.pipeline.result import Result


@dataclass(frozen=True)
class Settings:
    """All that decides a result, beside the input."""

    method: str = "auto"
    selector: str = "default"
    seed: int = 0
    overrides: dict[str, Any] = field(default_factory=dict)  # of `Options`
    reading: dict[str, Any] = field(default_factory=dict)  # of `open_record`
    format: str = "wfdb"
    detector: str = "default"
    attenuate: bool = False
    statement: dict[str, Any] = field(default_factory=dict)  # of `Statement`
    min_episode: float | None = None


@dataclass(frozen=True)
class Job:
    input: Path
    folder: Path
    helpers: Helpers = field(default_factory=Helpers)
    replace_reviewed: bool = False


@dataclass(frozen=True)
class Done:
    result: Document  # in brief
    action: str  # "new", "skipped", "kept" or "replaced"
    notice: str = ""


def stated(settings: Settings) -> Document:
    """The settings as the stored files state them, or an `InputError` if they are wrong."""
    from afsep.classify.detector import load_detector
    from afsep.classify.selectors import identify_selector, load_selector
    from afsep.pipeline.episodes import MIN_EPISODE, check_min_episode
    from afsep.pipeline.given import Statement
    from afsep.separation import check_method, load_method
    from afsep.separation.base import Options

    method = load_method(settings.method, settings.attenuate)
    check_method(method, Options(seed=settings.seed, **settings.overrides))
    load_selector(settings.selector)
    load_detector(settings.detector)
    if settings.format not in WRITERS:
        raise InputError(f"unknown output format {settings.format!r}; choose one of {', '.join(WRITERS)}")
    if (fs := settings.reading.get("fs")) is not None:
        check_layout(fs, ["any"], 1)
    if (units := settings.reading.get("units")) is not None and millivolts(units) is None:
        raise InputError(f"unknown --units {units!r}; choose V, mV or uV, or a step such as 4.88uV")
    selector, selector_sha256 = identify_selector(settings.selector)
    detector, detector_sha256 = identify_selector(settings.detector)
    stages = {"method": method.name, "selector": selector, "detector": detector}
    given = {"seed": settings.seed, "format": settings.format} | settings.overrides | settings.reading
    if settings.min_episode not in (None, MIN_EPISODE):
        given["min_episode"] = check_min_episode(settings.min_episode)
    contents = {
        "method_sha256": method.plugin and method.plugin.sha256,
        "selector_sha256": selector_sha256,
        "detector_sha256": detector_sha256,
        "models_sha256": _shipped_models(),  # the shipped attenuation takes part, whatever the other models are
    }
    every = stages | given | Statement(**settings.statement).settings() | contents
    return {key: value for key, value in every.items() if value is not None}


@cache
def _shipped_models() -> str:
    return digest(sorted(Path(models.__file__).parent.glob("*.safetensors")))


def annotations_of(annotations: str | None, record: Path) -> Path | None:
    """A record's annotation file, if it has one."""
    with suppress(InputError, OSError):
        return annotation_path(annotations, record) if annotations else None
    return None


def get_ready(helpers: Helpers, settings: Settings) -> None:
    """A worker's first call: start its helpers, and check the settings while they import."""
    helpers.start()
    stated(settings)


def process(settings: Settings, job: Job) -> Done | Failure:
    """A user's code that fails costs this record alone, and is not the input's fault."""
    try:
        return _process(settings, job)
    except PluginError as error:
        return Failure(str(error))


def _process(settings: Settings, job: Job) -> Done:
    """Fill the job's folder, whole or not at all, unless it already holds this very result."""
    if not (annotations := annotations_of(settings.statement.get("annotations"), job.input)):
        settings = replace(settings, statement=settings.statement | {"annotations": None})
    origin: Document = {"record": job.folder.name, "input": identify(job.input), "settings": stated(settings)}
    if annotations:
        origin["settings"]["annotations_sha256"] = digest([annotations])
    earlier = read_result(job.folder)
    if earlier and _is_done(earlier, origin, job.folder):
        return Done(brief(earlier), "skipped")
    reviewed = earlier if earlier and is_reviewed(earlier) and not job.replace_reviewed else None
    if reviewed and not annotations:
        return _keep_reviewed(reviewed, origin, job.folder)

    from afsep.pipeline.episodes import MIN_EPISODE
    from afsep.pipeline.given import Statement, apply
    from afsep.pipeline.loop import run
    from afsep.report.record import record_page
    from afsep.separation import load_method
    from afsep.separation.base import Options

    report_progress(0.0)
    record = open_record(job.input, **settings.reading)
    options = Options(seed=settings.seed, **settings.overrides)
    given = apply(Statement(**settings.statement), record, job.input)
    if reviewed and (given.episodes is None or given.statement.rhythm):  # these annotations hold beats alone
        return _keep_reviewed(reviewed, origin, job.folder)
    method, seconds = load_method(settings.method, settings.attenuate), (given.span[1] - given.span[0]) / record.fs
    helpers = job.helpers.worth(seconds)
    helpers.start()
    extraction = run(
        record,
        method,
        settings.selector,
        options,
        report_progress,
        helpers.map,
        detector=settings.detector,
        given=given,
        min_episode=origin["settings"].get("min_episode", MIN_EPISODE),
    )
    comment = f"{OWN} 1, by afsep {__version__}\nsettings: {json.dumps(origin['settings'])}"
    notice = _what_is_replaced(earlier, origin, job.folder) if (job.folder / RESULT).exists() else ""
    with atomic_folder(job.folder) as draft:
        files = write(_Atrial(extraction), draft / "atrial", settings.format, comment=comment)
        page = record_page(extraction, job.folder.name, origin["settings"])
        (draft / REPORT).write_bytes(page.encode(errors="replace"))
        (draft / ANNOTATIONS).write_bytes(annotation_file(extraction, origin["settings"]["detector"]))
        if seconds > TREND_SECONDS:
            (draft / TREND).write_bytes(trend_csv(extraction).encode(errors="backslashreplace"))
            files.append(draft / TREND)
        result = describe(extraction, origin, [*files, draft / ANNOTATIONS, draft / REPORT])
        (draft / RESULT).write_bytes(as_json(result).encode())
        _keep_users_files(job.folder, draft, earlier)
    return Done(brief(result), "replaced" if notice else "new", notice)


def _keep_reviewed(earlier: Document, origin: Document, folder: Path) -> Done:
    """A run without a record's annotations leaves its reviewed result. It is refused if it asks for anything new."""
    own = {key: value for key, value in earlier["settings"].items() if key.startswith("annotations")}
    advice = f"give --annotations {own.get('annotations')} to follow the review, or --replace-reviewed to drop it"
    if _is_done(earlier, origin | {"settings": own | origin["settings"]}, folder):
        return Done(brief(earlier), "kept", f"kept the reviewed result; {advice}")
    raise InputError(f"its result was reviewed, and this run has no annotations of its rhythm; {advice}")


def _what_is_replaced(earlier: Document | None, origin: Document, folder: Path) -> str:
    old, new = earlier["settings"] if earlier else {}, origin["settings"]
    changed = {key.removesuffix("_sha256") for key in old | new if old.get(key) != new.get(key)}
    cause = f"whose settings differed in {', '.join(sorted(changed))}"
    if not (earlier and changed):
        cause = "which was incomplete, or of another input or release"
    page = f"; {REVIEW} showed that result and is removed, so run afsep review again" * _is_review(folder / REVIEW)
    return f"replaced the {'reviewed' if earlier and is_reviewed(earlier) else 'earlier'} result, {cause}{page}"


def _is_review(file: Path) -> bool:
    return file.name == REVIEW and file.is_file() and REVIEW_MARK.encode() in head(file, 1 << 16)


def identify(path: Path) -> Document:
    """An input's file name and the digest of its content. Folders stay out of results: they may name a patient."""
    try:
        files = record_files(path)
        format_of(files[0])  # a file that is too large, or no ECG, is not worth the minutes of a digest
        return {"file": files[0].name, "sha256": digest(files)}
    except (OSError, IndexError, InputError):  # the reader will say what is wrong
        return {"file": path.name, "sha256": None}


def _is_done(result: Document, origin: Document, folder: Path) -> bool:
    wanted = origin | {"afsep": __version__, "version": VERSION}
    return all(result.get(key) == value for key, value in wanted.items()) and all(
        _is_intact(folder / name, result) for name in result["files"]
    )


def _is_intact(file: Path, result: Document) -> bool:
    return file.name in result["files"] and file.is_file() and digest([file]) == result["files"][file.name]


def _keep_users_files(folder: Path, draft: Path, earlier: Document | None) -> None:
    """Whatever afsep did not write in the old folder, such as a user's notes, goes on into the new one."""
    for entry in folder.iterdir() if folder.is_dir() else []:
        if not ((draft / entry.name).exists() or (earlier and _is_intact(entry, earlier)) or _is_review(entry)):
            if entry.is_dir() and not entry.is_symlink():
                shutil.copytree(entry, draft / entry.name, symlinks=True)
            else:
                shutil.copy2(entry, draft / entry.name, follow_symlinks=False)


class _Atrial:
    """An extraction's signal as a `Record`, without the copy that a `Recording` would make."""

    notes = ()

    def __init__(self, extraction: "Result") -> None:
        self._signals = extraction.atrial
        self.fs, self.leads, self.n_samples = extraction.fs, extraction.leads, extraction.atrial.shape[1]

    def read(self, start: int, stop: int) -> Floats:
        report_progress(1.0)  # writing two days as CSV outlasts a time limit
        return self._signals[:, start:stop]
