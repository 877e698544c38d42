"""One method on one record, scored. These functions run in the workers of `parallel_map`."""

import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np

from afsep.arrays import Floats, Mask
from afsep.classify.selectors import Selector, load_selector
from afsep.constants import FS
from afsep.ecg.filters import resample
from afsep.ecg.pieces import Frame
from afsep.ecg.prepare import Ecg
from afsep.errors import InputError
from afsep.evaluation.best_choice import best_choices
from afsep.evaluation.scores import against_ecg, against_truth, bare_waves, in_band, without_ends
from afsep.evaluation.subjects import MAX_SECONDS, Subject
from afsep.leads import standard_name
from afsep.parallel import Failure
from afsep.pipeline.assembly import assemble
from afsep.pipeline.stages import Candidates, Selection, analyse
from afsep.pipeline.walk import Prepared, each_piece, piece_seconds, walk
from afsep.plugins import PluginError
from afsep.recording import Recording
from afsep.separation import ATTENUATION, METHODS, check_method, load_method
from afsep.separation.base import Options
from afsep.simulate import simulate

TRACE_SECONDS, TRACE_RATE = 5.0, 125.0
CLEANED = "+clean-up"  # ends the name of a canceller that is given `Options.clean_up`
RIVALS = ("pca" + ATTENUATION, "ica" + ATTENUATION)  # they differ from auto only in the decomposition
ALL_METHODS = (*METHODS, *RIVALS, *(name + CLEANED for name, method in METHODS.items() if "clean_up" in method.options))


@dataclass(frozen=True)
class Setup:
    selector: str = "default"
    seed: int = 0
    reading: dict[str, Any] = field(default_factory=dict)  # for `open_record`


@dataclass(frozen=True)
class Run:
    """One method on one record, or on a window of it."""

    subject: Subject
    method: str  # as the tables name it: see `method_and_overrides`
    window: str = "whole"
    span: tuple[float, float] | None = None  # seconds from the start of the scored piece; None for all of the record


@dataclass(frozen=True, eq=False)
class Profile:
    """A record as it is before any method has run."""

    traits: dict[str, Any]
    beat: tuple[float, float] | None  # a whole beat with its TQ interval, in seconds
    valid: Mask  # the `Ecg`'s
    recorded: Floats  # the start of V1, at `TRACE_RATE`
    truth: Floats | None


@dataclass(frozen=True, eq=False)
class Output:
    """What a method made of a record."""

    candidates: list[Candidates]  # of each piece
    selected: list[Floats]  # each source's gain
    atrial: Floats
    cpu_seconds: float


def method_and_overrides(name: str) -> tuple[str, dict[str, Any]]:
    """What a name in the tables stands for: what `load_method` takes, and its `Options`."""
    return name.removesuffix(CLEANED), {"clean_up": True} if name.endswith(CLEANED) else {}


def checked_methods(names: Sequence[str]) -> list[str]:
    """The names without repeats, and with "all" spelled out; or an `InputError` for the first that is wrong."""
    chosen = list(dict.fromkeys(each for name in names for each in (ALL_METHODS if name == "all" else [name])))
    for method, overrides in map(method_and_overrides, chosen):
        check_method(method, Options(**overrides))
    return chosen


def unanswered(failure: Failure) -> dict[str, Any]:
    """The row of a run that has no scores."""
    return {"status": "refused" if failure.refused else "failed", "message": failure.message}


def profile_record(setup: Setup, subject: Subject) -> Profile:
    recording, truth = subject.load(**setup.reading)
    frame, ecg = _scored_piece(recording)
    v1 = ecg.signals[ecg.reference]
    waves = bare_waves(v1, FS, ecg.tq)
    if truth is not None:
        waves = truth = in_band(_on_leads(truth, recording, frame, ecg)[ecg.reference], FS)
        if not waves.std() > 1e-6:
            raise InputError(f"its true atrial part is flat in {ecg.leads[ecg.reference]}: there is nothing to find")
    rr = np.diff(ecg.beats) / FS
    whole = (ecg.limits[:, 0] >= 0) & (ecg.limits[:, 1] < ecg.n_samples)  # a beat cut by an end only looks odd
    traits = {
        "lead": ecg.leads[ecg.reference],
        "seconds": ecg.n_samples / FS,
        "median_rr_s": float(np.median(rr)) if len(rr) else np.nan,
        "f_waves_mv": float(waves.std()) if len(waves) else np.nan,
        "odd_beats": int((ecg.shapes[whole] > 0).sum()),
    }
    starts = ecg.limits[:, 0] / FS - 0.04
    beats = [(float(a), float(b) + 0.03) for a, b in pairwise(starts) if a >= 0 and b - a < 1.5]
    longest = max(beats, key=lambda span: span[1] - span[0], default=None)
    return Profile(traits, longest, ecg.valid, _trace(v1), None if truth is None else _trace(truth))


def score_run(setup: Setup, run: Run) -> tuple[dict[str, Any], Floats | None]:
    """The run's status and scores and, for a whole record, the start of its estimate in V1.

    A window is all that the method sees, but it is scored by the beats found in the whole record.
    """
    recording, truth = run.subject.load(**setup.reading)
    frame, ecg = _scored_piece(recording)
    method, overrides = method_and_overrides(run.method)
    _warm_up(run.method, setup.selector)
    first, last = 0, recording.n_samples
    scored = ecg.valid.copy()
    if run.span:
        start, stop = (round(seconds * FS) for seconds in run.span)
        first, last = frame.samples(np.array([start, stop]))
        scored[:start] = scored[stop:] = False
    seen = Recording(recording.signals[:, first:last], recording.fs, recording.leads)
    try:
        output = run_method(seen, method, load_selector(setup.selector), Options(seed=setup.seed, **overrides))
    except PluginError as error:  # the fault is not the record's, so this is no refusal
        return unanswered(Failure(str(error))), None

    def view(x: Floats) -> Floats:
        x = np.pad(x[:, : last - first], ((0, 0), (first, recording.n_samples - last)))
        return in_band(_on_leads(x, recording, frame, ecg), FS)

    estimate = view(output.atrial)
    recorded = ecg.signals[:, scored]  # not `in_band`, which would smear the beats over the TQ intervals
    row: dict[str, Any] = {"status": "ok" if estimate.any() else "empty", "cpu_s": output.cpu_seconds}
    row |= against_ecg(estimate[:, scored], recorded, FS, ecg.reference, ecg.qrs[scored], ecg.tq[scored])
    if truth is not None:
        scored = without_ends(scored, FS)
        true = view(truth[:, first:last])[:, scored]
        row |= against_truth(estimate[:, scored], true, FS, ecg.reference)
        if not run.span and output.candidates[0].piece.separation.residual is None:
            least_error, most_correlated, unselected = (
                against_truth(view(x)[:, scored], true, FS, ecg.reference)
                for x in _other_choices(output, recording, truth)
            )
            row["all_nmse_db"] = unselected["nmse_db"]
            # The search goes piece by piece, so where pieces overlap the selector can come out a little ahead.
            row["best_nmse_db"] = min(least_error["nmse_db"], row["nmse_db"])
            row["best_v1_rho"] = max(most_correlated["v1_rho"], row["v1_rho"])
    return row, None if run.span else _trace(estimate[ecg.reference])


def run_method(recording: Recording, method: str, selector: Selector, options: Options) -> Output:
    """The atrial signal that `extract` gives, without the work that is not the method's own.

    The time is that of separating, selecting and rebuilding. Cleaning and beat detection are the same for all.
    """
    seconds = 0.0

    def stage(prepared: Prepared) -> Selection:
        nonlocal seconds
        began = time.process_time()
        selection = analyse(prepared, method, options, selector)
        seconds += time.process_time() - began
        return selection

    done = list(each_piece(walk(recording, piece_seconds(load_method(method), options)), stage))
    candidates, selected = [each.candidates for each in done], [each.gains for each in done]
    began = time.process_time()
    atrial = assemble(recording.signals.shape, [part.piece for part in candidates], selected)
    return Output(candidates, selected, atrial, seconds + time.process_time() - began)


def _other_choices(output: Output, recording: Recording, truth: Floats) -> list[Floats]:
    """The atrial signals of least NMSE, of highest correlation, and of all the sources."""
    choices = [
        best_choices(
            part.prepared.ecg,
            part.piece.separation,
            _on_leads(truth, recording, part.piece.frame, part.prepared.ecg),
            gains > 0,
        )
        for part, gains in zip(output.candidates, output.selected, strict=True)
    ]
    parts = [part.piece for part in output.candidates]
    everything = [np.ones_like(selected) for selected in output.selected]
    return [assemble(recording.signals.shape, parts, chosen) for chosen in (*zip(*choices, strict=True), everything)]


def _scored_piece(recording: Recording) -> tuple[Frame, Ecg]:
    """The whole record or, if long gaps split it, its longest part."""
    longest = max(walk(recording, MAX_SECONDS), key=lambda piece: piece.ecg.n_samples)
    return longest.frame, longest.ecg


def _on_leads(x: Floats, recording: Recording, frame: Frame, ecg: Ecg) -> Floats:
    """Signals shaped like the record's, on the samples and independent leads of one of its `Ecg`s."""
    names = [standard_name(lead) or lead for lead in recording.leads]
    rows = [names.index(lead) for lead in ecg.leads]
    return resample(np.nan_to_num(x[rows, frame.start : frame.stop]), frame.fs, FS, ecg.n_samples)


def _trace(x: Floats) -> Floats:
    return resample(x[: round(TRACE_SECONDS * FS)], FS, TRACE_RATE).astype(np.float32)


@cache
def _warm_up(name: str, selector: str) -> None:
    """Imports and compilation are paid once a process, and must not be charged to its first record."""
    method, overrides = method_and_overrides(name)
    with suppress(InputError):
        run_method(simulate(0, seconds=3, rate_bpm=80).recording, method, load_selector(selector), Options(**overrides))
