"""Features of a source within its record.

The spatial filter that gives a source in its segment can be run over the whole attenuated record. That "trace" is
several times as long, so its spectrum is surer, and it shows whether the source is typical of its direction.
"""

import numpy as np
from scipy import fft, linalg

from afsep.arrays import Floats, Ints
from afsep.classify.features import wave_features
from afsep.classify.features.wave_features import log_ratio, of_waves
from afsep.constants import RATE, STEP
from afsep.ecg.prepare import Ecg
from afsep.measures.spectra import concentration, dominant_frequency, welch
from afsep.separation.attenuation import attenuate
from afsep.separation.attenuation.beat_model import p_wave_ratio

_WHOLE = (
    *(f"trace_{name}" for name in wave_features.NAMES),
    *("trace_amplitude", "trace_share", "wander", "hiss", "artefacts", "qrs_removed", "t_removed"),
    *("coherence", "like_best", "record_df", "record_sc", "record_sc_next", "record_amplitude", "p_wave"),
)
NAMES = (*_WHOLE, "trace_agreement", "over_trace", "local_level", "local_artefacts", "local_hiss", "segment_level")


class Context:
    """What all sources of one `Ecg` have in common, at `RATE`."""

    def __init__(self, ecg: Ecg) -> None:
        step = STEP
        self.ecg, self.parts = ecg, attenuate(ecg)
        self.qrs, self.tq = ecg.qrs[::step], ecg.tq[::step]
        x, whole = self.parts.signals, self.parts.wide + self.parts.beats
        self.beat_axes = np.array([_main_axis(whole[:, mask]) for mask in (self.qrs, ~self.qrs & ~self.tq)])
        self.p_wave = p_wave_ratio(whole, ecg.limits[ecg.shapes == 0, 0] / step)

        # The record's most periodic components, whatever the separation method found.
        narrow, total = _within(x, 3.8, 9.5), x @ x.T
        total += (1e-4 * np.trace(total) + 1e-18) * np.eye(len(x))
        self.components = (linalg.eigh(narrow @ narrow.T, total)[1].T @ x)[::-1][:4]
        f, power = welch(self.components, RATE)
        peaks = np.nan_to_num(dominant_frequency(f, power, (3.5, 10.0)), nan=6.0)
        self.sc = concentration(f, power, peaks)
        best = int(self.sc.argmax())
        self.df, self.spectrum = float(peaks[best]), power[best]
        self.amplitude = float(np.sum((x @ self.components[best]) ** 2) / x.shape[1])
        self._known: dict[bytes, dict[str, Floats]] = {}

    def of_filters(self, filters: Floats) -> dict[str, Floats]:
        """The features of each row's trace. Coupled segments have the same filters, and share the work."""
        if (key := filters.tobytes()) not in self._known:
            self._known[key] = self._measure(filters)
        return self._known[key]

    def _measure(self, filters: Floats) -> dict[str, Floats]:
        trace, wide, beats = (filters @ part for part in (self.parts.signals, self.parts.wide, self.parts.beats))
        level, spectra = _power(trace), welch(trace, RATE)[1]
        # The sources of one wave front are coherent a quarter cycle apart; a component's own echo is in phase.
        near = (0.75 * self.df, 1.3 * self.df)
        turned = _within(self.components, *near, turn=1j)
        coherence = ((_unit(_within(trace, *near)) @ _unit(turned).T) ** 2).sum(1)
        common = [
            self.df,
            self.sc.max(),
            np.sort(self.sc)[-2:][0],
            np.log(self.amplitude + 1e-10),
            np.log1p(self.p_wave),
        ]
        values = [
            *of_waves(trace, self.qrs, self.tq, self.df).values(),
            log_ratio(level, 1e-4),
            log_ratio(level, _power(self.parts.signals).sum()),
            log_ratio(_power(_within(wide, 0, 2)), level),
            log_ratio(_power(_within(wide, 28, 40)), level),
            log_ratio(_power(_within(wide, 3, 25)), level),
            *(log_ratio(_power(_within(beats, 3, 25) * mask) + level, level) for mask in (self.qrs, ~self.qrs)),
            np.log(coherence + 0.005),
            _unit(np.sqrt(spectra)) @ _unit(np.sqrt(self.spectrum)),
            *np.outer(common, np.ones(len(filters))),
        ]
        return dict(zip(_WHOLE, values, strict=True))


def in_record(context: Context, sources: Floats, times: Ints, filters: Floats) -> dict[str, Floats]:
    """The `NAMES` for a segment's sources at `RATE`, given their sample numbers and the rows that unmix them."""
    x = context.parts.signals
    trace, wide = filters @ x, filters @ context.parts.wide
    level = _power(trace[:, times])
    values = [
        (_unit(sources) * _unit(trace[:, times])).sum(1),
        log_ratio(sources.var(1), level),
        log_ratio(level, _power(trace)),
        log_ratio(_power(_within(wide, 3, 25)[:, times]), level),
        log_ratio(_power(_within(wide, 28, 40)[:, times]), level),
        np.full(len(sources), log_ratio(_power(x[:, times]).sum(), _power(x).sum())),
    ]
    return context.of_filters(filters) | dict(zip(NAMES[len(_WHOLE) :], values, strict=True))


def _within(x: Floats, low: float, high: float, turn: complex = 1) -> Floats:
    f = fft.rfftfreq(x.shape[1], 1 / RATE)
    return fft.irfft(fft.rfft(x) * turn * ((f >= low) & (f < high)), x.shape[1])


def _power(x: Floats) -> Floats:
    return (x**2).mean(1)


def _unit(x: Floats) -> Floats:
    return x / (np.linalg.norm(x, axis=-1, keepdims=True) + 1e-30)


def _main_axis(x: Floats) -> Floats:
    return np.linalg.eigh(x @ x.T)[1][:, -1]
