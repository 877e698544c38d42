"""`extract`, and the `Extraction` that it returns: the pipeline's result, with what a person can do with it."""

import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np

from afsep.errors import InputError
from afsep.pipeline.conclusion import with_selection
from afsep.pipeline.episodes import MIN_EPISODE
from afsep.pipeline.given import Statement, apply
from afsep.pipeline.loop import as_record, run
from afsep.pipeline.result import Result, Source
from afsep.recording import Recording
from afsep.separation import load_method
from afsep.separation.base import Options

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def extract(
    recording_or_path: Recording | str | os.PathLike[str],
    *,
    method: str | Callable[..., Any] = "auto",
    selector: Any = "default",
    detector: Any = "default",
    attenuate: bool = False,
    rhythm: str | None = None,
    annotations: str | os.PathLike[str] | None = None,
    start: float | None = None,
    stop: float | None = None,
    min_episode: float = MIN_EPISODE,
    seed: int = 0,
    blocks: int | None = None,
    rank: int | None = None,
    discard: int | None = None,
    gamma: float | None = None,
    segment: float | None = None,
    reference: str | None = None,
    published: bool = False,
    electrogram_df: float | str | None = None,
    clean_up: bool = False,
) -> "Extraction":
    """Extract the f-waves of an ECG. A path is read in pieces, so the record may be of any length.

    Args:
        method: How the candidate sources are made: a name from docs/methods.md, or your own `f(signals, fs)`. That
            gets the cleaned, independent leads, and returns `(mixing, sources)` or the atrial signal alone.
        selector: What picks the atrial ones: a shipped model, a published rule, the path of a model file, or any
            fitted object with `predict_proba` on the table of sources.
        detector: What tells AF from flutter and from neither: "default", or the path of a model file.
        attenuate: Run the method after the ventricular attenuation, as "auto" always is.
        rhythm: "af" or "flutter", if you know it. The record is then measured whatever the detector says.
        annotations: A WFDB annotation file whose rhythms and beats replace afsep's own: its extension, such as
            "atr", if it lies beside the record's file; or its path.
        start, stop: The part to analyse, in seconds. All times in the result count from the record's beginning.
        min_episode: The least length of an episode, in seconds. Shorter runs are listed in `short_runs`.
        seed: Seeds the methods that start at random.
        blocks, rank, discard, gamma, segment, reference: Overrides of what a method would choose itself: R, L,
            PBTD's K, γ, the segment length in seconds, and SCICA's reference ("ica" or "pca").
        published: Run a BTD method as its paper states it, instead of the faster variant; see docs/btd.md.
        electrogram_df: An electrogram's DF in Hz, or its channel's name. PBTD takes the K that comes closest to it.
        clean_up: Give what a QRST canceller leaves the band filter and the electrode-noise stage of "auto".
    """
    options = Options(
        blocks=blocks,
        rank=rank,
        discard=discard,
        gamma=gamma,
        segment=segment,
        reference=reference,
        seed=seed,
        published=published,
        electrogram_df=electrogram_df,
        clean_up=clean_up,
    )
    statement, record = Statement(rhythm, annotations, start, stop), as_record(recording_or_path)
    given = apply(statement, record, recording_or_path)
    loaded = load_method(method, attenuate)
    result = run(record, loaded, selector, options, detector=detector, given=given, min_episode=min_episode, lazy=True)
    return Extraction.of(vars(result))


@dataclass(frozen=True, eq=False, repr=False)
class Extraction(Result):
    """The f-waves of one record, with what is known about them. `afsep.extract` makes it."""

    def rebuild(self, selected: Iterable[int | Source]) -> "Extraction":
        """A new extraction from your own choice among `sources`: the sources themselves, or their positions.

        Nothing is decomposed again, and no probability changes.
        """
        if self.pieces is None:
            raise InputError("the record is too long to keep every source; extract the part that you want to edit")
        if not self.sources:
            raise InputError(f"method {self.settings['method']!r} gave no sources to choose from")
        chosen = np.zeros(len(self.sources), bool)
        for item in selected:
            at = self.sources.index(item) if isinstance(item, Source) and item in self.sources else item
            if isinstance(at, bool) or not isinstance(at, Integral) or not 0 <= int(at) < len(chosen):
                raise InputError(f"choose this extraction's sources, or positions 0 to {len(chosen) - 1}; not {item!r}")
            chosen[int(at)] = True
        return Extraction.of(vars(with_selection(self, self.pieces, chosen)))

    def plot(
        self,
        *,
        start: float | None = None,
        seconds: float = 10.0,
        leads: str | Sequence[str] | None = None,
        grid: bool = False,
    ) -> "Figure":
        """The ECG with the atrial signal over it, and the reference lead's spectrum.

        It starts where the analysis does, or at `start` seconds from the record's beginning.
        `leads` names the leads to draw, instead of the reference lead. `grid` draws them on ECG paper.
        """
        from afsep.report.overview import plot_overview

        start = self.span[0] / self.fs if start is None else start
        return plot_overview(self, start=start, seconds=seconds, leads=leads, grid=grid)

    def _repr_html_(self) -> str:
        from afsep.report.overview import notebook_html

        return notebook_html(self)
