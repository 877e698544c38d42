"""The methods on one record, scored. This runs in the workers of `run_together`."""

import time
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np

from afsep.arrays import Floats, Mask
from afsep.attenuation import Network
from afsep.classify.selectors import Selector, load_selector
from afsep.constants import FS
from afsep.ecg.filters import resample
from afsep.ecg.prepare import Ecg
from afsep.errors import InputError
from afsep.evaluation.best_choice import best_choices
from afsep.evaluation.entrants import Entrant
from afsep.evaluation.scores import against_ecg, against_truth, bare_waves, in_band, without_ends
from afsep.evaluation.subjects import MAX_SECONDS, Subject
from afsep.leads import standard_name
from afsep.measures.electrogram import channel_df
from afsep.pipeline.assembly import OverlapAdd, assemble
from afsep.pipeline.stages import Selection, analyse, decompose
from afsep.pipeline.walk import Prepared, each_piece, piece_seconds, walk
from afsep.recording import Recording
from afsep.separation import load_method
from afsep.separation.base import Options, Separation
from afsep.simulate import simulate

TRACE_SECONDS, TRACE_RATE = 5.0, 125.0

Span = tuple[float, float] | None  # a window, in seconds from the start of the scored piece; None for all of the record


@dataclass(frozen=True)
class Setup:
    reading: dict[str, Any] = field(default_factory=dict)  # for `open_record`
    network: Network | None = None  # of the attenuation; None is the shipped one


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

    selections: dict[Prepared, Selection]  # by the piece that the method was given
    atrial: Floats
    cpu_s: float  # of the decomposition or cancellation, and of the attenuation if the method runs on that
    selector_cpu_s: float  # of describing the sources and choosing among them


class Input:
    """A record, or a window of it, as the methods get it. Each piece is cleaned and attenuated once for all of them."""

    def __init__(self, recording: Recording, network: Network | None = None) -> None:
        self.recording, self._network = recording, network
        self._pieces: dict[float, list[Prepared]] = {}
        self._attenuation_seconds: dict[Prepared, float] = {}

    def pieces(self, seconds: float) -> list[Prepared]:
        """Methods that cut the record alike get the very same pieces."""
        length = min(seconds, self.recording.n_samples / self.recording.fs)
        if length not in self._pieces:
            self._pieces[length] = list(walk(self.recording, seconds, self._network))
        return self._pieces[length]

    def run(self, name: str, selector: Selector, options: Options) -> Output:
        """The atrial signal that `extract` gives, without the detector and the measures."""
        method, own, selecting = load_method(name), 0.0, 0.0
        if isinstance(options.electrogram_df, str):
            df = channel_df(self.recording, options.electrogram_df, (0, self.recording.n_samples))
            options = replace(options, electrogram_df=df)

        def timed(ecg: Ecg, options: Options) -> Separation:
            nonlocal own, selecting
            began = time.process_time()
            separation = method.function(ecg, options)
            seconds = time.process_time() - began
            own, selecting = own + seconds, selecting - seconds
            return separation

        def stage(piece: Prepared) -> tuple[Prepared, Selection]:
            nonlocal own, selecting
            if method.makes_sources:  # the sources' features are read from the attenuation, whatever the method
                own += self._attenuate(piece) * method.attenuated
            began = time.process_time()
            selection = analyse(piece, replace(method, function=timed), options, selector)
            selecting += time.process_time() - began
            return piece, selection

        selections = dict(each_piece(self.pieces(piece_seconds(method, options)), stage))
        atrial = OverlapAdd(*self.recording.signals.shape)
        for piece, selection in selections.items():
            atrial.add(piece.frame.start, selection.atrial())
        return Output(selections, atrial.finish(), own, selecting if method.makes_sources else np.nan)

    def _attenuate(self, piece: Prepared) -> float:
        """Attenuate the piece unless that is done, and return the CPU time that it took."""
        if piece not in self._attenuation_seconds:
            began, _ = time.process_time(), piece.context
            self._attenuation_seconds[piece] = time.process_time() - began
        return self._attenuation_seconds[piece]


class Scoring:
    """One record, read once. What is scored is all of it or, if long gaps split it, its longest part."""

    def __init__(self, setup: Setup, subject: Subject) -> None:
        self._recording, self._truth = subject.load(**setup.reading)
        self._network, whole = setup.network, Input(self._recording, setup.network)
        self._inputs: dict[Span, Input] = {None: whole}
        self._piece = max(whole.pieces(MAX_SECONDS), key=lambda piece: piece.ecg.n_samples)

    def profile(self) -> Profile:
        ecg, truth = self._piece.ecg, None
        v1 = ecg.signals[ecg.reference]
        waves = bare_waves(v1, FS, ecg.tq)
        if self._truth is not None:
            waves = truth = in_band(self._on_leads(self._truth, self._piece)[ecg.reference], FS)
            if not waves.std() > 1e-6:
                lead = ecg.leads[ecg.reference]
                raise InputError(f"its true atrial part is flat in {lead}: there is nothing to find")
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

    def score(self, entrant: Entrant, span: Span = None) -> dict[str, Any]:
        """The run's status and scores. For a whole record, `trace` is the start of its estimate in V1.

        A window is all that the method sees, but it is scored by the beats found in the whole record.
        """
        _warm_up(entrant)
        recording, truth, ecg = self._recording, self._truth, self._piece.ecg
        first, last = 0, recording.n_samples
        scored = ecg.valid.copy()
        if span:
            start, stop = (round(seconds * FS) for seconds in span)
            first, last = self._piece.frame.samples(np.array([start, stop]))
            scored[:start] = scored[stop:] = False
        if span not in self._inputs:
            window = Recording(recording.signals[:, first:last], recording.fs, recording.leads)
            self._inputs[span] = Input(window, self._network)
        output = self._inputs[span].run(entrant.method, load_selector(entrant.selector), entrant.options)

        def view(x: Floats) -> Floats:
            x = np.pad(x[:, : last - first], ((0, 0), (first, recording.n_samples - last)))
            return in_band(self._on_leads(x, self._piece), FS)

        estimate = view(output.atrial)
        recorded = ecg.signals[:, scored]  # not `in_band`, which would smear the beats over the TQ intervals
        row: dict[str, Any] = {"status": "ok" if estimate.any() else "empty"}
        row |= {"cpu_s": output.cpu_s, "selector_cpu_s": output.selector_cpu_s}
        row |= against_ecg(estimate[:, scored], recorded, FS, ecg.reference, ecg.qrs[scored], ecg.tq[scored])
        if truth is not None:
            scored = without_ends(scored, FS)
            true = view(truth[:, first:last])[:, scored]
            row |= against_truth(estimate[:, scored], true, FS, ecg.reference)
            separations = [selection.candidates.piece.separation for selection in output.selections.values()]
            if not span and separations[0].residual is None:
                least_error, most_correlated, unselected = (
                    against_truth(view(x)[:, scored], true, FS, ecg.reference)
                    for x in self._other_choices(entrant, output, truth)
                )
                row |= {"all_nmse_db": unselected["nmse_db"], "best_nmse_db": least_error["nmse_db"]}
                row["best_v1_rho"] = most_correlated["v1_rho"]
        return row if span else row | {"trace": _trace(estimate[ecg.reference])}

    def _other_choices(self, entrant: Entrant, output: Output, truth: Floats) -> list[Floats]:
        """The atrial signals of least NMSE, of highest correlation, and of all the sources."""
        pieces, choices = [], []
        for prepared, selection in output.selections.items():
            candidates = selection.candidates
            if candidates.prepared is not prepared:  # the selector took interference out, and these came after that
                candidates = decompose(prepared, entrant.method, entrant.options)
            every = np.ones(candidates.piece.n_sources, bool)
            start = selection.gains > 0 if candidates is selection.candidates else every
            best = best_choices(prepared.ecg, candidates.piece.separation, self._on_leads(truth, prepared), start)
            pieces.append(candidates.piece)
            choices.append((*best, every))
        return [assemble(truth.shape, pieces, chosen) for chosen in zip(*choices, strict=True)]

    def _on_leads(self, x: Floats, piece: Prepared) -> Floats:
        """Signals shaped like the record's, on the samples and independent leads of one of its pieces."""
        names, frame = [standard_name(lead) or lead for lead in self._recording.leads], piece.frame
        rows = [names.index(lead) for lead in piece.ecg.leads]
        return resample(np.nan_to_num(x[rows, frame.start : frame.stop]), frame.fs, FS, piece.ecg.n_samples)


def run_method(recording: Recording, method: str, selector: Selector, options: Options) -> Output:
    return Input(recording).run(method, selector, options)


def _trace(x: Floats) -> Floats:
    return resample(x[: round(TRACE_SECONDS * FS)], FS, TRACE_RATE).astype(np.float32)


@cache
def _warm_up(entrant: Entrant) -> None:
    """Imports and compilation are paid once a process, and must not be charged to its first record."""
    with suppress(InputError):
        recording = simulate(0, seconds=3, rate_bpm=80).recording
        run_method(recording, entrant.method, load_selector(entrant.selector), entrant.options)
