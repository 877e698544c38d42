"""Features of a source within its piece of the record, as the subtraction of the beats leaves that.

The spatial filter that gives a source in its segment can be run over the whole piece. That "trace" is several times as
long, so its spectrum is surer, and it shows whether the source is typical of its direction.
"""

import numpy as np
from scipy import linalg

from afsep.arrays import Floats, Ints
from afsep.attenuation import Attenuated
from afsep.attenuation.beat_model import p_wave_ratios
from afsep.classify.features import wave_features
from afsep.classify.features.wave_features import log_ratio, mean_power, of_waves, unit, within
from afsep.constants import RATE, STEP
from afsep.ecg.prepare import Ecg
from afsep.measures.spectra import concentration, dominant_frequency, welch

WHOLE = (
    *(f"trace_{name}" for name in wave_features.NAMES),
    *("trace_amplitude", "trace_share", "wander", "hiss", "artefacts", "qrs_removed", "t_removed"),
    *("coherence", "like_best", "record_df", "record_sc", "record_sc_next", "record_amplitude", "p_wave"),
)
LOCAL = ("trace_agreement", "over_trace", "local_level", "local_artefacts", "local_hiss", "segment_level")
WANDER, WAVES, HISS = (0, 2), (3, 25), (28, 40)  # Hz


class Context:
    """What all sources of one `Ecg` have in common, at `RATE`."""

    def __init__(self, ecg: Ecg, parts: Attenuated) -> None:
        self.ecg, self.parts = ecg, parts
        self.qrs, self.tq = ecg.qrs[::STEP], ecg.tq[::STEP]
        x, self.recorded = self.parts.cleaned, self.parts.wide + self.parts.beats
        self.wander, self.waves, self.hiss = (within(self.parts.wide, *band) for band in (WANDER, WAVES, HISS))
        self.beat_axes = np.array([_main_axis(self.recorded[:, mask]) for mask in (self.qrs, ~self.qrs & ~self.tq)])
        self.onsets = ecg.limits[ecg.shapes == 0, 0] / STEP

        # The piece's most periodic components, whatever the separation method found.
        narrow, total = within(x, 3.8, 9.5), x @ x.T
        total += (1e-4 * np.trace(total) + 1e-18) * np.eye(len(x))
        self.components = (linalg.eigh(narrow @ narrow.T, total)[1].T @ x)[::-1][:4]
        f, power = welch(self.components, RATE)
        peaks = np.nan_to_num(dominant_frequency(f, power, (3.5, 10.0)), nan=6.0)
        self.sc = concentration(f, power, peaks)
        best = int(self.sc.argmax())
        self.df, self.spectrum = float(peaks[best]), power[best]
        self.amplitude = float(np.sum((x @ self.components[best]) ** 2) / x.shape[1])

        # How well P waves repeat: in the best lead; and in all and the best of the axes that whiten what is not beats.
        powers, axes = np.linalg.eigh(parts.narrow @ parts.narrow.T)
        white = (axes / np.sqrt(abs(powers) + 1e-6 * powers.sum() + 1e-18)).T @ self.recorded
        self.p_ratios, of_axes = np.split(p_wave_ratios(np.vstack([self.recorded, white]), self.onsets), 2)
        self.p_waves = np.log1p([self.p_ratios.max(), of_axes.mean(), of_axes.max()])


def of_traces(context: Context, filters: Floats) -> dict[str, Floats]:
    """The `WHOLE` features, for each row of `filters`."""
    x, df = context.parts.cleaned, context.df
    trace, beats = filters @ x, within(filters @ context.parts.beats, *WAVES)
    level, spectra = mean_power(trace), welch(trace, RATE)[1]
    # The sources of one wave front are coherent a quarter cycle apart; a component's own echo is in phase.
    near = (0.75 * df, 1.3 * df)
    coherence = ((unit(within(trace, *near)) @ unit(within(context.components, *near, turn=1j)).T) ** 2).sum(1)
    p_wave = np.log1p(context.p_ratios.mean())
    common = [df, context.sc.max(), np.sort(context.sc)[-2:][0], np.log(context.amplitude + 1e-10), p_wave]
    values = [
        *of_waves(trace, context.qrs, context.tq, df).values(),
        log_ratio(level, 1e-4),
        log_ratio(level, mean_power(x).sum()),
        *(log_ratio(mean_power(filters @ part), level) for part in (context.wander, context.hiss, context.waves)),
        *(log_ratio(mean_power(beats * mask) + level, level) for mask in (context.qrs, ~context.qrs)),
        np.log(coherence + 0.005),
        unit(np.sqrt(spectra)) @ unit(np.sqrt(context.spectrum)),
        *np.outer(common, np.ones(len(filters))),
    ]
    return dict(zip(WHOLE, values, strict=True))


def in_segments(context: Context, sources: Floats, times: Ints, filters: Floats) -> dict[str, Floats]:
    """The `LOCAL` features of sources at `RATE`, given each one's sample numbers and the row that unmixes it."""
    x = context.parts.cleaned
    trace, total = along(filters, x, times), (x**2).sum(0)
    level = mean_power(trace)
    values = [
        (unit(sources) * unit(trace)).sum(1),
        log_ratio(sources.var(1), level),
        log_ratio(level, ((filters @ (x @ x.T)) * filters).sum(1) / x.shape[1]),
        *(log_ratio(mean_power(along(filters, part, times)), level) for part in (context.waves, context.hiss)),
        log_ratio(total[times].mean(1), total.mean()),
    ]
    return dict(zip(LOCAL, values, strict=True))


def along(filters: Floats, x: Floats, times: Ints) -> Floats:
    """Each row of `filters` applied to the leads `x`, at its own row of `times`."""
    return np.take_along_axis(filters @ x, times, axis=1)


def _main_axis(x: Floats) -> Floats:
    return np.linalg.eigh(x @ x.T)[1][:, -1]
